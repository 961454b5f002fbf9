"""The test that a set of points has kept its shape, and each point's test against that set."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from geopipe.arrays import Floats, Ints, Mask
from geopipe.deformation.differences import Differences
from geopipe.deformation.epochs.adjusted_epoch import inverse_blocks, quadratic_forms
from geopipe.model.estimation.fit import sidak_level
from geopipe.model.estimation.scaling import Scaling
from geopipe.records import record


@dataclass(frozen=True)
class Test:
    """A quadratic form over its degrees of freedom and the variance factor. NaN if it has none."""

    __test__ = False  # for pytest

    statistic: float = math.nan
    critical: float = math.nan
    degrees: int = 0

    @property
    def failed(self) -> bool:
        return self.statistic > self.critical


@dataclass(frozen=True)
class Levels:
    """The critical values of one comparison, whose covariances are scaled already."""

    scaling: Scaling
    confidence: float
    points: int = 1  # how many are tested, for the tests that allow for their number

    def test(self, form: float, degrees: int) -> Test:
        if degrees < 1:
            return Test()
        critical = self.scaling.critical(self.confidence, degrees)
        return Test(max(form, 0.0) / degrees, critical, degrees)

    def critical(self, degrees: Ints, tests: Ints | int = 1) -> Floats:
        """For each count of degrees, the limit that so many tests pass together. NaN for none."""
        pairs, which = np.unique(
            np.asarray(degrees, np.int64) * 2**31 + np.maximum(tests, 1), return_inverse=True
        )
        limits = [
            self.scaling.critical(1 - sidak_level(self.confidence, count), own) if own else np.nan
            for own, count in zip(*(part.tolist() for part in np.divmod(pairs, 2**31)), strict=True)
        ]
        return np.array(limits, dtype=float)[which]

    def noncentrality(self, degrees: Ints, power: float) -> Floats:
        """The quadratic form of a movement that a point's own test finds with this power."""
        own, freedom = np.arange(1, 4), self.scaling.freedom
        critical = self.critical(own)
        if math.isinf(freedom) or self.scaling.scale != self.scaling.estimate:
            found = special.chndtrinc(own * critical, own, 1 - power)
        else:
            found = special.ncfdtrinc(own, freedom, 1 - power, critical)
        return np.asarray(np.append(np.nan, found)[degrees])


@record
class SetFit:
    """What follows if the `stable` points have not moved.

    A point's form is what it adds to that of the set, whether or not it is in the set now.
    """

    stable: Mask
    form: float
    test: Test
    forms: Floats
    degrees: Ints  # of each point's form
    critical: Floats  # for each point's statistic, allowing for the number of points

    @property
    def statistics(self) -> Floats:
        return self.forms / np.where(self.degrees > 0, self.degrees, np.nan)

    @property
    def ratios(self) -> Floats:
        """Above 1 for a point that fails its test; 0 for one that cannot be tested."""
        return np.nan_to_num(self.statistics / self.critical)

    @property
    def congruent(self) -> bool:
        return not (self.test.failed or (self.ratios[self.stable] > 1).any())


def fit_set(differences: Differences, stable: Mask, levels: Levels) -> SetFit:
    """The stable points must determine the datum. Its motions are estimated from them."""
    responses, blocks = differences.given(stable)
    of_motions, of_values = responses[:, :, :-1], responses[:, :, -1]
    motions = differences.motions * stable[:, None, None]
    cofactors = np.linalg.inv(np.tensordot(motions, of_motions, ((0, 1), (0, 1))))
    amounts = cofactors @ np.tensordot(motions, of_values, ((0, 1), (0, 1)))
    left = of_values - of_motions @ amounts
    form = float(np.sum(((differences.values - differences.motions @ amounts) * left)[stable]))
    sign = np.where(stable, -1.0, 1.0)[:, None, None]
    covariance = blocks + sign * (of_motions @ cofactors @ of_motions.mT)
    size = np.sqrt(np.where(differences.axes, blocks.diagonal(axis1=1, axis2=2), 1.0))
    weights, degrees = inverse_blocks(covariance / (size[:, :, None] * size[:, None, :]), 1e-7)
    test = levels.test(form, int(differences.axes[stable].sum()) - len(amounts))
    forms = quadratic_forms(left / size, weights)
    return SetFit(stable, form, test, forms, degrees, levels.critical(degrees, levels.points))
