"""The search for blunders. It sets rows aside for this run, and never edits the input."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from geopipe.model.estimation.fit import Fit
from geopipe.planning.plan import STAGES, Plan, Step
from geopipe.planning.planner import revise
from geopipe.progress import announce
from geopipe.quality.control_points import deserted_control, misfitting_control
from geopipe.quality.excluded_rows import excluded_rows
from geopipe.quality.outlier_tests import OutlierTest
from geopipe.quality.rival_rows import rivals
from geopipe.quality.robust import robust_scores
from geopipe.quality.row_tests import RowTests, row_tests
from geopipe.quality.snooping import Rejection, failure, snoop
from geopipe.stages.by_parameters import NotConverged
from geopipe.stages.execute import Solutions, carry_out
from geopipe.wording import listed

_MOST_DOUBTS = 20
_MASKING = 3.0  # a sigma0 at which several blunders may hide each other
_FAR = 10.0  # sigmas; snooping first sets aside the rows whose robust residual exceeds this
_GROSS = 100.0  # sigmas; beyond this a blunder may bend the least-squares solution out of shape


@dataclass(frozen=True)
class Search:
    rejections: tuple[Rejection, ...] = ()
    warnings: tuple[str, ...] = ()  # where the fault may lie elsewhere
    plain_sigma0: float = 0.0  # with all rows in; infinite if that does not converge


def find_blunders(plan: Plan) -> Search:
    """Set aside what fails its test, and take back what passes once the others are gone.

    The plan must be a trial.
    """
    survey = plan.survey
    robust = survey.project.settings.statistics.blunders == "robust"
    solutions: Solutions | None = None
    plain, warnings = np.inf, []
    with suppress(NotConverged):
        solutions = carry_out(plan)
        plain = float(np.nan_to_num([solutions.fit_of(stage).sigma0 for stage in STAGES]).max())
        warnings = [text for found in solutions.solved for text in misfitting_control(found)]
    aside: dict[int, Rejection] = {}
    if (
        robust
        or not solutions
        or plain > _MASKING
        or (np.abs(row_tests(solutions).w) > _GROSS).any()
    ):
        suspects = robust_suspects(plan, None if robust else _FAR)
        solutions, aside = None, {found.row: found for found, _ in suspects}
    taken_back: set[int] = set()
    while True:
        announce(f"search for blunders: {len(aside)} set aside")
        clean = survey.setting_aside(np.array([*aside], int))
        solutions = solutions or carry_out(revise(plan, clean, trial=True))
        tests = row_tests(solutions)
        if found := _failing(solutions, tests):
            aside |= {rejection.row: rejection for rejection in found}
        elif innocent := _passing(solutions, tests, set(aside) - taken_back):
            taken_back |= innocent
            aside = {row: rejection for row, rejection in aside.items() if row not in innocent}
        else:
            warnings = warnings or deserted_control(survey, np.array([*aside], int))
            warnings += _doubts(solutions, tests, aside)
            return Search(tuple(aside.values()), tuple(warnings), plain)
        solutions = None


def _doubts(solutions: Solutions, tests: RowTests, aside: dict[int, Rejection]) -> list[str]:
    """Name the rivals of each rejection, in its reason and in a warning."""
    project, rows, warnings = solutions.survey.project, np.array([*aside], int), []
    for solution in solutions.solved:
        for row, others in rivals(solution, rows, tests.of_stage(solution.problem.stage)).items():
            sources = listed([project.source(other) for other in others[:10]], len(others))
            doubt = f"the error could as well be in {sources}"
            aside[row] = Rejection(row, f"{aside[row].reason}; {doubt}")
            warnings.append(
                f"The {project.describe(row)} was set aside, but {doubt}, and is then still in the"
                " result. No test can tell them apart: check or measure them again."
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
        scores = robust_scores(step)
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
