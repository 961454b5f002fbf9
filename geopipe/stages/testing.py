"""Each observation's test, gathered from the stages."""

from dataclasses import dataclass

import numpy as np

from geopipe.arrays import Floats, Ints, Mask
from geopipe.quality.outliers import TESTABLE, OutlierTest
from geopipe.stages.outcome import STAGES
from geopipe.stages.sequence import Stages


@dataclass(frozen=True, eq=False)
class RowTests:
    """One entry for each row of the survey, in its measured unit; NaN where it was not adjusted."""

    stage: Ints  # index into STAGES, or -1
    sigma: Floats
    residual: Floats
    redundancy: Floats
    control: Floats  # between 0 and 1; the redundancy number, but for correlated rows
    w: Floats
    error_sigma: Floats  # the standard deviation of the estimated blunder
    shift: Floats
    horizontal: OutlierTest
    height: OutlierTest

    def of_stage(self, stage: str) -> OutlierTest:
        return self.height if stage == "height" else self.horizontal

    def tests(self) -> list[tuple[Mask, OutlierTest]]:
        height = self.stage == STAGES.index("height")
        return [((self.stage >= 0) & ~height, self.horizontal), (height, self.height)]


def row_tests(stages: Stages) -> RowTests:
    count = len(stages.survey.active)
    stage = np.full(count, -1, dtype=np.int8)
    sigma, residual, redundancy, weighted, variance, weight, shift = np.full((7, count), np.nan)
    if stations := stages.stations:
        rows = np.flatnonzero(stations.merged)
        stage[rows] = STAGES.index("station")
        residual[rows], redundancy[rows] = stations.residual[rows], stations.redundancy[rows]
        weighted[rows] = stations.weighted_residual[rows]
        variance[rows] = stations.weighted_variance[rows]
        sigma[rows] = np.sqrt(stages.station_variance[rows])
        weight[rows] = 1 / stages.station_variance[rows]
    for solution in stages.solutions:
        model, formulation = solution.model, solution.setup.formulation
        rows, gain, found = model.rows, formulation.gain[formulation.active], solution.reliability
        weights = model.covariance.weights
        stage[rows] = STAGES.index(model.stage)
        sigma[rows] = np.sqrt(model.covariance.variance) / np.abs(gain)
        residual[rows] = solution.residuals / gain
        redundancy[rows] = found.redundancy
        weighted[rows] = (weights @ solution.residuals) * gain
        variance[rows] = found.weighted_variance * gain**2
        weight[rows] = weights.diagonal() * gain**2
        shift[rows] = found.shift * np.abs(gain)
    control = variance / weight
    testable = control > TESTABLE
    error_sigma = 1 / np.sqrt(np.where(testable, variance, np.nan))
    in_heights = stage == STAGES.index("height")
    settings = stages.survey.project.settings.statistics
    return RowTests(
        stage=stage,
        sigma=sigma,
        residual=residual,
        redundancy=redundancy,
        control=control,
        w=weighted * error_sigma,
        error_sigma=error_sigma,
        shift=shift,
        horizontal=OutlierTest(settings, stages.horizontal_fit, int(testable[~in_heights].sum())),
        height=OutlierTest(settings, stages.height_fit, int(testable[in_heights].sum())),
    )
