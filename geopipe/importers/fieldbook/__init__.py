"""The field book: set-ups, rounds and levelled sections, whichever instrument recorded them.

A format is only a parser, which fills a FieldBook. This package makes tables and a project of it.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import TypeAlias

from geopipe.errors import Fault, InputError
from geopipe.importers.draft import Draft
from geopipe.importers.fieldbook.book import FieldBook
from geopipe.importers.fieldbook.project import draft_project, summed_note
from geopipe.importers.fieldbook.remarks import Remarks
from geopipe.importers.fieldbook.tables import KINDS, Tables
from geopipe.importers.geocentric import COVARIANCE_COLUMNS
from geopipe.project.tables.raw import RawTable
from geopipe.wording import counted

Parser: TypeAlias = Callable[[bytes, Remarks], FieldBook]


def draft(parse: Parser, content: bytes, file: str, turning_points: bool = False) -> Draft:
    """The project that holds all of the file."""
    remarks = Remarks(file)
    return draft_project(Tables(parse(content, remarks), remarks, turning_points))


def rows_for_block(tables: Tables, kind: str, format_name: str) -> RawTable:
    """The rows of one kind, for a block of a project that names the file."""
    file = tables.remarks.file
    warnings = tables.remarks.all()
    if kind not in KINDS or not tables.rows[kind]:
        held = ", ".join(name for name in KINDS if tables.rows[name]) or "no observations"
        faults = [Fault(f"this file has no rows for {kind}; it holds {held}", file)]
        raise InputError([*faults, *map(Fault, warnings)])
    table = tables.rows[kind].table(file, tables.book.units)
    if kind == "baseline":
        table = replace(
            table, units={"length": "m"}, column_units=dict.fromkeys(COVARIANCE_COLUMNS, "mm²")
        )
    notes: tuple[str, ...] = ()
    if kind == "height_difference" and tables.summed_points:
        notes = (f"{file}: {summed_note(tables)}; `format: {format_name}_set_ups` keeps them",)
    return replace(table, warnings=warnings, notes=notes, review=partial(_review, tables, file))


@lru_cache(maxsize=2)  # each block that names the file asks for it
def tables_for_blocks(
    parse: Parser,
    content: bytes,
    file: str,
    turning_points: bool,
    stations: tuple[tuple[int, str], ...] = (),
) -> Tables:
    remarks = Remarks(file)
    book = parse(content, remarks)
    book.stated_stations = dict(stations)
    if book.units["length"] == "ft" and not book.either_foot:
        book.units["length"] = "m"  # a project would take `ft` for its own kind of foot
    return Tables(book, remarks, turning_points)


def _review(tables: Tables, file: str, taken: frozenset[str]) -> Iterator[str]:
    """Warn of rows that the blocks which name the file leave out, or count twice."""
    derived = len(tables.rows["distance"]) - len(tables.level_distances)
    if derived and {"distance", "slope_distance"} <= taken:
        yield (
            f"{file}: {counted(derived, 'distance')} counted twice, as distance and as "
            "slope_distance; keep one of the two blocks"
        )
    for kind, rows in tables.independent.items():
        left = len(rows) - (derived if kind == "slope_distance" and "distance" in taken else 0)
        if left and kind not in taken:
            yield f"{file}: no block takes its {counted(left, 'row')} of kind {kind}"
