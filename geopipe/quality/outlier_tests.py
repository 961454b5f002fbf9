"""Baarda's w test and Pope's tau test, at a level that allows for the number of tests."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from geopipe.arrays import Floats
from geopipe.model.estimation.fit import Fit, sidak_level
from geopipe.project.format.settings import StatisticsSettings

UNCONTROLLED = 0.01  # a share of redundancy below which an observation counts as unchecked
TESTABLE = 1e-4  # and below which its statistic would be rounding noise
_FOR_TAU = 5  # with less redundancy, rounded readings alone reach the largest possible tau
_EXACT_DATA = 0.01  # a sigma0 that only computed values reach; tau would test their rounding


@dataclass(frozen=True)
class OutlierTest:
    """Passes all of `count` good observations with the settings' confidence (Šidák's level)."""

    settings: StatisticsSettings
    fit: Fit
    count: int

    @property
    def name(self) -> str:
        if self.fit.redundancy < 2 or not self.fit.sigma0 > 0:
            return "baarda"
        if self.settings.test != "auto":
            return self.settings.test
        trusted = self.settings.scale == "apriori" or self.fit.sigma0 < _EXACT_DATA
        return "baarda" if trusted or self.fit.redundancy < _FOR_TAU else "pope"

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
    def detectable(self) -> float:
        """Baarda's δ0: the expected w of a blunder that is found with the settings' power."""
        return float(special.ndtri(self.settings.power) - special.ndtri(self.level / 2))

    def tau(self, w: Floats) -> Floats:
        return w / self.fit.sigma0 if self.fit.sigma0 > 0 else np.full_like(w, np.nan)

    def statistic(self, w: Floats) -> Floats:
        return w if self.name == "baarda" else self.tau(w)
