"""Warnings about solutions that fit their observations and may still be wrong."""

from dataclasses import replace

import numpy as np

from geopipe.arrays import Floats, Mask
from geopipe.network.datum import free_parts
from geopipe.network.sights import plane_lengths
from geopipe.project.units import EAST, HEIGHT
from geopipe.stages.cautions import point_names
from geopipe.stages.execution import Solution
from geopipe.stages.normals import rounding_error
from geopipe.stages.outcome import PointResults
from geopipe.stages.point_results import scale_of
from geopipe.stages.sequence import Stages
from geopipe.stages.testing import RowTests

# Shares of a point's longest sight.
_WEAK, _STRAYED = 0.05, 0.25
# A datum point is out of step beyond this many sigmas, and this many times the usual gap.
_OUT_OF_STEP = 20, 6  # among few coordinates, and among many
_MASKED = 10.0  # a sigma0
_ROUGH = 0.01  # of a standard deviation
_LEAST_GAP = 0.1  # m; datum points are often listed to the decimetre only


def _longest_sights(solution: Solution) -> Floats:
    """Infinite for a point without a sight."""
    model, table = solution.model, solution.model.observations
    lengths = plane_lengths(table.station, table.target, model.coordinates(solution.state))
    reach = np.zeros(model.point_count + 1)
    for end in table.station, table.target, table.back:
        np.maximum.at(reach, end, np.nan_to_num(lengths))
    return np.where(reach > 0, reach, np.inf)[:-1]


def _shifts(solution: Solution) -> Floats:
    """Adjusted minus listed; NaN where there is no such pair."""
    model, listed = solution.model, solution.setup.survey.project.points.coordinates
    return np.where(model.adjusted, model.coordinates(solution.state) - listed, np.nan)


def strayed(solution: Solution) -> Mask:
    """The points that end up far from their listed positions."""
    return np.hypot(*_shifts(solution)[:, :HEIGHT].T) > _STRAYED * _longest_sights(solution)


def implausible(stages: Stages, results: PointResults, tests: RowTests) -> list[str]:
    survey, warnings = stages.survey, []
    if network := stages.network:
        a_priori = results.ellipse[:, 0] / (scale_of(stages, "network") or 1.0)
        if len(weak := np.flatnonzero(a_priori > _WEAK * _longest_sights(network))):
            warnings.append(
                f"Barely determined: {point_names(survey, weak)}. The error ellipse is more than a"
                " twentieth as long as the longest sight; add observations from another side."
            )
        if len(far := np.flatnonzero(strayed(network))):
            warnings.append(
                f"Far from their listed positions: {point_names(survey, far)}. Check those"
                " coordinates, the ids, the axes and the sense of the angles."
            )
        if _hangs_on_mark_heights(network):
            warnings.append(
                "The scale or the tilt of the free network rests on the heights of instruments and"
                " targets alone, and is very weak. Add distances, zenith distances or fixed points."
            )
    for solution in stages.solutions:
        test = tests.of_stage(solution.model.stage)
        largest = np.nan_to_num(np.abs(test.statistic(tests.w[solution.model.rows]))).max(initial=0)
        if solution.fit.sigma0 > _MASKED and largest <= test.critical:
            warnings.append(
                f"The {solution.model.stage} stage fits badly, and no one observation stands out."
                " The sigmas or fixed points are wrong, or several blunders hide each other."
            )
        if (error := rounding_error(solution.setup.system, solution.normals) / 2) > _ROUGH:
            warnings.append(
                f"The {solution.model.stage} stage is so weakly held that rounding may change its"
                f" standard deviations by {error:.0%}. Add control points along it."
            )
        if len(odd := np.flatnonzero(_out_of_step(solution, results))):
            warnings.append(
                f"The listed coordinates of the datum point {point_names(survey, odd)} disagree"
                " with those of the others, and pull the whole network along. Check them."
            )
    return warnings


def _hangs_on_mark_heights(solution: Solution) -> bool:
    model, survey = solution.model, solution.setup.survey
    table = model.observations
    if not survey.spatial or (table.instrument_height == table.target_height).all():
        return False
    bare = replace(model, observations=replace(table, instrument_height=table.target_height))
    parts = free_parts(bare, bare.linearise(bare.start)[0], survey.project.points)
    return sum(part.defect for part in parts) > solution.setup.system.defect


def _out_of_step(solution: Solution, results: PointResults) -> Mask:
    """A wrong datum point changes no residual, so no other test would find it."""
    odd = np.zeros(len(results.group), dtype=bool)
    model, shifts = solution.model, _shifts(solution).ravel()
    sigmas = np.sqrt(np.einsum("pii->pi", results.covariance)).ravel()
    for part in solution.setup.system.parts:
        entries = part.entries[part.carriers]
        entries = entries[~np.isnan(shifts[entries])]
        motions = solution.normals.datum.motions[model.column[entries]]
        if len(entries) < part.defect + 2 + (entries % 3 == EAST).any():
            continue
        gaps = shifts[entries] - motions @ np.linalg.lstsq(motions, shifts[entries], rcond=None)[0]
        worst = entries[np.abs(gaps).argmax()] // 3
        others = entries // 3 != worst
        amounts = np.linalg.lstsq(motions[others], shifts[entries][others], rcond=None)[0]
        gaps = np.abs(shifts[entries] - motions @ amounts)
        usual = max(np.sqrt(np.mean(gaps[others] ** 2)), sigmas[entries].max())
        odd[worst] |= gaps[~others].max() > max(
            _OUT_OF_STEP[int(others.sum() >= 10)] * usual, _LEAST_GAP
        )
    return odd
