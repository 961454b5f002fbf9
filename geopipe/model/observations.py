"""Rows of observations, with what their kinds say about them."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from geopipe.arrays import Ints, Mask
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.kinds import KINDS, Kind, Measure, Reads
from geopipe.model.rows import Rows


class Observations(Rows):
    def where_kind(self, holds: Callable[[Kind], object]) -> Mask:
        found = np.zeros(len(self), dtype=bool)
        for code in self._codes:
            if holds(KINDS[code]):
                found |= self.kind == code
        return found

    @cached_property
    def _codes(self) -> list[int]:
        """Of the kinds that occur."""
        present = np.bitwise_or.reduce(np.left_shift(1, self.kind, dtype=np.int64), initial=0)
        return [code for code in range(len(KINDS)) if present >> code & 1]

    def measuring(self, measure: Measure) -> Mask:
        """The rows that measure this, or any of several joined with `|`."""
        return self.where_kind(lambda kind: kind.measure & measure)

    def by_kind(self) -> Iterator[tuple[Kind, Ints, "Observations"]]:
        """Each kind that occurs, with the places of its rows and those rows."""
        for code in self._codes:
            places = np.flatnonzero(self.kind == code)
            yield KINDS[code], places, self.take(places)

    @property
    def reads_position(self) -> Mask:
        whole = self.where_kind(lambda kind: kind.reads & Reads.POSITION)
        return whole | (self.component == EAST) | (self.component == NORTH)

    @property
    def reads_height(self) -> Mask:
        whole = self.where_kind(lambda kind: kind.reads & Reads.HEIGHT)
        return whole & ~self.plumb | (self.component == HEIGHT)

    @property
    def plumb(self) -> Mask:
        """The zenith distances that give the lean of a plumb line towards one `component`."""
        return (self.component >= 0) & self.measuring(Measure.ZENITH)

    def all_ends_in(self, points: Mask) -> Mask:
        """The rows whose ends are all among these points."""
        among = np.append(points, True)  # index -1 is no end at all
        return among[self.station] & among[self.target] & among[self.back]

    def ends_of(self, rows: Mask, count: int) -> Mask:
        """Which of the `count` points are an end of one of these rows."""
        points = np.zeros(count + 1, dtype=bool)
        for end in self.station, self.target, self.back:
            points[end[rows]] = True
        return points[:-1]
