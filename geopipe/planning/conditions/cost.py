"""A quick estimate of what the normal equations of conditions cost, for `method: auto`."""

import numpy as np

from geopipe.network.model import Model


def estimate_flops(model: Model, redundancy: int) -> float:
    """Operations to factor the normal equations of the conditions, without deriving them."""
    points = max(len(np.unique(model.observations.station)), 1)
    return min(redundancy**3 / 3, 40 * redundancy**1.5 * max(redundancy / points, 1) ** 1.5)
