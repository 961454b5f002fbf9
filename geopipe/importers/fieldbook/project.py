"""Drafts the project of a field book, with comments that say what to check in it."""

import textwrap
from pathlib import PurePath
from typing import Any

from geopipe.errors import Fault, InputError
from geopipe.importers.draft import TABLE_NAMES, Draft, listed
from geopipe.importers.fieldbook.tables import Tables
from geopipe.project.data import FORMAT_VERSION
from geopipe.project.tables.raw import RawTable
from geopipe.wording import counted

_FEET = "feet are taken as international feet; for US survey feet change units.length to us_ft"
_FROM_FILE = "As the instrument states it in the file."
_OF_ONE_POINTING = 'Of one pointing in one face; a guess for a 3" instrument. Enter your own.'
_ON_SET_UPS = (
    "How well each instrument and each target was centred, and its height measured. All rows of "
    "a set-up share these errors. They are guesses for tripods; a hand-held pole has 3 mm or more."
)


def draft_project(tables: Tables) -> Draft:
    file, remarks = tables.remarks.file, tables.remarks.all()
    kinds = {kind: rows.table(file) for kind, rows in tables.independent.items() if rows}
    if not kinds:
        raise InputError([Fault("this file holds no observations", file), *map(Fault, remarks)])
    document: dict[str, Any] = {"geopipe": FORMAT_VERSION, "name": PurePath(file).stem}
    document["units"] = dict(sorted(tables.book.units.items()))
    files = {TABLE_NAMES[kind]: table for kind, table in kinds.items()}
    comments = {"geopipe": _wrapped(_question(tables.remarks.made_up))}
    if tables.rows["points"]:
        document["points"] = [{"file": "points.csv"}]
        files["points.csv"] = tables.rows["points"].table(file)
        comments["points"] = _wrapped(_on_points(files["points.csv"]))
    if any("set_up" in table.columns for table in kinds.values()):
        document["set_ups"] = {"centring": "0.5 mm", "height": "1 mm"}
        comments["set_ups"] = _wrapped(_ON_SET_UPS)
    document["observations"] = []
    for kind, table in kinds.items():
        sigma, comment = _sigma(kind, tables, table)
        block: dict[str, Any] = {"kind": kind, "sigma": sigma}
        if kind == "azimuth" and "set_ups" in document:
            block["set_ups"] = False
        document["observations"].append(block | {"file": TABLE_NAMES[kind]})
        comments[kind] = _wrapped(comment)
    return Draft(document, files, remarks + _notes(tables), comments)


def summed_note(tables: Tables) -> str:
    summed = tables.summed_points
    return (
        f"{counted(len(summed), 'turning point')} summed into sections, and so not among the "
        f"results: {listed(list(dict.fromkeys(summed)))}"
    )


def _notes(tables: Tables) -> tuple[str, ...]:
    notes = []
    if tables.summed_points:
        notes.append(f"{summed_note(tables)}; `geopipe import --turning-points` keeps them")
    if tables.book.either_foot and tables.book.units["length"] == "ft":
        notes.append(_FEET)
    return tuple(f"{tables.remarks.file}: {note}" for note in notes)


def _question(made_up: list[str]) -> str:
    if not made_up:
        return ""
    return (
        f"Where did the instrument stand? The file does not say for {listed(made_up)}; the number "
        "is the line of the first pointing. If such a station has an id, or is the same as the "
        "one before, replace its name in all tables."
    )


def _on_points(points: RawTable) -> str:
    parts = points.columns.get("fixed", [])
    fixed = [name for name, part in zip(points.columns["id"], parts, strict=False) if part]
    if not fixed:
        return (
            "As stored in the instrument. All are only approximate, so the network is free. To "
            "hold a point, add a column `fixed` with position, height or all."
        )
    return (
        f"As stored in the instrument. The column `fixed` holds {listed(fixed)}, where "
        "azimuths start. Any other coordinates are only approximate."
    )


def _sigma(kind: str, tables: Tables, table: RawTable) -> tuple[str, str]:
    """The block's standard deviation, and a comment on where it comes from."""
    book = tables.book
    angle = "1 mgon" if book.units.get("angle") == "gon" else "3 arcsec"
    if kind == "azimuth":
        return angle, (
            "Not measured: the orientation that the instrument had, where the known points of the "
            "file give none. Remove these rows where you fix a second point."
        )
    if kind in book.sigmas:
        return book.sigmas[kind], _FROM_FILE
    if kind in ("direction", "zenith"):
        return angle, _OF_ONE_POINTING
    if kind != "height_difference":
        return "2 mm + 2 ppm", "A guess. Enter the figures of the instrument's data sheet."
    if not book.runs:
        return "5 mm", "Computed by the total station. The sigma is a guess; enter your own."
    sigma = "1 mm/sqrt(km)" if all(table.columns.get("distance", [""])) else "1 mm"
    return sigma, "A guess. Enter the figure for your instrument and staffs."


def _wrapped(comment: str) -> str:
    printable = "".join(letter if letter.isprintable() else "?" for letter in comment)
    return textwrap.fill(printable, 96)
