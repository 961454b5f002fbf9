"""Finds the sectors in a station's angles (Kneißl 1952, "Beobachtungsanordnung").

An angle is an arrow from its back sight to its target. A direction with one arrow in and one out
lies within a sum of angles, and a sum joins the angle that has the same two ends. A scheme keeps
the rules if repeating this leaves a single ring around the horizon.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

Ends = tuple[int, int]  # back sight and target

_SEARCH_BUDGET = 1_000_000  # angles reduced while looking for the one that breaks a scheme


@dataclass(eq=False)
class Angle:
    """An angle of the scheme: measured, or covered by sums of adjacent angles, or both."""

    back: int
    target: int
    measured: bool
    sums: list[list["Angle"]] = field(default_factory=list)

    @property
    def ends(self) -> Ends:
        return self.back, self.target

    @property
    def parts(self) -> list["Angle"]:
        """The angles that it contributes to a longer sum: itself, or its parts if only a sum."""
        return self.sums[0] if not self.measured and len(self.sums) == 1 else [self]


class BrokenScheme(Exception):
    """An angle breaks the rules. `reason` follows its name, with `{}` for `direction`."""

    def __init__(self, ends: Ends, reason: str, direction: int = -1) -> None:
        super().__init__(ends, reason, direction)
        self.ends, self.reason, self.direction = ends, reason, direction


def find_sectors(angles: Mapping[Ends, float], main: frozenset[int]) -> list[Angle]:
    """The sectors, from the first main direction that is named in `angles` around the horizon.

    `angles` has the size of each measured angle as a fraction of the circle, in the input's order.
    Without `main`, the main directions are those that no angle spans.
    """
    _check_both_sides(angles)
    left = _reduce(angles, main)
    if not _is_ring(left):
        raise _blame(angles, main)
    sectors = left if main else [part for angle in left for part in angle.parts]
    following = {sector.back: sector for sector in sectors}
    ring = [following[next(end for ends in angles for end in ends if end in following)]]
    while len(ring) < len(sectors):
        ring.append(following[ring[-1].target])
    _check_turns(ring, angles)
    return ring


def outside_in(sectors: list[Angle]) -> list[Angle]:
    """All angles, each before its parts."""
    angles = list(sectors)
    for angle in angles:
        angles.extend(part for parts in angle.sums for part in parts)
    return angles


def _check_both_sides(angles: Mapping[Ends, float]) -> None:
    backs, targets = ({ends[side] for ends in angles} for side in (0, 1))
    for back, target in reversed(list(angles)):
        for direction, others, verb in ((target, backs, "starts"), (back, targets, "ends")):
            if direction not in others:
                reason = (
                    f"ties direction {{}} on one side only: no angle {verb} there, but the "
                    "sectors must close the horizon and each sum of angles must fill its sector"
                )
                raise BrokenScheme((back, target), reason, direction)


def _reduce(angles: Iterable[Ends], main: frozenset[int]) -> list[Angle]:
    """Replace adjacent angles by their sums for as long as possible, and return what is left."""
    leaving: dict[int, dict[int, Angle]] = defaultdict(dict)
    arriving: dict[int, dict[int, Angle]] = defaultdict(dict)
    for back, target in sorted(angles):
        leaving[back][target] = arriving[target][back] = Angle(back, target, measured=True)
    waiting = sorted(leaving, reverse=True)
    while waiting:
        direction = waiting.pop()
        if direction in main or not len(arriving[direction]) == len(leaving[direction]) == 1:
            continue
        (before,), (after,) = arriving[direction].values(), leaving[direction].values()
        back, target = before.back, after.target
        if back == target:
            continue
        del leaving[back][direction], arriving[target][direction]
        del leaving[direction], arriving[direction]
        whole = leaving[back].get(target) or Angle(back, target, measured=False)
        whole.sums.append(before.parts + after.parts)
        leaving[back][target] = arriving[target][back] = whole
        waiting += [back, target]
    return [angle for by_target in leaving.values() for angle in by_target.values()]


def _is_ring(angles: list[Angle]) -> bool:
    backs, targets = {angle.back for angle in angles}, {angle.target for angle in angles}
    return backs == targets and len(backs) == len(angles)


def _blame(angles: Mapping[Ends, float], main: frozenset[int]) -> BrokenScheme:
    """Name the angle whose removal helps most. Among equals, take the last in the input."""

    def left_without(suspect: Ends) -> tuple[bool, int]:
        left = _reduce((ends for ends in angles if ends != suspect), main)
        return not _is_ring(left), len(left)

    left = {angle.ends for angle in _reduce(angles, main)}
    order = {ends: place for place, ends in enumerate(angles)}
    suspects = sorted(angles, key=lambda ends: (ends not in left, -order[ends]))
    suspects = suspects[: max(1, _SEARCH_BUDGET // len(angles))]
    culprit = min(suspects, key=lambda ends: (*left_without(ends), -order[ends]))
    if main and _is_ring(_reduce(angles, frozenset())):
        return BrokenScheme(culprit, "spans a direction that `main_directions` names")
    return BrokenScheme(culprit, "joins directions of different sectors, or of different sums")


def _check_turns(sectors: list[Angle], angles: Mapping[Ends, float]) -> None:
    """Raise an error if a sum of angles exceeds the angle that it spans by a full turn.

    A blunder puts a sum out by half a circle at most, and is left for the adjustment to show.
    """
    size: dict[Ends, float] = {}

    def check(parts: list[Angle], whole: float) -> None:
        if sum(size[part.ends] for part in parts) > whole + 0.75:
            inner = [angle.ends for angle in outside_in(parts) if angle.measured]
            reason = (
                "leaves its sector: with its neighbours it goes once too often round the horizon"
            )
            raise BrokenScheme(max(inner, key=angles.__getitem__), reason)

    for angle in reversed(outside_in(sectors)):
        totals = [sum(size[part.ends] for part in parts) for parts in angle.sums]
        size[angle.ends] = angles[angle.ends] if angle.measured else min(totals)
        for parts in angle.sums:
            check(parts, size[angle.ends])
    check(sectors, 1.0)
