"""Splits sights in space into horizontal lengths and rises, as far as that can be done."""

from functools import cached_property

import numpy as np

from geopipe.approximate.evidence.plane_lines import Lengths
from geopipe.approximate.majority import majority
from geopipe.arrays import Floats, Ints, Mask, firsts, label_rows, look_up, order_within
from geopipe.arrays.matrices import parts_of
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.project.format.settings import STANDARD_REFRACTION
from geopipe.records import record

_EARTH_RADIUS = 6_380_000.0
_FLATTEST = 0.01  # radians; a flatter sight says too little about its length
_STEEPEST = 1e-3  # radians from the plumb line; a steeper sight says too little about its rise


@record
class Rises:
    start: Ints
    end: Ints
    value: Floats
    tolerance: Floats


@record
class Sights:
    rows: Observations
    count: int  # of points
    dimension: int

    def of(self, measure: Measure) -> Ints:
        return np.flatnonzero(self.rows.measuring(measure))

    def key(self, rows: Ints, reverse: bool = False) -> Ints:
        start, end = self.rows.station[rows], self.rows.target[rows]
        start, end = (end, start) if reverse else (start, end)
        return start.astype(np.int64) * self.count + end

    def lift(self, rows: Ints) -> Floats:
        """Target height minus instrument height: how much more the sight rises than the marks."""
        return self.rows.target_height[rows] - self.rows.instrument_height[rows]

    @cached_property
    def vectors(self) -> tuple[Ints, Ints, Floats, Floats]:
        """Start, end, bearing and length of the vectors that have both plane components."""
        rows, vector = self.rows, self.of(Measure.VECTOR)
        east, north = (vector[rows.component[vector] == axis] for axis in (EAST, NORTH))
        east, north = (r[np.argsort(self.key(r), kind="stable")] for r in (east, north))
        keys = self.key(east)
        # Repeats pair up in their order.
        first = look_up(self.key(north), keys)
        last = np.searchsorted(self.key(north), keys, side="right") - 1
        mate = np.minimum(first + np.arange(len(keys)) - np.searchsorted(keys, keys), last)
        east, north = east[first >= 0], north[mate[first >= 0]]
        offset = rows.value[north] + 1j * rows.value[east]
        return rows.station[east], rows.target[east], np.angle(offset), np.abs(offset)

    def azimuths(self) -> tuple[Ints, Ints, Floats]:
        rows, azimuth = self.rows, self.of(Measure.AZIMUTH)
        start, end, bearing, _ = self.vectors
        return (
            np.concatenate([rows.station[azimuth], start]),
            np.concatenate([rows.target[azimuth], end]),
            np.concatenate([rows.value[azimuth], bearing]),
        )

    @cached_property
    def plumbed_to(self) -> Ints:
        """For each point, the first of those that plumb lines give the same position."""
        plumb = self.rows.plumb
        part = parts_of(self.rows.station[plumb], self.rows.target[plumb], self.count)
        return np.unique(part, return_index=True)[1][part]

    @cached_property
    def _split_slopes(self) -> tuple[Floats, Floats]:
        """The horizontal length and the rise of each slope distance whose line has a zenith."""
        slope, zenith, value = self.of(Measure.SLOPE), self.of(Measure.ZENITH), self.rows.value
        if not len(zenith):
            return np.full(len(slope), np.nan), np.full(len(slope), np.nan)
        zenith = zenith[order_within(self.key(zenith), value[zenith])]
        first = firsts(self.key(zenith))
        zenith = zenith[first + np.diff(first, append=len(zenith)) // 2]  # each sight's median
        own, back = (look_up(self.key(zenith), self.key(slope, flag)) for flag in (False, True))
        mate, sense = zenith[np.where(own >= 0, own, back)], np.where(own >= 0, 1, -1)
        angle = np.where((own >= 0) | (back >= 0), value[mate], np.nan)
        gap = sense * self.lift(slope) - self.lift(mate)
        square = value[slope] ** 2 - (gap * np.sin(angle)) ** 2
        along = np.sqrt(np.maximum(square, 0)) - gap * np.cos(angle)
        level = np.abs(along * np.sin(angle - self._bend(value[slope])))
        return level, sense * (along * np.cos(angle) - self.lift(mate))

    @property
    def _levelled_slopes(self) -> Floats:
        return self._split_slopes[0]

    def _bend(self, length: Floats) -> Floats:
        """By how much curvature and refraction make a zenith distance exceed the chord's."""
        curved = self.dimension != 3
        return curved * (1 - STANDARD_REFRACTION) * length / (2 * _EARTH_RADIUS)

    def lengths(self, heights: Floats, part: Ints) -> Lengths:
        """Horizontal lengths. Heights are comparable within one part.

        In a plane network, a slope distance of unknown rise counts as horizontal.
        """
        rows = self.rows

        def rise(some: Ints) -> Floats:
            start, end = rows.station[some], rows.target[some]
            difference = heights[end] - heights[start] + self.lift(some)
            return np.where(part[start] == part[end], difference, np.nan)

        distance, slope = self.of(Measure.LENGTH), self.of(Measure.SLOPE)
        square = rows.value[slope] ** 2 - rise(slope) ** 2
        level = np.sqrt(np.where(square > 0, square, np.nan))
        level = np.where(np.isnan(self._levelled_slopes), level, self._levelled_slopes)
        assumed = np.isnan(level) & (self.dimension != 3)
        level[assumed] = rows.value[slope[assumed]]
        zenith = self._bare_zeniths()
        reach = rise(zenith) * np.tan(rows.value[zenith])

        used = np.concatenate([distance, slope, zenith])
        value = np.concatenate([rows.value[distance], level, reach])
        sigma = self._sigma(used, np.abs(value))
        sigma[len(distance) + np.flatnonzero(assumed)] += 0.002 * level[assumed]
        sigma[len(used) - len(zenith) :] = 0.002 * reach
        good = value > 0
        start, end, _, length = self.vectors
        return Lengths(
            np.concatenate([rows.station[used[good]], start]),
            np.concatenate([rows.target[used[good]], end]),
            np.concatenate([value[good], length]),
            np.concatenate([sigma[good], np.full(len(length), 0.01)]),
            np.ones(good.sum() + len(length)),
        )

    def _bare_zeniths(self) -> Ints:
        """In a 3D network, the steep zenith distances of lines whose length is not measured."""
        zenith = self.of(Measure.ZENITH)
        if self.dimension != 3:
            return zenith[:0]
        steep = np.abs(np.cos(self.rows.value[zenith])) > _FLATTEST
        steep &= ~self.rows.plumb[zenith]
        return zenith[steep & np.isnan(self._measured(zenith))]

    def _sigma(self, some: Ints, length: Floats) -> Floats:
        rows = self.rows
        sigma = rows.sigma[some] + rows.sigma_per_metre[some] * length
        sigma += rows.sigma_per_root_metre[some] * np.sqrt(length) + rows.centring_sigma[some]
        if rows.covariance is not None:
            sigma = np.maximum(sigma, np.sqrt(np.abs(rows.covariance.diagonal()[some])))
        return np.fmax(sigma, 0.001 + 1e-6 * length)

    def _measured(self, some: Ints) -> Floats:
        """The measured horizontal length of each row's line, or NaN."""
        keys, lengths = self._measured_lines
        found = look_up(keys, np.minimum(self.key(some), self.key(some, reverse=True)))
        return np.append(lengths, np.nan)[found]

    @cached_property
    def _measured_lines(self) -> tuple[Ints, Floats]:
        distance = self.of(Measure.LENGTH)
        lines = np.concatenate([distance, self.of(Measure.SLOPE)])
        value = np.concatenate([self.rows.value[distance], self._levelled_slopes])
        lines, value = lines[value > 0], value[value > 0]
        key = np.minimum(self.key(lines), self.key(lines, reverse=True))
        line, first = label_rows(key)
        return key[first], np.exp(majority(line, np.log(value), np.ones(len(line)), len(first)))

    def rises(self, positions: Floats) -> Rises:
        """The height differences from levelling, vectors, and zenith distances with a length."""
        rows, zenith, vector = self.rows, self.of(Measure.ZENITH), self.of(Measure.VECTOR)
        direct = np.concatenate([self.of(Measure.RISE), vector[rows.component[vector] == HEIGHT]])
        length = rows.distance[zenith]
        if len(zenith):
            apart = np.abs(positions[rows.target[zenith]] - positions[rows.station[zenith]])
            for other in (self._measured(zenith), apart):
                length = np.where(np.isnan(length), other, length)
        angle = rows.value[zenith] - self._bend(length)
        usable: Mask = (np.abs(np.sin(angle)) > _STEEPEST) & ~rows.plumb[zenith]
        rise = length[usable] / np.tan(angle[usable]) - self.lift(zenith[usable])
        tolerance = (0.02 + 2e-4 * length[usable]) / np.sin(angle[usable]) ** 2
        # Near the plumb line only the slope distance tells the rise.
        slope, (level, of_slopes) = self.of(Measure.SLOPE), self._split_slopes
        steep = (level < 0.1 * rows.value[slope]) & (self.dimension == 3)
        used = np.concatenate([direct, slope[steep], zenith[usable]])
        return Rises(
            rows.station[used],
            rows.target[used],
            np.concatenate([rows.value[direct], of_slopes[steep], rise]),
            np.concatenate([np.full(len(direct) + steep.sum(), 0.02), tolerance]),
        )
