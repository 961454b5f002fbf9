"""The bearing of a sight. With a map projection it counts from true north."""

from geopipe.model.frames.plane import Corrections, Surface
from geopipe.model.kinds.kind import Kind, Measure, Reads, length_of_side, per_metre
from geopipe.model.rows import Rows


def _corrections(rows: Rows, surface: Surface) -> Corrections:
    return surface.of_azimuth(rows.station, rows.target)


KIND = Kind(
    name="azimuth",
    measure=Measure.AZIMUTH,
    reads=Reads.POSITION,
    equation=lambda sights: sights.azimuth(),
    linear=False,
    length=length_of_side,
    set_up_effects=lambda rows, lengths, coordinates: (per_metre(lengths), 0.0),
    reduction=None,
    corrections=_corrections,
)
