"""Reads the listed points, and merges the entries of a point that is listed more than once."""

import re
from collections.abc import Sequence
from functools import reduce
from operator import or_
from typing import Any

import numpy as np
import polars as pl

from geopipe.arrays import Floats, Ints, Mask
from geopipe.model.axes import HEIGHT
from geopipe.project.data import Points
from geopipe.project.faults import MOST_ALIKE, Findings, quote
from geopipe.project.format.models import PointTable, UnitNames
from geopipe.project.format.sigmas import PACKED
from geopipe.project.loading.earth.geographic import PLACE_COLUMNS, Geographic, read_geographic
from geopipe.project.loading.id_order import read_names
from geopipe.project.tables.cells import Cells
from geopipe.project.tables.columns import POINTS
from geopipe.project.tables.sources import Sources
from geopipe.project.units import Units
from geopipe.records import record

# A bit for each of east, north and height.
_PARTS = {
    **dict.fromkeys(["", "-", "no", "none", "free", "false", "0"], 0),
    **dict.fromkeys(["position", "xy", "en", "ne", "2d"], 3),
    **dict.fromkeys(["height", "z", "h"], 4),
    **dict.fromkeys(["all", "xyz", "enh", "neh", "3d"], 7),
}
_ON_GRATICULE = 8
_SINGLE = {"east": 1, "north": 2, "up": 4}
_SINGLE |= {"longitude": 1 | _ON_GRATICULE, "latitude": 2 | _ON_GRATICULE}
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt):?", re.IGNORECASE)


@record
class PointRows:
    ids: pl.Series
    coordinates: Floats
    fixed: Mask
    datum: Mask
    file: Ints
    line: Ints
    descriptions: dict[int, str]  # by row
    on_graticule: Mask  # `fixed` names latitude or longitude
    geographic: Geographic | None


def table_axes(cells: Cells, units: Units) -> tuple[tuple[str, int, int], ...]:
    """Name, inner axis and sign of the three coordinate columns that a table uses."""
    names = [name for name in cells.columns if name not in PLACE_COLUMNS]
    if _repeats_position(cells, units):
        names = [name for name in names if name not in ("east", "north")]
    words = {word for name in names for word in name.split("_")}
    by_letter = bool(words & {"x", "y"})
    if by_letter and words & {"east", "north"}:
        cells.reject_table("x and y stand beside east and north. Keep one pair.")
    elif by_letter and units.axes is None:
        cells.reject_table(
            "x and y need `axes` in the project to say where they point, such as `axes: ne` "
            "for x north and y east. Or call them east and north."
            + " Geocentric ones are `geocentric_x` and so on."
            * (cells.layout is POINTS)
        )
    return *Units(axes=(units.axes or "en") if by_letter else None).plane_axes, (
        "height",
        HEIGHT,
        1,
    )


def _repeats_position(cells: Cells, units: Units) -> bool:
    """Whether east and north only repeat x and y, as they do in points.csv."""
    if units.axes is None or not all(name in cells for name in ("x", "y", "east", "north")):
        return False
    return all(
        np.array_equal(sign * cells.lengths(name), cells.lengths(("east", "north")[axis]), True)
        for name, axis, sign in units.plane_axes
    )


def read_points(sources: Sources) -> list[PointRows]:
    # Inline points that name their axes alike are read as one table, where the first stands.
    groups: dict[int | str, list[tuple[int, Any]]] = {}
    for position, entry in sources.document.entries("points"):
        key: int | str = position
        if isinstance(entry, dict):
            key = "x" if {"x", "y"} & {name.lower() for name in entry} else "east"
        groups.setdefault(key, []).append((position, entry))
    found = []
    for key, entries in groups.items():
        if isinstance(key, int):
            table = entries[0][1]
            cells = sources.open(table, POINTS, "points", key)
        else:
            table, rows = PointTable(), sources.inline(entries, POINTS, ["points"])
            cells = Cells(rows, POINTS, sources.table_units(UnitNames()), None, sources.findings)
        if cells is not None:
            found.append(_read_table(cells, table, sources))
    return found


def _check_total(cells: Cells, coordinates: Floats) -> None:
    """Refuse a last row that holds the sums of a spreadsheet, and would pass for a point."""
    if len(cells) > 2 and "id" in cells and _TOTAL.fullmatch(cells.columns["id"][-1]):
        sums = np.where(np.isfinite(coordinates), coordinates, 0)[:-1].sum(axis=0)
        last = np.arange(len(cells)) == len(cells) - 1
        if np.isclose(coordinates[-1], sums, rtol=1e-6).any():
            cells.reject(last, "id", "holds the sums of the rows above. Delete the row.")


def _check_small_h(cells: Cells, geographic: Geographic) -> None:
    heading = cells.table.headings.get("height", "")
    if re.fullmatch(r"h\b.*", heading) and np.isfinite(geographic.angles).any():
        cells.findings.warn(
            f"column {quote(heading)} is read as the height above the geoid. Head it `height` if "
            "that is meant, and else `ellipsoidal_height`.",
            cells.file,
            cells.table.header_line,
        )


def _read_table(cells: Cells, table: PointTable, sources: Sources) -> PointRows:
    coordinates = np.full((len(cells), 3), np.nan)
    axes = table_axes(cells, sources.units)
    for name, axis, sign in axes:
        if name in cells:
            values = sign * cells.lengths(name) + 0.0
            # A cell that could not be read is reported once, not again as missing.
            coordinates[:, axis] = np.where(cells.filled(name) & np.isnan(values), np.inf, values)
    first, second = (name for name, _, _ in axes[:2])
    cells.report(
        cells.filled(first) != cells.filled(second),
        lambda _: f"the point has only one of {first} and {second}. Give both or neither.",
    )
    coordinates[np.isnan(coordinates[:, 0]) != np.isnan(coordinates[:, 1]), :2] = np.inf
    _check_total(cells, coordinates)
    # A point whose height is only a placeholder is still fixed in position.
    given = np.ones((len(cells), 3), dtype=bool)
    for name, axis, _ in axes:
        given[:, axis] = ~cells.table.emptied.get(name, np.False_)
    placed, packed = ~np.isnan(coordinates[:, 0]), table.units.angle == PACKED
    geographic = read_geographic(cells, placed, packed, sources.document.content.crs is not None)
    if geographic and sources.document.content.geoid:
        _check_small_h(cells, geographic)
    fixed, on_graticule = _read_part(cells, "fixed", table.fixed, axes)
    return PointRows(
        read_names(cells, "id"),
        coordinates,
        fixed & given,
        _read_part(cells, "datum", table.datum, axes)[0] & given,
        np.full(len(cells), sources.files[cells.file]),
        cells.lines,
        _read_descriptions(cells),
        on_graticule,
        geographic,
    )


def _read_descriptions(cells: Cells) -> dict[int, str]:
    rows = np.flatnonzero(cells.filled("description"))
    if not len(rows):
        return {}
    texts = cells.columns["description"].gather(rows).str.normalize("NFC")
    return dict(zip(rows.tolist(), texts.str.replace_all(r"[\s\p{Cc}]+", " "), strict=True))


def _read_part(
    cells: Cells, name: str, default: str | None, axes: tuple[tuple[str, int, int], ...]
) -> tuple[Mask, Mask]:
    """The axes that each row names, and whether it names latitude or longitude."""
    bits = np.full(len(cells), _PARTS[default or ""])
    if name in cells:
        single = _SINGLE | {letter: 1 << axis for letter, axis, _ in axes}
        texts = cells.columns[name].str.to_lowercase()
        meanings = {text: _named_axes(text, single) for text in texts.unique()}
        stated = texts.replace_strict(meanings, default=-1, return_dtype=pl.Int8).to_numpy()
        remedy = f"Write position, height or all, or single axes such as `{axes[0][0]} height`."
        cells.reject(stated < 0, name, f"does not say what. {remedy}")
        if "y" in single and meanings.keys() - {"", "-"} == {"y"}:
            message = f"`{name}: y` means the y axis alone. For yes, write position or all."
            cells.findings.warn(message, cells.file, cells.lines[int(np.argmax(stated > 0))])
        bits = np.where(cells.filled(name), np.maximum(stated, 0), bits)
    return (bits[:, None] >> np.arange(3) & 1).astype(bool), bits & _ON_GRATICULE > 0


def _named_axes(text: str, single: dict[str, int]) -> int:
    """A bit for each axis of words such as `east height`; -1 if one is not known."""
    if text in _PARTS:
        return _PARTS[text]
    words = [word for word in re.split(r"[\s,+&/]+", text) if word != "and"]
    return reduce(or_, (single.get(word) or _PARTS.get(word) or -1 for word in words), 0) or -1


def merge_points(
    ids: list[str],
    tables: Sequence[PointRows],
    indices: Sequence[Ints],
    sources: Sources,
    observed: Mask,
) -> Points:
    """Join the rows of each point. `observed` says which axes the project adjusts."""
    size = len(ids)
    points = Points(
        ids,
        np.full((size, 3), np.nan),
        np.zeros((size, 3), dtype=bool),
        np.zeros((size, 3), dtype=bool),
        np.full(size, -1, dtype=np.int32),
        np.zeros(size, dtype=np.int32),
        # Of a point that is listed more than once, the first description counts.
        {
            int(index[row]): text
            for table, index in zip(tables[::-1], indices[::-1], strict=True)
            for row, text in reversed(table.descriptions.items())
        },
        tuple(
            point
            for table, index in zip(tables, indices, strict=True)
            for point in index[table.on_graticule].tolist()
        ),
    )
    if not tables:
        return points
    point = np.concatenate(indices)
    given, fixed, datum, file, line = (
        np.concatenate([getattr(table, name) for table in tables])
        for name in ("coordinates", "fixed", "datum", "file", "line")
    )
    report = Reporter(ids, point, list(sources.files), file, line, sources.findings)
    listed, first = np.unique(point, return_index=True)
    points.file[listed], points.line[listed] = file[first], line[first]
    rival = np.full(len(point), -1)
    for axis in range(3):
        rows = np.flatnonzero(~np.isnan(given[:, axis]))
        known, first, inverse = np.unique(point[rows], return_index=True, return_inverse=True)
        values, earlier = given[rows, axis], given[rows[first], axis]
        points.coordinates[known, axis] = earlier
        differs = ~np.isclose(values, earlier[inverse], rtol=0, atol=1e-7)
        differs &= np.isfinite(values) & np.isfinite(earlier[inverse])
        rival[rows[differs]] = rows[first][inverse][differs]
        points.fixed[point[fixed[:, axis]], axis] = True
        points.datum[point[datum[:, axis]], axis] = True
    report(rival >= 0, "is listed with other coordinates at {}. Keep one, or rename it.", rival)
    missing = fixed & np.isnan(points.coordinates[point])
    # `all` in a project of positions only, or of heights only, asks for no more than those.
    missing &= observed | ~fixed.all(axis=1, keepdims=True) | missing.all(axis=1, keepdims=True)
    points.fixed[np.isnan(points.coordinates)] = False
    if sources.complete:
        report(
            missing[:, :HEIGHT].any(axis=1),
            "is fixed in position but has none. Give it, or change `fixed`.",
        )
        report(missing[:, HEIGHT], "is fixed in height but has none. Give it, or change `fixed`.")
    both = (datum & points.fixed[point]).any(axis=1)
    report(both, "is both fixed and a datum point in the same coordinates. Choose one.")
    return points


@record
class Reporter:
    ids: list[str]
    point: Ints
    files: list[str]
    file: Ints
    line: Ints
    findings: Findings

    def __call__(self, wrong: Mask, problem: str, other: Ints | None = None) -> None:
        def message(row: int) -> str:
            at = row if other is None else other[row]
            place = f"{self.files[self.file[at]]}:{self.line[at]}"
            return f"point {quote(self.ids[self.point[row]])} {problem.format(place)}"

        if self.ids[:1] == [""]:  # rows without an id, which have their own message
            wrong = wrong & (self.point > 0)
        for file in np.unique(self.file[wrong])[:MOST_ALIKE]:
            self.findings.rows(wrong & (self.file == file), self.files[file], self.line, message)
