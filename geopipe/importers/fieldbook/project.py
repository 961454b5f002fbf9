"""Drafts the project of a field book, with comments that say what to check in it."""

import textwrap
from pathlib import PurePath
from typing import Any

from geopipe.errors import Fault, InputError
from geopipe.importers.draft import TABLE_NAMES, Draft
from geopipe.importers.fieldbook.gnss import Placing, placing
from geopipe.importers.fieldbook.tables import Tables
from geopipe.project.data import FORMAT_VERSION
from geopipe.project.tables.raw import RawTable
from geopipe.wording import counted, listed

_FEET = "feet are taken as international feet; for US survey feet change units.length to us_ft"
_FROM_FILE = "As the instrument states it in the file."
_OF_ONE_POINTING = 'Of one pointing in one face; a guess for a 3" instrument. Enter your own.'
_ON_SET_UPS = (
    "How well each instrument and each target was centred, and its height measured. All rows of "
    "a set-up share these errors. They are guesses for tripods; a hand-held pole has 3 mm or more."
)
_OWN_CRS = (
    "The job's own grid is not known. Put its code here, and add a `geoid` for heights above sea "
    "level. The vectors and the bases need no change, as long as they are in the frame of the crs."
)
_BASES = (
    "The bases as the receiver had them; the first of each network is fixed. A base that took its "
    "own position may be metres off, so fix your control points in its place."
)


def draft_project(tables: Tables) -> Draft:
    file = tables.remarks.file
    kinds = {kind: rows.table(file) for kind, rows in tables.independent.items() if rows}
    on_earth = _on_earth(tables, kinds)
    remarks = tables.remarks.all()
    if not kinds:
        raise InputError([Fault("this file holds no observations", file), *map(Fault, remarks)])
    document: dict[str, Any] = {"geopipe": FORMAT_VERSION, "name": PurePath(file).stem}
    document["units"] = dict(sorted(tables.book.units.items()))
    files = {TABLE_NAMES[kind]: table for kind, table in kinds.items()}
    comments = {"geopipe": _wrapped(_question(tables.remarks.made_up))}
    if on_earth:
        document |= {"crs": on_earth.crs, "network": {"dimension": 3}}
        document["points"] = [{"file": "bases.csv", "units": {"length": "m"}}]
        files["bases.csv"] = on_earth.bases.table(file)
        comments |= {"crs": _wrapped(_OWN_CRS), "points": _wrapped(_BASES)}
    elif tables.rows["points"]:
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
        if kind == "baseline":
            block |= {"centring_sigma": "3 mm", "units": {"length": "m"}}
        document["observations"].append(block | {"file": TABLE_NAMES[kind]})
        comments[kind] = _wrapped(comment)
    return Draft(document, files, remarks + _notes(tables), comments)


def _on_earth(tables: Tables, kinds: dict[str, RawTable]) -> Placing | None:
    """Take from `kinds` either the GNSS vectors, or what refers to the job's own grid."""
    if "baseline" not in kinds:
        return None
    others = (table.columns for kind, table in kinds.items() if kind != "baseline")
    ends = [pair for table in others for pair in zip(table["from"], table["to"], strict=True)]
    found = placing(tables.book, ends)
    if isinstance(found, str):
        remedy = "a project with a `crs` can name this file in a block of kind baseline"
        tables.remarks.skip(f"GNSS vectors, {found} ({remedy})", *kinds.pop("baseline").lines)
        return None
    kinds.pop("azimuth", None)
    tables.remarks.say(
        f"the job has GNSS vectors, so the results are in {found.words}, with heights above the "
        "ellipsoid, and the stored grid coordinates are not used. For your own grid, import the "
        "file and change its `crs`"
    )
    return found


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
    if kind == "baseline":
        return "10 mm + 1 ppm", (
            "The sigma is a guess, for the vectors that have no covariance. centring_sigma is a "
            "guess for both antennas together."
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
