"""The estimated errors of each set-up, and how they compare with the stated sigmas."""

import numpy as np

from geopipe.adjustment.outcome import SetUpPrecision, SetUpResults, TripodResults
from geopipe.arrays import Floats
from geopipe.model.axes import HEIGHT
from geopipe.project.data import Tripods
from geopipe.quality.outlier_tests import UNCONTROLLED, OutlierTest
from geopipe.stages.execute import Solutions
from geopipe.survey.unknowns.set_up_errors import INSTRUMENT, TARGET, centring_of, height_of

_LEAST_REDUNDANCY = 2.0  # with less, the errors say nothing about their sigma


def set_up_results(solutions: Solutions) -> SetUpResults | None:
    set_ups = solutions.survey.project.set_ups
    if set_ups is None:
        return None
    count = 3 * (len(set_ups.instruments) + len(set_ups.targets))
    instruments, by_instruments = _of_role(solutions, INSTRUMENT, set_ups.instruments, count)
    targets, by_targets = _of_role(solutions, TARGET, set_ups.targets, count)
    return SetUpResults(instruments, targets, (*by_instruments, *by_targets))


def _of_role(
    solutions: Solutions, role: str, tripods: Tripods, tests: int
) -> tuple[TripodResults, list[SetUpPrecision]]:
    """An error is tested as the observation that it is 0, among as many `tests`."""
    survey, precisions = solutions.survey, []
    error, sigma, statistic, critical = np.full((4, len(tripods), 3), np.nan)
    for name, axes in (centring_of(role), slice(HEIGHT)), (height_of(role), slice(HEIGHT, None)):
        value, variance, stated = np.full((3, error[:, axes].size), np.nan)
        scaled, size, limit = np.full((3, len(value)), np.nan)
        for solution in solutions.solved:  # the height stage comes last, and knows heights best
            problem, stage = solution.problem, solution.problem.stage
            for family in (each for each in problem.unknowns if each.name == name):
                own = np.flatnonzero(family.adjusted)
                entries = problem.entries[name].start + own
                column, stated[own] = problem.column[entries], np.asarray(family.prior_sigma)[own]
                value[own] = np.nan if survey.design else solution.state[entries]
                variance[own] = np.maximum(solution.cofactors.entries(column, column), 0)
                scaled[own] = np.sqrt(variance[own]) * solutions.scale_of(stage)
                test = OutlierTest(
                    survey.project.settings.statistics, solutions.fit_of(stage), tests
                )
                w = _standardised(value[own], variance[own], stated[own])
                size[own], limit[own] = test.statistic(w), test.critical
        for whole, part in (error, value), (sigma, scaled), (statistic, size), (critical, limit):
            whole[:, axes] = part.reshape(whole[:, axes].shape)
        if (known := np.isfinite(stated)).any():
            precisions.append(_precision(name, value[known], variance[known], stated[known]))
    largest = np.nan_to_num(np.abs(statistic), nan=-1).round(6).argmax(axis=1)
    worst = statistic[np.arange(len(tripods)), largest]
    flagged = np.asarray((np.abs(statistic) > critical).any(axis=1))
    return TripodResults(error, sigma, np.abs(worst), flagged), precisions


def _standardised(error: Floats, variance: Floats, stated: Floats) -> Floats:
    """Baarda's w; NaN for an error that the rows hardly see, or that is not known beforehand."""
    seen = np.isfinite(stated) & (variance < (1 - UNCONTROLLED) * stated**2)
    return error / np.sqrt(np.where(seen, stated**2 - variance, np.nan))


def _precision(name: str, error: Floats, variance: Floats, stated: Floats) -> SetUpPrecision:
    """Förstner's estimate, as for the variance component of a block."""
    redundancy, typical = float(np.sum(1 - variance / stated**2)), np.sqrt(np.mean(stated**2))
    found = np.nan
    if redundancy >= _LEAST_REDUNDANCY:
        found = typical * np.sqrt(np.sum((error / stated) ** 2) / redundancy)
    return SetUpPrecision(name, redundancy, float(typical), float(found))
