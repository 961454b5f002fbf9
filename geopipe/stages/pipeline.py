"""A whole adjustment, from a project to its results."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from geopipe.arrays import Mask
from geopipe.network.survey import Survey
from geopipe.project.data import Project
from geopipe.project.observations import ANGULAR
from geopipe.quality.outliers import UNCONTROLLED
from geopipe.stages.assembly import assemble
from geopipe.stages.blunders import Search, find_blunders
from geopipe.stages.control import misfitting_control
from geopipe.stages.diagnosis import ABSURD, explained, fresh_start, refuse_misread_angles
from geopipe.stages.normals import NotConverged
from geopipe.stages.outcome import Adjustment
from geopipe.stages.own import adjust_own
from geopipe.stages.plausibility import strayed
from geopipe.stages.preparation import prepare
from geopipe.stages.sequence import Stages, run_stages
from geopipe.stages.testing import row_tests
from geopipe.stages.weighting import iterate_weights

_MOST, _FEW = 0.8, 0.01  # shares of the rows
_POOR = 5.0  # a sigma0
_FRESH_START = (
    "The given approximate coordinates lead to no good solution, so computed ones were used."
    " Check or remove those of the new points."
)


@dataclass(frozen=True, eq=False)
class _Attempt:
    stages: Stages
    search: Search = field(default_factory=Search)
    notes: tuple[str, ...] = ()


def adjust(project: Project, design: bool = False) -> Adjustment:
    preparation = prepare(project, design)
    a_priori = design or project.settings.statistics.scale == "apriori"
    own = adjust_own(project.own, a_priori) if project.own else None
    survey = preparation.survey
    attempt = _Attempt(run_stages(survey)) if design else _diagnosed(survey)
    return assemble(
        project, preparation, attempt.stages, attempt.search.rejections, attempt.notes, own
    )


def _diagnosed(survey: Survey) -> _Attempt:
    """Adjust, and look for a common cause if that fails or goes badly wrong."""
    project, most_rows = survey.project, int(_MOST * survey.active.sum())
    try:
        attempt = _attempt(survey)
    except NotConverged as failure:
        refuse_misread_angles(project, most_rows)
        if restarted := _restarted(survey, most_rows, np.inf):
            return restarted
        raise explained(survey, failure) from None
    stages, search = attempt.stages, attempt.search
    stated = stages.total.sigma0 * stages.survey.sigma_factors.max(initial=1)
    if stated > ABSURD and _angles_misfit(stages):
        refuse_misread_angles(project, stages.rows_used)
    elif search.plain_sigma0 > ABSURD and _share_of_angles(survey, ~stages.survey.active) > _FEW:
        refuse_misread_angles(project, stages.rows_used + 1)
    elif stages.network and strayed(stages.network).any():  # a mirror image fits just as well
        refuse_misread_angles(project, stages.rows_used, near_listed=True)
    elif _share_of_angles(survey, stages.survey.active & ~stages.used) > 1 - _MOST:
        refuse_misread_angles(project, max(most_rows, stages.rows_used + 1))
    if stages.network and stages.network.fit.sigma0 > _POOR:  # perhaps a false minimum
        return _restarted(survey, stages.rows_used, stages.total.sigma0) or attempt
    return attempt


def _angles_misfit(stages: Stages) -> bool:
    """Whether many angles are far off, rather than the few around one gross blunder."""
    tests = row_tests(stages)
    angular = stages.survey.observations.is_kind(*ANGULAR) & (tests.control > UNCONTROLLED)
    stated = tests.sigma / stages.survey.sigma_factors[stages.survey.observations.block]
    return bool(angular.any() and np.mean((np.abs(tests.residual) > 10 * stated)[angular]) > 0.1)


def _share_of_angles(survey: Survey, rows: Mask) -> float:
    angular = survey.active & survey.observations.is_kind(*ANGULAR)
    return float((rows & angular).sum() / max(angular.sum(), 1))


def _restarted(survey: Survey, least_rows: int, sigma0: float) -> _Attempt | None:
    if restarted := fresh_start(survey, least_rows, sigma0):
        with suppress(NotConverged):
            attempt = _attempt(restarted)
            return replace(attempt, notes=(_FRESH_START, *attempt.notes))
    return None


def _attempt(survey: Survey) -> _Attempt:
    settings = survey.project.settings.statistics
    searching, weighting = settings.blunders != "flag", settings.variance_components == "iterate"
    clean, search = survey, Search()
    notes: tuple[str, ...] = ()
    # Blunders spoil the variance components, and wrong sigmas the tests: so each goes twice.
    for _ in range(2 if searching and weighting else 1):
        if searching:
            reweighted = replace(survey, sigma_factors=clean.sigma_factors)
            search = find_blunders(reweighted)
            clean = reweighted.setting_aside(np.array([r.row for r in search.rejections], int))
        if weighting:
            clean, notes = iterate_weights(clean)
    stages = run_stages(clean)
    doubts = search.warnings
    if not searching:
        doubts = tuple(text for found in stages.solutions for text in misfitting_control(found))
    return _Attempt(stages, search, doubts + notes)
