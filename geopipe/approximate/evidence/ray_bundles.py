"""A station's sets, angles and azimuths as bundles of rays, each with one orientation."""

import numpy as np

from geopipe.approximate.majority import factions, majority
from geopipe.arrays import Floats, Ints, Mask, distinct, label_rows
from geopipe.arrays.matrices import parts_of
from geopipe.arrays.ragged import best_of, spans, starts_of
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.records import record


@record
class Rays:
    """Readings sorted by station and target. Of contradicting ones, the best supported is first."""

    station: Ints
    target: Ints
    bundle: Ints
    reading: Floats
    votes: Floats
    northed: Mask  # by bundle: its readings are bearings
    pieced: Mask  # by bundle: it is made of several sets or angles


def bundle_rays(rows: Observations, azimuths: tuple[Ints, Ints, Floats]) -> Rays:
    """Join the sets and angles that share a target, whether or not that has a position."""
    station, target, group, reading, first_north = _readings(rows, azimuths)
    sight, keys = label_rows(station, target)
    groups = int(group.max(initial=-1)) + 1
    bundle_of = parts_of(group, groups + sight, groups + len(keys))[:groups]
    sizes = np.bincount(group, minlength=groups)
    is_north = np.arange(groups) >= first_north
    roots = best_of(bundle_of, -np.where(is_north, np.inf, sizes))
    orientation = np.full(groups, np.nan)
    orientation[roots] = 0
    pieced = np.bincount(bundle_of) > 1
    if pieced.any():
        joined = pieced[bundle_of[group]]
        _orient(orientation, roots, group[joined], sight[joined], reading[joined])
        # The root stays at 0, so that the readings of a bundle with azimuths are bearings.
        orientation -= orientation[roots][bundle_of]
    votes = np.ones(len(sight))
    kept, mean, votes = factions(sight, reading + orientation[group], votes, circular=True)
    bundle = bundle_of[group[kept]]
    return Rays(station[kept], target[kept], bundle, mean, votes, is_north[roots], pieced)


def _readings(
    rows: Observations, azimuths: tuple[Ints, Ints, Floats]
) -> tuple[Ints, Ints, Ints, Floats, int]:
    """List all angular rows as station, target, set and reading; and the first set of azimuths.

    An angle is a set of two. An azimuth counts at both of its ends.
    """
    direction = np.flatnonzero(rows.measuring(Measure.DIRECTION))
    angle = np.flatnonzero(rows.measuring(Measure.ANGLE))
    sets, first = label_rows(rows.set[direction], rows.block[direction], rows.station[direction])
    pairs = len(first) + np.arange(len(angle))
    start, end, bearing = azimuths
    first_north = len(first) + len(angle)
    ends = np.concatenate([start, end])
    north = first_north + np.unique(ends, return_inverse=True)[1]
    station = [rows.station[direction], rows.station[angle], rows.station[angle], ends]
    target = [rows.target[direction], rows.back[angle], rows.target[angle], end, start]
    reading = [rows.value[direction], np.zeros(len(angle)), rows.value[angle]]
    return (
        np.concatenate(station).astype(np.int64),
        np.concatenate(target).astype(np.int64),
        np.concatenate([sets, pairs, pairs, north]),
        np.concatenate([*reading, bearing, bearing + np.pi]),
        first_north,
    )


def _orient(orientation: Floats, roots: Ints, group: Ints, sight: Ints, reading: Floats) -> None:
    """Orient the sets outward from the roots. Then repeat with the votes of all sets."""
    groups, sights = len(orientation), int(sight.max()) + 1
    by_group, by_sight = np.argsort(group, kind="stable"), np.argsort(sight, kind="stable")
    group_starts, sight_starts = starts_of(group, groups), starts_of(sight, sights)
    direction = np.full(sights, np.nan)

    def vote(owner: Ints, values: Floats, count: int) -> Floats:
        cast = np.isfinite(values)
        return majority(owner[cast], values[cast], np.ones(cast.sum()), count, circular=True)

    def aim(chosen: Ints) -> None:
        rows, owner = spans(sight_starts, chosen)
        rows = by_sight[rows]
        direction[chosen] = vote(owner, reading[rows] + orientation[group[rows]], len(chosen))

    def turn(chosen: Ints) -> None:
        rows, owner = spans(group_starts, chosen)
        rows = by_group[rows]
        orientation[chosen] = vote(owner, direction[sight[rows]] - reading[rows], len(chosen))

    front = roots
    while len(front):
        seen = distinct(sight[by_group[spans(group_starts, front)[0]]])
        seen = seen[np.isnan(direction[seen])]
        aim(seen)
        front = distinct(group[by_sight[spans(sight_starts, seen)[0]]])
        front = front[np.isnan(orientation[front])]
        turn(front)
    for _ in range(2):
        aim(np.flatnonzero(np.diff(sight_starts)))
        turn(np.flatnonzero(np.diff(group_starts)))
