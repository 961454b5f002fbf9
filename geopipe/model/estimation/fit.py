"""How well observations fit their stated precision: sigma0 and the global test."""

import math
from dataclasses import dataclass

from scipy import special


@dataclass(frozen=True)
class Fit:
    redundancy: int = 0
    vtpv: float = 0.0  # NaN in a design

    def __add__(self, other: "Fit") -> "Fit":
        return Fit(self.redundancy + other.redundancy, self.vtpv + other.vtpv)

    @property
    def sigma0(self) -> float:
        """NaN without redundancy."""
        return math.sqrt(self.vtpv / self.redundancy) if self.redundancy else math.nan

    def interval(self, confidence: float) -> tuple[float, float]:
        """Where sigma0 lies with this probability if the stated sigmas are right.

        >>> [round(limit, 3) for limit in Fit(10).interval(0.95)]
        [0.57, 1.431]
        """
        if not self.redundancy:
            return math.nan, math.nan
        tail = (1 - confidence) / 2
        lower, upper = special.chdtri(self.redundancy, [1 - tail, tail]) / self.redundancy
        return math.sqrt(lower), math.sqrt(upper)

    def verdict(self, confidence: float) -> str:
        """The global test: `passed`, `high`, `low` or `untested`."""
        if math.isnan(self.sigma0):
            return "untested"
        lower, upper = self.interval(confidence)
        return "high" if self.sigma0 > upper else "low" if self.sigma0 < lower else "passed"


def sidak_level(confidence: float, tests: int) -> float:
    """The level of each test, such that sound data pass all of them with this confidence."""
    return -math.expm1(math.log(confidence) / max(tests, 1))
