"""Merges the sets and angles of every station."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Mask, constant, wrap
from geopipe.model.covariance import Covariance
from geopipe.model.estimation.fit import Fit
from geopipe.model.kinds import Measure
from geopipe.project.data import Project
from geopipe.stages.station.bundles import Bundles, approximate_directions, find_bundles
from geopipe.stages.station.directions import input_order, input_position, list_directions
from geopipe.stages.station.iterative import iterate
from geopipe.stages.station.result import StationResult
from geopipe.stages.station.rigorous import AdjustedCovariance, Normals
from geopipe.stages.station.sector import by_sectors
from geopipe.stages.station.task import Solution, Task

_METHODS = {"iterative": iterate, "sector": by_sectors}


def adjust_stations(
    project: Project, values: Floats, covariance: Covariance, active: Mask
) -> StationResult:
    """Adjust each bundle of active directions and angles that has redundancy.

    The arrays run over all rows of the project, and `values` are in terms of face 1.
    """
    observations = project.observations
    rows = np.flatnonzero(active & observations.measuring(Measure.AT_STATION))
    bundles = find_bundles(observations, rows)
    bundle_of_row = np.full(len(observations), -1, dtype=np.int32)
    bundle_of_row[rows] = bundles.bundle
    within, entangled = _split_correlations(project, covariance, active, bundle_of_row)
    adjusted = (bundles.redundancy > 0) & ~np.isin(bundles.station, entangled)
    order = input_order(bundles, input_position(observations, rows))
    directions, variance = _single_sets(bundles, order.first, values[rows], within.variance[rows])

    # Only a single set of uncorrelated readings needs no normal equations.
    chosen = ~_is_single_set(bundles, within.correlated[rows])
    some, nodes = bundles.select(chosen), chosen[bundles.bundle_of_node]
    normals = Normals(some, within.take(some.rows))
    start = approximate_directions(some, values[some.rows])
    misfit = wrap(values[some.rows] - some.across(start))
    lost = ~active & (observations.exclude < 0) & observations.measuring(Measure.ANGLE)
    thinned = frozenset(observations.station[lost].tolist())
    numbers = np.flatnonzero(chosen)
    task = Task(project, some, numbers, start, misfit, normals.covariance.variance, thinned)
    solution = _solve(task, normals, adjusted[chosen])
    directions[nodes] = start + solution.shifts
    variance[nodes] = normals.variance_from((np.cumsum(nodes) - 1)[order.first[chosen]])

    merged = np.zeros(len(observations), dtype=bool)
    merged[rows] = adjusted[bundles.bundle]

    def by_row(by_edge: Floats) -> Floats:
        if not len(by_edge):
            return constant(0.0, len(observations))
        spread = np.zeros(len(observations))
        spread[some.rows] = np.where(merged[some.rows], by_edge, 0.0)
        return spread

    residual = some.across(solution.shifts) - misfit
    weighted = normals.covariance.weights @ residual
    redundancy, weighted_variance = normals.reliability()
    bundle_redundancy = np.where(adjusted, bundles.redundancy, 0)
    bundle_vtpv = bundles.total(by_row(residual * weighted)[rows])
    fit = Fit(int(bundle_redundancy.sum()), float(bundle_vtpv.sum()))
    return StationResult(
        method=project.settings.station.method,
        merged=merged,
        bundle=bundle_of_row,
        variance=covariance.variance,
        residual=by_row(residual),
        redundancy=by_row(redundancy),
        weighted_residual=by_row(weighted),
        weighted_variance=by_row(weighted_variance),
        bundle_station=bundles.station,
        bundle_redundancy=bundle_redundancy,
        bundle_vtpv=bundle_vtpv,
        fit=fit,
        unknowns=int(merged.sum()) - fit.redundancy,
        directions=list_directions(bundles, order, directions, variance),
        adjusted_covariance=AdjustedCovariance(bundles.select(adjusted), covariance),
        jordan=solution.jordan,
        sectors=solution.sectors,
        warnings=solution.warnings,
    )


def _solve(task: Task, normals: Normals, adjusted: Mask) -> Solution:
    """Solve by the project's method where it applies, and elsewhere by the normal equations."""
    bundles, method = task.bundles, task.project.settings.station.method
    shifts = normals.shifts(task.misfit)
    if method not in _METHODS:
        return Solution(shifts)
    correlated = adjusted & (bundles.count(bundles.bundle[normals.covariance.correlated]) > 0)
    wanted = adjusted & ~correlated
    solution = _METHODS[method](task.select(wanted))
    nodes = wanted[bundles.bundle_of_node]
    shifts[nodes] = np.where(np.isnan(solution.shifts), shifts[nodes], solution.shifts)
    warnings = solution.warnings
    if correlated.any():
        warnings += (
            f"The {method} method cannot honour correlations, so the rigorous one adjusted "
            f"{task.name_stations(correlated)}.",
        )
    return replace(solution, shifts=shifts, warnings=warnings)


def _split_correlations(
    project: Project, covariance: Covariance, active: Mask, bundle: Ints
) -> tuple[Covariance, Ints]:
    """The covariance within bundles, and the stations that are correlated beyond a bundle."""
    if covariance.correlation is None:
        return covariance, np.empty(0, dtype=np.int64)
    pairs = covariance.correlation.tocoo()
    counts = (bundle[pairs.row] >= 0) & active[pairs.col] & (pairs.data != 0)
    inside = counts & (bundle[pairs.row] == bundle[pairs.col])
    entries = pairs.data[inside], (pairs.row[inside], pairs.col[inside])
    within = Covariance(covariance.variance, sparse.csr_array(entries, shape=pairs.shape))
    return within, np.unique(project.observations.station[pairs.row[counts & ~inside]])


def _is_single_set(bundles: Bundles, correlated: Mask) -> Mask:
    sets = bundles.count(bundles.bundle_of_node[bundles.target < 0])
    others = bundles.count(bundles.bundle[bundles.is_angle | correlated])
    return (sets == 1) & (others == 0) & (bundles.redundancy == 0)


def _single_sets(
    bundles: Bundles, first: Ints, values: Floats, variances: Floats
) -> tuple[Floats, Floats]:
    """Each node's direction and its variance from the first target, if it lies in a single set."""
    directions, variance = np.zeros(bundles.nodes), np.zeros(bundles.nodes)
    directions[bundles.head], variance[bundles.head] = values, variances
    variance += variance[first[bundles.bundle_of_node]]
    variance[first] = 0
    return directions, variance
