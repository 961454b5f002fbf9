"""A levelled height difference, from the station's point up to the target's."""

from geopipe.model.axes import HEIGHT
from geopipe.model.kinds.kind import Kind, Measure, Reads, length_of_side, no_corrections

KIND = Kind(
    name="height_difference",
    measure=Measure.RISE,
    reads=Reads.HEIGHT,
    equation=lambda sights: sights.difference(HEIGHT),
    linear=True,
    length=length_of_side,
    set_up_effects=lambda rows, lengths, coordinates: (0.0, 1.0),
    reduction=None,
    corrections=no_corrections,
)
