"""Functions of the adjusted coordinates, and relative ellipses."""

import numpy as np

from geopipe.adjustment.function_formulas import evaluate
from geopipe.adjustment.outcome import FunctionResult, RelativeEllipse
from geopipe.arrays import Floats, Mask
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.estimation.ellipses import ellipses
from geopipe.model.estimation.scaling import Scaling
from geopipe.model.frames.frame import Frame, Term
from geopipe.project.former_rules import Former
from geopipe.project.loading.requests import ANGULAR_FUNCTIONS
from geopipe.records import record
from geopipe.stages.execute import Solutions


@record
class Derived:
    functions: tuple[FunctionResult, ...]
    relative_ellipses: tuple[RelativeEllipse, ...]
    warnings: list[str]


def _variances(solutions: Solutions, functions: list[list[Term]]) -> tuple[Floats, Floats, Mask]:
    """Each function's scaled variance, its margin of confidence, and whether a datum decides it."""
    variances, squared_margins = np.zeros((2, len(functions)))
    on_datum = np.zeros(len(functions), dtype=bool)
    confidence = solutions.survey.project.settings.statistics.confidence
    for solution in solutions.solved if functions else []:
        problem, scaling = solution.problem, solutions.scaling_of(solution.problem.stage)
        batches = [(np.array([row]), terms) for row, terms in enumerate(functions)]
        rows = problem.gradients(batches, len(functions))
        share = solution.variances(rows) * scaling.scale**2
        variances += share
        squared_margins += share * scaling.factor(confidence) ** 2
        on_datum |= solution.normals.datum.decides(rows)
    return variances, np.sqrt(squared_margins), on_datum


def _frame(solutions: Solutions) -> Frame:
    """The results' heights count from the estimated geoid, so only its derivatives are wanted."""
    network = solutions.network
    return network.problem.frame_at(network.problem.start) if network else solutions.survey.frame


def derived_results(solutions: Solutions, coordinates: Floats) -> Derived:
    project, frame = solutions.survey.project, _frame(solutions)
    evaluated = [evaluate(frame, each.kind, each.points, coordinates) for each in project.functions]
    variances, margins, on_datum = _variances(solutions, [terms for _, terms in evaluated])
    if Former.NORMAL_QUANTILE in project.former_rules:
        margins = Scaling().factor(project.settings.statistics.confidence) * np.sqrt(variances)
    results, warnings = [], []
    for function, (value, _), variance, margin, dependent in zip(
        project.functions, evaluated, variances, margins, on_datum, strict=True
    ):
        sigma, margin = (np.nan, np.nan) if np.isnan(value) else (np.sqrt(variance), margin)
        met = None
        if function.tolerance is not None and not dependent:
            met = bool(margin <= function.tolerance)
        angular = function.kind in ANGULAR_FUNCTIONS
        results.append(FunctionResult(function, angular, value, float(sigma), met, float(margin)))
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
    sight = _frame(solutions).separation(at, start, end)
    by_east, by_north, by_height = (sight.chain({axis: 1.0}) for axis in (EAST, NORTH, HEIGHT))
    ee, nn, both, hh = _variances(solutions, [by_east, by_north, by_east + by_north, by_height])[0]
    heading, up = np.arctan2(sight.east, sight.north)[0], sight.up
    en = (both - ee - nn) / 2 + 0 * heading  # NaN without a position
    along = ee * np.sin(heading) ** 2 + nn * np.cos(heading) ** 2 + en * np.sin(2 * heading)
    major, minor, azimuth = ellipses(*np.array([[ee], [nn], [en]]))[0].tolist()
    variances = np.maximum([along, ee + nn - along, np.nan if np.isnan(up[0]) else hh], 0)
    return RelativeEllipse(pair, major, minor, azimuth, *np.sqrt(variances).tolist())
