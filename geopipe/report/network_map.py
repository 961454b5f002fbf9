"""What the map's script needs to draw the network, as JSON."""

import json
import math
from typing import Any

import numpy as np
import polars as pl
from markupsafe import Markup

from geopipe.adjustment.outcome import Adjustment, Flag
from geopipe.arrays import Floats, Ints, Mask
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.project.units import ANGLES, LENGTHS
from geopipe.records import record
from geopipe.report.attention import flagged_rows
from geopipe.report.schematic import lay_out
from geopipe.report.subject import Subject, height_sigmas, position_sigmas
from geopipe.report.wording import symbol, worst
from geopipe.wording import counted

MOST_POINTS = 12_000
MOST_SIGHTS = 50_000
_MOST_MARKED = 500
_FLAGGED, _ASIDE = Flag.OUTLIER | Flag.FACE, Flag.REJECTED | Flag.EXCLUDED
_NEW, _CONTROL, _DATUM, _LEFT_OUT, _HEIGHT_CONTROL = range(5)  # as in drawing.js


@record
class NetworkMap:
    title: str
    note: str
    data: Markup
    of_displacements: bool = False
    scripts: tuple[str, ...] = ("drawing.js", "view.js", "map.js")


def network_map(subject: Subject) -> NetworkMap | None:
    """A map where points have positions, a schematic where only heights are known, else None."""
    adjustment = subject.adjustment
    if not adjustment.stages.keys() & {"network", "height"}:
        return None
    found, given = adjustment.points.coordinates, subject.project.points.coordinates
    places = np.where(np.isfinite(found), found, given)[:, :HEIGHT] / LENGTHS[subject.units.length]
    placed = np.isfinite(places).all(axis=1)
    if "network" not in adjustment.stages and placed.mean() < 0.8:
        return _schematic(subject)
    if not placed.any():
        return None
    shown, notes = np.flatnonzero(placed), []
    if len(shown) > MOST_POINTS:
        shown = _overview(adjustment, shown, places)
        notes.append(
            f"An overview with {len(shown):,} of {placed.sum():,} points: the weakest of each "
            "area, control points and the ends of flagged observations. points.csv has all."
        )
    if _lacks_grid(subject):
        notes.append("The map is a stereographic projection about the middle of the given points.")
    if not placed.all():
        notes.append(
            f"Not drawn, for lack of a position: {counted(int((~placed).sum()), 'point')}."
        )
    return _finish(subject, "Map", shown, places[shown], notes)


def _schematic(subject: Subject) -> NetworkMap:
    total = len(subject.project.points)
    links = _links(subject.adjustment, np.arange(total))
    places = lay_out(total, links)
    notes = ["The points have no positions, so this shows only how observations connect them."]
    shown = np.arange(total)
    if total > MOST_POINTS:
        shown = _overview(subject.adjustment, shown, places)
        notes.append(f"It is an overview with {len(shown):,} of {total:,}; points.csv has all.")
    return _finish(subject, "Schematic", shown, places[shown], notes)


def _overview(adjustment: Adjustment, candidates: Ints, places: Floats) -> Ints:
    """Thin the points to the weakest of each grid cell, plus control and flagged points."""
    weakness = np.nan_to_num(np.fmax(position_sigmas(adjustment), height_sigmas(adjustment)))
    candidates = candidates[worst(weakness[candidates], len(candidates))]
    offsets = places[candidates] - places[candidates].min(axis=0)
    cells = 32.0
    kept = candidates[:1]
    # A corridor fills few cells, so the grid is refined until enough of them are filled.
    while cells < 1e6:
        column, row = (offsets * cells / max(offsets.max(), 1e-9)).astype(np.int64).T
        firsts = pl.Series(column * 2_000_000 + row).arg_unique().to_numpy()
        if len(firsts) > MOST_POINTS * 0.75:
            break
        kept, cells = candidates[firsts], cells * 1.3
    rows = adjustment.project.observations
    marked = np.r_[_marked(adjustment, _FLAGGED), _marked(adjustment, _ASIDE)]
    control = np.flatnonzero(adjustment.project.points.fixed.any(axis=1))
    special = (
        rows.station[marked],
        rows.target[marked],
        control[:: len(control) // _MOST_MARKED + 1],
        np.array(sorted(adjustment.points.notes)[:_MOST_MARKED], dtype=np.int64),
    )
    return np.intersect1d(np.concatenate([kept, *special]), candidates)


def _marked(adjustment: Adjustment, flag: Flag) -> Ints:
    rows = flagged_rows(adjustment, flag)
    return rows[worst(np.abs(adjustment.observations.statistic[rows]), _MOST_MARKED)]


def _links(adjustment: Adjustment, shown: Ints, wanted: Ints | slice = slice(None)) -> Ints:
    """The distinct pairs of shown points that these rows join. A coordinate joins id to id."""
    rows = adjustment.project.observations
    position = np.full(len(adjustment.project.points) + 1, -1)
    position[shown] = np.arange(len(shown))
    station, target, back = rows.station[wanted], rows.target[wanted], rows.back[wanted]
    start = position[np.r_[station, station[back >= 0]]]
    end = position[np.r_[np.where(target < 0, station, target), back[back >= 0]]]
    low, high = np.minimum(start, end), np.maximum(start, end)
    keys = pl.Series((low * len(shown) + high)[low >= 0]).unique().sort().to_numpy()
    return np.column_stack(np.divmod(keys, len(shown)))


def _finish(
    subject: Subject, title: str, shown: Ints, places: Floats, notes: list[str]
) -> NetworkMap:
    adjustment, units = subject.adjustment, subject.units
    overview = len(subject.project.points) > MOST_POINTS
    sights = np.empty((0, 2), dtype=np.int64) if overview else _links(adjustment, shown)
    if overview or len(sights) > MOST_SIGHTS:
        sights = sights[:0]
        notes = [*notes, "Of the sights only flagged ones are drawn."]
    if max(len(flagged_rows(adjustment, flag)) for flag in (_FLAGGED, _ASIDE)) > _MOST_MARKED:
        notes = [*notes, f"At most {_MOST_MARKED} observations get a mark of each kind, the worst."]
    tree = adjustment.groups.get("network") or adjustment.groups.get("height")
    positions = {point: index for index, point in enumerate(shown.tolist())}
    columns = _point_columns(subject, shown, places)
    data = {
        "schematic": title != "Map",
        "lengthUnit": symbol(units.length),
        "sigmaUnit": symbol(units.length_sigma),
        "figures": _figures(subject, title == "Map"),
        "notes": {
            positions[p]: text
            for p, text in sorted(adjustment.points.notes.items())
            if p in positions
        },
        "parents": [] if tree is None else tree.parent.tolist(),
        "relative": _relative_ellipses(subject, positions),
        "sights": sights.ravel().tolist(),
        "flagged": _links(adjustment, shown, _marked(adjustment, _FLAGGED)).ravel().tolist(),
        "aside": _links(adjustment, shown, _marked(adjustment, _ASIDE)).ravel().tolist(),
        "columns": columns.columns,
    }
    return NetworkMap(title, " ".join(notes), script_text(data, columns))


def _roles(adjustment: Adjustment) -> Ints:
    points = adjustment.project.points
    left_out: Mask = np.zeros(len(points), dtype=bool)
    left_out[list(adjustment.points.notes)] = True
    axis = EAST if "network" in adjustment.stages else HEIGHT
    cases = {
        _CONTROL: points.fixed[:, axis],
        _LEFT_OUT: left_out & ~adjustment.points.adjusted[:, axis],
        _HEIGHT_CONTROL: points.fixed[:, HEIGHT],
        _DATUM: points.datum.any(axis=1),
    }
    return np.select(list(cases.values()), list(cases), _NEW)


def _point_columns(subject: Subject, shown: Ints, places: Floats) -> pl.DataFrame:
    adjustment, units, rows = subject.adjustment, subject.units, subject.project.observations
    ids, found = subject.project.points.ids, adjustment.points
    ends = (rows.station, rows.target, rows.back)
    observations = sum(np.bincount(end + 1, minlength=len(ids) + 1) for end in ends)
    small, has_ellipse = LENGTHS[units.length_sigma], position_sigmas(adjustment)[shown] > 0
    ellipse = np.where(has_ellipse[:, None], found.ellipse[shown], np.nan)
    large_digits = subject.decimals(units.length)
    small_digits = subject.decimals(units.length_sigma) + 1
    numbers = {
        "x": places[:, EAST].round(large_digits),
        "y": places[:, NORTH].round(large_digits),
        "height": (found.coordinates[shown, HEIGHT] / LENGTHS[units.length]).round(large_digits),
        "major": (ellipse[:, 0] / small).round(small_digits),
        "minor": (ellipse[:, 1] / small).round(small_digits),
        "azimuth": np.degrees(ellipse[:, 2]).round(1),
        "sigmaHeight": (height_sigmas(adjustment)[shown] / small).round(small_digits),
    }
    if (geodetic := found.geodetic) and np.nan_to_num(geodetic.north).any():
        numbers["north"] = np.degrees(geodetic.north[shown]).round(1)
    if geodetic and _lacks_grid(subject):
        numbers["latitude"] = np.degrees(geodetic.latitude[shown]).round(9)
        numbers["longitude"] = np.degrees(geodetic.longitude[shown]).round(9)
    return pl.DataFrame(
        {
            "id": [json.encoder.encode_basestring(ids[point]) for point in shown.tolist()],
            "role": _roles(adjustment)[shown],
            "group": found.group[shown],
            "observations": np.asarray(observations)[shown + 1],
            **{name: np.where(np.isfinite(v), v + 0.0, np.nan) for name, v in numbers.items()},
        },
        nan_to_null=True,
    )


def _lacks_grid(subject: Subject) -> bool:
    return subject.project.earth is not None and not subject.project.earth.has_grid


def _figures(subject: Subject, positioned: bool) -> list[list[Any]]:
    """What a click on a point shows: label, column, factor, decimals and unit."""
    units = subject.units
    large = [subject.decimals(units.length), symbol(units.length)]
    small = [subject.decimals(units.length_sigma), symbol(units.length_sigma)]
    plane = [
        [name.title() if len(name) > 1 else name, "x" if axis == EAST else "y", sign, *large]
        for name, axis, sign in units.plane_axes
    ]
    if _lacks_grid(subject):
        plane = [[name.title(), name, 1, 9, symbol("deg")] for name in ("latitude", "longitude")]
    angle = "gon" if units.angle == "gon" else "deg"
    bearing = "Bearing of a" if units.clockwise else "Bearing of a, clockwise"
    return [
        *(plane if positioned else []),
        ["Height", "height", 1, *large],
        ["Ellipse a", "major", 1, *small],
        ["Ellipse b", "minor", 1, *small],
        [bearing, "azimuth", round(ANGLES["deg"] / ANGLES[angle], 6), 0, symbol(angle)],
        ["σ height", "sigmaHeight", 1, *small],
    ]


def _relative_ellipses(subject: Subject, positions: dict[int, int]) -> list[list[float]]:
    small = LENGTHS[subject.units.length_sigma]
    return [
        [
            *(positions[point] for point in ellipse.points),
            *(round(float(axis) / small, 3) for axis in (ellipse.major, ellipse.minor)),
            round(math.degrees(ellipse.azimuth), 1),
        ]
        for ellipse in subject.adjustment.relative_ellipses[:_MOST_MARKED]
        if math.isfinite(ellipse.major + ellipse.minor + ellipse.azimuth)
        and positions.keys() >= set(ellipse.points)
    ]


def script_text(data: dict[str, Any], points: pl.DataFrame) -> Markup:
    """The data as JSON that is safe in a script element, a point a line to keep diffs small."""
    cells = pl.concat_str(pl.all().cast(pl.String).fill_null("null"), separator=",")
    entries = [
        f'"{key}":{json.dumps(value, separators=(",", ":"), ensure_ascii=False)}'
        for key, value in data.items()
    ]
    entries.append('"points":[\n[' + "],\n[".join(points.select(cells).to_series()) + "]]")
    text = "{\n" + ",\n".join(entries) + "}"
    for sign in "<>&":
        text = text.replace(sign, f"\\u{ord(sign):04x}")
    return Markup(text)
