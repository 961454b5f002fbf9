"""Coordinates with their precision."""

import numpy as np

from geopipe.adjustment.geodetic import on_ellipsoid
from geopipe.adjustment.outcome import PointResults
from geopipe.arrays import Ints
from geopipe.diagnosis.coverage import Coverage
from geopipe.model.estimation.ellipses import point_ellipses
from geopipe.planning.listing import ConditionList
from geopipe.stages.execute import Solutions


def point_results(solutions: Solutions, covered: Coverage) -> PointResults:
    points = solutions.survey.project.points
    coordinates = np.where(points.fixed, points.coordinates, np.nan)
    covariance = np.zeros((len(points), 3, 3))
    for solution in solutions.solved:
        problem = solution.problem
        column = problem.column[: coordinates.size].reshape(-1, 3)
        coordinates = np.where(problem.moved, problem.coordinates(solution.state), coordinates)
        for i, j in zip(*np.triu_indices(3), strict=True):
            both = np.flatnonzero((column[:, i] >= 0) & (column[:, j] >= 0))
            if len(both):
                entries = solution.cofactors.entries(column[both, i], column[both, j])
                entries = np.maximum(entries, 0) if i == j else entries
                covariance[both, i, j] = entries * solutions.scale_of(problem.stage) ** 2
                covariance[both, j, i] = covariance[both, i, j]
    unknown = np.isnan(coordinates)
    covariance[unknown[:, :, None] | unknown[:, None, :]] = np.nan
    ellipse, group = point_ellipses(covariance), np.full(len(points), -1)
    found = PointResults(coordinates, covariance, covered.adjusted, ellipse, group, covered.notes)
    return on_ellipsoid(solutions, found)


def point_groups(solutions: Solutions, conditions: tuple[ConditionList, ...]) -> Ints:
    """In the first stage: each point's block, or the first group with a condition through it."""
    count = len(solutions.survey.project.points)
    if not solutions.solved:
        return np.full(count, -1)
    step = solutions.solved[0].step
    none, group = len(step.tree), np.full(count + 1, len(step.tree))
    if step.conditions is None:
        group[step.problem.point_of_column] = step.tree.group_of
    for listing in (each for each in conditions if each.stage == step.stage):
        groups = np.repeat(listing.group, np.diff(listing.offsets))
        np.minimum.at(group, listing.points[groups >= 0], groups[groups >= 0])
    return np.where(group < none, group, -1)[:-1]
