"""One geocentric component of a GNSS baseline, from one antenna to the other."""

import numpy as np

from geopipe.model.frames.frame import Evaluated, combined
from geopipe.model.kinds.kind import Kind, Measure, Reads, in_covariance, no_corrections
from geopipe.model.kinds.vector import KIND as VECTOR
from geopipe.model.sights import Sights
from geopipe.model.unknowns import Acts


def _equation(sights: Sights) -> Evaluated:
    (far, by_far), (near, by_near) = sights.geocentric("target"), sights.geocentric("station")
    value, terms = far - near, by_far + combined((-1.0, by_near))
    for link in sights.acting(Acts.TURNS):
        (part, by_part), amount = _between_marks(sights, link.axis), sights.amount(link)
        value = value + amount * part
        terms += [*combined((amount, by_part)), (link.index, link.coefficient * part)]
    return value, terms


def _between_marks(sights: Sights, axis: int) -> Evaluated:
    rows = sights.rows
    where = np.zeros(len(rows)), np.full(len(rows), axis)
    (far, by_far), (near, by_near) = (
        sights.ellipsoid.mark(sights.coordinates, end, *where)
        for end in (rows.target, rows.station)
    )
    return far - near, by_far + combined((-1.0, by_near))


KIND = Kind(
    name="baseline",
    measure=Measure.BASELINE,
    reads=Reads.POSITION | Reads.HEIGHT,
    equation=_equation,
    linear=False,
    length=VECTOR.length,
    set_up_effects=in_covariance,
    reduction=None,
    corrections=no_corrections,
)
