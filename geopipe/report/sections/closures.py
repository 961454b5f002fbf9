"""The closure sheet. It needs no adjustment, so that a failed run can show it too."""

from collections.abc import Iterator
from typing import Any

from geopipe.closures.closure import ClosureSheet
from geopipe.closures.sheet import sheet_rows
from geopipe.project.data import Project
from geopipe.project.units import LENGTHS
from geopipe.report.content import Column, Paragraph, Section, Table
from geopipe.report.subject import WORST_ROWS, Subject
from geopipe.report.wording import number, symbol

_MOST_POINTS = 40  # of a route, in its cell
_ORIENTED = {"both": "both ends", "start": "start", "none": "no"}
_TRAVERSES = (
    "Measured less known, before any adjustment. The angular misclosure is shared equally among "
    "the angles, and the linear one is what is then left."
)
_LEVELS = "The sum of the measured height differences, less that of the known heights."
Row = dict[str, Any]


def section(subject: Subject) -> Section:
    return sheet_section(subject.project, subject.adjustment.closures)


def sheet_section(project: Project, sheet: ClosureSheet) -> Section:
    rows = sheet_rows(project, sheet)
    tables = [
        _table(project, [row for row in rows if row["kind"].startswith("level") == level], level)
        for level in (False, True)
    ]
    notes = [Paragraph(note.replace("`", "")) for note in sheet.notes]
    return Section("closures", "Closures", [*tables, *notes])


def _table(project: Project, rows: list[Row], levelled: bool) -> Table:
    stated = [
        f"{key} {text}"
        for key, text in project.settings.closures
        if text and (key == "levelling") == levelled
    ]
    note = _LEVELS if levelled else _TRAVERSES
    note += f" Limits: {'; '.join(stated)}." if stated else " The project states no limit."
    if len(rows) > WORST_ROWS:
        note += f" Shown are the worst {WORST_ROWS} of {len(rows):,}; the CSV file has all."
        rows = sorted(rows, key=lambda row: (row["met"] is not False, -abs(row["misclosure"] or 0)))
        rows = rows[:WORST_ROWS]
    return Table(
        "Level lines and loops" if levelled else "Traverses",
        list(_columns(project, rows, levelled)),
        note,
        ["failure" if row["met"] is False else "" for row in rows],
        id="level-closures" if levelled else "traverse-closures",
    )


def _columns(project: Project, rows: list[Row], levelled: bool) -> Iterator[Column]:
    units = project.units
    small = units.length_sigma, 1 if LENGTHS[units.length_sigma] <= 0.001 else 4
    angle = units.angle_sigma, 1 if units.angle_sigma in ("mgon", "cc", "arcsec") else 5

    def numbers(title: str, name: str, unit: str, decimals: int, sign: bool = False) -> Column:
        return Column(title, [number(row[name], decimals, sign=sign) for row in rows], symbol(unit))

    def words(title: str, name: str, meanings: dict[Any, str]) -> Column:
        return Column(title, [meanings.get(row[name], "") for row in rows], style="text")

    yield Column("Route", [_route(row["points"]) for row in rows], style="words")
    yield numbers("Sections" if levelled else "Legs", "legs", "", 0)
    yield numbers("Length", "length", units.length, 1)
    yield words("Oriented", "oriented", _ORIENTED)
    yield numbers("Angles", "angles", "", 0)
    yield numbers("Angular misclosure", "angular_misclosure", *angle, sign=True)
    yield numbers("Limit", "angular_limit", *angle)
    for way in (*(name for name, _, _ in units.plane_axes), "along", "across"):
        yield numbers(way.title() if len(way) > 1 else way, f"misclosure_{way}", *small, sign=True)
    yield numbers("Misclosure" if levelled else "Linear misclosure", "misclosure", *small, levelled)
    yield numbers("Limit", "limit", *small)
    yield Column("Ratio", ["" if row["ratio"] is None else f"1:{row['ratio']:,}" for row in rows])
    yield words("Result", "met", {True: "met", False: "exceeded"})
    yield Column("Note", [row["note"] or "" for row in rows], style="words")


def _route(names: list[str]) -> str:
    half = _MOST_POINTS // 2
    return " - ".join(names if len(names) <= _MOST_POINTS else [*names[:half], "…", *names[-half:]])
