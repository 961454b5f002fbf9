"""Finds a gross angle in a traverse, where no other observation can outvote it.

Such an angle turns the rest of the traverse about its station. So that station is the fixed
point of the motion by which the traverse fails to close: the one place on which the computations
from both ends agree.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from geopipe.approximate.evidence.plane_lines import Evidence
from geopipe.approximate.majority import AGREEMENT, Positions
from geopipe.approximate.placed_points import Frame
from geopipe.approximate.rigid_bodies.bodies import TRUE_FRAME
from geopipe.approximate.single_points.loci import orientations
from geopipe.arrays import Floats, Ints, firsts, wrap
from geopipe.arrays.matrices import parts_of
from geopipe.arrays.ragged import best_of
from geopipe.records import record

_MOST_LOOPS = 200
_MOST_LEGS = 3  # at a station; with more, its other legs outvote a wrong one


@record
class _Traverses:
    """All bundles, computed along a spanning forest of legs that are sighted from both ends."""

    parent: Ints  # -1 for a root
    onward: Ints  # the parent's ray to the bundle
    orientation: Floats
    position: Positions


def straighten(evidence: Evidence, known: Positions) -> Evidence | None:
    """Return the evidence with gross traverse angles corrected, or None if none is found."""
    rays = evidence.rays
    ray = firsts(rays.station * evidence.count + rays.target)
    mate = evidence.ray(rays.target[ray], rays.station[ray])
    leg = (mate >= 0) & (evidence.length(rays.station[ray], rays.target[ray]) >= 0)
    ray, mate = ray[leg], mate[leg]
    near, far = rays.bundle[ray], rays.bundle[mate]
    legs = np.bincount(near, minlength=len(rays.northed))
    if not (legs[near] <= _MOST_LEGS).any():
        return None
    forest = _compute(evidence, known, ray, mate)
    bearing = forest.orientation[near] + rays.reading[ray]
    turn = wrap(forest.orientation[far] + rays.reading[mate] + np.pi - bearing)
    gross = (np.abs(turn) > 2 * AGREEMENT) & (ray < mate)
    reading, mended = rays.reading.copy(), set()
    for loop in np.flatnonzero(gross)[:_MOST_LOOPS].tolist():
        reached = (
            forest.position[near[loop]] + _offset(evidence, ray[loop : loop + 1], bearing[loop])[0]
        )
        rotation = np.exp(1j * turn[loop])
        pivot = (forest.position[far[loop]] - rotation * reached) / (1 - rotation)
        ahead, behind = (_path(forest, rays.bundle[r], r) for r in (ray[loop], mate[loop]))
        while ahead[1:] and behind[1:] and ahead[-1] == behind[-1]:
            del ahead[-1], behind[-1]  # the stem that leads to the loop
        suspects = np.array(ahead + behind)
        miss = np.abs(forest.position[rays.bundle[suspects]] - pivot)
        best = int(miss.argmin())
        bundle = int(rays.bundle[suspects[best]])
        others = miss[rays.bundle[suspects] != bundle].min(initial=np.inf)
        if miss[best] < 0.2 * others and legs[bundle] <= _MOST_LEGS and bundle not in mended:
            mended.add(bundle)
            reading[suspects[best]] += turn[loop] if best < len(ahead) else -turn[loop]
    return replace(evidence, rays=replace(rays, reading=reading)) if mended else None


def _offset(evidence: Evidence, ray: Ints, bearing: Floats) -> Positions:
    length = evidence.length(evidence.rays.station[ray], evidence.rays.target[ray])
    return evidence.lengths.value[length] * np.exp(1j * bearing)


def _path(forest: _Traverses, bundle: int, ray: int) -> list[int]:
    """The given ray, then the rays that lead from its bundle back to the root."""
    path = [int(ray)]
    while forest.parent[bundle] >= 0:
        path.append(int(forest.onward[bundle]))
        bundle = forest.parent[bundle]
    return path


def _compute(evidence: Evidence, known: Positions, ray: Ints, mate: Ints) -> _Traverses:
    """Compute the traverses from the oriented bundles at known points, or else from any bundle."""
    rays, count = evidence.rays, len(evidence.rays.northed)
    near, far, every = rays.bundle[ray], rays.bundle[mate], np.arange(count)
    position = np.empty(count, complex)
    position[rays.bundle] = known[rays.station]
    based = np.flatnonzero(np.isfinite(position))
    orientation = np.full(count, np.nan)
    orientation[based] = orientations(evidence, Frame(known, TRUE_FRAME), based, 0 * based)
    oriented = np.isfinite(orientation)
    roots = np.union1d(every[oriented], best_of(parts_of(near, far, count), ~oriented))
    ends = np.append(near, np.full(len(roots), count)), np.append(far, roots)
    graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(count + 1, count + 1))
    parent = breadth_first_order(graph, count)[1][:count].astype(np.int64)
    parent[roots] = -1

    branch = np.flatnonzero(parent[far] == near)
    child, onward = far[branch], np.full(count, -1)
    onward[child] = ray[branch]
    orientation, position = np.nan_to_num(orientation), np.nan_to_num(position)
    orientation[child] = rays.reading[ray[branch]] + np.pi - rays.reading[mate[branch]]
    orientation = _from_roots(parent, orientation)
    bearing = orientation[near[branch]] + rays.reading[ray[branch]]
    position[child] = _offset(evidence, ray[branch], bearing)
    return _Traverses(parent, onward, orientation, _from_roots(parent, position))


def _from_roots(parent: Ints, steps: Positions) -> Positions:
    """The sum of the steps from the root down to each node."""
    while (below := parent >= 0).any():
        steps = steps + np.where(below, steps[parent], 0)
        parent = np.where(below, parent[parent], -1)
    return steps
