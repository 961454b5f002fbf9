"""The covariance of GNSS rows: its factors, and the errors of centring and of antenna heights."""

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Sparse, ranks
from geopipe.model.axes import HEIGHT, X
from geopipe.model.frames.ellipsoid import EllipsoidFrame
from geopipe.model.kinds import KINDS, Measure
from geopipe.model.observations import Observations


def with_antenna_errors(
    table: Observations, order: Ints, frame: EllipsoidFrame, coordinates: Floats
) -> Observations:
    """Add `centring_sigma` and `height_sigma` to the covariance of each geocentric triple.

    `order` has each row's place in the input, where the three of a triple follow one another.
    """
    set_up = (table.centring_sigma > 0) | (table.height_sigma > 0)
    rows = np.flatnonzero(table.measuring(Measure.GEOCENTRIC) & set_up)
    if not len(rows):
        return table
    triples, count = table.take(rows), len(table)
    axis, axes = triples.component - X, np.nan_to_num(frame.places(coordinates).plumb)
    triple = np.unique(order[rows] - axis, return_inverse=True)[1]
    sigmas = np.column_stack([triples.centring_sigma] * HEIGHT + [triples.height_sigma])
    # The weights divide the whole covariance by `repeats`, which do not lessen these errors.
    effects = axes[triples.station, :, axis] * sigmas * np.sqrt(triples.repeats)[:, None]
    places = rows.repeat(3), (3 * triple[:, None] + np.arange(3)).ravel()
    errors = sparse.csr_array((effects.ravel(), places), shape=(count, len(rows)))
    stated = _with_variances(table, rows, coordinates)
    return table.changed(covariance=sparse.csr_array(stated + errors @ errors.T))


def triples_of(table: Observations, order: Ints) -> Ints:
    """(n, 3): the rows with x, y and z of each baseline and position, ordered as the x rows."""
    first, place = np.flatnonzero(table.component == X), ranks(order)
    return place[order[first, None] + np.arange(3)]


def with_variance_factors(
    table: Observations, order: Ints, frame: EllipsoidFrame, coordinates: Floats, factors: Floats
) -> Observations:
    """Scale each triple along and across the normal at its station. `factors` is (blocks, 2)."""
    if (factors == 1).all():
        return table
    triples = triples_of(table, order)
    triples = triples[(factors[table.block[triples[:, 0]]] != 1).any(axis=1)]
    first, rows = triples[:, 0], triples.ravel()
    up = np.nan_to_num(frame.places(coordinates).normal[table.station[first], HEIGHT])
    level, upright = np.sqrt(factors[table.block[first]]).T[:, :, None, None]
    change = (level - 1) * np.eye(3) + (upright - level) * up[:, :, None] * up[:, None]
    places = triples.repeat(3), np.tile(triples, 3).ravel()
    stretch = sparse.csr_array((change.ravel(), places), shape=(len(table),) * 2)
    stretch = stretch + sparse.eye_array(len(table))
    covariance = stretch @ _with_variances(table, rows, coordinates) @ stretch.T
    return table.changed(covariance=sparse.csr_array(covariance))


def _with_variances(table: Observations, rows: Ints, coordinates: Floats) -> Sparse:
    """The stated covariance, with the squared sigmas of those of these rows that have none."""
    count = len(table)
    stated = sparse.csr_array((count, count)) if table.covariance is None else table.covariance
    own = np.zeros(count)
    for code in np.unique(table.kind[rows]):
        some = rows[table.kind[rows] == code]
        length = np.nan_to_num(KINDS[code].length(table.take(some), coordinates))
        own[some] = table.sigma[some] + table.sigma_per_metre[some] * length
        own[some] += table.sigma_per_root_metre[some] * np.sqrt(length)
    own = np.where(stated.diagonal() > 0, 0.0, own**2)
    return sparse.csr_array(stated + sparse.diags_array(own))
