"""The results of each observation, back in the order and the faces of the input."""

import numpy as np

from geopipe.arrays import Floats, Ints, wrap
from geopipe.project.observations import Kind
from geopipe.quality.outliers import UNCONTROLLED
from geopipe.stages.outcome import STAGES, Flag, ObservationResults, Rejection
from geopipe.stages.preparation import Preparation
from geopipe.stages.sequence import Stages
from geopipe.stages.testing import RowTests
from geopipe.stages.watched import watched_residuals

_DISTANCES = Kind.DISTANCE, Kind.SLOPE_DISTANCE


def observation_results(
    preparation: Preparation,
    stages: Stages,
    tests: RowTests,
    rejections: tuple[Rejection, ...],
    stations_only: bool,
) -> ObservationResults:
    survey, faces = stages.survey, preparation.faces
    count = len(survey.active)
    stage, sigma, residual = tests.stage.copy(), tests.sigma.copy(), tests.residual.copy()
    redundancy, control = tests.redundancy.copy(), tests.control.copy()
    if stations_only:  # single sets have nothing to adjust, and are not lost
        single = (
            survey.active & (stage < 0) & survey.observations.is_kind(Kind.DIRECTION, Kind.ANGLE)
        )
        stage[single], sigma[single] = (
            STAGES.index("station"),
            stages.station_variance[single] ** 0.5,
        )
        residual[single] = redundancy[single] = control[single] = 0
    if survey.watched.any():
        apart = watched_residuals(stages)
        residual[survey.watched], sigma[survey.watched] = (part[survey.watched] for part in apart)

    tau, statistic, mdb = np.full((3, count), np.nan)
    flags = np.zeros(count, dtype=np.int16)
    for rows, test in tests.tests():
        tau[rows], statistic[rows] = test.tau(tests.w[rows]), test.statistic(tests.w[rows])
        mdb[rows] = test.detectable * tests.error_sigma[rows]
        flags[rows & (np.abs(statistic) > test.critical) & (not survey.design)] |= Flag.OUTLIER
    flags[control < UNCONTROLLED] |= Flag.UNCONTROLLED
    lends_length = survey.heights_only & survey.observations.is_kind(*_DISTANCES)
    flags[survey.active & (stage < 0) & ~lends_length] |= Flag.UNUSED
    flags[survey.observations.exclude >= 0] |= Flag.EXCLUDED
    flags[[rejection.row for rejection in rejections]] |= Flag.REJECTED

    position = np.empty(count, dtype=np.int64)
    position[preparation.order] = np.arange(count)
    lead, sense = faces.lead[position], faces.sense[position]
    absent = np.broadcast_to(np.nan, count)

    def signed(values: Floats | None) -> Floats:
        return absent if survey.design or values is None else values[lead] * sense

    primary, secondary = _by_groups(stages)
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
        height_residual=absent if survey.design else _in_heights(stages, residual)[lead],
        planned=survey.observations.value[position] if survey.design else absent,
        reductions={} if survey.design else _reductions(preparation, stages, position),
    )


def _by_groups(stages: Stages) -> tuple[Floats | None, Floats | None]:
    if not any(solution.by_conditions for solution in stages.solutions):
        return None, None
    primary, secondary = np.full((2, len(stages.survey.active)), np.nan)
    for solution in stages.solutions:
        if found := solution.by_conditions:
            formulation = solution.setup.formulation
            rows, gain = solution.model.rows, formulation.gain[formulation.active]
            primary[rows], secondary[rows] = found.primary / gain, found.secondary / gain
    return primary, secondary


def _in_heights(stages: Stages, residual: Floats) -> Floats:
    if stages.height is None:
        return np.broadcast_to(np.nan, len(residual))
    formulation = stages.height.setup.formulation
    gain = np.full(len(residual), np.nan)
    gain[formulation.whole.rows] = formulation.gain
    return np.where(stages.survey.observations.is_kind(Kind.ZENITH), residual * gain, np.nan)


def _reductions(preparation: Preparation, stages: Stages, position: Ints) -> dict[str, Floats]:
    faces, read = preparation.faces, stages.survey.project.observations
    reductions = {}
    if read.face.any():
        # The half turn between the faces is no reduction worth showing.
        change = np.where(faces.sense < 0, -faces.value - read.value, faces.value - read.value)
        angular = (read.face > 0) & read.is_kind(Kind.DIRECTION, Kind.ZENITH)
        reductions["face"] = np.where(angular, wrap(2 * change) / 2, np.nan)[position]
    if stages.network:
        formulation = stages.network.setup.formulation
        for name, values in formulation.reductions.items():
            column = np.full(len(position), np.nan)
            column[formulation.whole.rows] = np.where(values == 0, np.nan, values)
            reductions[name] = column[faces.lead[position]]
    return reductions
