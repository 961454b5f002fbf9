"""The two classic ways to find one gross error in a traverse that does not close."""

import math
from itertools import pairwise

import numpy as np

from geopipe.closures.closure import Closure

_GROSS_ANGLE = 0.05 * math.pi / 200  # rad
_GROSS_RATIO = 1e-3
_LEFT_OVER = 0.1  # the share of the misclosure that a suspect may leave unexplained
_MOST_SUSPECTS = 3


def suspect(closure: Closure, legs: np.ndarray, span: complex, ids: list[str]) -> str:
    """Name the angles or distances of which one alone would explain a gross misclosure.

    `legs` are north + i east, from the angles as measured, and should add up to `span`.
    """
    if not closure.angles:  # a wrong angle and a wrong distance then look alike
        return ""
    names = [ids[point] for point in closure.points]
    offset, turn = legs.sum() - span, closure.angular_misclosure
    if abs(turn) > _GROSS_ANGLE:
        # A wrong angle turns the rest of the traverse about its station.
        rest = legs.sum() - np.cumsum(np.r_[0, legs])
        swings = rest * (1 - np.exp(-1j * turn))
        left = np.abs(offset - swings)
        shortest_swing = np.abs(legs).min() * abs(1 - np.exp(-1j * turn))
        what, fits = "angle at", left < 3 * _LEFT_OVER * shortest_swing
    elif abs(offset) > _GROSS_RATIO * closure.length:
        # A wrong distance moves the end along its leg.
        names = [f"{start} - {end}" for start, end in pairwise(names)]
        left = np.abs((offset * np.abs(legs) / legs).imag)
        what, fits = "distance", left < _LEFT_OVER * abs(offset)
    else:
        return ""
    found = dict.fromkeys(names[i] for i in np.argsort(left.round(4), kind="stable") if fits[i])
    if not 0 < len(found) <= _MOST_SUSPECTS:
        return ""
    return f"a wrong {what} {' or '.join(found)} would explain it"
