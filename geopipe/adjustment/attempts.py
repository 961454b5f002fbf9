"""From a plan to its results: with the search for blunders, and second tries after a failure."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from geopipe.adjustment.assembly import assemble
from geopipe.adjustment.outcome import Adjustment
from geopipe.arrays import Mask
from geopipe.closures.sheet import closure_sheet
from geopipe.diagnosis.non_convergence import ABSURD, explained, fresh_start, refuse_misread_angles
from geopipe.diagnosis.warnings.solutions import strayed
from geopipe.model.kinds import Measure
from geopipe.own_conditions.adjustment import adjust_own
from geopipe.planning.plan import Plan
from geopipe.planning.planner import make_plan, revise
from geopipe.project.data import Project
from geopipe.quality.baseline_loops import baseline_loops
from geopipe.quality.blunder_search import Search, find_blunders
from geopipe.quality.control_points import misfitting_control
from geopipe.quality.outlier_tests import UNCONTROLLED
from geopipe.quality.reweighting import iterate_weights
from geopipe.quality.row_tests import row_tests
from geopipe.stages.by_parameters import NotConverged
from geopipe.stages.execute import Solutions, carry_out
from geopipe.survey.preparation import prepare
from geopipe.survey.survey import Survey

_MOST, _FEW = 0.8, 0.01  # shares of the rows
_POOR = 5.0  # a sigma0
_FRESH_START = (
    "The given approximate coordinates lead to no good solution, so computed ones were used."
    " Check or remove those of the new points."
)


@dataclass(frozen=True, eq=False)
class _Attempt:
    solutions: Solutions
    search: Search = field(default_factory=Search)
    notes: tuple[str, ...] = ()


def adjust(project: Project, design: bool = False, plan: Plan | None = None) -> Adjustment:
    """Plan the project, unless its plan is given, and adjust or design it."""
    return adjust_keeping_solutions(project, design, plan)[0]


def adjust_keeping_solutions(
    project: Project, design: bool = False, plan: Plan | None = None
) -> tuple[Adjustment, Solutions]:
    """The same, with the solutions. They give full covariances, and keep the factors in memory."""
    plan = plan or make_plan(prepare(project, design))
    project = plan.survey.as_listed
    rule = "apriori" if design else project.settings.statistics.scale
    own = adjust_own(plan.own_step.system, rule) if plan.own_step else None
    attempt = _Attempt(carry_out(plan)) if design else _diagnosed(plan)
    solutions, sheet = attempt.solutions, closure_sheet(plan.survey)
    loops = baseline_loops(plan.survey)
    notes = attempt.notes + sheet.warnings + (loops.warnings(project) if loops else ())
    adjustment = assemble(project, solutions, attempt.search.rejections, notes, own)
    return replace(adjustment, closures=sheet, baseline_loops=loops), solutions


def _diagnosed(plan: Plan) -> _Attempt:
    """Adjust, and look for a common cause if that fails or goes badly wrong."""
    survey = plan.survey
    project, most_rows = survey.project, int(_MOST * survey.active.sum())
    try:
        attempt = _attempt(plan)
    except NotConverged as failure:
        refuse_misread_angles(project, most_rows)
        if restarted := _restarted(plan, most_rows, np.inf):
            return restarted
        raise explained(plan, failure) from None
    solutions, search = attempt.solutions, attempt.search
    stated = solutions.total.sigma0 * solutions.survey.sigma_factors.max(initial=1)
    if stated > ABSURD and _angles_misfit(solutions):
        refuse_misread_angles(project, solutions.rows_used)
    elif search.plain_sigma0 > ABSURD and _share_of_angles(survey, ~solutions.survey.active) > _FEW:
        refuse_misread_angles(project, solutions.rows_used + 1)
    elif solutions.network and strayed(solutions.network).any():  # a mirror image fits just as well
        refuse_misread_angles(project, solutions.rows_used, near_listed=True)
    elif _share_of_angles(survey, solutions.survey.active & ~solutions.used) > 1 - _MOST:
        refuse_misread_angles(project, max(most_rows, solutions.rows_used + 1))
    if solutions.network and solutions.network.fit.sigma0 > _POOR:  # perhaps a false minimum
        return _restarted(plan, solutions.rows_used, solutions.total.sigma0) or attempt
    return attempt


def _angles_misfit(solutions: Solutions) -> bool:
    """Whether many angles are far off, rather than the few around one gross blunder."""
    tests = row_tests(solutions)
    angular = solutions.survey.observations.measuring(Measure.ANGULAR) & (
        tests.control > UNCONTROLLED
    )
    stated = tests.sigma / solutions.survey.sigma_factors[solutions.survey.observations.block]
    return bool(angular.any() and np.mean((np.abs(tests.residual) > 10 * stated)[angular]) > 0.1)


def _share_of_angles(survey: Survey, rows: Mask) -> float:
    angular = survey.active & survey.observations.measuring(Measure.ANGULAR)
    return float((rows & angular).sum() / max(angular.sum(), 1))


def _restarted(plan: Plan, least_rows: int, sigma0: float) -> _Attempt | None:
    if restarted := fresh_start(plan.survey, least_rows, sigma0):
        with suppress(NotConverged):
            attempt = _attempt(make_plan(restarted))
            return replace(attempt, notes=(_FRESH_START, *attempt.notes))
    return None


def _attempt(plan: Plan) -> _Attempt:
    survey, settings = plan.survey, plan.survey.project.settings.statistics
    searching, weighting = settings.blunders != "flag", settings.variance_components == "iterate"
    clean, search = survey, Search()
    notes: tuple[str, ...] = ()
    # Blunders spoil the variance components, and wrong sigmas the tests: so each goes twice.
    for _ in range(2 if searching and weighting else 1):
        if searching:
            reweighted = survey
            if clean.sigma_factors is not survey.sigma_factors:
                reweighted = replace(survey, sigma_factors=clean.sigma_factors)
            search = find_blunders(revise(plan, reweighted, trial=True))
            clean = reweighted.setting_aside(np.array([r.row for r in search.rejections], int))
        if weighting:
            clean, notes = iterate_weights(plan, clean)
    solutions = carry_out(revise(plan, clean))
    doubts = search.warnings
    if not searching:
        doubts = tuple(text for found in solutions.solved for text in misfitting_control(found))
    return _Attempt(solutions, search, doubts + notes)
