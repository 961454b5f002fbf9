"""The refraction coefficients in force, and Maly's comparisons."""

from dataclasses import replace

import numpy as np

from geopipe.adjustment.outcome import HeightVariant, Refraction
from geopipe.arrays import Floats, Ints, Mask
from geopipe.model.axes import HEIGHT
from geopipe.model.frames.round_earth import plane_lengths
from geopipe.model.kinds import Measure
from geopipe.model.unknowns import REFRACTION
from geopipe.planning.planner import revise
from geopipe.stages.by_parameters import Solution, solve_by_parameters
from geopipe.stages.execute import Solutions
from geopipe.survey.formulation import LeftOut
from geopipe.survey.refraction import assumed_refraction, coefficient_labels, is_estimated
from geopipe.survey.survey import Survey

_LOOSE = 2.0


def _stage(solutions: Solutions) -> str:
    """The one whose zenith distances are refracted."""
    return "network" if solutions.survey.frame.curved else "height"


def _bent(survey: Survey) -> Mask:
    return survey.observations.measuring(Measure.ZENITH) & ~survey.observations.plumb


def refraction_results(solutions: Solutions) -> Refraction | None:
    solution = solutions.by_stage.get(_stage(solutions))
    if solution is None:
        return None
    survey, problem = solution.survey, solution.problem
    zeniths = np.flatnonzero(_bent(survey)[problem.rows])
    if not len(zeniths):
        return None
    settings = survey.project.settings.height
    mode = settings.refraction if isinstance(settings.refraction, str) else "constant"
    sights = survey.observations.take(problem.rows[zeniths])
    by_station = mode in ("station", "set", "hartl")
    labels, first = coefficient_labels(sights, "station" if mode == "hartl" else mode)
    counts = np.bincount(labels)
    assumed = assumed_refraction(settings, sights, problem.coordinates(solution.state))
    k, sigma = np.bincount(labels, assumed) / counts, np.full(len(first), np.nan)

    entry = problem.linked(REFRACTION)[zeniths[first]]
    estimated = np.append(problem.unknown, False)[entry]
    if estimated.any():
        column, k[estimated] = problem.column[entry[estimated]], solution.state[entry[estimated]]
        variance = solution.cofactors.entries(column, column)
        sigma[estimated] = np.sqrt(variance) * solutions.scale_of(_stage(solutions))
    local = constant = None
    if is_estimated(settings) and not survey.design:
        every = LeftOut(held={REFRACTION: np.ones_like(survey.active)})
        plain = _heights_again(solutions, survey, every)
        local, constant = _variant(solution), _variant(plain) if plain else None
    return Refraction(
        mode,
        sights.station[first] if by_station else np.full(1, -1),
        sights.set[first] if mode == "set" else np.full(len(first), -1),
        k,
        sigma,
        estimated,
        counts,
        local,
        constant,
        *_levelled_and_trigonometric(solutions, solution),
    )


def loose_coefficients(solutions: Solutions, refraction: Refraction | None) -> list[str]:
    """Estimates that span every coefficient that the atmosphere has."""
    if refraction is None:
        return []
    loose = refraction.sigma > _LOOSE * solutions.scale_of(_stage(solutions))
    if not loose.any():
        return []
    stations = np.unique(refraction.station[loose])
    where = "the network" if stations[0] < 0 else solutions.survey.project.points.named(stations)
    return [
        f"The refraction coefficient of {where} is barely determined: its sigma exceeds {_LOOSE:g}."
        " A constant will give better heights there."
    ]


def _heights_again(solutions: Solutions, survey: Survey, left_out: LeftOut) -> Solution | None:
    """The height stage once more, with the lengths and heights that the adjustment reduced with."""
    stage = _stage(solutions)
    step = revise(solutions.plan, survey, True, stage, left_out).step(stage)
    return solve_by_parameters(step, survey, step.problem, step.normals) if step else None


def _variant(solution: Solution) -> HeightVariant:
    problem = solution.problem
    zeniths = np.flatnonzero(_bent(solution.survey)[problem.rows])
    residuals = solution.residuals[zeniths]
    if problem.frame.spatial:  # as height differences
        sights = problem.observations.take(zeniths)
        lengths = plane_lengths(sights.station, sights.target, solution.coordinates)
        residuals = -residuals * lengths / np.sin(sights.value) ** 2
    return HeightVariant(solution.coordinates[:, HEIGHT], solution.fit, residuals)


def _levelled_and_trigonometric(
    solutions: Solutions, solution: Solution
) -> tuple[Ints | None, Floats | None, Floats | None]:
    survey = solution.survey
    is_zenith = survey.observations.measuring(Measure.ZENITH)
    is_levelled = survey.observations.measuring(Measure.RISE)
    if survey.design or survey.spatial or not is_levelled[solution.problem.rows].any():
        return None, None, None
    joint = solution.coordinates[:, HEIGHT]

    def alone(rows: Mask) -> Floats:
        """Heights from these rows; a part without a fixed point is laid onto the joint result."""
        kept = rows | ~(is_zenith | is_levelled)
        only = replace(survey, active=survey.active & kept, excluded=survey.excluded & kept)
        found = _heights_again(solutions, only, LeftOut())
        if found is None:
            return np.full(len(joint), np.nan)
        heights = found.coordinates[:, HEIGHT]
        for part in found.step.structure.parts:
            points = part.entries // 3
            heights[points] += np.nanmean(joint[points] - heights[points])
        return heights

    levelled, trigonometric = alone(is_levelled), alone(is_zenith)
    free = ~survey.project.points.fixed[:, HEIGHT]
    both = np.flatnonzero(~np.isnan(levelled + trigonometric) & free)
    return (both, levelled[both], trigonometric[both]) if len(both) else (None, None, None)
