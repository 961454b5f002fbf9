"""Each observation's test, gathered from the stages."""

import numpy as np

from geopipe.arrays import Floats, Ints, Mask
from geopipe.planning.plan import STAGES
from geopipe.quality.outlier_tests import TESTABLE, OutlierTest
from geopipe.records import record
from geopipe.stages.execute import Solutions


@record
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


def row_tests(solutions: Solutions) -> RowTests:
    count = len(solutions.survey.active)
    stage = np.full(count, -1, dtype=np.int8)
    sigma, residual, redundancy, weighted, variance, weight, shift = np.full((7, count), np.nan)
    if stations := solutions.stations:
        rows = np.flatnonzero(stations.merged)
        stage[rows] = STAGES.index("station")
        residual[rows], redundancy[rows] = stations.residual[rows], stations.redundancy[rows]
        weighted[rows] = stations.weighted_residual[rows]
        variance[rows] = stations.weighted_variance[rows]
        sigma[rows] = np.sqrt(stations.variance[rows])
        weight[rows] = 1 / stations.variance[rows]
    for solution in solutions.solved:
        problem, found = solution.problem, solution.reliability
        rows, gain = problem.rows, problem.gain
        weights = problem.covariance.weights
        stage[rows] = STAGES.index(problem.stage)
        sigma[rows] = np.sqrt(problem.covariance.variance) / np.abs(gain)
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
    settings = solutions.survey.project.settings.statistics
    return RowTests(
        stage=stage,
        sigma=sigma,
        residual=residual,
        redundancy=redundancy,
        control=control,
        w=weighted * error_sigma,
        error_sigma=error_sigma,
        shift=shift,
        horizontal=OutlierTest(
            settings, solutions.fit_of("network"), int(testable[~in_heights].sum())
        ),
        height=OutlierTest(settings, solutions.fit_of("height"), int(testable[in_heights].sum())),
    )
