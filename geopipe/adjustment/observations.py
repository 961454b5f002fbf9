"""The results of each observation, back in the order and the faces of the input."""

import numpy as np

from geopipe.adjustment.outcome import Flag, ObservationResults
from geopipe.arrays import Floats, Ints, wrap
from geopipe.model.kinds import Measure
from geopipe.planning.plan import STAGES
from geopipe.project.former_rules import Former
from geopipe.quality.excluded_rows import excluded_residuals
from geopipe.quality.outlier_tests import UNCONTROLLED
from geopipe.quality.row_tests import RowTests
from geopipe.quality.snooping import Rejection
from geopipe.stages.by_conditions import ConditionSolution
from geopipe.stages.execute import Solutions


def observation_results(
    solutions: Solutions, tests: RowTests, rejections: tuple[Rejection, ...]
) -> ObservationResults:
    survey, faces = solutions.survey, solutions.survey.faces
    count = len(survey.active)
    stage, sigma, residual = tests.stage.copy(), tests.sigma.copy(), tests.residual.copy()
    redundancy, control = tests.redundancy.copy(), tests.control.copy()
    # Single sets have nothing to adjust, and are not lost.
    if solutions.stations and solutions.plan.stations_only:
        single = survey.active & (stage < 0) & survey.observations.measuring(Measure.AT_STATION)
        stage[single] = STAGES.index("station")
        sigma[single] = solutions.stations.variance[single] ** 0.5
        residual[single] = redundancy[single] = control[single] = 0
    if survey.excluded.any():
        apart = np.array(excluded_residuals(solutions))
        residual[survey.excluded], sigma[survey.excluded] = apart[:, survey.excluded]

    tau, statistic, mdb = np.full((3, count), np.nan)
    flags = np.zeros(count, dtype=np.int16)
    for rows, test in tests.tests():
        tau[rows], statistic[rows] = test.tau(tests.w[rows]), test.statistic(tests.w[rows])
        by_w = Former.BIAS_OF_W in survey.project.former_rules
        detectable = test.detectable_by_w if by_w else test.detectable(tests.w[rows])
        mdb[rows] = detectable * tests.error_sigma[rows]
        flags[rows & (np.abs(statistic) > test.critical) & (not survey.design)] |= Flag.OUTLIER
    flags[control < UNCONTROLLED] |= Flag.UNCONTROLLED
    lends_length = survey.heights_only & survey.observations.measuring(Measure.DISTANCE)
    flags[survey.active & (stage < 0) & ~lends_length] |= Flag.UNUSED
    flags[survey.observations.exclude >= 0] |= Flag.EXCLUDED
    flags[[rejection.row for rejection in rejections]] |= Flag.REJECTED

    position = np.empty(count, dtype=np.int64)
    position[survey.order] = np.arange(count)
    lead, sense = faces.lead[position], faces.sense[position]
    absent = np.broadcast_to(np.nan, count)

    def signed(values: Floats | None) -> Floats:
        return absent if survey.design or values is None else values[lead] * sense

    primary, secondary = _by_groups(solutions)
    return ObservationResults(
        stage=stage[lead],
        sigma=sigma[lead],
        residual=signed(residual),
        redundancy=redundancy[lead] / np.bincount(lead, minlength=count)[lead],
        w=signed(tests.w),
        tau=signed(tau),
        statistic=signed(statistic),
        error=signed(-tests.w * tests.error_sigma),
        mdb=mdb[lead],
        effect=(mdb * tests.shift)[lead],
        flags=flags[lead] | faces.flagged[position] * np.int16(Flag.FACE),
        primary=signed(primary),
        secondary=signed(secondary),
        height_residual=absent if survey.design else _in_heights(solutions, residual)[lead],
        planned=survey.observations.value[position] if survey.design else absent,
        reductions={} if survey.design else _reductions(solutions, position),
    )


def _by_groups(solutions: Solutions) -> tuple[Floats | None, Floats | None]:
    by_conditions = [each for each in solutions.solved if isinstance(each, ConditionSolution)]
    if not by_conditions:
        return None, None
    primary, secondary = np.full((2, len(solutions.survey.active)), np.nan)
    for solution in by_conditions:
        found, rows, gain = solution.by_correlates, solution.problem.rows, solution.problem.gain
        primary[rows], secondary[rows] = found.primary / gain, found.secondary / gain
    return primary, secondary


def _in_heights(solutions: Solutions, residual: Floats) -> Floats:
    if solutions.height is None:
        return np.broadcast_to(np.nan, len(residual))
    gain, problem = np.full(len(residual), np.nan), solutions.height.problem
    for part in filter(None, (problem, problem.excluded)):
        gain[part.rows] = part.gain
    zenith = solutions.survey.observations.measuring(Measure.ZENITH)
    return np.where(zenith, residual * gain, np.nan)


def _reductions(solutions: Solutions, position: Ints) -> dict[str, Floats]:
    faces, read = solutions.survey.faces, solutions.survey.project.observations
    reductions = {}
    if read.face.any():
        # The half turn between the faces is no reduction worth showing.
        change = np.where(faces.sense < 0, -faces.value - read.value, faces.value - read.value)
        angular = (read.face > 0) & read.measuring(Measure.TWO_FACES)
        reductions["face"] = np.where(angular, wrap(2 * change) / 2, np.nan)[position]
    if solutions.survey.transformations:
        change = solutions.survey.observations.value - read.value
        reductions["frame"] = np.where(read.frame > 0, change, np.nan)[position]
    for name in "atmosphere", "calibration":
        if (stated := getattr(read, name)).any():
            reductions[name] = np.where(stated == 0, np.nan, stated)[position]
    if solutions.network:
        problem = solutions.network.problem
        for name in problem.reductions:
            column = np.zeros(len(position))
            for part in filter(None, (problem, problem.excluded)):
                column[part.rows] = part.reductions[name]
            reductions[name] = np.where(column == 0, np.nan, column)[faces.lead[position]]
    return reductions
