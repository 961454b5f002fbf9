"""Functions of the adjusted coordinates: their values and derivatives."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Sparse, wrap
from geopipe.network.equations import Term, bearing, length, negated, rise
from geopipe.network.model import Model

Evaluated = tuple[Floats, list[Term]]


def _between(first: Evaluated, second: Evaluated) -> Evaluated:
    return second[0] - first[0], second[1] + negated(first[1])


def _angle(station: Ints, back: Ints, target: Ints, at: Floats) -> Evaluated:
    value, terms = _between(bearing(station, back, at), bearing(station, target, at))
    return value % (2 * np.pi), terms


def _azimuth(start: Ints, end: Ints, at: Floats) -> Evaluated:
    value, terms = bearing(start, end, at)
    return value % (2 * np.pi), terms


def _turn(a: Ints, b: Ints, c: Ints, d: Ints, at: Floats) -> Evaluated:
    value, terms = _between(bearing(a, b, at), bearing(c, d, at))
    return wrap(value), terms


def _offset(start: Ints, end: Ints, point: Ints, at: Floats) -> Evaluated:
    """To the right of the line. It grows as the point moves right and as the line turns left."""
    heading, turning = bearing(start, end, at)
    (east, by_east), (north, by_north) = (rise(start, point, at, axis) for axis in (0, 1))
    sine, cosine = np.sin(heading), np.cos(heading)
    along = east * sine + north * cosine
    parts = (by_east, cosine), (by_north, -sine), (turning, -along)
    terms = [(who, axis, slope * factor) for part, factor in parts for who, axis, slope in part]
    return east * cosine - north * sine, terms


FUNCTIONS: dict[str, Callable[..., Evaluated]] = {
    "distance": length,
    "azimuth": _azimuth,
    "height_difference": rise,
    "angle": _angle,
    "turn": _turn,
    "offset": _offset,
}
ANGULAR_FUNCTIONS = ("azimuth", "angle", "turn")


def evaluate(kind: str, points: tuple[int, ...], coordinates: Floats) -> tuple[float, list[Term]]:
    """NaN where a point has no coordinates, or two coincide."""
    with np.errstate(divide="ignore", invalid="ignore"):
        value, terms = FUNCTIONS[kind](*(np.array([point]) for point in points), coordinates)
    defined = all(np.isfinite(slope).all() for _, _, slope in terms)
    return (float(value[0]), terms) if defined and np.isfinite(value[0]) else (np.nan, [])


def gradients(model: Model, functions: list[list[Term]]) -> Sparse:
    """A row of derivatives by the model's unknowns for each function."""
    entries = [
        (row, model.column[3 * point[0] + axis], slope[0])
        for row, terms in enumerate(functions)
        for point, axis, slope in terms
    ]
    rows, columns, values = np.array([e for e in entries if e[1] >= 0]).reshape(-1, 3).T
    places = rows.astype(int), columns.astype(int)
    return sparse.csr_array((values, places), shape=(len(functions), model.size))
