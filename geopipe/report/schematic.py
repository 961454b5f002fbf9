"""Places for the points of a network that has no positions, such as a levelling network."""

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Sparse, members

_PIVOTS = 12
_MOST_PARTS = 30  # further, smaller parts are drawn as plain spirals of points
_GAP = 1.5
_RELAX_UP_TO_POINTS = 400
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def lay_out(count: int, links: Ints) -> Floats:
    """Places (count, 2) whose distances resemble the numbers of links between the points.

    Connected parts stand side by side in rows, the largest first.
    """
    from scipy.sparse.csgraph import connected_components

    graph = sparse.csr_array((np.ones(len(links)), tuple(links.T)), shape=(count, count))
    graph = ((graph + graph.T) > 0).astype(float)
    parts = sorted(members(connected_components(graph)[1]), key=len, reverse=True)
    places = np.empty((count, 2))
    left = top = bottom = row_width = 0.0
    for rank, part in enumerate(parts):
        drawn = len(part) > 2 and rank < _MOST_PARTS
        own = _lay_out_part(graph[part][:, part]) if drawn else _spiral(len(part))
        width, height = np.ptp(own, axis=0) + _GAP
        row_width = row_width or max(1.3 * width, 2.5 * np.sqrt(count))
        if left + width > row_width:
            left, top = 0.0, bottom
        places[part] = own + np.array([left - own[:, 0].min(), top - own[:, 1].max()])
        left, bottom = left + width, min(bottom, top - height)
    return places


def _spiral(count: int) -> Floats:
    turns = _GOLDEN_ANGLE * np.arange(count)
    return np.sqrt(np.arange(count))[:, None] * np.c_[np.cos(turns), np.sin(turns)]


def _lay_out_part(graph: Sparse) -> Floats:
    """Lay out a connected graph by classical scaling of the distances to 12 pivot points.

    A small graph is then relaxed by stress majorisation, which opens its loops and separates points
    that have the same neighbours.
    """
    from scipy.sparse.csgraph import dijkstra

    count = graph.shape[0]
    pivots = [dijkstra(graph, indices=0)]
    nearest = pivots[0]
    while len(pivots) < min(_PIVOTS, count):
        pivots.append(dijkstra(graph, indices=int(nearest.argmax())))
        nearest = np.minimum(nearest, pivots[-1])
    places = _scale(np.array(pivots)) + 0.5 * _spiral(count) / np.sqrt(count)
    if count <= _RELAX_UP_TO_POINTS:
        places = _relax(places, dijkstra(graph))
    return _lying_flat(places)


def _scale(distances: Floats) -> Floats:
    squares = distances**2
    centred = squares - squares.mean(0) - squares.mean(1, keepdims=True) + squares.mean()
    # einsum sums in one order, whatever the number of BLAS threads.
    _, vectors = np.linalg.eigh(np.einsum("in,jn->ij", centred, centred))
    places = np.einsum("in,ik->nk", centred, vectors[:, [-1, -2]])
    places /= np.sqrt(np.maximum(places.std(0), 1e-9))
    return places * distances.max() / max(np.ptp(places[:, 0]), 1e-9)


def _relax(places: Floats, distances: Floats) -> Floats:
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    weights /= weights.sum(1, keepdims=True)
    for _ in range(min(200, 12_000 // len(places))):
        apart = np.hypot(*(axis[:, None] - axis for axis in places.T))
        push = weights * distances / np.maximum(apart, 1e-9)
        wanted = np.einsum("ij,kj->ik", weights - push, places.T.copy())
        places = 0.2 * places + 0.8 * (wanted + push.sum(1, keepdims=True) * places)
    return places


def _lying_flat(places: Floats) -> Floats:
    east, north = (places - places.mean(0)).T
    turn = np.arctan2(2 * (east * north).sum(), (east**2 - north**2).sum()) / 2
    cos, sin = np.cos(turn), np.sin(turn)
    return np.c_[cos * east + sin * north, cos * north - sin * east]
