"""Made-up surveys with known coordinates, in the form that `approximate` takes."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import Delaunay

from geopipe.approximate import approximate
from geopipe.model.kinds import CODES
from geopipe.model.observations import Observations
from geopipe.project.data import Points

GON = np.pi / 200


@dataclass
class Survey:
    """Each method observes lines given as pairs of points, and returns the new values."""

    truth: np.ndarray
    seed: int = 0
    noise: float = 1.0  # times 0.5 mgon and 2 mm
    tables: list = field(default_factory=list)

    def __post_init__(self):
        truth = np.array(self.truth, dtype=float)
        self.truth = np.pad(truth, ((0, 0), (0, 3 - truth.shape[1])))
        self.random = np.random.default_rng(self.seed)

    def _offsets(self, lines):
        start, end = np.reshape(lines, (-1, 2)).astype(int).T
        return start, end, self.truth[end] - self.truth[start]

    def _add(self, kind, start, end, value, sigma, **columns):
        value = value + self.noise * sigma * self.random.standard_normal(len(value))
        columns |= {"target": end, "value": value, "sigma": sigma, "block": len(self.tables)}
        self.tables.append(Observations.of(kind, start, **columns))
        return value

    def directions(self, lines):
        start, end, offset = self._offsets(lines)
        zero = self.random.uniform(0, 2 * np.pi, len(self.truth))[start]
        reading = (np.arctan2(offset[:, 0], offset[:, 1]) - zero) % (2 * np.pi)
        return self._add(CODES["direction"], start, end, reading, 8e-6)

    def angles(self, triples):
        station, back, target = np.reshape(triples, (-1, 3)).T
        first, second = (self.truth[end] - self.truth[station] for end in (back, target))
        angle = np.arctan2(second[:, 0], second[:, 1]) - np.arctan2(first[:, 0], first[:, 1])
        return self._add(CODES["angle"], station, target, angle % (2 * np.pi), 8e-6, back=back)

    def azimuths(self, lines):
        start, end, offset = self._offsets(lines)
        return self._add(CODES["azimuth"], start, end, np.arctan2(offset[:, 0], offset[:, 1]), 8e-6)

    def distances(self, lines):
        start, end, offset = self._offsets(lines)
        return self._add(CODES["distance"], start, end, np.hypot(offset[:, 0], offset[:, 1]), 0.002)

    def slopes(self, lines, instrument=0.0, target=0.0):
        start, end, offset = self._offsets(lines)
        length = np.linalg.norm(offset + np.array([0, 0, target - instrument]), axis=1)
        heights = {"instrument_height": instrument, "target_height": target}
        return self._add(CODES["slope_distance"], start, end, length, 0.002, **heights)

    def zeniths(self, lines, instrument=0.0, target=0.0, curved=False, **columns):
        start, end, offset = self._offsets(lines)
        level = np.hypot(offset[:, 0], offset[:, 1])
        up = offset[:, 2] + target - instrument - curved * 0.87 * level**2 / (2 * 6.38e6)
        columns |= {"instrument_height": instrument, "target_height": target}
        return self._add(CODES["zenith"], start, end, np.arctan2(level, up), 8e-6, **columns)

    def levelling(self, lines):
        start, end, offset = self._offsets(lines)
        return self._add(CODES["height_difference"], start, end, offset[:, 2], 0.002)

    def vectors(self, lines, axes=(0, 1, 2)):
        start, end, offset = self._offsets(lines)
        return [
            self._add(CODES["vector"], start, end, offset[:, a], 0.002, component=a) for a in axes
        ]

    def coordinates(self, points):
        points = np.array(points)
        for axis in range(3):
            self._add(
                CODES["coordinate"], points, -1, self.truth[points, axis], 0.002, component=axis
            )

    def given(self, points):
        coordinates = np.full_like(self.truth, np.nan)
        coordinates[list(points)] = self.truth[list(points)]
        return coordinates

    def solve(self, given=(), dimension=2, coordinates=None):
        coordinates = self.given(given) if coordinates is None else coordinates
        count, known = len(coordinates), np.isfinite(coordinates)
        lines = np.zeros(count, dtype=int)
        ids = [f"P{point}" for point in range(count)]
        points = Points(ids, coordinates, known, np.zeros_like(known), lines, lines)
        return approximate(points, Observations.concatenate(self.tables), dimension)

    def errors(self, found, axes=(0, 1)):
        return np.linalg.norm((found.coordinates - self.truth)[:, list(axes)], axis=1)


def both_ways(lines):
    lines = np.array(lines)
    return np.vstack([lines, lines[:, ::-1]])


def mesh(rows, columns, seed=0):
    """A jittered grid of 500 m with heights, and its Delaunay sides."""
    random = np.random.default_rng(seed)
    grid = np.column_stack(np.divmod(np.arange(rows * columns), columns))
    plane = (grid + random.uniform(-0.3, 0.3, grid.shape)) * 500
    corners = Delaunay(plane).simplices
    sides = np.stack([corners, np.roll(corners, 1, axis=1)], axis=2)
    longest = np.linalg.norm(plane[sides[..., 0]] - plane[sides[..., 1]], axis=2).max(axis=1)
    sides = np.unique(np.sort(sides[longest < 1250].reshape(-1, 2)), axis=0)
    truth = np.column_stack([plane + np.array([4e5, 5e6]), random.uniform(200, 260, len(plane))])
    return Survey(truth, seed), sides


def traverse(count, seed=0):
    """A winding line of 200 m legs, and its legs."""
    random = np.random.default_rng(seed)
    bearing = np.cumsum(random.normal(0, 0.03, count)) + random.normal(0, 0.4, count)
    steps = random.uniform(150, 250, count)[:, None] * np.c_[np.sin(bearing), np.cos(bearing)]
    return Survey(np.cumsum(steps, axis=0), seed), np.c_[np.arange(count - 1), np.arange(1, count)]
