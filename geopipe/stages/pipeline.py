"""A whole adjustment, from a project to its results."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from geopipe.network.survey import Survey
from geopipe.project.data import Project
from geopipe.project.observations import ANGULAR
from geopipe.quality.outliers import UNCONTROLLED
from geopipe.stages.assembly import assemble
from geopipe.stages.blunders import find_blunders
from geopipe.stages.control import misfitting_control
from geopipe.stages.diagnosis import ABSURD, explained, fresh_start, refuse_misread_angles
from geopipe.stages.normals import NotConverged
from geopipe.stages.outcome import Adjustment, Rejection
from geopipe.stages.own import adjust_own
from geopipe.stages.plausibility import strayed
from geopipe.stages.preparation import prepare
from geopipe.stages.sequence import Stages, run_stages
from geopipe.stages.testing import row_tests
from geopipe.stages.weighting import iterate_weights

_MOST = 0.8
_FRESH_START = (
    "The given approximate coordinates lead to no good solution, so computed ones were used."
    " Check or remove those of the new points."
)


@dataclass(frozen=True, eq=False)
class _Attempt:
    stages: Stages
    rejections: tuple[Rejection, ...] = ()
    notes: tuple[str, ...] = ()


def adjust(project: Project, design: bool = False) -> Adjustment:
    preparation = prepare(project, design)
    a_priori = design or project.settings.statistics.scale == "apriori"
    own = adjust_own(project.own, a_priori) if project.own else None
    survey = preparation.survey
    attempt = _Attempt(run_stages(survey)) if design else _diagnosed(survey)
    return assemble(project, preparation, attempt.stages, attempt.rejections, attempt.notes, own)


def _diagnosed(survey: Survey) -> _Attempt:
    """Adjust, and look for a common cause if that fails or goes badly wrong."""
    most_rows = int(_MOST * survey.active.sum())
    try:
        attempt = _attempt(survey)
    except NotConverged as failure:
        refuse_misread_angles(survey.project, most_rows)
        if restarted := _restarted(survey, most_rows):
            return restarted
        raise explained(survey, failure) from None
    stages = attempt.stages
    if stages.total.sigma0 > ABSURD or stages.survey.sigma_factors.max(initial=1) > ABSURD:
        if _angles_misfit(stages):
            refuse_misread_angles(survey.project, stages.rows_used)
        return _restarted(survey, stages.rows_used) or attempt
    if stages.network and strayed(stages.network).any():  # a mirror image fits just as well
        refuse_misread_angles(survey.project, stages.rows_used, near_listed=True)
    elif _angles_lost(survey, stages):
        refuse_misread_angles(survey.project, max(most_rows, stages.rows_used + 1))
    return attempt


def _angles_misfit(stages: Stages) -> bool:
    """Whether many angles are far off, rather than the few around one gross blunder."""
    tests = row_tests(stages)
    angular = stages.survey.observations.is_kind(*ANGULAR) & (tests.control > UNCONTROLLED)
    stated = tests.sigma / stages.survey.sigma_factors[stages.survey.observations.block]
    return bool(angular.any() and np.mean((np.abs(tests.residual) > 10 * stated)[angular]) > 0.1)


def _angles_lost(survey: Survey, stages: Stages) -> bool:
    """Whether the fit was had by setting aside or leaving out a large share of the angles."""
    angular = survey.active & survey.observations.is_kind(*ANGULAR)
    lost = angular.copy()
    for solution in stages.solutions:
        lost[solution.model.rows] = False
    return bool(lost.sum() > (1 - _MOST) * angular.sum())


def _restarted(survey: Survey, least_rows: int) -> _Attempt | None:
    if restarted := fresh_start(survey, least_rows):
        with suppress(NotConverged):
            attempt = _attempt(restarted)
            return replace(attempt, notes=(_FRESH_START, *attempt.notes))
    return None


def _attempt(survey: Survey) -> _Attempt:
    settings = survey.project.settings.statistics
    searching, weighting = settings.blunders != "flag", settings.variance_components == "iterate"
    rejections: tuple[Rejection, ...] = ()
    doubts: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    clean = survey
    # Blunders spoil the variance components, and wrong sigmas the tests: so each goes twice.
    for _ in range(2 if searching and weighting else 1):
        if searching:
            rejections, doubts = find_blunders(replace(survey, sigma_factors=clean.sigma_factors))
            clean = survey.setting_aside(np.array([found.row for found in rejections], int))
        if weighting:
            clean, notes = iterate_weights(clean)
    stages = run_stages(clean)
    if not searching:
        doubts = tuple(text for found in stages.solutions for text in misfitting_control(found))
    return _Attempt(stages, rejections, doubts + notes)
