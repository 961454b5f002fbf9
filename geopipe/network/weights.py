"""The a priori covariance of observations."""

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints
from geopipe.errors import InputError
from geopipe.network.covariance import Covariance
from geopipe.network.sights import mark_rise, plane_lengths
from geopipe.network.survey import Survey
from geopipe.project.observations import Kind, Observations
from geopipe.project.units import HEIGHT


def stated_covariance(survey: Survey, rows: Ints, lengths: Floats | None = None) -> Covariance:
    """(sigma² / repeats + the effects of centring and of mark heights) / weight, for these rows.

    `lengths` are those of the sights, where the caller knows them better than the coordinates do.
    """
    table = survey.observations.take(rows)
    sigma = table.sigma
    proportional = (table.sigma_per_metre > 0) | (table.sigma_per_root_metre > 0)
    set_up = table.centring_sigma.any() or table.height_sigma.any()
    set_up_variance: Floats | float = 0.0
    if proportional.any() or set_up:
        lengths = _lengths(table, survey.coordinates) if lengths is None else lengths
        length = np.where(proportional, lengths, 0.0)
        sigma = sigma + table.sigma_per_metre * length + table.sigma_per_root_metre * length**0.5
        if set_up:
            set_up_variance = _set_up_variance(table, lengths, survey.coordinates)
    variance, correlation = sigma**2, None
    if table.covariance is not None:
        stated = table.covariance.diagonal()
        variance = np.where(stated > 0, stated, variance)
    variance = variance / table.repeats + set_up_variance
    _refuse_unusable(survey, rows, variance)
    if table.covariance is not None:
        scaling = sparse.diags_array(1 / np.sqrt(variance * table.repeats))
        between = sparse.triu(table.covariance, 1)
        correlation = sparse.csr_array(scaling @ (between + between.T) @ scaling)
        correlation = correlation if correlation.count_nonzero() else None
    return Covariance(variance * survey.sigma_factors[table.block] ** 2 / table.weight, correlation)


def _lengths(table: Observations, coordinates: Floats) -> Floats:
    lengths = plane_lengths(table.station, table.target, coordinates)
    rise = np.nan_to_num(mark_rise(table, coordinates))
    lengths = np.where(table.is_kind(Kind.VECTOR), np.hypot(np.nan_to_num(lengths), rise), lengths)
    lengths = np.where(table.is_kind(Kind.COORDINATE), 0.0, lengths)
    lengths = np.where(np.isnan(table.distance), lengths, table.distance)
    return np.where(table.is_kind(Kind.DISTANCE, Kind.SLOPE_DISTANCE), table.value, lengths)


def _set_up_variance(table: Observations, lengths: Floats, coordinates: Floats) -> Floats:
    """What errors of centring and of the heights of instrument and target add."""
    across = 1 / np.where(lengths > 0, lengths, np.inf)  # nothing for a ray of unknown length
    back = plane_lengths(table.station, table.back, coordinates)
    steepness = np.clip(np.nan_to_num(mark_rise(table, coordinates)) * across, -1, 1)
    upright = table.component == HEIGHT
    sine, cosine = np.sin(table.value), np.cos(table.value)
    effects = {
        Kind.DIRECTION: (across, 0.0),
        Kind.AZIMUTH: (across, 0.0),
        Kind.ANGLE: (np.hypot(across, 1 / np.where(back > 0, back, np.inf)), 0.0),
        Kind.DISTANCE: (1.0, 0.0),
        Kind.SLOPE_DISTANCE: (np.sqrt(1 - steepness**2), steepness),
        Kind.ZENITH: (sine * cosine * across, sine**2 * across),
        Kind.HEIGHT_DIFFERENCE: (0.0, 1.0),
        Kind.VECTOR: (~upright, upright),
        Kind.COORDINATE: (~upright, upright),
    }
    variance = np.zeros(len(table))
    for kind, (by_centring, by_height) in effects.items():
        rows = table.kind == kind
        if rows.any():
            added = (table.centring_sigma * by_centring) ** 2 + (
                table.height_sigma * by_height
            ) ** 2
            variance[rows] = added[rows]
    return variance


def _refuse_unusable(survey: Survey, rows: Ints, variance: Floats) -> None:
    wrong = np.flatnonzero(~(variance > 0))
    if len(wrong):
        no_length = "its sigma grows with the length, which is unknown; give the row a `distance`"
        zero = "its standard deviation comes out as zero; give it a `sigma` above zero"
        raise InputError(
            survey.project.fault(rows[i], no_length if np.isnan(variance[i]) else zero)
            for i in wrong[:50]
        )
