"""Functions of the adjusted coordinates: their values and derivatives."""

from collections.abc import Callable

import numpy as np

from geopipe.arrays import Floats, Ints, wrap
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.frames.frame import Evaluated, Frame, Term, combined


def _turn_between(frame: Frame, at: Floats, a: Ints, b: Ints, c: Ints, d: Ints) -> Evaluated:
    """From the bearing of a - b to that of c - d."""
    first, second = frame.line(at, a, b).bearing(), frame.line(at, c, d).bearing()
    return wrap(second[0] - first[0]), second[1] + combined((-1.0, first[1]))


def _on_circle(angle: Evaluated) -> Evaluated:
    return angle[0] % (2 * np.pi), angle[1]


def _offset(frame: Frame, at: Floats, start: Ints, end: Ints, point: Ints) -> Evaluated:
    """To the right of the line. It grows as the point moves right and as the line turns left."""
    (heading, turning), aside = frame.line(at, start, end).bearing(), frame.line(at, start, point)
    sine, cosine = np.sin(heading), np.cos(heading)
    along = aside.east * sine + aside.north * cosine
    terms = aside.chain({EAST: cosine, NORTH: -sine}) + combined((-along, turning))
    return aside.east * cosine - aside.north * sine, terms


FUNCTIONS: dict[str, Callable[..., Evaluated]] = {
    "distance": lambda frame, at, a, b: frame.line(at, a, b).horizontal_length(),
    "azimuth": lambda frame, at, a, b: _on_circle(frame.line(at, a, b).bearing()),
    "height_difference": lambda frame, at, a, b: frame.difference(at, a, b, HEIGHT),
    "angle": lambda frame, at, s, a, b: _on_circle(_turn_between(frame, at, s, a, s, b)),
    "turn": _turn_between,
    "offset": _offset,
}


def evaluate(
    frame: Frame, kind: str, points: tuple[int, ...], coordinates: Floats
) -> tuple[float, list[Term]]:
    """NaN where a point has no coordinates, or two coincide."""
    with np.errstate(divide="ignore", invalid="ignore"):
        value, terms = FUNCTIONS[kind](frame, coordinates, *(np.array([p]) for p in points))
    defined = all(np.isfinite(slope).all() for _, slope in terms)
    return (float(value[0]), terms) if defined and np.isfinite(value[0]) else (np.nan, [])
