"""Places single points in space by slope distances, zenith distances and horizontal sights."""

import numpy as np

from geopipe.approximate.evidence.plane_lines import Evidence
from geopipe.approximate.evidence.slope_sights import Sights
from geopipe.approximate.majority import NOWHERE
from geopipe.approximate.multistart import descend, rivals
from geopipe.approximate.placed_points import NOISE, Frame
from geopipe.approximate.rigid_bodies.bodies import TRUE_FRAME
from geopipe.approximate.single_points.loci import orientations
from geopipe.arrays import Floats, Ints, Mask, wrap
from geopipe.arrays.ragged import successors
from geopipe.model.kinds import Measure

_SLOPE, _ZENITH, _LEVEL, _BEARING, _ANGLE = range(5)
_MOST_ROWS = 16
_STARTS = 16
_CHUNK = 1024


def spatial_sections(
    sights: Sights, evidence: Evidence, coordinates: Floats, points: Ints
) -> tuple[Floats, Floats]:
    """Find the points from their sights to known points. Undetermined coordinates stay NaN.

    Also returns how far a second solution lies from the first, or 0 where there is none.
    """
    owner, kind, first, second, value = _rows(sights, evidence, coordinates, points)
    order = np.argsort(owner, kind="stable")
    rank = np.arange(len(order)) - np.searchsorted(owner[order], owner[order])
    table = np.full((len(points), _MOST_ROWS), -1)
    kept = rank < _MOST_ROWS
    table[owner[order[kept]], rank[kept]] = order[kept]
    open_axes = np.isnan(coordinates[points])
    spatial = np.bincount(owner[kind <= _ZENITH], minlength=len(points)) > 0
    ready = np.flatnonzero(spatial & ((table >= 0).sum(axis=1) >= open_axes.sum(axis=1)))
    result, gap = coordinates[points], np.zeros(len(points))
    for start in range(0, len(ready), _CHUNK):
        some = ready[start : start + _CHUNK]
        rows = table[some, : (table[some] >= 0).sum(axis=1).max()]
        used, rows = rows >= 0, np.where(rows >= 0, rows, rows[:, :1])
        result[some], gap[some] = _solve(
            result[some], used, kind[rows], first[rows], second[rows], value[rows]
        )
    return result, gap


def _rows(
    sights: Sights, evidence: Evidence, coordinates: Floats, points: Ints
) -> tuple[Ints, Ints, Floats, Floats, Floats]:
    """The observations from known points to these: point, kind, two known ends and value."""
    rows, rays = sights.rows, evidence.rays
    place = np.full(len(coordinates), -1)
    place[points] = np.arange(len(points))
    complete = np.isfinite(coordinates.sum(axis=1))
    placed = np.isfinite(coordinates[:, :2].sum(axis=1))
    flat = np.nan_to_num(coordinates)
    position = flat[:, 1] + 1j * flat[:, 0]
    found = []

    def add(point: Ints, kind: int, first: Floats, second: Floats, value: Floats) -> None:
        found.append((place[point], np.full(len(point), kind), first, second, value))

    for kind, code in (
        (Measure.SLOPE, _SLOPE),
        (Measure.ZENITH, _ZENITH),
        (Measure.LENGTH, _LEVEL),
    ):
        for near, far, sign in ((rows.target, rows.station, 1), (rows.station, rows.target, -1)):
            some = sights.of(kind)
            some = some[
                (place[near[some]] >= 0) & (placed if code == _LEVEL else complete)[far[some]]
            ]
            if code == _LEVEL:
                some = some[~placed[near[some]]]
            anchor = flat[far[some]] - np.outer(sign * sights.lift(some), [0, 0, 1])
            value = np.pi - rows.value[some] if code == _ZENITH and sign < 0 else rows.value[some]
            add(near[some], code, anchor, anchor, value)

    unplaced = points[~placed[points]]
    ray = evidence.rays_to(unplaced)[0]
    ray = ray[placed[rays.station[ray]]]
    frame = Frame(np.where(placed, position, NOWHERE), TRUE_FRAME)
    orientation = orientations(evidence, frame, rays.bundle[ray], np.zeros_like(ray))
    ray, orientation = ray[np.isfinite(orientation)], orientation[np.isfinite(orientation)]
    anchor = flat[rays.station[ray]]
    add(rays.target[ray], _BEARING, anchor, anchor, rays.reading[ray] + orientation)

    left = evidence.rays_from(unplaced)[0]
    left = left[placed[rays.target[left]]]
    left = left[np.argsort(rays.bundle[left], kind="stable")]
    following = successors(rays.bundle[left])
    onward = following > np.arange(len(left))
    left, right = left[onward], left[following[onward]]
    angle = rays.reading[right] - rays.reading[left]
    add(rays.station[left], _ANGLE, flat[rays.target[left]], flat[rays.target[right]], angle)
    owner, kinds, first, second, value = map(np.concatenate, zip(*found, strict=True))
    return owner, kinds, first, second, value


def _solve(
    known: Floats, used: Mask, kind: Ints, first: Floats, second: Floats, value: Floats
) -> tuple[Floats, Floats]:
    """Solve each point from many starts. The arrays have one axis for points and one for rows."""
    centre = np.where(np.isnan(known), first[:, 0], known)
    is_length = (kind == _SLOPE) | (kind == _LEVEL)
    size = np.maximum(np.linalg.norm(first - centre[:, None], axis=2), value * is_length).max(
        axis=1
    )
    size = np.maximum(size, 1.0)[:, None, None]
    is_open = np.isnan(known)[:, None]
    kind, value, used = kind[:, None], value[:, None], used[:, None]

    def place(parameters: Floats) -> Floats:
        return centre[:, None] + size * parameters * is_open

    def misfit(parameters: Floats) -> Floats:
        at = place(parameters)[:, :, None]
        east, north, up = np.moveaxis(at - first[:, None], -1, 0)
        other = at - second[:, None]
        level, bearing = np.hypot(east, north), np.arctan2(east, north)
        choices = [
            np.hypot(level, up) / value - 1,
            np.arctan2(level, up) - value,
            level / value - 1,
            wrap(bearing - value),
            wrap(np.arctan2(other[..., 0], other[..., 1]) - bearing - value),
        ]
        rows = np.where(used, np.choose(kind, choices), 0)
        return np.concatenate([rows, parameters * ~is_open], axis=-1)

    starts = np.random.default_rng(0).normal(0, 0.7, (_STARTS // 2, 3))
    starts = np.vstack([starts, starts * [1, 1, -1]]) * is_open
    minima = descend(misfit, starts, np.array(NOISE))
    best, each = minima.cost.argmin(axis=1), np.arange(len(known))
    solutions = place(minima.parameters)
    apart = np.linalg.norm(solutions - solutions[each, best][:, None], axis=2)
    gap = np.where(rivals(minima.cost) & (apart > 0.01 * size[:, 0]), apart, 0).max(axis=1)
    regular = minima.regular[each, best]
    return np.where((regular & (gap == 0))[:, None], solutions[each, best], known), gap * regular
