"""One geocentric component of a GNSS baseline, from one antenna to the other."""

from geopipe.model.frames.frame import Evaluated, combined
from geopipe.model.kinds.kind import Kind, Measure, Reads, in_covariance, no_corrections
from geopipe.model.kinds.vector import KIND as VECTOR
from geopipe.model.sights import Sights


def _equation(sights: Sights) -> Evaluated:
    (far, by_far), (near, by_near) = sights.geocentric("target"), sights.geocentric("station")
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
