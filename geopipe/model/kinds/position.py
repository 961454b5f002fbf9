"""One geocentric coordinate of an antenna, as a GNSS solution gives it."""

import numpy as np

from geopipe.model.kinds.kind import Kind, Measure, Reads, in_covariance, no_corrections

KIND = Kind(
    name="position",
    measure=Measure.PLACE,
    reads=Reads.POSITION | Reads.HEIGHT,
    equation=lambda sights: sights.geocentric("station"),
    linear=False,
    length=lambda rows, coordinates: np.zeros(len(rows)),
    set_up_effects=in_covariance,
    reduction=None,
    corrections=no_corrections,
)
