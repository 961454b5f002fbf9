"""Baarda's w test and Pope's tau test, at a level that allows for the number of tests."""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from geopipe.arrays import Floats
from geopipe.model.estimation.fit import Fit, sidak_level
from geopipe.project.format.settings import StatisticsSettings
from geopipe.records import record

UNCONTROLLED = 0.01  # a share of redundancy below which an observation counts as unchecked
TESTABLE = 1e-4  # and below which its statistic would be rounding noise
_FOR_TAU = 5  # with less redundancy, rounded readings alone reach the largest possible tau
_EXACT_DATA = 0.01  # a sigma0 that only computed values reach; tau would test their rounding
_STEPS = 1000  # of the integral over the distribution of sigma0


@record
class OutlierTest:
    """Passes all of `count` good observations with the settings' confidence (Šidák's level)."""

    settings: StatisticsSettings
    fit: Fit
    count: int

    @property
    def name(self) -> str:
        exact = self.fit.sigma0 < _EXACT_DATA and self.settings.test == "auto"
        return "pope" if self._by_tau and self.fit.sigma0 > 0 and not exact else "baarda"

    @property
    def _by_tau(self) -> bool:
        """Whether tau decides for measured values, which computed or planned ones stand for."""
        if self.settings.test != "auto":
            return self.settings.test == "pope" and self.fit.redundancy >= 2
        return self.settings.scale != "apriori" and self.fit.redundancy >= _FOR_TAU

    @property
    def level(self) -> float:
        return sidak_level(self.settings.confidence, self.count)

    @property
    def critical(self) -> float:
        """The largest statistic that passes.

        >>> round(OutlierTest(StatisticsSettings(), Fit(10, 10.0), 1).critical, 3)
        1.904
        """
        if self.name == "baarda":
            return float(-special.ndtri(self.level / 2))
        redundancy = self.fit.redundancy
        student = -special.stdtrit(redundancy - 1, self.level / 2)
        return float(student * math.sqrt(redundancy / (redundancy - 1 + student**2)))

    @property
    def detectable_by_w(self) -> float:
        """Baarda's δ0: the expected w of a blunder that the w test finds with the power."""
        return float(special.ndtri(self.settings.power) - special.ndtri(self.level / 2))

    def detectable(self, w: Floats) -> Floats | float:
        """The same for the test that decides, for each of the rows that now have these w.

        The tau test is Student's test of a row against the sigma0 of all others, so its power
        follows the noncentral t distribution. It measures a blunder by the true noise, which is
        taken as stated unless the global test finds it larger.

        >>> test = OutlierTest(StatisticsSettings(), Fit(6, 6.0), 12)
        >>> round(test.detectable_by_w, 2), round(test.detectable(np.zeros(12)), 2)
        (3.7, 6.24)
        """
        if not self._by_tau:
            return self.detectable_by_w
        freedom = self.fit.redundancy - 1
        shift = _noncentrality(freedom, self.level, self.settings.power)
        if self.fit.verdict(self.settings.confidence) != "high":
            return shift
        return shift * np.sqrt(np.maximum((self.fit.vtpv - w**2) / freedom, 1))

    def tau(self, w: Floats) -> Floats:
        return w / self.fit.sigma0 if self.fit.sigma0 > 0 else np.full_like(w, np.nan)

    def statistic(self, w: Floats) -> Floats:
        return w if self.name == "baarda" else self.tau(w)


@lru_cache(maxsize=64)
def _noncentrality(freedom: int, level: float, power: float) -> float:
    """The mean of a normal value that Student's test at this level finds with this power.

    The test finds it if (mean + noise) / s exceeds the critical value. That probability is
    averaged over the distribution of s, which stays exact for any degrees of freedom.
    """
    critical = -special.stdtrit(freedom, level / 2)
    limits = critical * np.sqrt(
        special.chdtri(freedom, (np.arange(_STEPS) + 0.5) / _STEPS) / freedom
    )
    low, high = 0.0, limits.max() + 10
    for _ in range(50):
        mean = (low + high) / 2
        low, high = (mean, high) if special.ndtr(mean - limits).mean() < power else (low, mean)
    return float(mean)
