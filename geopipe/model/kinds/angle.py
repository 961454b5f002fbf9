"""A horizontal angle: the bearing to the target less the bearing to the back point."""

import numpy as np

from geopipe.arrays import Floats
from geopipe.model.frames.frame import Evaluated, combined
from geopipe.model.frames.plane import Corrections, Surface
from geopipe.model.frames.round_earth import plane_lengths
from geopipe.model.kinds.kind import Kind, Measure, Reads, SetUpEffects, length_of_side, per_metre
from geopipe.model.rows import Rows
from geopipe.model.sights import Sights


def _equation(sights: Sights) -> Evaluated:
    (forward, by_forward), (back, by_back) = sights.bearing(), sights.bearing("back")
    return forward - back, by_forward + combined((-1.0, by_back))


def _set_up_effects(rows: Rows, lengths: Floats, coordinates: Floats) -> SetUpEffects:
    back = plane_lengths(rows.station, rows.back, coordinates)
    return np.hypot(per_metre(lengths), per_metre(back)), 0.0


def _corrections(rows: Rows, surface: Surface) -> Corrections:
    forward, back = (surface.of_direction(rows.station, end) for end in (rows.target, rows.back))
    return {name: forward[name] - back[name] for name in forward}


KIND = Kind(
    name="angle",
    measure=Measure.ANGLE,
    reads=Reads.POSITION,
    equation=_equation,
    linear=False,
    length=length_of_side,
    set_up_effects=_set_up_effects,
    reduction=None,
    corrections=_corrections,
)
