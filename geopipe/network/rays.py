"""Orientations of sets, and rays to targets that have no position."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from geopipe.arrays import Floats, Ints, Mask, label_rows, wrap
from geopipe.project.observations import HORIZONTAL_ANGLES, Kind, Observations


@dataclass(frozen=True, eq=False)
class Rays:
    """The extras of a network model: orientations first, then loose rays."""

    owner: Ints
    orientation: Ints  # for each row, or -1
    target_ray: Ints
    back_ray: Ints


def find_rays(table: Observations, located: Mask) -> Rays:
    orientation, target_ray, back_ray = np.full((3, len(table)), -1, dtype=np.int32)
    directions = np.flatnonzero(table.is_kind(Kind.DIRECTION))
    keys = (column[directions] for column in (table.station, table.block, table.set))
    orientation[directions], first = label_rows(*keys)
    owners = table.station[directions[first]]

    forward = np.flatnonzero(table.is_kind(*HORIZONTAL_ANGLES) & ~located[table.target])
    backward = np.flatnonzero(table.is_kind(Kind.ANGLE) & ~located[table.back])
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
    # Each angular row joins two extras; the last node stands for every known bearing.
    ground = len(rays.owner)
    forward = np.where(rays.target_ray >= 0, rays.target_ray, ground)
    backward = np.maximum(rays.orientation, rays.back_ray)
    backward = np.where(backward >= 0, backward, ground)
    used = active & table.is_kind(*HORIZONTAL_ANGLES)
    links = sparse.coo_array(
        (np.ones(used.sum()), (forward[used], backward[used])), shape=(ground + 1, ground + 1)
    )
    family = connected_components(links, directed=False)[1]
    sightings = np.bincount(np.concatenate([forward[used], backward[used]]), minlength=ground + 1)
    tied = (family[forward] == family[ground]) & (family[backward] == family[ground])
    for ray in rays.target_ray, rays.back_ray:
        tied &= (ray < 0) | (sightings[ray] > active)
    return ~loose | tied


def approximate_extras(
    table: Observations, rays: Rays, coordinates: Floats, rows: Mask, known: Floats
) -> Floats:
    """Fill the NaN among `known` from these rows, by medians so that a blunder is outvoted."""
    extras = np.append(known, np.nan)  # index -1 reads this last entry
    rows_in_use = np.flatnonzero(rows & table.is_kind(*HORIZONTAL_ANGLES))
    table = table.take(rows_in_use)
    forward_extra = rays.target_ray[rows_in_use]
    backward_extra = np.maximum(rays.orientation, rays.back_ray)[rows_in_use]
    to_target = _bearings(table.station, table.target, coordinates)
    to_back = np.zeros(len(table))
    angles = table.is_kind(Kind.ANGLE)
    to_back[angles] = _bearings(table.station[angles], table.back[angles], coordinates)
    while True:
        forward = np.where(forward_extra >= 0, extras[forward_extra], to_target)
        backward = np.where(backward_extra >= 0, extras[backward_extra], to_back)
        ahead = np.isnan(forward) & ~np.isnan(backward) & (forward_extra >= 0)
        behind = np.isnan(backward) & ~np.isnan(forward) & (backward_extra >= 0)
        if not (ahead.any() or behind.any()):
            return extras[:-1]
        which = np.concatenate([forward_extra[ahead], backward_extra[behind]])
        votes = np.concatenate([(backward + table.value)[ahead], (forward - table.value)[behind]])
        voted, values = circular_medians(which, votes)
        extras[voted] = values


def circular_medians(labels: Ints, angles: Floats) -> tuple[Ints, Floats]:
    """The labels that occur, and for each the one of its angles that lies in their middle."""
    mean = np.arctan2(np.bincount(labels, np.sin(angles)), np.bincount(labels, np.cos(angles)))
    order = np.lexsort((wrap(angles - mean[labels]), labels))
    sizes = np.bincount(labels)
    present = np.flatnonzero(sizes)
    return present, angles[order[(np.cumsum(sizes) - sizes + (sizes - 1) // 2)[present]]]


def _bearings(start: Ints, end: Ints, coordinates: Floats) -> Floats:
    east, north = coordinates[:, 0], coordinates[:, 1]
    return np.arctan2(east[end] - east[start], north[end] - north[start])
