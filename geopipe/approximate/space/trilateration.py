"""Networks of slope distances alone, built in a frame of their own and then set on known points."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import sparse

from geopipe.approximate.differences import inverse_of
from geopipe.approximate.evidence.plane_lines import Evidence, Lengths
from geopipe.approximate.evidence.ray_bundles import bundle_rays
from geopipe.approximate.evidence.slope_sights import Sights
from geopipe.approximate.majority import AGREEMENT
from geopipe.approximate.space.spatial_sections import spatial_sections
from geopipe.arrays import Floats, Ints, Mask, medians
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.records import record

_NEIGHBOURS = 8  # among which a point's tetrahedron is sought
_THINNEST = 0.02  # the least thickness of a figure, over its extent, that tells up from down


@record
class Solid:
    points: Ints
    coordinates: Floats  # of true scale, but turned and perhaps mirrored


def solids(sights: Sights, lacking: Mask) -> list[Solid]:
    """The rigid parts of the network that contain lacking points, each grown from a tetrahedron."""
    rows = sights.rows.take(sights.of(Measure.SLOPE))
    level = np.zeros(len(rows))  # which way is up is not known yet
    slopes = replace(sights, rows=rows.changed(instrument_height=level, target_height=level))
    every = np.arange(len(rows))
    keys, line = np.unique(
        np.append(slopes.key(every), slopes.key(every, True)), return_inverse=True
    )
    lengths: dict[int, dict[int, float]] = {}
    for key, length in zip(
        keys.tolist(), medians(line, np.tile(rows.value, 2), len(keys)), strict=True
    ):
        lengths.setdefault(key // sights.count, {})[key % sights.count] = length

    none = np.zeros(0, dtype=np.int64)
    no_rays = bundle_rays(rows, slopes.azimuths())
    no_evidence = Evidence(sights.count, no_rays, Lengths(none, none, *np.zeros((3, 0))))
    found, open_points = [], lacking.copy()
    for point in lengths:
        seed = _tetrahedron(point, lengths) if open_points[point] else None
        if seed is not None:
            found.append(_grow(seed, slopes, no_evidence))
            open_points[found[-1].points] = False
    return found


def _tetrahedron(point: int, lengths: dict[int, dict[int, float]]) -> Solid | None:
    """The least flat tetrahedron at the point, built from its six sides by classical scaling."""
    near = sorted(lengths[point], key=lengths[point].__getitem__)[:_NEIGHBOURS]
    best, stoutest = None, _THINNEST
    for others in combinations(near, 3):
        if all(b in lengths[a] for a, b in combinations(others, 2)):
            squares = np.array([[lengths[a].get(b, 0) ** 2 for b in others] for a in others])
            spokes = np.array([lengths[point][a] ** 2 for a in others])
            gram = (spokes[:, None] + spokes - squares) / 2
            smallest, _, largest = np.linalg.eigvalsh(gram)
            if smallest > stoutest**2 * largest:
                stoutest = np.sqrt(smallest / largest)
                corners = np.vstack([np.zeros(3), np.linalg.cholesky(gram)])
                best = Solid(np.array([point, *others]), corners)
    return best


def _grow(seed: Solid, slopes: Sights, no_evidence: Evidence) -> Solid:
    coordinates = np.full((slopes.count, 3), np.nan)
    coordinates[seed.points] = seed.coordinates
    before = -1
    while len(points := np.flatnonzero(np.isnan(coordinates[:, 0]))) not in (0, before):
        before = len(points)
        coordinates[points] = spatial_sections(slopes, no_evidence, coordinates, points)[0]
        _refine(coordinates, slopes.rows)
    points = np.flatnonzero(np.isfinite(coordinates[:, 0]))
    return Solid(points, coordinates[points])


def _refine(coordinates: Floats, rows: Observations) -> None:
    """One damped Gauss-Newton step for all points, so that errors do not grow from wave to wave."""
    offset = coordinates[rows.target] - coordinates[rows.station]
    length = np.linalg.norm(offset, axis=1)
    used = np.flatnonzero(length > 0)
    unit, misfit = offset[used] / length[used, None], (length - rows.value)[used]
    ends = np.column_stack([rows.target[used], rows.station[used]])
    columns = (3 * ends[:, :, None] + np.arange(3)).ravel()
    entries = np.hstack([unit, -unit]).ravel(), columns, np.arange(0, len(columns) + 1, 6)
    design = sparse.csr_array(entries, shape=(len(used), coordinates.size))
    weight = 1 / (1 + (misfit / (AGREEMENT * length[used])) ** 2) ** 2
    normal = design.T @ (sparse.diags_array(weight) @ design)
    normal = normal + 1e-6 * sparse.eye_array(coordinates.size)
    coordinates -= (inverse_of(normal) @ (design.T @ (weight * misfit))).reshape(-1, 3)


def set_on(solid: Solid, known: Floats) -> tuple[Floats | None, bool]:
    """Fit a solid to its known points. Returns coordinates or None, and whether it is ambiguous.

    Known points in one plane cannot tell the solid from its mirror image in that plane.
    """
    common = np.isfinite(known[solid.points]).all(axis=1)
    if common.sum() < 3:
        return None, False
    source, target = solid.coordinates[common], known[solid.points[common]]
    centre, goal = source.mean(axis=0), target.mean(axis=0)
    extents = np.linalg.svd(source - centre, compute_uv=False)
    left, _, right = np.linalg.svd((source - centre).T @ (target - goal))
    rms = np.sqrt(np.mean(((source - centre) @ left @ right + goal - target) ** 2))
    if extents[2] < max(10 * rms, 1e-3 * extents[0]):
        return None, bool(extents[1] > 1e-3 * extents[0])
    return (solid.coordinates - centre) @ left @ right + goal, False
