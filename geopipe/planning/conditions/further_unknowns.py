"""Unknowns that the figures do not eliminate, such as set-up errors or a block's offset.

The figures are those of the bare problem, which lacks these unknowns. They hold for the adjusted
values less the unknowns' effects C s, so their linear form is B v - B C s + w = 0.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Mask, Sparse
from geopipe.model.problem import Problem
from geopipe.model.unknowns import BEARING, COORDINATE, ORIENTATION, REFRACTION, Acts
from geopipe.records import record

_ELIMINATED = (COORDINATE, ORIENTATION, BEARING, REFRACTION)
_MOST_FREE = 1000  # each is a dense column beside the conditions
_CANCELS = 1e-2  # the share of its effects below which an unknown drops out of a misclosure


@record
class FurtherUnknowns:
    """Its arrays have an entry for each of them that is adjusted."""

    problem: Problem
    state: Floats | None = None  # the adjusted one, if there is one yet

    def __len__(self) -> int:
        return len(self.sigma)

    @property
    def at(self) -> Floats:
        return self.problem.start if self.state is None else self.state

    @cached_property
    def _entries(self) -> Mask:
        families = self.problem.unknowns
        return np.repeat(
            [each.name not in _ELIMINATED for each in families], list(map(len, families))
        )

    @cached_property
    def bare(self) -> Problem:
        kept = tuple(family for family in self.problem.unknowns if family.name in _ELIMINATED)
        return replace(self.problem, unknowns=kept) if self._entries.any() else self.problem

    def bare_state(self, state: Floats) -> Floats:
        return state[~self._entries]

    @cached_property
    def sigma(self) -> Floats:
        """Beforehand."""
        problem = self.problem
        return problem.by_column(lambda family: family.prior_sigma)[self._entries[problem.unknown]]

    @property
    def free(self) -> Mask:
        """Those that are not known beforehand."""
        return np.isinf(self.sigma)

    @property
    def amounts(self) -> Floats:
        """s, counted from the start values."""
        return (self.at - self.problem.start)[self._entries & self.problem.unknown]

    @cached_property
    def effects(self) -> Sparse:
        """C: the derivatives of the rows by these unknowns."""
        if not len(self):
            return sparse.csr_array((len(self.problem.rows), 0))
        return self.problem.adjusting(self._entries & self.problem.unknown).linearise(self.at)[0]

    @property
    def common_errors(self) -> Sparse:
        """The effects of those that are known beforehand."""
        return self.effects[:, ~self.free]

    @cached_property
    def estimated(self) -> Floats | float:
        """What the free ones have added to each value."""
        if not self.free.any():
            return 0.0
        values = self.at[self._entries & self.problem.unknown]
        return np.asarray(self.effects @ np.where(self.free, values, 0.0))

    def variance_in(self, coefficients: Sparse) -> Floats | float:
        """What they add to the variance of misclosures; infinite where a free one has no value yet.

        The uncertainty of an estimate is not taken off, which errs on the safe side.
        """
        if not len(self):
            return 0.0
        variance = (coefficients @ self.common_errors) ** 2 @ self.sigma[~self.free] ** 2
        if self.state is None and self.free.any():
            free = self.effects[:, self.free]
            left = abs(coefficients @ free) - _CANCELS * (abs(coefficients) @ abs(free))
            variance[(left > 0).sum(axis=1) > 0] = np.inf
        return np.asarray(variance)

    @cached_property
    def _factors(self) -> Floats:
        """What the scales multiply each row's bare value by."""
        problem, factors = self.problem, np.ones(len(self.problem.rows))
        for link in (link for family in problem.unknowns for link in problem.links(family)):
            if link.acts == Acts.SCALES:
                factors *= np.where(link.index >= 0, 1 + link.coefficient * self.at[link.index], 1)
        return factors

    @cached_property
    def _constant(self) -> Floats:
        """The bare values, if residuals and amounts were 0. They are linear in both."""
        misfit = self.problem.misfit(self.at) - self.effects @ self.amounts
        bare = self.problem.observations.value + self.bare.misfit(self.bare_state(self.at))
        return np.asarray(bare - misfit / self._factors)

    def bare_values(self, residuals: Floats, amounts: Floats) -> Floats:
        """The adjusted values without the effects of these amounts: what the figures hold for."""
        if self.bare is self.problem:
            return self.problem.observations.value + residuals
        return np.asarray(self._constant + (residuals - self.effects @ amounts) / self._factors)

    def as_observed(self, coefficients: Sparse) -> Sparse:
        """Derivatives by the bare values, as derivatives by the observed ones."""
        if self.bare is self.problem:
            return coefficients
        data = coefficients.data / self._factors[coefficients.indices]
        return sparse.csr_array(
            (data, coefficients.indices, coefficients.indptr), coefficients.shape
        )


def unsupported_unknowns(problem: Problem) -> list[str]:
    """The families that conditions cannot take: neither eliminated, nor an effect on the values."""
    further = FurtherUnknowns(problem)
    names = []
    for family in problem.unknowns:
        if family.name in _ELIMINATED:
            fits = family.name != REFRACTION or further.bare.linear
        else:
            fits = all(link.acts in (Acts.ADDS, Acts.SCALES) for link in family.links)
            fits &= not family.datum_motion
            fits &= int(np.sum(family.adjusted & ~family.known_beforehand)) <= _MOST_FREE
        names += [] if fits else [family.name.replace("_", " ")]
    return names
