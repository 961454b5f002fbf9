"""Whether two epochs are equally precise, and what their covariances are multiplied by."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from scipy import special

from geopipe.deformation.congruence import Test
from geopipe.model.estimation.fit import Fit
from geopipe.model.estimation.scaling import Scaling
from geopipe.project.format.settings import StatisticsSettings

Fits = Mapping[str, Fit]  # by stage


@dataclass(frozen=True)
class VarianceFactors:
    scales: tuple[Mapping[str, float], ...]  # for each of the two epochs, by stage
    tests: Mapping[str, Test]  # by stage: the larger variance factor over the smaller
    scaling: Scaling  # gives the critical values for covariances that are scaled already


def variance_factors(
    fits: Sequence[Fits], coordinates: Mapping[str, int], settings: StatisticsSettings
) -> VarianceFactors:
    """Pool the epochs' fits in each stage where their precisions agree, else keep them apart.

    `coordinates` counts what is compared in each stage. If it names only the network stage, that
    stands for all stages, as when one of the epochs is adjusted in three dimensions.
    """
    scales: tuple[dict[str, float], ...] = ({}, {})
    tests, shares = {}, []
    for stage, count in coordinates.items():
        stages = [stage] if len(coordinates) > 1 else ["network", "height"]
        own = [sum((each.get(name, Fit()) for name in stages), Fit()) for each in fits]
        test = _equal_precision(own, settings.confidence)
        used = own if test.failed else [own[0] + own[1]]
        scalings = [_scaling(fit, settings) for fit in used]
        for scale, scaling in zip(scales, scalings * 2, strict=False):
            scale |= dict.fromkeys(stages, scaling.scale)
        if count:
            tests[stage], total = test, sum(scaling.scale**2 for scaling in scalings)
            shares += [(count * scaling.scale**2 / total, scaling) for scaling in scalings]
    return VarianceFactors(scales, tests, _combined(shares))


def _scaling(fit: Fit, settings: StatisticsSettings) -> Scaling:
    """Observations without any error, as made-up ones may be, say nothing of the precision."""
    return Scaling.of(settings.scale, fit) if fit.sigma0 > 1e-3 else Scaling()


def _equal_precision(fits: Sequence[Fit], confidence: float) -> Test:
    """Fisher's two-sided test."""
    if not all(fit.sigma0 > 0 for fit in fits):
        return Test()
    better, worse = sorted(fits, key=lambda fit: fit.sigma0)
    critical = special.fdtri(worse.redundancy, better.redundancy, (1 + confidence) / 2)
    return Test((worse.sigma0 / better.sigma0) ** 2, float(critical), worse.redundancy)


def _combined(shares: Sequence[tuple[float, Scaling]]) -> Scaling:
    """One distribution for a sum of estimated variances, after Welch and Satterthwaite."""
    total = sum(share for share, _ in shares)
    spread = sum((share / total) ** 2 / scaling.freedom for share, scaling in shares)
    if not spread:
        return Scaling()
    if all(scaling.scale == scaling.estimate for _, scaling in shares):
        return Scaling(1.0, 1 / spread)
    estimate = sum(share * (each.estimate / each.scale) ** 2 for share, each in shares) / total
    return Scaling(math.sqrt(estimate), 1 / spread, floored=True)
