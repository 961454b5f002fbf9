"""Coordinates with their precision, and functions of them."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from geopipe.arrays import Floats
from geopipe.network.equations import Term, bearing, rise
from geopipe.network.sights import plane_lengths
from geopipe.project.units import EAST, HEIGHT, NORTH
from geopipe.quality.ellipses import ellipses
from geopipe.quality.functions import ANGULAR_FUNCTIONS, evaluate, gradients
from geopipe.stages.cautions import point_names
from geopipe.stages.coverage import Coverage
from geopipe.stages.execution import Solution
from geopipe.stages.outcome import FunctionResult, PointResults, RelativeEllipse
from geopipe.stages.sequence import Stages


def scale_of(stages: Stages, stage: str) -> float:
    """What the a priori standard deviations of this stage are multiplied by."""
    survey, fit = stages.survey, stages.fit_of(stage)
    a_priori = survey.design or survey.project.settings.statistics.scale == "apriori"
    return 1.0 if a_priori or not fit.redundancy else fit.sigma0


def point_results(stages: Stages, covered: Coverage) -> PointResults:
    points = stages.survey.project.points
    coordinates = np.where(points.fixed, points.coordinates, np.nan)
    covariance = np.zeros((len(points), 3, 3))
    group = np.full(len(points), -1)
    for solution in reversed(stages.solutions):
        model = solution.model
        column = model.column[: coordinates.size].reshape(-1, 3)
        coordinates = np.where(column >= 0, model.coordinates(solution.state), coordinates)
        for i, j in zip(*np.triu_indices(3), strict=True):
            both = np.flatnonzero((column[:, i] >= 0) & (column[:, j] >= 0))
            if len(both):
                entries = solution.cofactors.entries(column[both, i], column[both, j])
                entries = np.maximum(entries, 0) if i == j else entries
                covariance[both, i, j] = entries * scale_of(stages, model.stage) ** 2
                covariance[both, j, i] = covariance[both, i, j]
        group = _groups_of_points(solution)
    unknown = np.isnan(coordinates)
    covariance[unknown[:, :, None] | unknown[:, None, :]] = np.nan
    plane = covariance[:, EAST, EAST], covariance[:, NORTH, NORTH], covariance[:, EAST, NORTH]
    return PointResults(
        coordinates, covariance, covered.adjusted, ellipses(*plane), group, covered.notes
    )


def _groups_of_points(solution: Solution) -> np.ndarray:
    """By conditions, a point counts to the first group that has a condition through it."""
    model = solution.model
    if solution.by_conditions is None:
        group = np.full(model.point_count + 1, -1)
        group[model.point_of_column] = solution.setup.system.symbolic.tree.group_of
        return group[:-1]
    none = len(solution.by_conditions.groups.size)
    group = np.full(model.point_count, none)
    for listing in solution.by_conditions.conditions:
        groups = np.repeat(listing.group, np.diff(listing.offsets))
        np.minimum.at(group, listing.points[groups >= 0], groups[groups >= 0])
    return np.where(group < none, group, -1)


def weak_points(stages: Stages, results: PointResults) -> list[str]:
    """Points so uncertain that the linear theory behind their ellipses fails."""
    if stages.network is None or not (scale := scale_of(stages, "network")):
        return []
    table = stages.network.model.observations
    lengths = np.nan_to_num(plane_lengths(table.station, table.target, results.coordinates))
    reach = np.zeros(len(results.group) + 1)
    for end in table.station, table.target, table.back:
        np.maximum.at(reach, end, lengths)
    weak = np.flatnonzero((results.ellipse[:, 0] / scale > 0.05 * reach[:-1]) & (reach[:-1] > 0))
    if not len(weak):
        return []
    return [
        f"Barely determined: {point_names(stages.survey, weak)}. The error ellipse is more than a"
        " twentieth as long as the point's longest sight; add observations from another side."
    ]


@dataclass(frozen=True, eq=False)
class Derived:
    functions: tuple[FunctionResult, ...]
    relative_ellipses: tuple[RelativeEllipse, ...]
    warnings: list[str]


def _variances(stages: Stages, functions: list[list[Term]]) -> tuple[Floats, np.ndarray]:
    """Each function's scaled variance, and whether it depends on a free datum."""
    variances, on_datum = np.zeros(len(functions)), np.zeros(len(functions), dtype=bool)
    for solution in stages.solutions if functions else []:
        rows, datum = gradients(solution.model, functions), solution.normals.datum
        size = abs(rows) @ np.abs(datum.motions)
        dependent = (np.abs(rows @ datum.motions) > 1e-7 * size).any(axis=1)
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
        met = None if function.tolerance is None else bool(quantile * sigma <= function.tolerance)
        results.append(
            FunctionResult(function, function.kind in ANGULAR_FUNCTIONS, value, sigma, met)
        )
        subject = f"Function '{function.name}' ({function.file}:{function.line})"
        if np.isnan(value):
            warnings.append(f"{subject} has no value: its points are not determined, or coincide.")
        elif dependent:
            warnings.append(f"{subject} depends on the choice of the free datum.")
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
