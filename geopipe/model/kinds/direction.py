"""A reading of the horizontal circle: the bearing less the orientation of its set.

The orientation is a family of unknowns, which links itself to every row that measures a direction.
"""

from geopipe.model.kinds.kind import Kind, Measure, Reads, length_of_side, per_metre

KIND = Kind(
    name="direction",
    measure=Measure.DIRECTION,
    reads=Reads.POSITION,
    equation=lambda sights: sights.bearing(),
    linear=False,
    length=length_of_side,
    set_up_effects=lambda rows, lengths, coordinates: (per_metre(lengths), 0.0),
    reduction=None,
    corrections=lambda rows, surface: surface.of_direction(rows.station, rows.target),
)
