"""The a priori covariance of observations."""

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints
from geopipe.arrays.matrices import matrix_of
from geopipe.errors import InputError
from geopipe.model.covariance import Covariance
from geopipe.project.former_rules import Former
from geopipe.survey.reductions import ReducedRows
from geopipe.survey.survey import Survey

# The share of a row's variance below which an error that it shares is not worth a covariance.
_NEGLIGIBLE = 0.02


def stated_covariance(survey: Survey, rows: Ints, lengths: Floats | None = None) -> Covariance:
    """(sigma² / repeats + the effects of centring and of mark heights) / weight, for these rows.

    `lengths` are those of the sights, where the caller knows them better than the coordinates do.
    """
    table = survey.observations.take(rows)
    sigma, set_up_variance = table.sigma.copy(), np.zeros(len(rows))
    proportional = (table.sigma_per_metre > 0) | (table.sigma_per_root_metre > 0)
    set_up = table.centring_sigma.any() or table.height_sigma.any()
    for kind, places, batch in table.by_kind() if proportional.any() or set_up else ():
        sights = kind.length(batch, survey.coordinates) if lengths is None else lengths[places]
        length = np.where(proportional[places], sights, 0.0)
        sigma[places] += batch.sigma_per_metre * length
        sigma[places] += batch.sigma_per_root_metre * length**0.5
        if set_up:
            by_centring, by_height = kind.set_up_effects(batch, sights, survey.coordinates)
            errors = batch.centring_sigma * by_centring, batch.height_sigma * by_height
            set_up_variance[places] = errors[0] ** 2 + errors[1] ** 2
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


def reduced_covariance(survey: Survey, reduced: ReducedRows, lengths: Floats | None) -> Covariance:
    """The covariance of rows as a stage takes them."""
    stated, gain = stated_covariance(survey, reduced.rows, lengths), reduced.gain
    correlation = stated.correlation
    if correlation is not None and (gain < 0).any():
        sign = sparse.diags_array(np.sign(gain))
        correlation = sparse.csr_array(sign @ correlation @ sign)
    table, variance, shared = survey.observations, stated.variance * gain**2, []
    # An error of a zenith distance changes all slope distances that are reduced with it alike.
    sighted = np.flatnonzero(reduced.sight_error)
    if len(sighted):
        sight = table.sight[reduced.rows[sighted]]
        error, repeats = reduced.sight_error[sighted], np.bincount(sight)[sight]
        share = np.bincount(sight, error**2 / variance[sighted])[sight]
        joint = (repeats > 1) & (share > _NEGLIGIBLE)
        joint &= Former.INDEPENDENT_SLOPES not in survey.project.former_rules
        variance[sighted] += np.where(joint, 0, error**2)
        shared.append((sighted[joint], sight[joint], error[joint]))
    # An error in the length of a side changes the height of a steep sight, alike in all its rows.
    steep = np.flatnonzero(reduced.side_error**2 > _NEGLIGIBLE * variance)
    if len(steep):
        shared.append((steep, table.side[reduced.rows[steep]], reduced.side_error[steep]))
    covariance = Covariance(variance, correlation)
    for rows, source, errors in shared:
        if len(rows):
            effects = matrix_of(rows, source, errors, (len(gain), source.max() + 1))
            covariance = Covariance.of(covariance.matrix + effects @ effects.T.tocsr())
    return covariance


def _refuse_unusable(survey: Survey, rows: Ints, variance: Floats) -> None:
    wrong = np.flatnonzero(~(variance > 0))
    if len(wrong):
        no_length = "its sigma grows with the length, which is unknown; give the row a `distance`"
        zero = "its standard deviation comes out as zero; give it a `sigma` above zero"
        raise InputError(
            survey.project.fault(rows[i], no_length if np.isnan(variance[i]) else zero)
            for i in wrong[:50]
        )
