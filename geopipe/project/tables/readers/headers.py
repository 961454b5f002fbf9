"""Finds the line that is a table's header, and reads it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from geopipe.project import limits
from geopipe.project.faults import Findings, listing, quote, refusal
from geopipe.project.format.models import Table
from geopipe.project.format.sigmas import unit_named
from geopipe.project.tables.columns import POINTS, Layout, plain_name
from geopipe.project.tables.readers.column_matching import (
    heading_stems,
    is_ignored,
    is_own_name,
    is_remark,
    mapped_headings,
    missing_or_misspelt,
    read_heading,
    settle_rivals,
)

COMMENT_SIGNS = ("#", "//")
# Not read, but checked: a row that is of another kind or unit than its block must not pass.
CHECKED = {"kind": "kind", "unit": "unit", "units": "unit"}
ANGLE_PARTS = ("minutes", "seconds")  # the columns after a `value` that holds only the degrees
_DEGREES = re.compile("dd?|deg|degrees?|grad|°")
_MINUTES = re.compile(r"(.*[\s_])?(mm?|mins?|minute[sn]?|['′])")
_SECONDS = re.compile(r"""(.*[\s_])?(ss?|secs?|seconds?|sek|sekunden?|["″]|'')""")


@dataclass(frozen=True)
class Candidate:
    """A line that may be the header."""

    line: int
    cells: Sequence[str]
    delimiter: str = ""
    commented: bool = False


@dataclass(frozen=True)
class Header:
    line: int  # 0 where the project supplies it
    headings: Sequence[str]
    names: Sequence[str]  # the column at each position; "" where it is not read
    units: dict[str, str]
    delimiter: str
    decimal: str | None  # as the project states it
    layout: Layout  # the block's own, or its variant
    unread: Sequence[int]  # the positions of the headings that are not known

    def is_text(self, place: int) -> bool:
        """Whether a column holds a description or a remark, which may be anything."""
        return self.names[place] == "description" or is_remark(self.headings[place])


def rank(candidate: Candidate, layout: Layout, table: Table) -> tuple[bool, bool, int, bool, int]:
    """A key that sorts likelier headers last. Its first entry is true if no column is missing."""
    return _rank(candidate, _fitting(candidate, layout, table), table)


def _fitting(candidate: Candidate, layout: Layout, table: Table) -> Layout:
    variant = layout.variant
    return variant if variant and _rank(candidate, variant, table)[0] else layout


def _rank(candidate: Candidate, layout: Layout, table: Table) -> tuple[bool, bool, int, bool, int]:
    cells = [cell for cell in candidate.cells[: limits.TABLE_COLUMNS] if cell]
    names = {read_heading(cell, layout, table)[0] for cell in cells} - {""}
    complete = names >= set(layout.required) and (len(names) > 1 or len(cells) == 1)
    plain = len(names) > 1 and not candidate.commented
    return complete, plain, len(names), candidate.delimiter != " ", len(names) - len(cells)


def best_candidate(
    candidates: Iterable[Candidate], layout: Layout, table: Table
) -> Candidate | None:
    """The likeliest header. Words of a title or a comment can look like headings too.

    Where no heading is known at all, it is the first of the lines with the most cells.
    """
    best = widest = None
    best_rank, most = (False, False, 0, True, 0), (False, 0)
    for candidate in candidates:
        width = candidate.delimiter != " ", sum(map(bool, candidate.cells))
        if width > most and width[1] > 1 and not candidate.commented:
            widest, most = candidate, width
        ranked = rank(candidate, layout, table)
        if ranked > best_rank:
            best, best_rank = candidate, ranked
            if ranked[0] and ranked[1] and ranked[3]:
                break
    return best or widest


def read_header(
    found: Candidate | None, layout: Layout, table: Table, file: str, findings: Findings
) -> Header:
    if found is None or not rank(found, layout, table)[2]:
        raise refusal(_no_header(found, layout), file, max(found.line, 1) if found else 1)
    layout = _fitting(found, layout, table)
    if len(found.cells) > limits.TABLE_COLUMNS:
        message = f"the table has more than the limit of {limits.TABLE_COLUMNS:,} columns."
        raise refusal(message, file, found.line)
    headings = [cell.strip() for cell in found.cells]
    read = [read_heading(heading, layout, table) for heading in headings]
    if layout.angular:
        _find_angle_parts(headings, read)
    names = [name for name, _ in read]
    if "back" in layout.columns and "back" not in names and names.count("from") == 2:
        # Under `at, from, to` the angle runs from the backsight.
        names = [
            "back" if h.casefold() == "from" else n for h, n in zip(headings, names, strict=True)
        ]
    words = [plain_name(heading_stems(heading)[-1]) for heading in headings]
    if "r" in words and "h" in words and "east" in names and "north" not in names:
        names[words.index("h")] = "north"  # Rechtswert and Hochwert
    if "id" in layout.required and "id" not in names and headings[0] == "#" * (not found.commented):
        names[0], headings[0] = "id", "#"  # the sign of a number, and not of a comment
    faults, rivals = Findings(), settle_rivals(headings, names, layout)
    for message in rivals + missing_or_misspelt(headings, names, layout, table):
        faults.fault(message, file, found.line)
    units = {}
    for heading, name, (_, unit) in zip(headings, names, read, strict=True):
        if name and unit and layout.columns[name].numeric:
            units[name] = unit_named(unit) or unit
            if not unit_named(unit) and layout.columns[name].content != "number":
                remedy = f"If it is no unit, write `columns: {{{name}: {quote(heading)}}}`."
                message = f"heading {quote(heading)} has the unknown unit {quote(unit)}. {remedy}"
                faults.fault(message, file, found.line)
    faults.stop_if_faulty()
    unread = []
    optional = layout.columns.keys() - {
        *layout.required,
        *mapped_headings(layout, table),
        "description",
    }
    for place, (heading, name) in enumerate(zip(headings, names, strict=True)):
        if heading and not name and not is_ignored(heading, layout, table):
            checked = CHECKED.get(plain_name(heading), "")
            names[place] = checked if checked not in names and "exclude" in layout.columns else ""
            unread += [] if names[place] else [place]
        elif name in optional and not is_own_name(heading, layout):
            message = f"column {quote(heading)} is read as `{name}`."
            findings.correct(message, file, found.line, warn=False)
    if unread and "value" in layout.columns and not {"value", "backsight"} & set(names):
        listed = listing([quote(headings[place]) for place in unread], "and")
        what = f"columns {listed} are" if unread[1:] else f"column {listed} is"
        raise refusal(
            f"there is no column `value`, and {what} not read for {layout.label}. Write "
            "`columns: {value: its heading}`, or for a design use `ignore`.",
            file,
            found.line,
        )
    return Header(
        found.line, headings, names, units, found.delimiter, table.decimal, layout, unread
    )


def _no_header(found: Candidate | None, layout: Layout) -> str:
    wanted = ", ".join(dict.fromkeys([*layout.required, *list(layout.columns)[:3]]))
    if found and not any(re.match(r"\s*[+-]?[0-9]", cell) for cell in found.cells):
        headings = [quote(cell) for cell in found.cells if cell]
        return (
            f"no header was found: none of the headings {listing(headings, 'and')} is known. Say "
            f"which is which with `columns: {{{layout.required[0]}: its heading, ...}}`, or use "
            f"the names {wanted}."
        )
    formats = " `format: pnezd` or `format: penzd` names those of a point file."
    return (
        f"no header was found. Add a line such as '{wanted}', or name the columns in the project "
        f"with `columns` or `header`.{formats * (layout is POINTS)}"
    )


def _find_angle_parts(headings: list[str], read: list[tuple[str, str]]) -> None:
    """Name in `read` the three columns of an angle's degrees, minutes and seconds."""
    words = [heading.casefold()[:200] for heading in headings]
    unnamed = all(name != "value" for name, _ in read)
    for place in range(len(words) - 2):
        first = read[place][0] == "value" or (unnamed and _DEGREES.fullmatch(words[place]))
        if first and _MINUTES.fullmatch(words[place + 1]) and _SECONDS.fullmatch(words[place + 2]):
            read[place : place + 3] = [("value", "dms"), *((part, "") for part in ANGLE_PARTS)]
            return


def looks_like_data(cells: Sequence[str], header: Header) -> bool:
    """Whether a line that is about to be skipped would have made a good row."""
    if len(cells) < 2 or any(cell.strip() for cell in cells[len(header.names) :]):
        return False
    layout = header.layout
    given = {name: cell.strip() for name, cell in zip(header.names, cells, strict=False) if name}
    numeric = [
        name for name in header.names if name in layout.columns and layout.columns[name].numeric
    ]
    numbers = [given[name] for name in numeric if given.get(name)]
    return (
        all(given.get(name) for name in layout.required)
        and all(re.match(r"[+−-]?[.,]?[0-9]", number) for number in numbers)
        and (bool(numbers) or not numeric)
    )
