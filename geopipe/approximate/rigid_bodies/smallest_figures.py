"""The smallest rigid figures: polar stars, closed triangles and wheels of distances."""

from itertools import combinations

import numpy as np

from geopipe.approximate.evidence.plane_lines import Evidence
from geopipe.approximate.majority import AGREEMENT
from geopipe.approximate.rigid_bodies.bodies import HANDED, NORTHED, SCALED, Bodies
from geopipe.arrays import Floats, Ints, Mask, distinct, firsts, label_rows, wrap
from geopipe.arrays.ragged import successors

ARBITRARY_LENGTH = 1000.0
_SHARPEST = 0.02  # radians; a thinner triangle transfers scale too imprecisely
_SPOKES = 9  # the nearest neighbours among which a point's wheels are sought
_SMALL_BUNDLE = 16
_CHUNK = 4096


def figures(evidence: Evidence) -> Bodies:
    rays = evidence.rays
    best = firsts(rays.station * evidence.count + rays.target)
    best = best[~_disputed(evidence, best)[rays.bundle[best]]]
    length = evidence.length(rays.station[best], rays.target[best])
    stars = _stars(evidence, best[length >= 0], length[length >= 0])
    bare = np.zeros(len(rays.station), dtype=bool)
    bare[best[length < 0]] = True
    hubs = evidence.lengths.start[firsts(evidence.lengths.start)]
    polar = np.zeros(evidence.count, dtype=bool)
    polar[stars.point] = True
    return Bodies.concatenate(
        [stars, _triangles(evidence, bare), *_wheels(evidence, hubs[~polar[hubs]])]
    )


def _disputed(evidence: Evidence, best: Ints) -> Mask:
    """Mark the small bundles with a tied vote on a sight, or an angle that the lengths contradict.

    In a bundle that is pieced from several angles, one wrong angle turns many rays, and a polar
    star of them would distort its neighbours. So such a bundle is used only for single points.
    """
    rays = evidence.rays
    small = np.bincount(rays.bundle[best], minlength=len(rays.pieced)) <= _SMALL_BUNDLE
    contested = best[np.diff(best, append=len(rays.votes)) > 1]
    disputed = np.zeros(len(small), dtype=bool)
    disputed[rays.bundle[contested[rays.votes[contested] == rays.votes[contested + 1]]]] = True

    ray = best[(small & rays.pieced)[rays.bundle[best]]]
    ray = ray[np.argsort(rays.bundle[ray], kind="stable")]
    lengths, target = np.append(evidence.lengths.value, np.nan), rays.target[ray]
    reach = lengths[evidence.length(rays.station[ray], target)]
    offset, other = reach * np.exp(1j * rays.reading[ray]), np.arange(len(ray))
    following = successors(rays.bundle[ray])
    for _ in range(4):
        other = following[other]
        gap = np.abs(offset - offset[other]) - lengths[evidence.length(target, target[other])]
        disputed[rays.bundle[ray[np.abs(gap) > 4 * AGREEMENT * (reach + reach[other])]]] = True
    return disputed & small


def _stars(evidence: Evidence, ray: Ints, length: Ints) -> Bodies:
    rays = evidence.rays
    bundles, first, body = np.unique(rays.bundle[ray], return_index=True, return_inverse=True)
    offset = evidence.lengths.value[length] * np.exp(1j * rays.reading[ray])
    traits = SCALED | HANDED | np.where(rays.northed[bundles], NORTHED, 0)
    return Bodies.fans(rays.station[ray[first]], body, rays.target[ray], offset, traits)


def _triangles(evidence: Evidence, bare: Mask) -> Bodies:
    """Triangles whose three measured angles close, at stations with a ray that has no length."""
    rays = evidence.rays
    ray, owner = evidence.rays_of(distinct(rays.bundle[bare]))
    following = successors(owner)
    left, right = np.tile(ray, 2), ray[np.concatenate([following, following[following]])]
    alpha = wrap(rays.reading[right] - rays.reading[left])
    kept = (alpha > _SHARPEST) & (bare[left] | bare[right])
    a, b, c = rays.station[left[kept]], rays.target[left[kept]], rays.target[right[kept]]
    once = label_rows(*np.sort([a, b, c], axis=0))[1]
    a, b, c, alpha = a[once], b[once], c[once], alpha[kept][once]
    beta, gamma = _angle(evidence, b, c, a), _angle(evidence, c, a, b)
    excess = alpha + beta + gamma - np.pi
    closed = np.flatnonzero((np.abs(excess) < AGREEMENT) & (np.minimum(beta, gamma) > _SHARPEST))
    alpha, beta, gamma = ((angle - excess / 3)[closed] for angle in (alpha, beta, gamma))
    offset = ARBITRARY_LENGTH * np.concatenate([np.sin(gamma), np.sin(beta) * np.exp(1j * alpha)])
    body, points = np.tile(np.arange(len(closed)), 2), np.concatenate([b[closed], c[closed]])
    return Bodies.fans(a[closed], body, points, offset, np.full(len(closed), HANDED))


def _angle(evidence: Evidence, station: Ints, back: Ints, target: Ints) -> Floats:
    rays, left, right = evidence.rays, evidence.ray(station, back), evidence.ray(station, target)
    measured = (left >= 0) & (right >= 0) & (rays.bundle[left] == rays.bundle[right])
    return np.where(measured, wrap(rays.reading[right] - rays.reading[left]), np.nan)


def _wheels(evidence: Evidence, hubs: Ints) -> list[Bodies]:
    """Central systems and braced quadrilaterals of distances.

    The cosine rule gives the angles at a hub without their signs. They count only where just one
    choice of signs closes the horizon, so no triangle is folded over on a guess.
    """
    wheels = []
    for start in range(0, len(hubs), _CHUNK):
        chunk = hubs[start : start + _CHUNK]
        spokes = _nearest(evidence, chunk)
        angle, sigma = _spoke_angles(evidence, spokes)
        for hub, rim in _rims(np.isfinite(angle)):
            sides = hub[:, None], rim, np.roll(rim, -1, axis=1)
            bearing, sure = _close_horizon(angle[sides], sigma[sides])
            rows = spokes[hub[:, None], rim][sure]
            offset = (evidence.lengths.value[rows] * np.exp(1j * bearing[sure])).ravel()
            body = np.repeat(np.arange(len(rows)), rim.shape[1])
            points, traits = evidence.lengths.end[rows].ravel(), np.full(len(rows), SCALED)
            wheels.append(Bodies.fans(chunk[hub[sure]], body, points, offset, traits))
    return wheels


def _nearest(evidence: Evidence, hubs: Ints) -> Ints:
    """For each hub the rows of its shortest lengths, padded with -1."""
    rows, owner = evidence.lengths_from(hubs)
    best = firsts(owner * evidence.count + evidence.lengths.end[rows])
    best = best[np.lexsort((evidence.lengths.value[rows[best]], owner[best]))]
    rows, owner = rows[best], owner[best]
    rank = np.arange(len(rows)) - firsts(owner)[owner]
    spokes, near = np.full((len(hubs), _SPOKES), -1), rank < _SPOKES
    spokes[owner[near], rank[near]] = rows[near]
    return spokes


def _spoke_angles(evidence: Evidence, spokes: Ints) -> tuple[Floats, Floats]:
    """The angle between any two spokes of a hub and its sigma; NaN where no length spans it."""
    lengths = evidence.lengths
    hub, i, j = np.nonzero(np.triu((spokes[:, :, None] >= 0) & (spokes[:, None, :] >= 0), 1))
    across = evidence.length(lengths.end[spokes[hub, i]], lengths.end[spokes[hub, j]])
    hub, i, j, across = (column[across >= 0] for column in (hub, i, j, across))
    sides = np.array([spokes[hub, i], spokes[hub, j], across])
    a, b, c = lengths.value[sides]
    cosine = (a**2 + b**2 - c**2) / (2 * a * b)
    opening = np.arccos(np.where(np.abs(cosine) < np.cos(_SHARPEST), cosine, np.nan))
    angle, sigma = np.full((2, len(spokes), _SPOKES, _SPOKES), np.nan)
    angle[hub, i, j] = angle[hub, j, i] = opening
    error = np.linalg.norm(lengths.sigma[sides], axis=0) * c / (a * b * np.sin(opening))
    sigma[hub, i, j] = sigma[hub, j, i] = error
    return angle, sigma


def _rims(linked: Mask) -> list[tuple[Ints, Ints]]:
    """Closed rings among each hub's spokes: all rings of three, and one longer ring."""
    triples = np.array(list(combinations(range(_SPOKES), 3)))
    i, j, k = triples.T
    hub, which = np.nonzero(linked[:, i, j] & linked[:, j, k] & linked[:, k, i])
    rims = [(hub, triples[which])]
    for _ in range(_SPOKES // 2):
        on_ring = linked.sum(axis=2) >= 2
        linked = linked & on_ring[:, :, None] & on_ring[:, None, :]
    hub = np.flatnonzero(linked.any(axis=(1, 2)))
    path = linked[hub].any(axis=2).argmax(axis=1)[:, None]
    for size in range(2, _SPOKES + 1):
        onward = linked[hub, path[:, -1]]
        np.put_along_axis(onward, path, False, axis=1)
        going = onward.any(axis=1)
        hub, path = hub[going], np.column_stack([path, onward.argmax(axis=1)])[going]
        if size > 3:
            closed = linked[hub, path[:, -1], path[:, 0]]
            rims.append((hub[closed], path[closed]))
            hub, path = hub[~closed], path[~closed]
    return [rim for rim in rims if len(rim[0])]


def _close_horizon(angle: Floats, sigma: Floats) -> tuple[Floats, Mask]:
    """The spokes' bearings, and whether just one choice of signs closes the horizon."""
    size = angle.shape[1]
    signs = 1 - 2 * (np.arange(2 ** (size - 1))[:, None] >> np.arange(size) & 1)
    misclosure = wrap(angle @ signs.T)
    error = np.abs(misclosure) / np.linalg.norm(sigma, axis=1, keepdims=True)
    choice = error.argmin(axis=1)
    best, second = np.partition(error, 1, axis=1)[:, :2].T
    optimism = np.clip(np.median(best), 1, 30)  # by how much the sigmas are too small
    sure = (best < 4 * optimism) & (second > np.maximum(6 * optimism, 5 * best))
    signed = angle * signs[choice] - misclosure[np.arange(len(angle)), choice][:, None] / size
    return np.cumsum(signed, axis=1) - signed, sure
