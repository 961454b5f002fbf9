"""Coordinates with their precision."""

import numpy as np

from geopipe.project.units import EAST, NORTH
from geopipe.quality.ellipses import ellipses
from geopipe.stages.coverage import Coverage
from geopipe.stages.execution import Solution
from geopipe.stages.outcome import PointResults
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
