"""The orientations of sets, and the bearings of loose rays.

A loose ray leads to a target without a position, and still ties together the rows that sight it.
"""

from collections.abc import Iterator

import numpy as np

from geopipe.arrays import Floats, Ints, Mask, label_rows, order_within, wrap
from geopipe.arrays.matrices import parts_of
from geopipe.model.axes import EAST
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.model.problem import Problem
from geopipe.model.unknowns import BEARING, ORIENTATION, Acts, Link, Unknowns
from geopipe.records import record
from geopipe.survey.reductions import ReducedRows
from geopipe.survey.survey import Survey


@record
class Rays:
    """Orientations and loose rays, numbered together in that order."""

    owner: Ints  # the station of each
    orientation: Ints  # for each row, or -1
    target_ray: Ints
    back_ray: Ints


def families(survey: Survey, reduced: ReducedRows, coordinates: Floats) -> Iterator[Unknowns]:
    table = reduced.observations
    if not table.measuring(Measure.HORIZONTAL_ANGLE).any():
        return
    rays = find_rays(table, ~np.isnan(coordinates[:, EAST]))
    nothing = np.full(len(rays.owner), np.nan)
    start = _approximate(table, rays, coordinates, survey.active[reduced.rows], nothing)
    sets = int(rays.orientation.max()) + 1
    pointing = (Acts.POINTS_TO_TARGET, rays.target_ray), (Acts.POINTS_TO_BACK, rays.back_ray)
    for name, part, links in (
        (ORIENTATION, slice(sets), [Link(Acts.ADDS, rays.orientation, -1.0)]),
        (
            BEARING,
            slice(sets, None),
            [Link(acts, np.maximum(ray - sets, -1)) for acts, ray in pointing],
        ),
    ):
        if count := len(start[part]):
            adjusted = np.ones(count, dtype=bool)
            yield Unknowns(
                name, start[part], adjusted, rays.owner[part], tuple(links), {"rotation": 1}
            )


def with_own_orientations(excluded: Problem, state: Floats) -> Floats:
    """The state, with an orientation for each set that has none as all its rows are excluded."""
    rays = Rays(
        excluded.point_of_entry,
        excluded.linked(ORIENTATION),
        excluded.linked(BEARING, Acts.POINTS_TO_TARGET),
        excluded.linked(BEARING, Acts.POINTS_TO_BACK),
    )
    every = np.ones(len(excluded.rows), dtype=bool)
    return _approximate(excluded.observations, rays, excluded.coordinates(state), every, state)


def find_rays(table: Observations, located: Mask) -> Rays:
    orientation, target_ray, back_ray = np.full((3, len(table)), -1, dtype=np.int32)
    directions = np.flatnonzero(table.measuring(Measure.DIRECTION))
    keys = (column[directions] for column in (table.station, table.block, table.set))
    orientation[directions], first = label_rows(*keys)
    owners = table.station[directions[first]]

    forward = np.flatnonzero(table.measuring(Measure.HORIZONTAL_ANGLE) & ~located[table.target])
    backward = np.flatnonzero(table.measuring(Measure.ANGLE) & ~located[table.back])
    stations = table.station[np.concatenate([forward, backward])]
    labels, first = label_rows(
        stations, np.concatenate([table.target[forward], table.back[backward]])
    )
    target_ray[forward], back_ray[backward] = np.split(labels + len(owners), [len(forward)])
    return Rays(np.concatenate([owners, stations[first]]), orientation, target_ray, back_ray)


def tied_rows(table: Observations, rays: Rays, active: Mask) -> Mask:
    """The rows whose loose rays, if they have any, are shared and lead back to a known bearing."""
    loose = (rays.target_ray >= 0) | (rays.back_ray >= 0)
    if not loose.any():
        return ~loose
    # Each angular row joins two unknowns; the last node stands for every known bearing.
    ground = len(rays.owner)
    forward = np.where(rays.target_ray >= 0, rays.target_ray, ground)
    backward = np.maximum(rays.orientation, rays.back_ray)
    backward = np.where(backward >= 0, backward, ground)
    used = active & table.measuring(Measure.HORIZONTAL_ANGLE)
    part = parts_of(forward[used], backward[used], ground + 1)
    sightings = np.bincount(np.concatenate([forward[used], backward[used]]), minlength=ground + 1)
    tied = (part[forward] == part[ground]) & (part[backward] == part[ground])
    for ray in rays.target_ray, rays.back_ray:
        tied &= (ray < 0) | (sightings[ray] > active)
    return ~loose | tied


def _approximate(
    table: Observations, rays: Rays, coordinates: Floats, rows: Mask, known: Floats
) -> Floats:
    """Fill the NaN among `known` from these rows, by medians so that a blunder is outvoted."""
    values = np.append(known, np.nan)  # index -1 reads this last entry
    rows_in_use = np.flatnonzero(rows & table.measuring(Measure.HORIZONTAL_ANGLE))
    table = table.take(rows_in_use)
    forward_unknown = rays.target_ray[rows_in_use]
    backward_unknown = np.maximum(rays.orientation, rays.back_ray)[rows_in_use]
    to_target = _bearings(table.station, table.target, coordinates)
    to_back = np.zeros(len(table))
    angles = table.measuring(Measure.ANGLE)
    to_back[angles] = _bearings(table.station[angles], table.back[angles], coordinates)
    while True:
        forward = np.where(forward_unknown >= 0, values[forward_unknown], to_target)
        backward = np.where(backward_unknown >= 0, values[backward_unknown], to_back)
        ahead = np.isnan(forward) & ~np.isnan(backward) & (forward_unknown >= 0)
        behind = np.isnan(backward) & ~np.isnan(forward) & (backward_unknown >= 0)
        if not (ahead.any() or behind.any()):
            return values[:-1]
        which = np.concatenate([forward_unknown[ahead], backward_unknown[behind]])
        votes = np.concatenate([(backward + table.value)[ahead], (forward - table.value)[behind]])
        voted, medians = circular_medians(which, votes)
        values[voted] = medians


def circular_medians(labels: Ints, angles: Floats) -> tuple[Ints, Floats]:
    """The labels that occur, and for each the one of its angles that lies in their middle."""
    mean = np.arctan2(np.bincount(labels, np.sin(angles)), np.bincount(labels, np.cos(angles)))
    order = order_within(labels, wrap(angles - mean[labels]))
    sizes = np.bincount(labels)
    present = np.flatnonzero(sizes)
    return present, angles[order[(np.cumsum(sizes) - sizes + (sizes - 1) // 2)[present]]]


def _bearings(start: Ints, end: Ints, coordinates: Floats) -> Floats:
    east, north = coordinates[:, 0], coordinates[:, 1]
    return np.arctan2(east[end] - east[start], north[end] - north[start])
