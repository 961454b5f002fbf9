"""One observed coordinate of a point, as of control that has a precision of its own."""

import numpy as np

from geopipe.model.kinds.kind import Kind, Measure, Reads, along_component, no_corrections

KIND = Kind(
    name="coordinate",
    measure=Measure.POSITION,
    reads=Reads.COMPONENT,
    equation=lambda sights: sights.coordinate(sights.rows.component),
    linear=True,
    length=lambda rows, coordinates: np.zeros(len(rows)),
    set_up_effects=along_component,
    reduction=None,
    corrections=no_corrections,
)
