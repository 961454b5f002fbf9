"""The errors of centring a GNSS antenna and of measuring its height."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints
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
    stated = sparse.csr_array((count, count)) if table.covariance is None else table.covariance
    own = np.zeros(count)
    for code in np.unique(triples.kind):
        some = rows[triples.kind == code]
        length = np.nan_to_num(KINDS[code].length(table.take(some), coordinates))
        own[some] = table.sigma[some] + table.sigma_per_metre[some] * length
        own[some] += table.sigma_per_root_metre[some] * np.sqrt(length)
    own = sparse.diags_array(np.where(stated.diagonal() > 0, 0.0, own**2))
    return replace(table, covariance=sparse.csr_array(stated + own + errors @ errors.T))
