"""Variance components by Helmert's equations: H s = q, with a factor s on each block's variance."""

import numpy as np

from geopipe.arrays import Floats, Sparse
from geopipe.model.estimation.scaling import LEAST_REDUNDANCY
from geopipe.model.problem import Problem
from geopipe.records import record
from geopipe.solving import Factor

_PROBED_ROWS, _MOST_PROBES = 4000, 64
_BLOCKS_AT_ONCE = 4


def coupling(problem: Problem, design: Sparse, factor: Factor, blocks: int) -> Floats:
    """The entries of H between different blocks, tr(Ei R Ej R) with R = Qvv P.

    Exact for blocks of few rows; else Hutchinson's estimate, with a fixed pattern of signs.
    """
    block, covariance = problem.observations.block, problem.covariance
    sigma, weights = np.sqrt(covariance.variance)[:, None], covariance.weights
    sizes = np.bincount(block, minlength=blocks)
    between = np.zeros((blocks, blocks))
    # H is symmetric, so each pair is taken from its smaller block and the largest needs no probe.
    ranked = [j for j in np.argsort(sizes, kind="stable") if sizes[j]]
    if len(ranked) < 2 or not problem.size:
        return between
    affordable = max(1, 4_000_000 // len(block))
    # Solving for many columns takes hardly longer than for one, so a few blocks go together.
    for start in range(0, len(ranked) - 1, _BLOCKS_AT_ONCE):
        some, sides = ranked[:-1][start : start + _BLOCKS_AT_ONCE], []
        for j in some:
            probes = _probes(np.flatnonzero(block == j), len(block), affordable)
            sides.append(design.T @ (weights @ (sigma * probes)))
            if covariance.correlation is not None:
                sides.append(design.T @ (probes / sigma))
        ends = np.cumsum([each.shape[1] for each in sides])
        solved = iter(np.hsplit(factor.solve(np.hstack(sides)), ends[:-1]))
        for place, j in enumerate(some, start):
            forward = design @ next(solved)
            backward = forward if covariance.correlation is None else design @ next(solved)
            sums = np.bincount(block, np.einsum("ij,ij->i", forward, weights @ backward), blocks)
            larger = ranked[place + 1 :]
            between[j, larger] = between[larger, j] = sums[larger]
    return between


def coupling_with_priors(problem: Problem, design: Sparse, factor: Factor, blocks: int) -> Floats:
    """The same between each block and the set-up errors, whose sigmas stay as they are stated."""
    count = problem.priors.shape[0]
    if not count:
        return np.zeros(blocks)
    probes = _probes(np.arange(count), count, max(1, 4_000_000 // len(problem.rows)))
    change = design @ factor.solve(problem.priors.T @ probes)
    shares = np.sum(change * (problem.covariance.weights @ change), axis=1)
    return np.bincount(problem.observations.block, shares, blocks).astype(float)


def _probes(rows: np.ndarray, count: int, affordable: int) -> Floats:
    """Columns z on these rows, whose z zᵀ add up to the identity, exactly or on average."""
    width = min(_MOST_PROBES, affordable, len(rows), -(-_PROBED_ROWS // len(rows)) + 1)
    place = np.arange(len(rows), dtype=np.uint64)
    mixed = (place + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    probes = np.zeros((count, width))
    probes[rows, np.arange(len(rows)) % width] = np.where(mixed >> np.uint64(63), 1.0, -1.0)
    return probes


@record
class Components:
    """For each block, with the weights of one adjustment."""

    observations: Floats
    redundancy: Floats
    vtpv: Floats
    between: Floats  # the entries of H off its diagonal; each row of H adds up to the redundancy
    with_priors: Floats | float = 0.0  # the column of H that belongs to no block

    @property
    def estimable(self) -> np.ndarray:
        return (self.redundancy >= LEAST_REDUNDANCY) & (self.vtpv > 0)

    @property
    def variance_factors(self) -> Floats:
        """Förstner's estimate, vtpv over redundancy. Iterated, it solves Helmert's equations."""
        return np.where(self.estimable, self.vtpv / np.maximum(self.redundancy, 1e-9), np.nan)

    def _inverse(self) -> Floats | None:
        """Of H, over the estimable blocks; None if the blocks cannot be told apart."""
        matrix = self.between + np.diag(
            self.redundancy - self.between.sum(axis=1) - self.with_priors
        )
        matrix = matrix[np.ix_(self.estimable, self.estimable)]
        if not len(matrix) or np.linalg.eigvalsh(matrix)[0] < 1e-3:
            return None
        return np.linalg.inv(matrix)

    @property
    def relative_sigmas(self) -> Floats:
        """The standard deviation of each block's estimated sigma, as a share of that sigma."""
        sigmas, inverse = np.full(len(self.vtpv), np.nan), self._inverse()
        if inverse is not None:
            sigmas[self.estimable] = np.sqrt(np.diag(inverse) / 2)
        return sigmas

    def next_factors(self, held: np.ndarray) -> Floats:
        """Helmert's step, which converges fast, where it is safe; else Förstner's.

        Helmert's takes all blocks to follow it, so it is not safe if some are `held`.
        """
        factors = np.nan_to_num(self.variance_factors, nan=1.0)
        inverse = None if held.any() else self._inverse()
        if inverse is not None:
            helmert = 1 + inverse @ (self.vtpv - self.redundancy)[self.estimable]
            if (np.abs(np.log(np.maximum(helmert, 1e-9))) < np.log(4)).all():
                factors[self.estimable] = helmert
        return factors
