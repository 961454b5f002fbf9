"""Residuals of the rows that are excluded or set aside."""

import numpy as np

from geopipe.arrays import Floats, Ints, Sparse, label_rows, matching_median, wrap
from geopipe.model.kinds import Measure
from geopipe.model.problem import Problem
from geopipe.model.unknowns import ORIENTATION
from geopipe.records import record
from geopipe.stages.by_parameters import Solution
from geopipe.stages.execute import Solutions
from geopipe.survey.unknowns.orientations import circular_medians, with_own_orientations


@record
class ExcludedRows:
    """The excluded rows of a stage, linearised at its solution."""

    problem: Problem
    design: Sparse
    misfit: Floats  # NaN where the solution does not predict the row


def excluded_rows(solution: Solution, among: Ints | None = None) -> ExcludedRows | None:
    problem = solution.problem.excluded
    if problem is None or (among is not None and not np.isin(problem.rows, among).any()):
        return None
    state = with_own_orientations(problem, solution.state).copy()
    problem.coordinates(state)[:] = solution.coordinates  # a mere start value gives no residual
    if among is not None:
        problem = problem.take(np.flatnonzero(np.isin(problem.rows, among)))
    design, misfit = problem.linearise(state)
    design.data = np.nan_to_num(design.data)
    # Nor does a choice of datum, as between two parts that the row alone would join.
    own_zero = ~np.append(problem.unknown, True)[problem.linked(ORIENTATION)]
    misfit[solution.normals.datum.decides(design) & ~own_zero] = np.nan
    return ExcludedRows(problem, design, misfit)


def excluded_residuals(solutions: Solutions) -> tuple[Floats, Floats]:
    """Residual and a priori sigma for each row of the survey; NaN where there is none."""
    survey = solutions.survey
    residual, sigma = np.full((2, len(survey.active)), np.nan)
    for excluded in filter(None, map(excluded_rows, solutions.solved)):
        problem = excluded.problem
        residual[problem.rows] = excluded.misfit / problem.gain
        sigma[problem.rows] = np.sqrt(problem.covariance.variance) / np.abs(problem.gain)
    left = survey.excluded & np.isnan(residual) & survey.observations.measuring(Measure.AT_STATION)
    if left.any() and solutions.stations:
        residual[left] = _against_station(solutions, np.flatnonzero(left))
    return residual, sigma


def _against_station(solutions: Solutions, rows: Ints) -> Floats:
    """Residuals against the station's adjusted directions, where no network gives a bearing."""
    assert solutions.stations is not None
    table, rays = solutions.survey.observations, solutions.stations.directions

    def of_ray(values: Floats, ends: Ints, which: Ints) -> Floats:
        wanted = [table.station[which], ends[which]]
        return matching_median(wanted, [rays.station, rays.target], values)

    bundles = rays.bundle.astype(float)
    angles = of_ray(rays.direction, table.target, rows) - of_ray(rays.direction, table.back, rows)
    angles[of_ray(bundles, table.target, rows) != of_ray(bundles, table.back, rows)] = np.nan

    survey = solutions.survey
    present = survey.active | survey.excluded
    readings = np.flatnonzero(table.measuring(Measure.DIRECTION) & present)
    sets, first = label_rows(*(key[readings] for key in (table.station, table.block, table.set)))
    adjusted = table.value[readings] + solutions.stations.residual[readings]
    zero = of_ray(rays.direction, table.target, readings) - adjusted
    in_use = survey.active[readings]
    voting = (in_use | (np.bincount(sets, in_use)[sets] == 0)) & ~np.isnan(zero)
    orientation = np.full(len(first), np.nan)
    voted, medians = circular_medians(sets[voting], zero[voting])
    orientation[voted] = medians
    residuals = np.full(len(table), np.nan)
    residuals[readings] = zero - orientation[sets]
    of_angles = angles - table.value[rows]
    return wrap(np.where(table.measuring(Measure.ANGLE)[rows], of_angles, residuals[rows]))
