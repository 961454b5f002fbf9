"""A difference between results in a surveyor's words."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from geopipe.project.units import ANGLES, LENGTHS, Units
from geopipe.results.comparison.difference import Difference, FitChange
from geopipe.results.comparison.snapshot import AXES, SETUP_COLUMNS
from geopipe.results.tables.number_format import digits_of, format_number

LISTED = 20
Row = Mapping[str, Any]
_CHANGES = ("added", "removed", "excluded", "included", "changed")
_VERDICTS = {
    "set aside": "is now set aside as a blunder",
    "taken back": "is no longer set aside",
    "flagged": "now fails its test",
    "cleared": "no longer fails its test",
}


def difference_text(found: Difference, limit: int | None = LISTED) -> str:
    """The text for the terminal, with at most `limit` lines in each list."""
    return "\n".join(_lines(found, limit))


def _lines(found: Difference, limit: int | None) -> Iterator[str]:
    yield f"From {found.labels[0]} to {found.labels[1]}"
    yield from (f"Warning: {warning}" for warning in found.warnings)
    yield from _section("Input files", found.inputs, len(found.inputs), limit)
    if found.same:
        yield "\nNo difference in observations, settings, sigma0 or coordinates."
        return
    yield from _section("Settings", found.settings, len(found.settings), None)
    yield from _observations(found.observations, found.units, limit)
    yield from _section("Points", found.point_changes, len(found.point_changes), limit)
    yield ""
    yield from _fits(found.fits)
    yield from _shifts(found.shifts, found.units, limit)
    figures = (_figure(row) for row in found.figures.iter_rows(named=True))
    yield from _section("Functions and quantities", figures, len(found.figures), limit)
    if found.measured_anew:
        yield (
            "\nThe two share few observations, so they may be two epochs. These shifts depend on "
            "the datum,\nand do not say which points have moved. `geopipe compare` does."
        )


def _section(heading: str, lines: Iterable[str], count: int, limit: int | None) -> Iterator[str]:
    if count:
        yield f"\n{heading}"
        yield from (f"  {line}" for _, line in zip(range(limit or count), lines, strict=False))
        yield from _more(count, limit)


def _more(count: int, limit: int | None) -> Iterator[str]:
    if limit and count > limit:
        yield f"  and {count - limit:,} more; --all lists them"


def _table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells in rows:
        padded = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        yield "  ".join([name.ljust(widths[0]), *padded]).rstrip()


def _fits(fits: Sequence[FitChange]) -> Iterator[str]:
    rows = [["Fit", "sigma0", "redundancy", "global test", "method"]]
    for fit in fits:
        cells = [new if old == new else f"{old} -> {new}" for old, new in fit.steps()]
        rows.append([f"  {fit.name}", *cells[:-1], "" if fit.name == "total" else cells[-1]])
    return _table(rows)


def _observations(changes: pl.DataFrame, units: Units, limit: int | None) -> Iterator[str]:
    change = pl.col("change")
    # A new sigma for a whole block must not hide the one value that changed.
    rank = change.replace_strict(_CHANGES, range(len(_CHANGES)), return_dtype=pl.Int64)
    edits = changes.drop_nulls("change")
    edits = edits.sort(rank, ~pl.col("new_value"), maintain_order=True)
    counts = edits["change"].rle().struct.unnest().select("len", "value").rows()
    heading = "Observations: " + ", ".join(f"{count:,} {word}" for count, word in counts)
    lines = (_edit(row, units) for row in edits.iter_rows(named=True))
    yield from _section(heading, lines, len(edits), limit)
    tests = changes.drop_nulls("verdict")
    lines = (f"{_name(row)} {_VERDICTS[row['verdict']]}" for row in tests.iter_rows(named=True))
    yield from _section("Tests", lines, len(tests), limit)


def _name(row: Row) -> str:
    ends = " - ".join(row[end] for end in ("from", "back", "to") if row[end] is not None)
    words = [str(row["kind"]).replace("_", " "), ends, row["stated_component"]]
    words += [f"{key} {row[key]}" for key in ("set", "face") if row[key] is not None]
    return f"{' '.join(filter(None, words))} ({row['source']})"


def _edit(row: Row, units: Units) -> str:
    details = []
    if row["change"] in ("added", "removed") and row["stated"] is not None:
        details.append(_quantity(row["stated"], row["unit"]))
    if row["change"] in ("added", "removed") and row["excluded"]:
        details.append("excluded")
    if row["change"] not in ("added", "removed"):
        details += _aspects(row, units)
    if row["change"] == "excluded" and row["reason"]:
        details.append(row["reason"])
    return f"{row['change']:<8}  {_name(row)}{': ' if details else ''}{', '.join(details)}"


def _aspects(row: Row, units: Units) -> Iterator[str]:
    if row["new_value"]:
        yield _step(row, "stated", "unit") + _value_gap(row, units)
    if row["new_sigma"]:
        yield f"sigma {_step(row, 'stated_sigma', 'sigma_unit')}"
    if row["new_set"]:
        yield f"was in set {row['set_before']}" if row["set_before"] else "was in no named set"
    for name in SETUP_COLUMNS:
        if row[f"new_{name}"]:
            metres = row[f"{name}_before"], row[name]
            old, new = (_quantity(m and m / LENGTHS[units.length], units.length) for m in metres)
            yield f"{name.replace('_', ' ')} {old} -> {new}"


def _value_gap(row: Row, units: Units) -> str:
    if row["value"] is None or row["value_before"] is None:
        return ""
    gap = row["value"] - row["value_before"]
    if row["angular"]:
        turned = not units.clockwise and row["kind"] != "zenith"
        gap = math.remainder(-gap if turned else gap, 2 * math.pi)
    signs = {name: sign for name, _, sign in units.plane_axes}
    gap *= signs.get(row["stated_component"], 1)
    return f" ({_signed(gap, row['sigma_unit'])} {row['sigma_unit']})"


def _step(row: Row, name: str, unit: str) -> str:
    old_unit = row[f"{unit}_before"]
    old = _quantity(row[f"{name}_before"], old_unit)
    if old_unit == row[unit]:
        old = old.removesuffix(f" {old_unit}")
    return f"{old} -> {_quantity(row[name], row[unit])}"


def _quantity(value: float | None, unit: str | None) -> str:
    """A number with its unit, and without trailing zeros."""
    if value is None:
        return "none"
    text = format_number(value, unit)
    text = text if "e" in text else text.rstrip("0").rstrip(".")
    return text if unit in (None, "dms") else f"{text} {unit}"


def _small(value: float | None, unit: str) -> str:
    size = (LENGTHS | ANGLES)[unit]
    return format_number(value and value / size, unit, digits_of(unit) - 1)


def _signed(value: float | None, unit: str) -> str:
    text = _small(value, unit)
    return f"+{text}" if text.strip("0.") and not text.startswith("-") else text


def _shifts(shifts: pl.DataFrame, units: Units, limit: int | None) -> Iterator[str]:
    moved, unit = shifts.filter("moved"), units.length_sigma
    if len(moved):
        beyond = (moved["ratio"] > 1).sum()
        yield (
            f"\nShifts in {unit}: {len(moved):,} of {len(shifts):,} points moved, "
            f"{beyond or 'none'} by more than one sigma"
        )
        yield from _shift_table(moved.head(limit or len(moved)), units)
        yield from _more(len(moved), limit)
    elif len(shifts):
        yield "\nNo point moved by more than 0.01 mm."
    if shifts["rescaled"].any():
        old, new = (
            _small(
                shifts.select(pl.max_horizontal(f"sigma_{a}{end}" for a in AXES).max()).item(), unit
            )
            for end in ("_before", "")
        )
        step = f"still {new}" if old == new else f"{old} -> {new}"
        yield f"\nStandard deviations changed; the largest of a coordinate: {step} {unit}"


def _shift_table(moved: pl.DataFrame, units: Units) -> Iterator[str]:
    def column(heading: str, name: str, sign: int = 0) -> list[str]:
        if sign:
            return [heading, *(_signed(value, units.length_sigma) for value in sign * moved[name])]
        return [heading, *(_small(value, units.length_sigma) for value in moved[name])]

    columns = [["  point", *(f"  {name}" for name in moved["id"])]]
    if moved["shift"].count():
        columns += [column(name, f"shift_{AXES[i]}", sign) for name, i, sign in units.plane_axes]
        columns += [column("shift", "shift"), column("sigma", "sigma")]
    if moved["shift_height"].count() and moved["shift_height"].abs().gt(0).any():
        columns += [column("height", "shift_height", 1), column("sigma", "sigma_height")]
    ratios = (
        format_number(ratio, digits=1) or ("fixed" if fixed else "-")
        for ratio, fixed in moved.select("ratio", "fixed").rows()
    )
    return _table(list(zip(*columns, ["shift/sigma", *ratios], strict=True)))


def _figure(row: Row) -> str:
    if row["stated_sigma_before"] is None or row["stated_sigma"] is None:
        word = "no longer computed" if row["stated_sigma"] is None else "new"
        return f"{row['name']}: {word}"
    details = [_step(row, "stated", "unit"), f"sigma {_step(row, 'stated_sigma', 'sigma_unit')}"]
    if row["met"] != row["met_before"]:
        words = {True: "tolerance now met", False: "tolerance now missed", None: "no tolerance"}
        details.append(words[row["met"]])
    return f"{row['name']}: {', '.join(details)}"
