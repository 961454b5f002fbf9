"""The misfit that some causes leave, and how well wrong sigmas would explain it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from geopipe.arrays import Floats, Ints, sums
from geopipe.model.estimation.fit import Fit
from geopipe.quality.hypotheses.evidence import Evidence
from geopipe.records import record

_WRONG_SIGMAS = 0.1  # the share of all blocks whose sigmas are too small
_TAIL = 2.0  # of those, one in s² is too small by more than the factor s
_MEDIAN_SQUARE = 0.455  # of a standard normal variable


@record
class Rest:
    evidence: Evidence
    residuals: Floats  # observed minus adjusted
    changes: list[Floats]  # of each stage's unknowns
    freed: Sequence[tuple[Ints, int]]  # the places of each cause, and its number of unknowns

    @classmethod
    def after(
        cls, evidence: Evidence, errors: Floats | float, freed: Sequence[tuple[Ints, int]]
    ) -> "Rest":
        return cls(evidence, *evidence.left_over(-evidence.misfit - errors), freed)

    @cached_property
    def weighted(self) -> Floats:
        return np.asarray(self.evidence.weights @ self.residuals)

    @cached_property
    def _redundancy(self) -> Floats:
        """Of each row. A cause takes its unknowns from its rows in proportion."""
        before = self.evidence.redundancy
        redundancy = before.copy()
        for places, freedoms in self.freed:
            redundancy[places] -= freedoms * before[places] / max(before[places].sum(), 1e-9)
        return redundancy

    @cached_property
    def of_stages(self) -> list[Fit]:
        fits, evidence = [], self.evidence
        for stage, span, change in zip(evidence.stages, evidence.spans, self.changes, strict=True):
            vtpv = self.residuals[span] @ self.weighted[span]
            vtpv += np.sum((stage.problem.priors @ change) ** 2)
            taken = round(float(np.sum(evidence.redundancy[span] - self._redundancy[span])))
            fits.append(Fit(max(stage.redundancy - taken, 0), max(float(vtpv), 0.0)))
        return fits

    @property
    def fit(self) -> Fit:
        return sum(self.of_stages, Fit())

    @cached_property
    def of_blocks(self) -> tuple[Floats, Floats]:
        """vtpv and redundancy of each block, and lastly of the set-ups' own errors."""
        block, count = self.evidence.table.block, len(self.evidence.survey.project.blocks)
        vtpv = sums(block, self.residuals * self.weighted, count)
        redundancy = sums(block, self._redundancy, count)
        vtpv = np.append(vtpv, self.fit.vtpv - vtpv.sum())
        redundancy = np.append(redundancy, self.fit.redundancy - redundancy.sum())
        return np.maximum(vtpv, 0), np.maximum(redundancy, 0)

    @cached_property
    def likelihood(self) -> float:
        """Its logarithm, if each block's sigmas are either right or too small by any factor."""
        vtpv, redundancy = self.of_blocks
        half, power = np.maximum(vtpv / 2, 1e-6), (redundancy + _TAIL) / 2
        with np.errstate(divide="ignore"):
            wider = np.log(special.gammainc(power, half)) + special.gammaln(power)
        wider += np.log(_WRONG_SIGMAS * _TAIL / 2) - power * np.log(half)
        return float(np.logaddexp(np.log(1 - _WRONG_SIGMAS) - half, wider).sum())

    def variance_at(self, places: Ints) -> float:
        """The variance of unit weight of the blocks of these rows, and at least 1."""
        vtpv, redundancy = self.of_blocks
        # A block with little redundancy says little about its own sigmas.
        overall = self.fit.sigma0**2 if self.fit.redundancy else 1.0
        of_block = (vtpv + 5 * overall) / (redundancy + 5)
        return max(1.0, float(np.mean(of_block[self.evidence.table.block[places]])))

    @cached_property
    def squares(self) -> Floats:
        """w² of each row, with the variances that they had before any cause."""
        variance = self.evidence.variance
        return self.weighted**2 / np.where(variance > 0, variance, np.inf)

    @cached_property
    def usual(self) -> Floats:
        """For each row, the variance of unit weight of its block, by the median; at least 1."""
        block, checked = self.evidence.table.block, self.evidence.variance > 0
        usual = np.ones(block.max() + 1)
        for each in np.flatnonzero(np.bincount(block[checked])):
            usual[each] = np.median(self.squares[checked & (block == each)]) / _MEDIAN_SQUARE
        return np.asarray(np.maximum(usual, 1.0)[block])

    def noisy_blocks(self) -> list[int]:
        """The blocks whose sigmas are significantly too small, the worst first.

        One such block spreads its errors to the others, so those that fit far better are left out.
        """
        vtpv, redundancy = self.of_blocks
        level = 1 - self.evidence.survey.project.settings.statistics.confidence
        level *= _WRONG_SIGMAS / max(int(np.count_nonzero(redundancy)), 1)
        tested = np.flatnonzero(redundancy >= 0.5)
        failing = tested[special.chdtrc(redundancy[tested], vtpv[tested]) < level]
        excess = vtpv[failing] / redundancy[failing] - 1
        failing = failing[excess > 0.4 * excess.max(initial=0)]
        return [int(b) for b in failing[np.argsort((redundancy - vtpv)[failing], kind="stable")]]
