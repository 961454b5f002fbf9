"""Standard error ellipses."""

import numpy as np

from geopipe.arrays import Floats
from geopipe.model.axes import EAST, NORTH


def ellipses(east: Floats, north: Floats, between: Floats) -> Floats:
    """Semi-major axis, semi-minor axis and the major one's azimuth, from (co)variances.

    >>> ellipses(np.array([9.0]), np.array([4.0]), np.array([0.0])).round(4).tolist()
    [[3.0, 2.0, 1.5708]]
    """
    mean, spread = (east + north) / 2, np.hypot((north - east) / 2, between)
    # Rounding noise must not turn a circle, nor tip an axis that points north over to south.
    between = np.where(np.abs(between) < 1e-9 * mean, 0.0, between)
    azimuth = np.where(spread < 1e-9 * mean, 0.0, np.arctan2(2 * between, north - east) / 2)
    axes = np.sqrt(np.maximum([mean + spread, mean - spread], 0))
    return np.column_stack([*axes, azimuth % np.pi])


def point_ellipses(covariance: Floats) -> Floats:
    """The same from a 3 by 3 block for each point."""
    east, north = covariance[:, EAST], covariance[:, NORTH]
    return ellipses(east[:, EAST], north[:, NORTH], east[:, NORTH])
