"""Functions of the adjusted coordinates, and relative ellipses."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from geopipe.arrays import Floats
from geopipe.network.equations import Term, bearing, rise
from geopipe.project.units import EAST, HEIGHT, NORTH
from geopipe.quality.ellipses import ellipses
from geopipe.quality.functions import ANGULAR_FUNCTIONS, evaluate, gradients
from geopipe.stages.outcome import FunctionResult, RelativeEllipse
from geopipe.stages.point_results import scale_of
from geopipe.stages.sequence import Stages


@dataclass(frozen=True, eq=False)
class Derived:
    functions: tuple[FunctionResult, ...]
    relative_ellipses: tuple[RelativeEllipse, ...]
    warnings: list[str]


def _variances(stages: Stages, functions: list[list[Term]]) -> tuple[Floats, np.ndarray]:
    """Each function's scaled variance, and whether it depends on a free datum."""
    variances, on_datum = np.zeros(len(functions)), np.zeros(len(functions), dtype=bool)
    for solution in stages.solutions if functions else []:
        rows = gradients(solution.model, functions)
        dependent = solution.normals.datum.decides(rows)
        by_18 = ~dependent & (solution.by_conditions is not None) & (np.diff(rows.indptr) > 0)
        found = np.zeros(len(functions))
        if solution.by_conditions and by_18.any():
            found[by_18] = solution.by_conditions.variance_of(rows[np.flatnonzero(by_18)])
        found[~by_18] = solution.cofactors.variances(rows[np.flatnonzero(~by_18)])
        variances += np.maximum(found, 0) * scale_of(stages, solution.model.stage) ** 2
        on_datum |= dependent
    return variances, on_datum


def derived_results(stages: Stages, coordinates: Floats) -> Derived:
    project = stages.survey.project
    evaluated = [evaluate(each.kind, each.points, coordinates) for each in project.functions]
    variances, on_datum = _variances(stages, [terms for _, terms in evaluated])
    quantile = special.ndtri((1 + project.settings.statistics.confidence) / 2)
    results, warnings = [], []
    for function, (value, _), variance, dependent in zip(
        project.functions, evaluated, variances, on_datum, strict=True
    ):
        sigma = np.nan if np.isnan(value) else float(np.sqrt(variance))
        met = None
        if function.tolerance is not None and not dependent:
            met = bool(quantile * sigma <= function.tolerance)
        results.append(
            FunctionResult(function, function.kind in ANGULAR_FUNCTIONS, value, sigma, met)
        )
        subject = f"Function '{function.name}' ({function.file}:{function.line})"
        if np.isnan(value):
            warnings.append(f"{subject} has no value: its points are not determined, or coincide.")
        elif dependent:
            untested = ", so its tolerance is not tested" * (function.tolerance is not None)
            warnings.append(f"{subject} depends on the choice of the free datum{untested}.")
    relative = [_relative_ellipse(stages, pair, coordinates) for pair in project.relative_ellipses]
    return Derived(tuple(results), tuple(relative), warnings)


def _relative_ellipse(stages: Stages, pair: tuple[int, int], at: Floats) -> RelativeEllipse:
    start, end = (np.array([point]) for point in pair)
    (east, by_east), (north, by_north), (up, by_height) = (
        rise(start, end, at, axis) for axis in (EAST, NORTH, HEIGHT)
    )
    ee, nn, both, hh = _variances(stages, [by_east, by_north, by_east + by_north, by_height])[0]
    en = (both - ee - nn) / 2 + 0 * (east[0] + north[0])  # NaN without a position
    with np.errstate(divide="ignore", invalid="ignore"):
        heading = bearing(start, end, at)[0][0]
    along = ee * np.sin(heading) ** 2 + nn * np.cos(heading) ** 2 + en * np.sin(2 * heading)
    major, minor, azimuth = ellipses(*np.array([[ee], [nn], [en]]))[0].tolist()
    variances = np.maximum([along, ee + nn - along, np.nan if np.isnan(up[0]) else hh], 0)
    return RelativeEllipse(pair, major, minor, azimuth, *np.sqrt(variances).tolist())
