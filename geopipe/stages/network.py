"""The problem of the network stage: positions, and in three dimensions heights too."""

from dataclasses import replace

import numpy as np

from geopipe.arrays import Floats, Ints
from geopipe.arrays.matrices import picks
from geopipe.model.axes import EAST, HEIGHT
from geopipe.model.covariance import Covariance
from geopipe.model.kinds import Measure
from geopipe.model.problem import HandedOn, Problem
from geopipe.progress import announce
from geopipe.stages.station import StationResult, adjust_stations
from geopipe.survey.formulation import LeftOut, formulate
from geopipe.survey.reductions import ReducedRows, reduce_rows, to_surface
from geopipe.survey.survey import Survey
from geopipe.survey.unknowns.orientations import find_rays, tied_rows
from geopipe.survey.weights import stated_covariance


def network_problem(survey: Survey, left_out: LeftOut) -> Problem | None:
    """The problem of the rows between points that have start values, or None without any."""
    rows = np.flatnonzero(survey.rows_of("network"))
    if not survey.active[rows].any():
        return None
    announce("network: equations")
    coordinates = left_out.start_coordinates(survey)
    reduced = to_surface(survey, reduce_rows(survey, rows))
    reduced = reduced.take(_usable(survey, reduced, coordinates))
    return formulate(survey, "network", reduced, coordinates, left_out.held)


def _usable(survey: Survey, reduced: ReducedRows, coordinates: Floats) -> Ints:
    table = reduced.observations
    located, levelled = ~np.isnan(coordinates[:, EAST]), ~np.isnan(coordinates[:, HEIGHT])
    angular, placed = table.measuring(Measure.HORIZONTAL_ANGLE), table.all_ends_in(located)
    usable = ~np.isnan(table.value)
    usable &= np.where(angular, located[table.station], ~table.reads_position | placed)
    usable &= ~table.reads_height | table.all_ends_in(levelled)
    if (usable & angular & ~placed).any():
        usable &= tied_rows(table, find_rays(table, located), usable & survey.active[reduced.rows])
    return np.flatnonzero(usable)


def lone_stations_problem(survey: Survey, rows: Ints) -> Problem | None:
    """Directions and angles with every target on a loose ray, to list their closures."""
    nowhere = np.full_like(survey.coordinates, np.nan)
    return formulate(survey, "network", reduce_rows(survey, rows), nowhere, {})


def station_stage(survey: Survey, earlier: StationResult | None = None) -> StationResult | None:
    """Merge each station's sets and angles. An `earlier` result of the same rows may still hold."""
    table = survey.observations
    if not (survey.active & table.measuring(Measure.AT_STATION)).any():
        return None
    rows = np.flatnonzero(survey.active & survey.rows_of("network"))
    stated, variance, correlation = stated_covariance(survey, rows), np.ones(len(table)), None
    variance[rows] = stated.variance
    if earlier and (variance == earlier.variance)[earlier.bundle >= 0].all():
        return earlier
    announce("stations")
    if stated.correlation is not None:
        spread = picks(rows, len(table))
        correlation = (spread.T @ stated.correlation @ spread).tocsr()
    covariance = Covariance(variance, correlation)
    return adjust_stations(survey.project, table.value, covariance, survey.active)


def after_stations(problem: Problem, stations: StationResult | None) -> Problem:
    """The problem with the values that the station stage hands on.

    They keep their original weights and orientation unknowns. That is their full covariance in
    factored form, so the result is that of a joint adjustment.
    """
    rows = problem.rows
    if stations is None or not stations.merged[rows].any():
        return problem
    bundle = np.where(stations.merged[rows], stations.bundle[rows], -1)
    present = np.bincount(bundle[bundle >= 0], minlength=len(stations.bundle_redundancy)) > 0
    handed_on = HandedOn(
        observed=problem.observations.value,
        bundle=bundle,
        redundancy=int(stations.bundle_redundancy[present].sum()),
        redundancy_numbers=stations.redundancy[rows],
        weighted_variance=stations.weighted_variance[rows],
        covariance_times=stations.adjusted_covariance.times,
    )
    adjusted = problem.observing(problem.observations.value + stations.residual[rows])
    return replace(adjusted, handed_on=handed_on)
