"""A list of points in Leica's GSI-16, to load into an instrument."""

import unicodedata
from collections.abc import Iterable

from geopipe.errors import GeopipeError
from geopipe.exporters.source import Export, Source, note_on, one_line
from geopipe.project.faults import quote
from geopipe.wording import counted

_WIDTH = 16
_COORDINATE_WORDS = {"east": 81, "north": 82, "height": 83}
_STEPS = 10_000  # in a metre or a foot, by the unit codes below
_UNIT_CODES = {"m": 6, "ft": 7, "us_ft": 7}
_REMEDY = "Rename it, or choose other points with --points."


def point_list(source: Source) -> Export:
    points, notes = source.points_with("east", "height")
    names = _names(points["id"])
    unit = _UNIT_CODES[source.units.length]
    records, shortened = [], []
    for count, point in enumerate(points.iter_rows(named=True), 1):
        words = [f"*11{count % 10_000:04}+{names[point['id']]:0>{_WIDTH}}"]
        for column, index in _COORDINATE_WORDS.items():
            if point[column] is not None:
                words.append(f"{index}..1{unit}{round(point[column] * _STEPS):+0{_WIDTH + 1}}")
        if description := _plain(point["description"]).encode("ascii", "replace").decode():
            words.append(f"71....+{description[:_WIDTH]:0>{_WIDTH}}")
            if len(description) > _WIDTH:
                shortened.append(point["id"])
        records.append(" ".join(words) + " \r\n")
    renamed = [f"{old} as {new}" for old, new in names.items() if old != new]
    notes += note_on(renamed, "renamed, since GSI has no blanks, accents or leading zeros")
    notes += note_on(shortened, f"with the description cut to {_WIDTH} characters")
    if source.units.length != "m":
        foot = "US survey" if source.units.length == "us_ft" else "international"
        notes.append(f"GSI does not say which foot it means. Set the instrument to {foot} feet.")
    return Export("".join(records).encode("ascii"), counted(len(records), "point"), notes)


def _plain(text: str | None) -> str:
    """Without accents, and without the blanks at which many programs split a record.

    >>> _plain("Točná 2")
    'Tocna_2'
    """
    letters = unicodedata.normalize("NFKD", text or "")
    return one_line("".join(c for c in letters if not unicodedata.combining(c))).replace(" ", "_")


def _names(ids: Iterable[str]) -> dict[str, str]:
    """What the instrument will call each point. No two points may get the same name."""
    owners: dict[str, str] = {}
    for point in ids:
        name = _plain(point).lstrip("0") or "0"
        if not name.isascii() or len(name) > _WIDTH:
            raise GeopipeError(
                f"GSI holds ids of up to {_WIDTH} ASCII characters, and {quote(point)} is not one. "
                + _REMEDY
            )
        if owners.setdefault(name, point) != point:
            raise GeopipeError(
                f"In GSI, {quote(point)} could not be told from {quote(owners[name])}. {_REMEDY}"
            )
    return {point: name for name, point in owners.items()}
