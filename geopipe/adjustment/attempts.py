"""From a plan to its results: with the search for blunders, and second tries after a failure."""

from contextlib import suppress
from dataclasses import field, replace

import numpy as np

from geopipe.adjustment.assembly import assemble
from geopipe.adjustment.outcome import Adjustment
from geopipe.arrays import Mask
from geopipe.closures.sheet import closure_sheet
from geopipe.diagnosis.non_convergence import (
    ABSURD,
    explained,
    fresh_start,
    refuse_misread_angles,
    wrong_frame,
)
from geopipe.diagnosis.warnings.solutions import strayed
from geopipe.errors import AdjustmentError
from geopipe.model.kinds import Measure
from geopipe.own_conditions.adjustment import adjust_own
from geopipe.planning.plan import Plan
from geopipe.planning.planner import make_plan, revise
from geopipe.project.data import Project
from geopipe.project.format.settings import NetworkSettings
from geopipe.quality.baseline_loops import baseline_loops
from geopipe.quality.blunder_search import Search, causes_of, find_blunders, findings_of, restarted
from geopipe.quality.findings import Finding
from geopipe.quality.outlier_tests import UNCONTROLLED
from geopipe.quality.reweighting import iterate_weights
from geopipe.quality.row_tests import RowTests, row_tests
from geopipe.quality.snooping import Rejection
from geopipe.records import record
from geopipe.stages.by_parameters import NotConverged
from geopipe.stages.execute import Solutions, carry_out
from geopipe.survey.preparation import prepare
from geopipe.survey.survey import Survey

_MOST, _FEW = 0.8, 0.01  # shares of the rows
_POOR = 5.0  # a sigma0
_STOPPED = (
    "The adjustment does not converge with all rows, so those that the findings concern were set"
    " aside. Mend the cause, and run it again before you use these coordinates."
)
_FRESH_START = (
    "The given approximate coordinates lead to no good solution, so computed ones were used."
    " Check or remove those of the new points."
)


@record
class _Attempt:
    solutions: Solutions
    search: Search = field(default_factory=Search)
    notes: tuple[str, ...] = ()
    findings: tuple[Finding, ...] | None = None  # None until they have been looked for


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

    def findings(tests: RowTests) -> tuple[Finding, ...]:
        if attempt.findings is not None:
            return attempt.findings
        return () if design else findings_of(plan, solutions, tests)

    adjustment = assemble(project, solutions, attempt.search.rejections, notes, own, findings)
    return replace(adjustment, closures=sheet, baseline_loops=loops), solutions


def _diagnosed(plan: Plan) -> _Attempt:
    """Adjust, and look for a common cause if that fails or goes badly wrong."""
    survey = plan.survey
    project, most_rows = survey.project, int(_MOST * survey.active.sum())
    try:
        attempt = _attempt(plan)
    except NotConverged as failure:
        refuse_misread_angles(project, most_rows)
        return _restarted(plan, most_rows, np.inf) or _despite_its_cause(plan, failure)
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


def _despite_its_cause(plan: Plan, failure: NotConverged) -> _Attempt:
    """Adjust from better start values; failing that, without the rows of the gross mistakes.

    So the findings and the map are written even then. Where the project allows fewer iterations
    than usual, that may be all that is wrong, and no row is set aside.
    """
    causes = causes_of(plan, None)
    if not causes.findings or causes.sigma0 > _POOR or wrong_frame(plan.survey):
        raise explained(plan, failure, causes) from None
    survey = restarted(plan.survey, causes)
    with suppress(NotConverged):
        attempt = _attempt(revise(plan, survey))
        first = replace(causes.findings[0], sigma0_before=attempt.solutions.total.sigma0)
        return replace(attempt, findings=attempt.findings or (first, *causes.findings[1:]))
    if survey.project.settings.network.max_iterations >= NetworkSettings().max_iterations:
        findings = tuple(replace(f, set_aside=f.sigma0_before > ABSURD) for f in causes.findings)
        aside = {
            row: Rejection(row, f"it stops the iteration: {each.likeliest.statement.rstrip('.')}")
            for each in findings
            for row in each.rows.tolist()
            if each.set_aside
        }
        with suppress(AdjustmentError):
            solutions = carry_out(revise(plan, survey.setting_aside(np.array([*aside], int))))
            search = Search(tuple(aside.values()), plain_sigma0=np.inf)
            if solutions.solved:
                return _Attempt(solutions, search, (_STOPPED,), findings)
    raise explained(plan, failure, causes) from None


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
    if fresh := fresh_start(plan.survey, least_rows, sigma0):
        with suppress(NotConverged):
            attempt = _attempt(make_plan(fresh))
            return replace(attempt, notes=(_FRESH_START, *attempt.notes))
    return None


def _attempt(plan: Plan) -> _Attempt:
    survey, settings = plan.survey, plan.survey.project.settings.statistics
    searching, weighting = settings.blunders != "flag", settings.variance_components == "iterate"
    if not weighting:
        search, solutions = find_blunders(plan, final=True) if searching else (Search(), None)
        clean = survey.setting_aside(np.array([each.row for each in search.rejections], int))
        solutions = solutions or carry_out(revise(plan, clean))
        return _Attempt(solutions, search, search.warnings, search.findings if searching else None)

    clean, search = survey, Search()
    common: tuple[Finding, ...] | None = None  # as the stated sigmas show them; new ones hide them
    # Blunders spoil the variance components, and wrong sigmas the tests: so each goes twice.
    for _ in range(2 if searching else 1):
        if searching:
            reweighted = survey
            if clean.sigma_factors is not survey.sigma_factors:
                reweighted = replace(survey, sigma_factors=clean.sigma_factors)
            search = find_blunders(revise(plan, reweighted, trial=True), final=False)[0]
            clean = reweighted.setting_aside(np.array([r.row for r in search.rejections], int))
            if common is None:
                common = tuple(each for each in search.findings if not each.blames_rows)
        clean, notes = iterate_weights(plan, clean)
    if common is None:
        stated = carry_out(revise(plan, survey, trial=True))
        common = findings_of(plan, stated, row_tests(stated))
        del stated  # and its factors
    findings = (
        *(each for each in common if each.likeliest.cause != "sigmas"),
        *(each for each in search.findings if each.blames_rows),
    )
    return _Attempt(carry_out(revise(plan, clean)), search, search.warnings + notes, findings)
