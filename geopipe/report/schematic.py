"""Places for the points of a network that has no positions, such as a levelling network."""

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints

_PIVOTS = 12
_RELAX_UP_TO_POINTS = 400
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def lay_out(count: int, links: Ints) -> Floats:
    """Places (count, 2) whose distances resemble the numbers of links between the points.

    Classical scaling of the distances to a few pivots. A small graph is then relaxed by stress
    majorisation, which opens its loops and parts points that have the same neighbours.
    """
    from scipy.sparse.csgraph import dijkstra

    graph = sparse.csr_array((np.ones(len(links)), tuple(links.T)), shape=(count, count))
    graph = ((graph + graph.T) > 0).astype(float)
    pivots = [dijkstra(graph, indices=0)]
    nearest = pivots[0]
    while len(pivots) < min(_PIVOTS, count):
        pivots.append(dijkstra(graph, indices=int(nearest.argmax())))
        nearest = np.minimum(nearest, pivots[-1])
    turns = _GOLDEN_ANGLE * np.arange(count)
    places = _scale(_bridge(np.array(pivots))) + 0.3 * np.c_[np.cos(turns), np.sin(turns)]
    if count <= _RELAX_UP_TO_POINTS:
        places = _relax(places, _bridge(dijkstra(graph)))
    return _lying_flat(places)


def _bridge(distances: Floats) -> Floats:
    """Keep unconnected parts a little further apart than any part is wide."""
    connected = np.isfinite(distances)
    return np.where(connected, distances, distances[connected].max() + 1)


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
