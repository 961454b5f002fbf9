"""One component of the difference between two points' coordinates."""

import numpy as np

from geopipe.arrays import Floats
from geopipe.model.frames.round_earth import mark_rise, plane_lengths
from geopipe.model.kinds.kind import Kind, Measure, Reads, along_component, no_corrections
from geopipe.model.rows import Rows


def _length(rows: Rows, coordinates: Floats) -> Floats:
    level = np.nan_to_num(plane_lengths(rows.station, rows.target, coordinates))
    return np.hypot(level, np.nan_to_num(mark_rise(rows, coordinates)))


KIND = Kind(
    name="vector",
    measure=Measure.VECTOR,
    reads=Reads.COMPONENT,
    equation=lambda sights: sights.difference(sights.rows.component),
    linear=True,
    length=_length,
    set_up_effects=along_component,
    reduction=None,
    corrections=no_corrections,
)
