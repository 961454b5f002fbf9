"""Warnings about solutions that fit their observations and may still be wrong."""

from dataclasses import replace

import numpy as np

from geopipe.arrays import Floats, Mask
from geopipe.diagnosis.warnings.on_earth import strained_datum
from geopipe.model.axes import EAST, HEIGHT
from geopipe.model.datum import all_parts, free_parts, rigid_motions
from geopipe.model.estimation.ellipses import point_ellipses
from geopipe.model.estimation.normals import rounding_error
from geopipe.model.frames.round_earth import plane_lengths
from geopipe.quality.row_tests import RowTests
from geopipe.stages.by_conditions import AGREES, ConditionSolution
from geopipe.stages.by_parameters import Solution
from geopipe.stages.execute import Solutions

# Shares of a point's longest sight.
_WEAK, _STRAYED = 0.05, 0.25
# A datum point is out of step beyond this many sigmas, and this many times the usual gap.
_OUT_OF_STEP = 20, 6  # among few coordinates, and among many
_MASKED = 10.0  # a sigma0
_ROUGH = 0.01  # of a standard deviation
_LEAST_GAP = 0.1  # m; datum points are often listed to the decimetre only


def _longest_sights(solution: Solution) -> Floats:
    """The length of each point's longest sight; infinite if it has none."""
    problem, table = solution.problem, solution.problem.observations
    lengths = plane_lengths(table.station, table.target, problem.coordinates(solution.state))
    reach = np.zeros(problem.point_count + 1)
    for end in table.station, table.target, table.back:
        np.maximum.at(reach, end, np.nan_to_num(lengths))
    return np.where(reach > 0, reach, np.inf)[:-1]


def _shifts(solution: Solution) -> Floats:
    """Adjusted minus listed; NaN where there is no such pair."""
    problem, listed = solution.problem, solution.survey.project.points.coordinates
    return np.where(problem.adjusted, problem.coordinates(solution.state) - listed, np.nan)


def strayed(solution: Solution) -> Mask:
    """The points that end up far from their listed positions."""
    return np.hypot(*_shifts(solution)[:, :HEIGHT].T) > _STRAYED * _longest_sights(solution)


def implausible(
    solutions: Solutions, covariance: Floats, tests: RowTests, explained: bool
) -> list[str]:
    """`covariance` has each point's scaled block. A finding may have `explained` the misfit."""
    named, warnings = solutions.survey.project.points.named, []
    if network := solutions.network:
        a_priori = point_ellipses(covariance)[:, 0] / (solutions.scale_of("network") or 1.0)
        if len(weak := np.flatnonzero(a_priori > _WEAK * _longest_sights(network))):
            warnings.append(
                f"Barely determined: {named(weak)}. The error ellipse is more than a"
                " twentieth as long as the longest sight; add observations from another side."
            )
        if len(far := np.flatnonzero(strayed(network))):
            warnings.append(
                f"Far from their listed positions: {named(far)}. Check those"
                " coordinates, the ids, the axes and the sense of the angles."
            )
        warnings += strained_datum(network)
        if _hangs_on_mark_heights(network):
            warnings.append(
                "The scale or the tilt of the free network rests on the heights of instruments and"
                " targets alone, and is very weak. Add distances, zenith distances or fixed points."
            )
    for solution in solutions.solved:
        test = tests.of_stage(solution.problem.stage)
        statistics = test.statistic(tests.w[solution.problem.rows])
        stands_out = (np.abs(statistics) > test.critical).any()
        if solution.fit.sigma0 > _MASKED and not stands_out and not explained:
            warnings.append(
                f"The {solution.problem.stage} stage fits badly, and no one observation stands out."
                " The sigmas or fixed points are wrong, or several blunders hide each other."
            )
        if (error := rounding_error(solution.problem, solution.normals) / 2) > _ROUGH:
            warnings.append(
                f"The {solution.problem.stage} stage is so weakly held that rounding may change its"
                f" standard deviations by {error:.0%}. Add control points along it."
            )
        if isinstance(solution, ConditionSolution) and solution.control.redundancy_numbers > AGREES:
            warnings.append(
                f"In the {solution.problem.stage} stage, conditions and parameters give different"
                f" redundancy numbers (by up to {solution.control.redundancy_numbers:g}),"
                " so rounding has blurred the tests or the sigmas."
                " Add control points, or even out the sigmas."
            )
        if len(odd := np.flatnonzero(_out_of_step(solution, covariance))):
            warnings.append(
                f"The listed coordinates of the datum point {named(odd)} disagree"
                " with those of the others, and pull the whole network along. Check them."
            )
    return warnings


def _hangs_on_mark_heights(solution: Solution) -> bool:
    problem, survey = solution.problem, solution.survey
    table = problem.observations
    if not survey.spatial or (table.instrument_height == table.target_height).all():
        return False
    points = survey.project.points
    pieces = all_parts(problem, solution.normals.design, points.fixed, points.datum)
    if not any(rigid_motions(problem, problem.start, part).size for part in pieces):
        return False
    bare = replace(problem, observations=table.changed(instrument_height=table.target_height))
    parts = free_parts(bare, bare.linearise(bare.start)[0], points.fixed, points.datum)
    return sum(part.defect for part in parts) > solution.step.structure.defect


def _out_of_step(solution: Solution, covariance: Floats) -> Mask:
    """Datum points whose listed coordinates disagree with the others'. No residual shows that."""
    odd = np.zeros(len(covariance), dtype=bool)
    problem, shifts = solution.problem, _shifts(solution).ravel()
    sigmas = np.sqrt(np.einsum("pii->pi", covariance)).ravel()
    for part in solution.step.structure.parts:
        entries = part.entries[part.carriers]
        entries = entries[~np.isnan(shifts[entries])]
        motions = solution.normals.datum.motions[problem.column[entries]]
        if len(entries) < part.defect + 2 + (entries % 3 == EAST).any():
            continue
        gaps = shifts[entries] - motions @ np.linalg.lstsq(motions, shifts[entries], rcond=None)[0]
        worst = entries[np.abs(gaps).argmax()] // 3
        others = entries // 3 != worst
        amounts = np.linalg.lstsq(motions[others], shifts[entries][others], rcond=None)[0]
        gaps = np.abs(shifts[entries] - motions @ amounts)
        usual = max(np.sqrt(np.mean(gaps[others] ** 2)), sigmas[entries].max())
        limit = max(_OUT_OF_STEP[int(others.sum() >= 10)] * usual, _LEAST_GAP)
        odd[worst] |= gaps[~others].max() > limit
    return odd
