"""The search for blunders. It sets rows aside for this run, and never edits the input."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from geopipe.model.estimation.fit import Fit
from geopipe.planning.plan import STAGES, Plan, Step
from geopipe.planning.planner import revise
from geopipe.progress import announce
from geopipe.project.former_rules import Former
from geopipe.quality.excluded_rows import excluded_rows
from geopipe.quality.findings import Causes, Finding
from geopipe.quality.outlier_tests import OutlierTest
from geopipe.quality.robust import robust_fit
from geopipe.quality.row_tests import RowTests, row_tests
from geopipe.quality.snooping import Rejection, failure, snoop
from geopipe.records import record
from geopipe.stages.by_parameters import NotConverged
from geopipe.stages.execute import Solutions, carry_out, with_correlates
from geopipe.survey.survey import Survey
from geopipe.wording import listed

_MOST_DOUBTS = 20
_MASKING = 3.0  # a sigma0 at which several blunders may hide each other
_EXPLAINED = 30.0  # a sigma0; causes that leave a larger one are not to be relied on
_AMPLE = 1000  # a redundancy at which the tau test is as sharp as the w test
_FAR = 10.0  # sigmas; snooping first sets aside the rows whose robust residual exceeds this
_GROSS = 100.0  # sigmas; beyond this a blunder may bend the least-squares solution out of shape


@record
class Search:
    rejections: tuple[Rejection, ...] = ()
    warnings: tuple[str, ...] = ()  # where the fault may lie elsewhere
    plain_sigma0: float = 0.0  # with all rows in; infinite if that does not converge
    findings: tuple[Finding, ...] = ()


def causes_of(plan: Plan, solutions: Solutions | None, snooping: bool = False) -> Causes:
    """Why the solutions fail a test, or why the plan has none."""
    from geopipe.quality.causes.search import find_causes  # a clean run never loads it

    return find_causes(plan, solutions, snooping)


def fails_a_test(solutions: Solutions, tests: RowTests) -> bool:
    """Whether a row fails its test, or sigma0 is too high anywhere."""
    confidence = solutions.survey.project.settings.statistics.confidence
    parts = filter(None, (solutions.stations, *solutions.solved))
    fits = [solutions.total, *(part.fit for part in parts)]
    return any(fit.verdict(confidence) == "high" for fit in fits) or any(
        (np.abs(test.statistic(tests.w[rows])) > test.critical).any()
        for rows, test in tests.tests()
    )


def findings_of(plan: Plan, solutions: Solutions, tests: RowTests) -> tuple[Finding, ...]:
    return causes_of(plan, solutions).findings if fails_a_test(solutions, tests) else ()


def find_blunders(plan: Plan, final: bool) -> tuple[Search, Solutions | None]:
    """Set aside what fails its test, and take back what passes once the others are gone.

    Rows stay in where a common cause explains their residuals. If the search is `final`, the plan
    is no trial, and the last solutions are returned where they can serve as the result.
    """
    survey = plan.survey
    robust = survey.project.settings.statistics.blunders == "robust"
    solutions: Solutions | None = None
    latest = replace(plan, trial=True)
    plain, gross, causes = np.inf, True, Causes()
    with suppress(NotConverged):
        solutions = carry_out(latest)
        plain = float(np.nan_to_num([solutions.fit_of(stage).sigma0 for stage in STAGES]).max())
        tests = row_tests(solutions)
        gross = plain > _MASKING or bool((np.abs(tests.w) > _GROSS).any())
    by_rows_alone = Former.ROWS_ALONE in survey.project.former_rules
    if not by_rows_alone and (not solutions or fails_a_test(solutions, tests)):
        causes = causes_of(latest, solutions, snooping=True)
    if causes.sigma0 > _EXPLAINED:
        causes = Causes()
    spared = np.broadcast_to(causes.spared, len(survey.active))
    blaming = [each for each in causes.findings if each.blames_rows]
    aside = {
        row: Rejection(row, f"data snooping: {each.likeliest.statement.rstrip('.')}")
        for each in blaming
        for row in each.rows.tolist()
    }
    if robust or (gross and causes.sigma0 > _MASKING):
        suspects = robust_suspects(latest, None if robust else _FAR)
        aside = {found.row: found for found, _ in suspects if not spared[found.row]} | aside
    # Rows that fail together may each pass alone.
    staying = {row for each in blaming if len(each.rows) > 1 for row in each.rows.tolist()}
    if solutions and solutions.total.redundancy > _AMPLE:  # a second test costs a solve a row
        sure = (each for each in blaming if abs(each.likeliest.size) > _FAR * each.likeliest.sigma)
        staying |= {row for each in sure for row in each.rows.tolist()}
    start = survey if solutions or causes.coordinates is None else restarted(survey, causes)
    solutions = None if aside else solutions
    while True:
        announce(f"search for blunders: {len(aside)} set aside")
        if not solutions:
            latest = revise(plan, start.setting_aside(np.array([*aside], int)), trial=not final)
            solutions = carry_out(replace(latest, trial=True))
            tests = row_tests(solutions)
        if found := _failing(solutions, replace(tests, w=np.where(spared, np.nan, tests.w))):
            aside |= {rejection.row: rejection for rejection in found}
        elif innocent := _passing(solutions, tests, set(aside) - staying):
            staying |= innocent
            aside = {row: rejection for row, rejection in aside.items() if row not in innocent}
        else:
            break
        solutions = None
    findings = tuple(
        replace(each, set_aside=bool(len(each.rows)) and aside.keys() >= set(each.rows.tolist()))
        for each in causes.findings
    )
    warnings = _doubts(survey, findings, aside)
    search = Search(tuple(aside.values()), tuple(warnings), plain, findings)
    if final and solutions.plan.graph is latest.graph:
        return search, with_correlates(replace(solutions, plan=replace(latest, trial=False)))
    return search, None


def restarted(survey: Survey, causes: Causes) -> Survey:
    """The survey with the start values that the search for causes has found."""
    assert causes.coordinates is not None
    reference = np.where(survey.given, survey.reference, causes.coordinates)
    return replace(survey, coordinates=causes.coordinates, reference=reference)


def _doubts(
    survey: Survey, findings: tuple[Finding, ...], aside: dict[int, Rejection]
) -> list[str]:
    """Name the rivals that would move the result, in each rejection's reason and in a warning."""
    warnings = []
    for finding in (each for each in findings if each.set_aside and each.doubt):
        doubt = f"the error could as well be in {listed([rival.place for rival in finding.rivals])}"
        for row in finding.rows.tolist():
            aside[row] = Rejection(row, f"{aside[row].reason}; {doubt}")
        warnings.append(
            f"The {survey.project.describe(finding.rows[0])} was set aside, but {doubt}, and is"
            " then still in the result. No test can tell them apart: check or measure them again."
        )
    return warnings[:_MOST_DOUBTS]


def robust_suspects(plan: Plan, limit: float | None) -> list[tuple[Rejection, float]]:
    """The rows whose robust residual exceeds `limit` sigmas, each with that residual.

    Without a limit, the critical value of the outlier test applies.
    """
    survey = plan.survey

    def suspects(step: Step | None) -> list[tuple[Rejection, float]]:
        if step is None:
            return []
        scores = robust_fit(step)[1]
        normal = OutlierTest(survey.project.settings.statistics, Fit(), len(scores))
        far = np.flatnonzero(scores > (limit or normal.critical))
        return [
            (
                Rejection(int(step.problem.rows[i]), f"robust fit: {scores[i]:,.1f} sigmas off"),
                scores[i],
            )
            for i in far[np.argsort(-scores[far].round(3), kind="stable")]
        ]

    announce("search for blunders: robust fit")
    found = suspects(plan.step("network"))
    if plan.step("network") and np.isfinite(plan.lengths.arcs).any():
        # Heights from rough positions would all look like blunders.
        with suppress(NotConverged):
            clean = survey.setting_aside(np.array([each.row for each, _ in found], int))
            positions = carry_out(revise(plan, clean, trial=True).only("station", "network"))
            placed = replace(survey, coordinates=positions.survey.coordinates)
            plan = revise(plan, placed, trial=True, stage="height")
    return found + suspects(plan.step("height"))


def _failing(solutions: Solutions, tests: RowTests) -> list[Rejection]:
    """Heights wait until the positions are clean, because their distances come from there."""
    alone = np.where(tests.stage == STAGES.index("station"), np.nan_to_num(np.abs(tests.w)), 0.0)
    largest = np.nan_to_num(np.abs(tests.w[tests.stage == STAGES.index("network")])).max(initial=0)
    statistic = tests.horizontal.statistic(alone)
    if alone.max(initial=0) > largest and statistic.max() > tests.horizontal.critical:
        worst = int(alone.round(6).argmax())
        return [Rejection(worst, failure(tests.horizontal, statistic[worst]))]
    for solution in solutions.solved:
        test = tests.of_stage(solution.problem.stage)
        if found := snoop(solution, tests.w[solution.problem.rows], test):
            return found
    return []


def _passing(solutions: Solutions, tests: RowTests, rows: set[int]) -> set[int]:
    """Those of the rows that would pass if they were adjusted too, or that nothing else checks."""
    failing: set[int] = set()
    for solution in solutions.solved:
        excluded = excluded_rows(solution, np.array([*rows], int))
        if excluded is None:
            continue
        problem, predicted = excluded.problem, solution.cofactors.variances(excluded.design)
        w = excluded.misfit / np.sqrt(problem.covariance.variance + predicted)
        test = tests.of_stage(problem.stage)
        for row, size in zip(problem.rows.tolist(), np.nan_to_num(np.abs(w)), strict=True):
            joined = OutlierTest(test.settings, test.fit + Fit(1, size**2), test.count + 1)
            if joined.statistic(size) > joined.critical or size > _GROSS:
                failing.add(row)
    return rows - failing
