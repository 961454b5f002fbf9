"""A horizontal distance: the arc at the mean height of its two points."""

from geopipe.model.kinds.kind import Kind, Measure, Reads, measured_length

KIND = Kind(
    name="distance",
    measure=Measure.LENGTH,
    reads=Reads.POSITION,
    equation=lambda sights: sights.level_length(),
    linear=False,
    length=measured_length,
    set_up_effects=lambda rows, lengths, coordinates: (1.0, 0.0),
    reduction=None,
    corrections=lambda rows, surface: surface.length_corrections(rows),
)
