"""Tells the user of columns that are not read, and asks about those that would change a result."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from geopipe.arrays import Floats
from geopipe.project.faults import Findings, listing, quote
from geopipe.project.tables.columns import Layout, plain_name, plain_names
from geopipe.project.tables.field_books.blank_cells import HEIGHTS
from geopipe.project.tables.raw import RawTable
from geopipe.project.tables.vocabulary import BY_COLUMN

_LIKE_HEIGHT = re.compile(
    r"height|hgt|ht$|^h.{0,4}$|hohe|hoehe|haut|altura|^alt|vyska|^(i|t|m|vs|ih|th)$|"
    r"rod|pole|staff|prism|refle[ck]|tripod|antenn"
)
_NOT_A_HEIGHT = re.compile(r"^(hz|hd|ha|hum|hpa|hour)|type|typ$|(id|no|nr|number)$")
_LIKE_CORRECTION = re.compile(
    r"offset|[ck]onst|^(pc|ppm)|ppm$|e[cxk]+[cz]?entr|exz|versatz|zuschlag|corr(?!ected|ig)|korr(?!ig)|oprava|"
    r"scalefactor|mas+stab"
)
_BACKSIGHTS = plain_names(f"back, backsight, BS, Rückblick, {BY_COLUMN['back']}")
_HEIGHT_WORDS = plain_names(
    ",".join(["HI, HT, HR, IH, TH", *HEIGHTS, *(BY_COLUMN[name] for name in HEIGHTS)])
)
_TALLEST = 30  # of a tripod or rod, in metres or feet
# Kinds whose values run from mark to mark, so that heights beside them suggest raw readings.
_BETWEEN_MARKS = ("height_difference",)


def check_unread(table: RawTable, layout: Layout, findings: Findings) -> None:
    passed = []
    for heading, cells in table.unread.items():
        if reason := _why_it_matters(heading, cells, table, layout):
            findings.doubt(
                f"column {quote(heading)} is not read, but {reason} If it has no bearing on the "
                f"values, write `ignore: [{quote(heading)}]`.",
                table.file,
                table.header_line,
            )
        else:
            passed.append(quote(heading))
    if passed:
        words = f"columns {listing(passed, 'and')} are" if passed[1:] else f"column {passed[0]} is"
        message = f"{words} not read for {layout.label}. `ignore` says that this is meant."
        findings.warn(message, table.file, table.header_line)
    for message in _misread(table, layout):
        findings.doubt(message, table.file, table.header_line)


def _why_it_matters(heading: str, cells: pl.Series, table: RawTable, layout: Layout) -> str:
    word = plain_name(re.sub(r"[(\[].*", "", heading[:200]))
    cells = cells.filter(~cells.is_in(["", "-"]))
    if "value" not in table.columns or cells.is_empty():
        return ""
    if layout.angular and ("quad" in word or cells.str.contains("^(?i)[NS][EW]?$").all()):
        return "seems to hold quadrants. In a block of azimuths, head it `quadrant`."
    if (
        layout.angular
        and word in _BACKSIGHTS
        and _is_generic(table, layout, "ang|winkel|uhel|^(ha|ah)$")
    ):
        return f"suggests that {table.named('value')} holds angles from it. Use `kind: angle`."
    numbers = _leading_numbers(cells)
    if np.isnan(numbers).mean() > 0.5 or not np.nansum(np.abs(numbers)):
        return ""
    if _LIKE_CORRECTION.search(word):
        unit_scale = "scale" in word or "stab" in word
        if unit_scale and (numbers == 1).all():
            return ""
        return "seems to hold a correction. Apply it to the values, unless the instrument has."
    if np.nanmedian(np.abs(numbers)) > _TALLEST or _NOT_A_HEIGHT.search(word):
        return ""
    absent = [name for name in HEIGHTS if name in layout.columns and name not in table.columns]
    # Beside one of the two heights, a column of small decimal numbers is likely to be the other.
    beside = len(absent) == 1 and cells.str.contains("[.,]").any() and np.nanmax(numbers) < 7
    if absent and (beside or _LIKE_HEIGHT.search(word)):
        return (
            "seems to hold the height of the instrument or target. Name its column in `columns`, "
            "as `instrument_height` or `target_height`."
        )
    if layout.label in _BETWEEN_MARKS and word in _HEIGHT_WORDS:
        return "the values must run from mark to mark. Reduce them by instrument and target height."
    return ""


def _misread(table: RawTable, layout: Layout) -> Iterator[str]:
    """Columns whose cells show that their heading means something else here."""
    for name in "back", "to":
        if plain_name(table.headings.get(name, "")) in ("bs", "fs", "backsight", "foresight"):
            readings = table.text(name).str.contains(r"^[0-9]{0,2}[.,][0-9]{2,}$")
            if not layout.angular and readings.any() and readings.all():
                yield (
                    f"column {table.named(name)} holds staff readings, not points. A level book "
                    "needs the columns `BS` and `FS`. If they are ids, head the column `to`."
                )
    if layout.label == "zenith" and _is_generic(
        table, layout, "^(v|va|av|lv)$|vert|svisl|^vangle|^vwinkel"
    ):
        angles = _leading_numbers(table.text("value").filter(table.filled("value")))
        if len(angles) and ((np.abs(angles) < 30) | (angles > 330)).all():
            yield (
                f"column {table.named('value')} seems to count from the horizon, but is read as "
                "zenith distances. Subtract it from a right angle. If the sights really are this "
                "steep, head the column `zenith`."
            )


def _is_generic(table: RawTable, layout: Layout, pattern: str) -> bool:
    """Whether the heading of `value` matches a pattern of words that several angles share."""
    heading = re.sub(r"[(\[].*", "", table.headings.get("value", "")[:200])
    return "back" not in layout.columns and bool(re.search(pattern, plain_name(heading)))


def _leading_numbers(cells: pl.Series) -> Floats:
    digits = cells.str.extract(r"^([+-]?[0-9]*[.,]?[0-9]+)").str.replace(",", ".", literal=True)
    return digits.cast(pl.Float64).to_numpy()
