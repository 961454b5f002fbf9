"""The refraction coefficients in force, and Maly's comparisons."""

import numpy as np

from geopipe.arrays import Floats, Ints, Mask
from geopipe.network.height_model import ESTIMATED, assumed_refraction, coefficient_labels
from geopipe.project.observations import Kind
from geopipe.project.units import HEIGHT
from geopipe.stages.cautions import point_names
from geopipe.stages.execution import Solution
from geopipe.stages.height import run_heights
from geopipe.stages.outcome import HeightVariant, Refraction
from geopipe.stages.point_results import scale_of
from geopipe.stages.sequence import Stages

_LOOSE = 2.0


def refraction_results(stages: Stages) -> Refraction | None:
    solution = stages.height
    if solution is None:
        return None
    survey, model = solution.setup.survey, solution.model
    zeniths = np.flatnonzero(survey.observations.is_kind(Kind.ZENITH)[model.rows])
    if not len(zeniths):
        return None
    setting = survey.project.settings.height.refraction
    mode = setting if isinstance(setting, str) else "constant"
    sights = survey.observations.take(model.rows[zeniths])
    by_station = mode in ("station", "set", "hartl")
    labels, first = coefficient_labels(sights, "station" if mode == "hartl" else mode)
    counts = np.bincount(labels)
    assumed = assumed_refraction(survey, sights, model.coordinates(solution.state)[:, HEIGHT])
    k, sigma = np.bincount(labels, assumed) / counts, np.full(len(first), np.nan)

    extra = model.extra[zeniths[first]]
    estimated = extra >= 0
    if estimated.any():
        column = model.column[3 * model.point_count + extra[estimated]]
        k[estimated] = model.extras(solution.state)[extra[estimated]]
        variance = solution.cofactors.entries(column, column)
        sigma[estimated] = np.sqrt(variance) * scale_of(stages, "height")
    local = constant = None
    if mode in ESTIMATED and not survey.design:
        none = np.zeros_like(survey.active)
        plain = run_heights(survey, stages.lengths, trial=True, estimated=none)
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
        *_levelled_and_trigonometric(stages, solution),
    )


def loose_coefficients(stages: Stages, refraction: Refraction | None) -> list[str]:
    """Estimates that span every coefficient that the atmosphere has."""
    if refraction is None:
        return []
    loose = refraction.sigma > _LOOSE * scale_of(stages, "height")
    if not loose.any():
        return []
    stations = np.unique(refraction.station[loose])
    where = "the network" if stations[0] < 0 else point_names(stages.survey, stations)
    return [
        f"The refraction coefficient of {where} is barely determined: its sigma exceeds {_LOOSE:g}."
        " A constant will give better heights there."
    ]


def _heights(solution: Solution) -> Floats:
    model, fixed = solution.model, solution.setup.survey.project.points.fixed
    known = model.adjusted | fixed
    return np.where(known, model.coordinates(solution.state), np.nan)[:, HEIGHT]


def _variant(solution: Solution) -> HeightVariant:
    zeniths = solution.setup.survey.observations.is_kind(Kind.ZENITH)[solution.model.rows]
    return HeightVariant(_heights(solution), solution.fit, solution.residuals[zeniths])


def _levelled_and_trigonometric(
    stages: Stages, solution: Solution
) -> tuple[Ints | None, Floats | None, Floats | None]:
    survey = solution.setup.survey
    is_zenith = survey.observations.is_kind(Kind.ZENITH)
    is_levelled = survey.observations.is_kind(Kind.HEIGHT_DIFFERENCE)
    if survey.design or not is_levelled[solution.model.rows].any():
        return None, None, None
    joint = _heights(solution)

    def alone(rows: Mask) -> Floats:
        """Heights from these rows; a part without a fixed point is laid onto the joint result."""
        others = np.flatnonzero(survey.active & ~rows & (is_zenith | is_levelled))
        found = run_heights(survey.setting_aside(others), stages.lengths, trial=True)
        if found is None:
            return np.full(len(joint), np.nan)
        heights = _heights(found)
        for part in found.setup.system.parts:
            points = part.entries // 3
            heights[points] += np.nanmean(joint[points] - heights[points])
        return heights

    levelled, trigonometric = alone(is_levelled), alone(is_zenith)
    free = ~survey.project.points.fixed[:, HEIGHT]
    both = np.flatnonzero(~np.isnan(levelled + trigonometric) & free)
    return (both, levelled[both], trigonometric[both]) if len(both) else (None, None, None)
