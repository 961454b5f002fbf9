"""The search for blunders. It sets rows aside for this run, and never edits the input."""

import numpy as np

from geopipe.network.height_model import sight_lengths
from geopipe.network.survey import Survey
from geopipe.progress import announce
from geopipe.quality.fit import Fit
from geopipe.quality.outliers import OutlierTest
from geopipe.stages.height import set_up_heights
from geopipe.stages.network import distance_frames, run_network, set_up_network
from geopipe.stages.normals import NotConverged
from geopipe.stages.outcome import STAGES, Rejection
from geopipe.stages.robust import robust_scores
from geopipe.stages.sequence import Stages, run_stages, updated
from geopipe.stages.setup import Setup
from geopipe.stages.snooping import failure, snoop
from geopipe.stages.testing import RowTests, row_tests
from geopipe.stages.watched import watched_rows

_GROSS = 100.0  # sigmas; beyond this a blunder may bend the least-squares solution out of shape


def find_blunders(survey: Survey) -> tuple[Rejection, ...]:
    """Set aside what fails its test, and take back what passes once the others are gone."""
    robust = survey.project.settings.statistics.blunders == "robust"
    stages = None if robust else _undisturbed(survey)
    aside = {} if stages else {found.row: found for found in robust_suspects(survey, not robust)}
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
            return tuple(aside.values())
        stages = None


def _undisturbed(survey: Survey) -> Stages | None:
    """The plain adjustment, unless a gross blunder wrecks it."""
    try:
        stages = run_stages(survey, trial=True)
    except NotConverged:
        return None
    return None if (np.abs(row_tests(stages).w) > _GROSS).any() else stages


def robust_suspects(survey: Survey, gross_only: bool) -> list[Rejection]:
    """What a robust fit leaves far off, worst first."""

    def suspects(setup: Setup | None) -> list[Rejection]:
        if setup is None:
            return []
        scores = robust_scores(setup)
        normal = OutlierTest(survey.project.settings.statistics, Fit(), len(scores))
        far = np.flatnonzero(scores > (_GROSS / 2 if gross_only else normal.critical))
        return [
            Rejection(int(setup.model.rows[i]), f"robust fit: {scores[i]:.3g} sigmas off")
            for i in far[np.argsort(-scores[far].round(3), kind="stable")]
        ]

    announce("search for blunders: robust fit")
    network = set_up_network(survey, None, survey.coordinates)
    frames = distance_frames(survey, network)
    found = suspects(network)
    placed = survey
    if network and not survey.spatial and (np.isfinite(sight_lengths(survey, frames).arcs)).any():
        placed = _positioned(survey, found)
    return found + suspects(set_up_heights(placed, sight_lengths(placed, frames).arcs))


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
        test = tests.height if solution.model.stage == "height" else tests.horizontal
        if found := snoop(solution, tests.w[solution.model.rows], test):
            return found
    return []


def _passing(stages: Stages, tests: RowTests, rows: set[int]) -> set[int]:
    """Those of the rows that would pass if they were adjusted too, or that nothing else checks."""
    failing: set[int] = set()
    for solution in stages.solutions:
        watched = watched_rows(solution)
        if watched is None:
            continue
        model = watched.model.take(np.flatnonzero(np.isin(watched.model.rows, list(rows))))
        if not len(model.rows):
            continue
        design, misfit = model.linearise(watched.state)
        design.data = np.nan_to_num(design.data)
        w = misfit / np.sqrt(model.covariance.variance + solution.cofactors.variances(design))
        test = tests.height if model.stage == "height" else tests.horizontal
        for row, size in zip(model.rows.tolist(), np.nan_to_num(np.abs(w)), strict=True):
            joined = OutlierTest(test.settings, test.fit + Fit(1, size**2), test.count + 1)
            if joined.statistic(size) > joined.critical or size > _GROSS:
                failing.add(row)
    return rows - failing
