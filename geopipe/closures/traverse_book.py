"""The mean angles and distances of the traverses, reduced to the plane as a hand would have it."""

import cmath
import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import pairwise

import networkx
import numpy as np

from geopipe.arrays import Floats, Ints
from geopipe.closures.reductions import in_plane
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.survey.reductions import without_zenith
from geopipe.survey.survey import Survey

Readings = dict[int, float]  # by target. An angle counts as a set of two directions.


class TraverseBook:
    """A place is the complex number north + i east, whose phase is its bearing."""

    def __init__(self, survey: Survey, legs: Ints, known: Floats) -> None:
        table = survey.observations
        self.places = known[:, NORTH] + 1j * known[:, EAST]
        self.measured: Counter[tuple[int, int]] = Counter()  # the sense of distances and angles
        self.roughly_reduced: set[frozenset[int]] = set()
        self._lengths: dict[frozenset[int], float] = {}
        self._sets: dict[int, list[Readings]] = defaultdict(list)
        self._azimuths: dict[int, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
        on_legs = np.zeros(len(known), dtype=bool)
        on_legs[table.station[legs]] = on_legs[table.target[legs]] = True
        turned = survey.active & table.measuring(Measure.AT_STATION) & on_legs[table.station]
        azimuths = survey.active & table.measuring(Measure.AZIMUTH)
        self._read_lengths(survey, legs)
        self._read_sets(in_plane(survey, np.flatnonzero(turned)))
        self._read_azimuths(in_plane(survey, np.flatnonzero(azimuths)))

    def length(self, start: int, end: int) -> float:
        """NaN where a slope distance cannot be reduced."""
        return self._lengths.get(frozenset((start, end)), math.nan)

    def direct_angle(self, station: int, back: int, fore: int) -> float | None:
        """The mean over all sets and angles that hold both targets."""
        sets = self._sets.get(station, ())
        return _mean(each[fore] - each[back] for each in sets if back in each and fore in each)

    def angle(self, station: int, back: int, fore: int) -> float | None:
        """Clockwise from back to fore: as measured, or else summed over other targets."""
        if (direct := self.direct_angle(station, back, fore)) is not None:
            return direct
        sets = enumerate(self._sets.get(station, ()), 1)
        graph = networkx.Graph((-number, target) for number, each in sets for target in each)
        try:
            targets = networkx.shortest_path(graph, back, fore)[::2]
        except (networkx.NodeNotFound, networkx.NetworkXNoPath):
            return None
        return sum(self.direct_angle(station, *pair) or 0.0 for pair in pairwise(targets))

    def bearing(self, station: int, target: int) -> tuple[float, int] | None:
        """The bearing of a leg from its station's orientation, and how many angles that takes.

        It is the leg's own azimuth, or else the mean over the sights whose bearing is known.
        """
        known = self.known_bearings(station)
        if target in self._azimuths.get(station, ()):
            return known[target], 0
        known.pop(target, None)
        for angle_at in self.direct_angle, self.angle:
            angles = {mark: angle_at(station, mark, target) for mark in known}
            mean = _mean(known[mark] + turn for mark, turn in angles.items() if turn is not None)
            if mean is not None:
                return mean, 1
        return None

    def known_bearings(self, station: int) -> dict[int, float]:
        """By target: from the coordinates of both ends, or from azimuths."""
        sighted = sorted({target for each in self._sets.get(station, ()) for target in each})
        offsets = self.places[sighted] - self.places[station]
        bearings = {
            target: cmath.phase(offset)
            for target, offset in zip(sighted, offsets.tolist(), strict=True)
            if abs(offset) > 0
        }
        for target, azimuths in self._azimuths.get(station, {}).items():
            bearings.setdefault(target, _mean(azimuths) or 0.0)
        return bearings

    def _read_lengths(self, survey: Survey, rows: Ints) -> None:
        """Slope distances that only heights can reduce count where a leg has no other."""
        table, points = survey.observations.take(rows), survey.project.points
        by_heights = table.measuring(Measure.SLOPE)
        if by_heights.any():
            by_heights &= without_zenith(survey)[rows]
        listed = ~np.isnan(points.coordinates[:, HEIGHT]) & ~points.fixed[:, HEIGHT]
        found: dict[frozenset[int], dict[bool, list[float]]] = defaultdict(dict)
        columns = table.station, table.target, in_plane(survey, rows).value, by_heights
        for start, end, value, second_best in zip(*(c.tolist() for c in columns), strict=True):
            self.measured[start, end] += 1
            if value > 0:
                found[frozenset((start, end))].setdefault(second_best, []).append(value)
        for side, values in found.items():
            best = values[min(values)]
            self._lengths[side] = math.fsum(best) / len(best)
            if min(values) and listed[list(side)].any():
                self.roughly_reduced.add(side)

    def _read_sets(self, table: Observations) -> None:
        sets: dict[tuple[int, int, int], dict[int, list[float]]] = defaultdict(dict)
        columns = table.station, table.block, table.set, table.back, table.target, table.value
        for station, block, number, back, target, value in zip(
            *(column.tolist() for column in columns), strict=True
        ):
            if back >= 0:
                self._sets[station].append({back: 0.0, target: value})
                self.measured[station, target] += 1
            else:
                sets[station, block, number].setdefault(target, []).append(value)
        for (station, _, _), readings in sets.items():
            self._sets[station].append({to: _mean(own) or 0.0 for to, own in readings.items()})

    def _read_azimuths(self, table: Observations) -> None:
        columns = table.station.tolist(), table.target.tolist(), table.value.tolist()
        for station, target, value in zip(*columns, strict=True):
            self._azimuths[station][target].append(value)
            self._azimuths[target][station].append(value + math.pi)


def _mean(angles: Iterable[float]) -> float | None:
    values = list(angles)
    if not values:
        return None
    spread = math.fsum(math.remainder(value - values[0], math.tau) for value in values)
    return values[0] + spread / len(values)
