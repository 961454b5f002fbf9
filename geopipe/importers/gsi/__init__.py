"""Leica GSI-8 and GSI-16 field files, of total stations and digital levels."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import PurePath
from typing import Any

from geopipe.errors import Fault, InputError
from geopipe.importers.draft import TABLE_NAMES, Draft, Rows
from geopipe.importers.gsi.field_book import KINDS, FieldBook, read_field_book
from geopipe.importers.gsi.records import recognise
from geopipe.project.data import FORMAT_VERSION
from geopipe.project.tables.raw import RawTable
from geopipe.wording import counted

__all__ = ["draft", "read", "recognise"]

_FEET = "feet are taken as international feet; for US survey feet change units.length to us_ft"
_SIGHTED = 'Of one pointing in one face; a guess for a 3" instrument. Enter your own.'
_RANGED = "A guess. Enter the figures of the instrument's data sheet."
_COMMENTS = {
    "points": (
        "As stored in the instrument. Coordinates are only approximate unless a column `fixed`\n"
        "(position, height or all) says otherwise. Without fixed points the network is free."
    ),
    "direction": _SIGHTED + "\ncentring_sigma is what short sights suffer from.",
    "azimuth": (
        "Some set-ups sight no point that the file ties down. They keep the orientation that the\n"
        "instrument had, and their stations are fixed. Remove this block if you add their control."
    ),
    "zenith": _SIGHTED + "\nheight_sigma is that of the instrument and target heights together.",
    "slope_distance": _RANGED,
    "distance": _RANGED,
    "height_difference": "A guess. Enter the figure for your instrument and staffs.",
}


def read(content: bytes, file: str, kind: str, every_set_up: bool = False) -> RawTable:
    """The rows of one kind, for a block of a project that names the file."""
    book = read_field_book(content, file, every_set_up)
    if kind not in KINDS or not book.rows[kind]:
        held = ", ".join(name for name in KINDS if book.rows[name]) or "no observations"
        faults = [Fault(f"this file has no rows for {kind}; it holds {held}", file)]
        raise InputError([*faults, *map(Fault, book.remarks)])
    table = book.rows[kind].table(file, book.units)
    return replace(table, warnings=book.remarks, review=partial(_review, book, file))


def draft(content: bytes, file: str) -> Draft:
    book = read_field_book(content, file)
    rows = {kind: own for kind, own in _independent(book).items() if own}
    if not rows:
        raise InputError(
            [Fault("this file holds no observations", file), *map(Fault, book.remarks)]
        )
    tables = {TABLE_NAMES[kind]: own.table(file) for kind, own in rows.items()}
    document: dict[str, Any] = {"geopipe": FORMAT_VERSION, "name": PurePath(file).stem}
    document["units"] = dict(sorted(book.units.items()))
    if book.rows["points"]:
        document["points"] = [{"file": "points.csv"}]
        tables["points.csv"] = book.rows["points"].table(file)
    document["observations"] = [
        {"kind": kind, **_sigmas(kind, book, tables[TABLE_NAMES[kind]]), "file": TABLE_NAMES[kind]}
        for kind in rows
    ]
    feet = (f"{file}: {_FEET}",) if book.units["length"] == "ft" else ()
    return Draft(document, tables, book.remarks + feet, _COMMENTS)


def _independent(book: FieldBook) -> dict[str, Rows]:
    """The observations, without distances that are derived from others."""
    return {kind: book.rows[kind] for kind in KINDS[:-1]} | {"distance": book.level_distances}


def _sigmas(kind: str, book: FieldBook, table: RawTable) -> dict[str, str]:
    angle = "1 mgon" if book.units.get("angle") == "gon" else "3 arcsec"
    if kind == "direction":
        return {"sigma": angle, "centring_sigma": "0.5 mm"}
    if kind == "azimuth":
        return {"sigma": angle}
    if kind == "zenith":
        return {"sigma": angle, "height_sigma": "1 mm"}
    if kind != "height_difference":
        return {"sigma": "2 mm + 2 ppm"}
    if not book.levelled:
        return {"sigma": "5 mm"}
    measured = all(table.columns.get("distance", [""]))
    return {"sigma": "1 mm/sqrt(km)" if measured else "1 mm"}


def _review(book: FieldBook, file: str, taken: frozenset[str]) -> Iterator[str]:
    """What the blocks that name the file leave out, or count twice."""
    derived = len(book.rows["distance"]) - len(book.level_distances)
    if derived and {"distance", "slope_distance"} <= taken:
        yield (
            f"{file}: {counted(derived, 'distance')} counted twice, as distance and as "
            "slope_distance; keep one of the two blocks"
        )
    for kind, rows in _independent(book).items():
        left = len(rows) - (derived if kind == "slope_distance" and "distance" in taken else 0)
        if left and kind not in taken:
            yield f"{file}: no block takes its {counted(left, 'row')} of kind {kind}"
