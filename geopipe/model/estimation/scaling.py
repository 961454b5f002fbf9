"""How standard deviations are scaled, and what turns them into regions of confidence."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from geopipe.arrays import Floats, Ints
from geopipe.model.estimation.fit import Fit

Rule = Literal["auto", "aposteriori", "apriori"]
TRUSTED_REDUNDANCY = 10  # with less, `auto` does not believe a sigma0 below 1
LEAST_REDUNDANCY = 0.5  # a block with less gets no variance component


@dataclass(frozen=True)
class Scaling:
    """What a priori standard deviations are multiplied by, and how well that number is known.

    Every statement of confidence takes its quantile from here.

    >>> scaling = Scaling.of("auto", Fit(redundancy=2, vtpv=8.0))
    >>> scaling.scale, round(scaling.factor(0.95), 2), round(scaling.factor(0.95, 2), 2)
    (2.0, 4.3, 6.16)
    """

    estimate: float = 1.0  # sigma0, or 1 where the stated sigmas are taken as known
    freedom: float = math.inf  # the degrees of freedom of that estimate
    floored: bool = False  # nothing may come out better than it is a priori

    @classmethod
    def of(cls, rule: Rule, fit: Fit) -> "Scaling":
        if rule == "apriori" or math.isnan(fit.sigma0):
            return cls()
        floored = rule == "auto" and fit.redundancy < TRUSTED_REDUNDANCY
        return cls(fit.sigma0, fit.redundancy, floored)

    @property
    def scale(self) -> float:
        return max(self.estimate, 1.0) if self.floored else self.estimate

    @property
    def words(self) -> str:
        if math.isinf(self.freedom):
            return "a priori, for want of redundancy"
        if self.scale == self.estimate:
            return f"a posteriori, by sigma0 = {self.estimate:.3f}"
        basis = f"a redundancy of only {self.freedom:.0f}"
        return f"a priori, as sigma0 = {self.estimate:.3f} rests on {basis}"

    def factor(self, confidence: float, dimensions: int = 1) -> float:
        """The multiple of a scaled sigma, or of an ellipse's axes, that holds the truth.

        It comes from the normal or χ² distribution for known sigmas, and from Student's t or
        Fisher's F for estimated ones. Where the floor holds, the region is the larger of the two,
        so that it is right whether or not the stated sigmas are.
        """
        known = math.sqrt(special.chdtri(dimensions, 1 - confidence))
        if math.isinf(self.freedom):
            return known
        estimated = math.sqrt(dimensions * special.fdtri(dimensions, self.freedom, confidence))
        return estimated if self.scale == self.estimate else max(known, estimated * self.estimate)

    def critical(self, confidence: float, dimensions: int = 1) -> float:
        """The limit for an a priori quadratic form, divided by its dimensions and by `scale`²."""
        return self.factor(confidence, dimensions) ** 2 / dimensions


def freedom_of_components(block: Ints, redundancy: Floats) -> float:
    """The degrees of freedom of a typical result's variance, if each block's sigma is estimated.

    This is Satterthwaite's formula. A block counts by the number of unknowns that it determines.

    >>> rows = [4, 20]
    >>> round(freedom_of_components(np.repeat([0, 1], rows), np.repeat([0.5, 0.9], rows)), 1)
    7.2
    """
    checked = np.bincount(block, redundancy)
    share = (np.bincount(block) - checked) / max(len(block) - checked.sum(), 1e-9)
    estimated = checked >= LEAST_REDUNDANCY
    spread = np.sum(share[estimated] ** 2 / checked[estimated])
    return max(float(1 / spread), 1.0) if spread > 0 else math.inf
