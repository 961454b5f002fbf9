"""Functions of the adjusted coordinates, and relative ellipses."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from geopipe.adjustment.function_formulas import evaluate
from geopipe.adjustment.outcome import FunctionResult, RelativeEllipse
from geopipe.arrays import Floats
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.estimation.ellipses import ellipses
from geopipe.model.frames.frame import Term
from geopipe.project.loading.requests import ANGULAR_FUNCTIONS
from geopipe.stages.execute import Solutions


@dataclass(frozen=True, eq=False)
class Derived:
    functions: tuple[FunctionResult, ...]
    relative_ellipses: tuple[RelativeEllipse, ...]
    warnings: list[str]


def _variances(solutions: Solutions, functions: list[list[Term]]) -> tuple[Floats, np.ndarray]:
    """Each function's scaled variance, and whether it depends on a free datum."""
    variances, on_datum = np.zeros(len(functions)), np.zeros(len(functions), dtype=bool)
    for solution in solutions.solved if functions else []:
        problem = solution.problem
        batches = [(np.array([row]), terms) for row, terms in enumerate(functions)]
        rows = problem.gradients(batches, len(functions))
        variances += solution.variances(rows) * solutions.scale_of(problem.stage) ** 2
        on_datum |= solution.normals.datum.decides(rows)
    return variances, on_datum


def derived_results(solutions: Solutions, coordinates: Floats) -> Derived:
    project, frame = solutions.survey.project, solutions.survey.frame
    evaluated = [evaluate(frame, each.kind, each.points, coordinates) for each in project.functions]
    variances, on_datum = _variances(solutions, [terms for _, terms in evaluated])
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
    relative = [
        _relative_ellipse(solutions, pair, coordinates) for pair in project.relative_ellipses
    ]
    return Derived(tuple(results), tuple(relative), warnings)


def _relative_ellipse(solutions: Solutions, pair: tuple[int, int], at: Floats) -> RelativeEllipse:
    start, end = (np.array([point]) for point in pair)
    sight = solutions.survey.frame.sight(at, start, end)
    by_east, by_north, by_height = (sight.chain({axis: 1.0}) for axis in (EAST, NORTH, HEIGHT))
    ee, nn, both, hh = _variances(solutions, [by_east, by_north, by_east + by_north, by_height])[0]
    heading, up = np.arctan2(sight.east, sight.north)[0], sight.up
    en = (both - ee - nn) / 2 + 0 * heading  # NaN without a position
    along = ee * np.sin(heading) ** 2 + nn * np.cos(heading) ** 2 + en * np.sin(2 * heading)
    major, minor, azimuth = ellipses(*np.array([[ee], [nn], [en]]))[0].tolist()
    variances = np.maximum([along, ee + nn - along, np.nan if np.isnan(up[0]) else hh], 0)
    return RelativeEllipse(pair, major, minor, azimuth, *np.sqrt(variances).tolist())
