"""The slips of the pen that a value may hold: two swapped digits, or a wrong whole unit."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from geopipe.model.kinds import KINDS, Measure
from geopipe.project.data import Project
from geopipe.project.units import ANGLES, LENGTHS

_DECIMALS = 4
_WHOLE = {
    "gon": (0.01, 0.1, 1, 10, 100, 200),
    "deg": (0.01, 0.1, 1, 10, 90, 100, 180),
    "dms": (1 / 60, 10 / 60, 1, 10, 90, 100, 180),
}
_WHOLE_LENGTHS = (0.01, 0.1, 1, 10, 100)


@dataclass(frozen=True)
class Slip:
    row: int
    error: float  # by how much it makes the value too large, in metres or clockwise radians
    words: str


def slips(project: Project, row: int) -> Iterator[Slip]:
    units, measure = project.units, KINDS[project.observations.kind[row]].measure
    value, sense = float(project.observations.value[row]), 1
    if measure & (Measure.COMPONENTS | Measure.GEOGRAPHIC):
        return  # their signs and axes are no longer those that were typed
    if measure & Measure.ANGULAR:
        name, unit, whole = units.angle, ANGLES[units.angle], _WHOLE.get(units.angle, ())
    else:
        name, unit, whole = units.length, LENGTHS[units.length], _WHOLE_LENGTHS
    if measure & Measure.HORIZONTAL_ANGLE and not units.clockwise:
        value, sense = -value % (2 * np.pi), -1
    typed, dms = value / unit, name == "dms"
    for step in whole:
        words = f"{60 * step:g} min" if dms and step < 1 else f"{step:g} {'deg' if dms else name}"
        for sign in 1, -1:
            yield Slip(row, sign * step * unit, f"a slip of exactly {words}")
    text = _written(abs(typed), dms)
    for other in [*swapped_digits(text), f"{text[0]}0{text[1:]}"]:  # as 031 was typed for 301
        if (meant := _read(other)) is not None:
            error = sense * (typed - np.copysign(meant, typed)) * unit
            yield Slip(
                row,
                error,
                f"swapped digits, {text} for {other.lstrip('0') if meant >= 1 else other}",
            )


def swapped_digits(text: str) -> Iterator[str]:
    """The text with each two neighbouring digits swapped.

    >>> list(swapped_digits("12.33"))
    ['21.33', '13.23']
    """
    digits = [i for i, letter in enumerate(text) if letter.isdigit()]
    for i, j in pairwise(digits):
        if text[i] != text[j]:
            yield text[:i] + text[j] + text[i + 1 : j] + text[i] + text[j + 1 :]


def _written(value: float, dms: bool) -> str:
    if not dms:
        return f"{value:.{_DECIMALS}f}"
    minutes, tenths = divmod(round(value * 36000), 600)
    return f"{minutes // 60} {minutes % 60:02} {tenths / 10:04.1f}"


def _read(text: str) -> float | None:
    """None for more than 59 minutes or seconds."""
    parts = [float(part) for part in text.split()]
    if any(part >= 60 for part in parts[1:]):
        return None
    return sum(part / 60**place for place, part in enumerate(parts))
