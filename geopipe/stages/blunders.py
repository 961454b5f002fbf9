"""The search for blunders. It sets rows aside for this run, and never edits the input."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from geopipe.network.sight_lengths import sight_lengths
from geopipe.network.survey import Survey
from geopipe.progress import announce
from geopipe.quality.fit import Fit
from geopipe.quality.outliers import OutlierTest
from geopipe.stages.cautions import listed
from geopipe.stages.control import deserted_control, misfitting_control
from geopipe.stages.height import set_up_heights
from geopipe.stages.network import distance_frames, run_network, set_up_network
from geopipe.stages.normals import NotConverged
from geopipe.stages.outcome import STAGES, Rejection
from geopipe.stages.rivals import rivals
from geopipe.stages.robust import robust_scores
from geopipe.stages.sequence import Stages, run_stages, updated
from geopipe.stages.setup import Setup
from geopipe.stages.snooping import failure, snoop
from geopipe.stages.testing import RowTests, row_tests
from geopipe.stages.watched import watched_rows

_MOST_DOUBTS = 20
_MASKING = 3.0  # a sigma0 at which several blunders may hide each other
_FAR = 10.0  # sigmas; what snooping takes from a robust fit
_GROSS = 100.0  # sigmas; beyond this a blunder may bend the least-squares solution out of shape


@dataclass(frozen=True)
class Search:
    rejections: tuple[Rejection, ...] = ()
    warnings: tuple[str, ...] = ()  # where the fault may lie elsewhere
    plain_sigma0: float = 0.0  # with all rows in; infinite if that does not converge


def find_blunders(survey: Survey) -> Search:
    """Set aside what fails its test, and take back what passes once the others are gone."""
    robust = survey.project.settings.statistics.blunders == "robust"
    stages: Stages | None = None
    plain, warnings = np.inf, []
    with suppress(NotConverged):
        stages = run_stages(survey, trial=True)
        plain = float(np.nan_to_num([stages.horizontal_fit.sigma0, stages.height_fit.sigma0]).max())
        warnings = [text for found in stages.solutions for text in misfitting_control(found)]
    aside: dict[int, Rejection] = {}
    if robust or not stages or plain > _MASKING or (np.abs(row_tests(stages).w) > _GROSS).any():
        suspects = robust_suspects(survey, None if robust else _FAR)
        stages, aside = None, {found.row: found for found, _ in suspects}
    taken_back: set[int] = set()
    while True:
        announce(f"search for blunders: {len(aside)} set aside")
        stages = stages or run_stages(survey.setting_aside(np.array([*aside], int)), trial=True)
        tests = row_tests(stages)
        if found := _failing(stages, tests):
            aside |= {rejection.row: rejection for rejection in found}
        elif innocent := _passing(stages, tests, set(aside) - taken_back):
            taken_back |= innocent
            aside = {row: rejection for row, rejection in aside.items() if row not in innocent}
        else:
            warnings = warnings or deserted_control(survey, np.array([*aside], int))
            warnings += _doubts(stages, tests, aside)
            return Search(tuple(aside.values()), tuple(warnings), plain)
        stages = None


def _doubts(stages: Stages, tests: RowTests, aside: dict[int, Rejection]) -> list[str]:
    """Name the rivals of each rejection, in its reason and in a warning."""
    project, rows, warnings = stages.survey.project, np.array([*aside], int), []
    for solution in stages.solutions:
        for row, others in rivals(solution, rows, tests.of_stage(solution.model.stage)).items():
            sources = listed([project.source(other) for other in others[:10]], len(others))
            doubt = f"the error could as well be in {sources}"
            aside[row] = Rejection(row, f"{aside[row].reason}; {doubt}")
            warnings.append(
                f"The {project.describe(row)} was set aside, but {doubt}, and is then still in the"
                " result. No test can tell them apart: check or measure them again."
            )
    return warnings[:_MOST_DOUBTS]


def robust_suspects(survey: Survey, limit: float | None) -> list[tuple[Rejection, float]]:
    """What a robust fit leaves beyond so many sigmas, or fails the test; with its score."""

    def suspects(setup: Setup | None) -> list[tuple[Rejection, float]]:
        if setup is None:
            return []
        scores = robust_scores(setup)
        normal = OutlierTest(survey.project.settings.statistics, Fit(), len(scores))
        far = np.flatnonzero(scores > (limit or normal.critical))
        return [
            (
                Rejection(int(setup.model.rows[i]), f"robust fit: {scores[i]:,.1f} sigmas off"),
                scores[i],
            )
            for i in far[np.argsort(-scores[far].round(3), kind="stable")]
        ]

    announce("search for blunders: robust fit")
    network = set_up_network(survey, None, survey.coordinates)
    frames = distance_frames(survey, network)
    found = suspects(network)
    placed = survey
    if network and not survey.spatial and (np.isfinite(sight_lengths(survey, frames).arcs)).any():
        placed = _positioned(survey, [rejection for rejection, _ in found])
    return found + suspects(set_up_heights(placed, sight_lengths(placed, frames)))


def _positioned(survey: Survey, suspects: list[Rejection]) -> Survey:
    """With adjusted positions, since heights from rough ones would all look like blunders."""
    try:
        clean = survey.setting_aside(np.array([found.row for found in suspects], int))
        return updated(survey, run_network(clean, None, trial=True))
    except NotConverged:
        return survey


def _failing(stages: Stages, tests: RowTests) -> list[Rejection]:
    """Heights wait until the positions are clean, because their distances come from there."""
    alone = np.where(tests.stage == STAGES.index("station"), np.nan_to_num(np.abs(tests.w)), 0.0)
    largest = np.nan_to_num(np.abs(tests.w[tests.stage == STAGES.index("network")])).max(initial=0)
    statistic = tests.horizontal.statistic(alone)
    if alone.max(initial=0) > largest and statistic.max() > tests.horizontal.critical:
        worst = int(alone.round(6).argmax())
        return [Rejection(worst, failure(tests.horizontal, statistic[worst]))]
    for solution in stages.solutions:
        test = tests.of_stage(solution.model.stage)
        if found := snoop(solution, tests.w[solution.model.rows], test):
            return found
    return []


def _passing(stages: Stages, tests: RowTests, rows: set[int]) -> set[int]:
    """Those of the rows that would pass if they were adjusted too, or that nothing else checks."""
    failing: set[int] = set()
    for solution in stages.solutions:
        watched = watched_rows(solution, np.array([*rows], int))
        if watched is None:
            continue
        model, predicted = watched.model, solution.cofactors.variances(watched.design)
        w = watched.misfit / np.sqrt(model.covariance.variance + predicted)
        test = tests.of_stage(model.stage)
        for row, size in zip(model.rows.tolist(), np.nan_to_num(np.abs(w)), strict=True):
            joined = OutlierTest(test.settings, test.fit + Fit(1, size**2), test.count + 1)
            if joined.statistic(size) > joined.critical or size > _GROSS:
                failing.add(row)
    return rows - failing
