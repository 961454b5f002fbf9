"""Finds the rounds of a set-up, which most formats do not mark."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from geopipe.importers.fieldbook.book import turn

_CIRCLE_MOVED = 0.05  # gon


class Reading(NamedTuple):
    target: str
    face: int  # 1 or 2; 0 without a zenith distance
    direction: float | None  # gon, as read


@dataclass
class _Round:
    readings: list[Reading] = field(default_factory=list)
    counts: Counter[tuple[str, int]] = field(default_factory=Counter)
    directions: dict[str, float] = field(default_factory=dict)  # each target's first, in face 1
    faces: set[int] = field(default_factory=set)
    targets: set[str] = field(default_factory=set)

    def add(self, reading: Reading) -> None:
        self.readings.append(reading)
        self.counts[reading.target, reading.face] += 1
        self.faces.add(reading.face)
        self.targets.add(reading.target)
        if reading.direction is not None:
            self.directions.setdefault(reading.target, _in_face_1(reading.direction, reading.face))

    def disagrees(self, reading: Reading) -> bool:
        earlier = self.directions.get(reading.target)
        if earlier is None or reading.direction is None:
            return False
        change = _in_face_1(reading.direction, reading.face) - earlier
        return abs(turn(change)) > _CIRCLE_MOVED


def _in_face_1(direction: float, face: int) -> float:
    return direction - 200 if face == 2 else direction


def number_rounds(readings: Sequence[Reading]) -> list[int]:
    """The round of each reading, from 0.

    A round ends where its targets come up again. A lone repeat, such as the closing of the horizon
    or a check of the backsight, stays in its round unless the circle was moved.

    >>> number_rounds([Reading(target, 1, None) for target in "ABCABCA"])
    [0, 0, 0, 1, 1, 1, 1]
    """
    seen = {(reading.target, reading.face) for reading in readings}
    pieces: list[_Round] = []
    for reading in readings:
        two_faces = (reading.target, 3 - reading.face) in seen
        if not pieces or _starts_anew(pieces[-1], reading, two_faces):
            pieces.append(_Round())
        pieces[-1].add(reading)
    rounds = pieces[:1]
    for piece in pieces[1:]:
        if _stands_alone(piece, rounds[-1]):
            rounds.append(piece)
        else:
            for reading in piece.readings:
                rounds[-1].add(reading)
    return [index for index, each in enumerate(rounds) for _ in each.readings]


def _starts_anew(current: _Round, reading: Reading, two_faces: bool) -> bool:
    target, face, _ = reading
    if not current.counts[target, face]:
        return False
    if current.disagrees(reading):
        return True
    if current.readings[-1][:2] == (target, face):
        return False
    reopens = current.readings[0][:2] == (target, face) and len(current.faces) > 1
    return not two_faces or reopens or current.counts[target, 1] == current.counts[target, 2]


def _stands_alone(piece: _Round, before: _Round) -> bool:
    if len(piece.targets & before.targets) > 1:
        return True
    # Any other target that reads differently is a blunder or a reused id, for the tests to find.
    first = piece.readings[0]
    return first.target == before.readings[0].target and before.disagrees(first)
