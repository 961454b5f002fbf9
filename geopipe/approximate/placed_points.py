"""The points placed so far in one frame, and how well they fit the observations among them."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from geopipe.approximate.differences import inverse_of
from geopipe.approximate.evidence.plane_lines import Evidence
from geopipe.approximate.majority import AGREEMENT, Positions
from geopipe.approximate.rigid_bodies.bodies import HANDED, NORTHED, SCALED
from geopipe.arrays import Floats, Ints, Mask, Sparse, distinct, look_up, wrap
from geopipe.arrays.ragged import successors
from geopipe.records import record

# In radians or parts of a length: the misfit that unreduced observations show in any case.
NOISE = 1e-4
# How much more a rival solution must cost to be ruled out: one misfit seven times as large.
DECISIVE = 4.0


@record
class Frame:
    """The positions of all points, NaN where unknown. They are filled in as the work goes on."""

    positions: Positions
    traits: int
    # While mirror positions are tried: the sorted points, and their positions in each branch.
    tried: Ints | None = None
    branches: Positions | None = None

    def has(self, points: Ints) -> Mask:
        placed = ~np.isnan(self.positions.real[points])
        return placed if self.tried is None else placed | (look_up(self.tried, points) >= 0)

    def at(self, points: Ints, branch: Ints) -> Positions:
        if self.tried is None or self.branches is None:
            return self.positions[points]
        trial = look_up(self.tried, points)
        return np.where(trial >= 0, self.branches[branch, trial], self.positions[points])


def cost(misfit: Floats, noise: Floats | float) -> Floats:
    """Cauchy's loss, under which one gross misfit weighs less than several moderate ones."""
    return np.log1p((misfit / noise) ** 2)


@record
class Ties:
    """Lengths, angles and azimuths between points."""

    at: Ints
    back: Ints  # of an angle; else the same as `to`
    to: Ints
    value: Floats
    noise: Floats
    is_length: Mask
    is_angle: Mask

    def take(self, rows: Ints | Mask) -> "Ties":
        return Ties(*(column[rows] for column in vars(self).values()))

    def misfit(self, positions: Positions) -> Floats:
        """In radians or parts of the length. `positions` may have leading axes."""
        at = positions[..., self.at]
        forward, backward = positions[..., self.to] - at, positions[..., self.back] - at
        turn = np.angle(forward * np.where(self.is_angle, backward.conj(), 1))
        stretch = np.abs(forward) / np.where(self.is_length, self.value, 1) - 1
        return np.where(self.is_length, stretch, wrap(turn - self.value))

    def compact(self, others: Ints) -> tuple["Ties", Ints]:
        """Renumber the ties over only their own points and `others`. Also returns those points."""
        points = distinct(np.concatenate([self.at, self.back, self.to, others]))
        at, back, to = (look_up(points, ends) for ends in (self.at, self.back, self.to))
        return replace(self, at=at, back=back, to=to), points

    def touching(self, points: Ints) -> Mask:
        """Mark the ties that involve any of the points."""
        return np.asarray(np.isin([self.at, self.back, self.to], points).any(axis=0))


def ties_at(evidence: Evidence, frame: Frame, points: Ints) -> Ties:
    """The observations at the given sorted points that the placed points can check."""
    lengths, rays = evidence.lengths, evidence.rays
    line = evidence.lengths_from(points if frame.traits & SCALED else points[:0])[0]
    start, end = lengths.start[line], lengths.end[line]
    line = line[frame.has(end) & ((start < end) | (look_up(points, end) < 0))]

    sighted = points if frame.traits & HANDED else points[:0]
    near = np.concatenate([evidence.rays_from(sighted)[0], evidence.rays_to(sighted)[0]])
    ray = evidence.rays_of(distinct(rays.bundle[near]))[0]
    ray = ray[frame.has(rays.station[ray]) & frame.has(rays.target[ray])]
    north = rays.northed[rays.bundle[ray]] & bool(frame.traits & NORTHED)
    azimuth, left = ray[north], ray[~north]
    right = left[successors(rays.bundle[left])]
    apart = rays.target[left] != rays.target[right]
    left, right = left[apart], right[apart]

    kind = np.repeat(np.arange(3), [len(line), len(left), len(azimuth)])
    angle = rays.reading[right] - rays.reading[left]
    noise = np.full(len(kind), NOISE)
    noise[: len(line)] += 2 * lengths.sigma[line] / lengths.value[line]
    ties = Ties(
        np.concatenate([lengths.start[line], rays.station[left], rays.station[azimuth]]),
        np.concatenate([lengths.end[line], rays.target[left], rays.target[azimuth]]),
        np.concatenate([lengths.end[line], rays.target[right], rays.target[azimuth]]),
        np.concatenate([lengths.value[line], angle, rays.reading[azimuth]]),
        noise,
        kind == 0,
        kind == 1,
    )
    return ties.take(ties.touching(points))


def refine(evidence: Evidence, frame: Frame, points: Ints, steps: int = 2) -> None:
    """Improve the given sorted points by damped Gauss-Newton steps that downweight blunders."""
    ties = ties_at(evidence, frame, points)
    for _ in range(steps if len(ties.at) else 0):
        misfit = ties.misfit(frame.positions)
        scale = max(AGREEMENT, 3 * float(np.median(np.abs(misfit))))
        weight = 1 / (1 + (misfit / scale) ** 2) ** 2
        design = _design(ties, frame.positions, points)
        normal = design.T @ (sparse.diags_array(weight) @ design)
        stiffness = normal.diagonal().reshape(-1, 2).sum(axis=1).repeat(2)
        normal = normal + sparse.diags_array(1e-9 * stiffness + 1e-30)
        step = inverse_of(normal) @ (design.T @ (weight * misfit))
        frame.positions[points] -= step[::2] + 1j * step[1::2]


def _design(ties: Ties, positions: Positions, points: Ints) -> Sparse:
    """The misfits' derivatives by north and east of each of the points."""
    forward, backward = (positions[end] - positions[ties.at] for end in (ties.to, ties.back))
    by_to = np.where(ties.is_length, 1, 1j) * forward / np.maximum(np.abs(forward) ** 2, 1e-12)
    by_back = np.where(ties.is_angle, -1j, 0) * backward / np.maximum(np.abs(backward) ** 2, 1e-12)
    column = look_up(points, np.concatenate([ties.to, ties.back, ties.at]))
    slope = np.concatenate([by_to, by_back, -by_to - by_back])[column >= 0]
    row, column = np.tile(np.arange(len(forward)), 3)[column >= 0], column[column >= 0]
    entries = np.tile(row, 2), np.concatenate([2 * column, 2 * column + 1])
    shape = len(forward), 2 * len(points)
    return sparse.csr_array((np.concatenate([slope.real, slope.imag]), entries), shape=shape)
