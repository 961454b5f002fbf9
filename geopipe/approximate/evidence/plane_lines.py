"""The rays and horizontal lengths of a network, with repeats pooled, indexed by point."""

from functools import cached_property

import numpy as np
from scipy import sparse

from geopipe.approximate.evidence.ray_bundles import Rays
from geopipe.approximate.majority import factions
from geopipe.arrays import Floats, Ints, Sparse, distinct, look_up
from geopipe.arrays.ragged import spans, starts_of
from geopipe.records import record


@record
class Lengths:
    """Horizontal lengths."""

    start: Ints
    end: Ints
    value: Floats
    sigma: Floats
    votes: Floats

    def between(self, point: Ints) -> "Lengths":
        """The lengths with these points for their ends, but for those whose ends become one."""
        start, end = point[self.start], point[self.end]
        columns = start, end, self.value, self.sigma, self.votes
        return Lengths(*(column[start != end] for column in columns))

    def pooled(self, count: int) -> "Lengths":
        """Pool repeats that agree. List each line both ways, its length with most votes first."""
        low, high = np.minimum(self.start, self.end), np.maximum(self.start, self.end)
        key = low.astype(np.int64) * count + high
        rows, logarithm, votes = factions(key, np.log(np.maximum(self.value, 1e-6)), self.votes)
        start = np.concatenate([low[rows], high[rows]]).astype(np.int64)
        end = np.concatenate([high[rows], low[rows]]).astype(np.int64)
        order = np.argsort(start * count + end, kind="stable")
        pool = order % max(len(rows), 1)
        value = np.exp(logarithm)[pool]
        return Lengths(start[order], end[order], value, self.sigma[rows][pool], votes[pool])


@record
class Evidence:
    count: int  # of points
    rays: Rays
    lengths: Lengths  # pooled

    def ray(self, station: Ints, target: Ints) -> Ints:
        """The row of the ray with most votes for each sight, or -1."""
        return look_up(self._ray_keys, station * self.count + target)

    def length(self, start: Ints, end: Ints) -> Ints:
        """The row of the length with most votes for each line, or -1."""
        return look_up(self._length_keys, start * self.count + end)

    def rays_from(self, points: Ints) -> tuple[Ints, Ints]:
        """The rays that leave the points, and for each the place of its station in `points`."""
        return spans(self._station_starts, points)

    def rays_to(self, points: Ints) -> tuple[Ints, Ints]:
        rows, owner = spans(self._by_target[1], points)
        return self._by_target[0][rows], owner

    def rays_of(self, bundles: Ints) -> tuple[Ints, Ints]:
        """The rays of the bundles in order of reading, and each one's place in `bundles`."""
        rows, owner = spans(self._by_bundle[1], bundles)
        return self._by_bundle[0][rows], owner

    def lengths_from(self, points: Ints) -> tuple[Ints, Ints]:
        return spans(self._length_starts, points)

    def around(self, points: Ints) -> Ints:
        """The points that share a line with any of these."""
        return distinct(self.graph.indices[spans(self.graph.indptr, points)[0]].astype(np.int64))

    @cached_property
    def graph(self) -> Sparse:
        start = np.concatenate([self.rays.station, self.rays.target, self.lengths.start])
        end = np.concatenate([self.rays.target, self.rays.station, self.lengths.end])
        ones = np.ones(len(start), dtype=bool)
        return sparse.csr_array((ones, (start, end)), shape=(self.count, self.count))

    @cached_property
    def _ray_keys(self) -> Ints:
        return self.rays.station * self.count + self.rays.target

    @cached_property
    def _length_keys(self) -> Ints:
        return self.lengths.start * self.count + self.lengths.end

    @cached_property
    def _station_starts(self) -> Ints:
        return starts_of(self.rays.station, self.count)

    @cached_property
    def _length_starts(self) -> Ints:
        return starts_of(self.lengths.start, self.count)

    @cached_property
    def _by_target(self) -> tuple[Ints, Ints]:
        return np.argsort(self.rays.target, kind="stable"), starts_of(self.rays.target, self.count)

    @cached_property
    def _by_bundle(self) -> tuple[Ints, Ints]:
        rays = self.rays
        order = np.argsort(rays.bundle + rays.reading / (2 * np.pi) % 1 * 0.9, kind="stable")
        return order, starts_of(rays.bundle, len(rays.northed))
