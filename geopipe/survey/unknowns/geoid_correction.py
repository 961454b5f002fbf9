"""An offset and a tilt of the geoid as unknowns. The frame applies them to every point."""

from collections.abc import Iterator

import numpy as np

from geopipe.arrays import Floats, Mask
from geopipe.model.axes import HEIGHT
from geopipe.model.frames.ellipsoid import EllipsoidFrame
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.model.unknowns import GEOID, Acts, Link, Parameter, Unknowns
from geopipe.survey.reductions import ReducedRows
from geopipe.survey.survey import Survey

_PARAMETERS = {
    "offset": (Parameter(-1, "geoid_offset", "length"),),
    "tilt": (Parameter(-1, "geoid_tilt_east", "ratio"), Parameter(-1, "geoid_tilt_north", "ratio")),
}


def families(survey: Survey, reduced: ReducedRows, coordinates: Floats) -> Iterator[Unknowns]:
    frame, stated = survey.frame, survey.project.geoid
    if not (isinstance(frame, EllipsoidFrame) and frame.correction and stated):
        return
    in_use = reduced.observations.take(np.flatnonzero(survey.active[reduced.rows]))
    observable = _observable(in_use, survey.project.points.fixed, frame.correction.anchored)
    for name, parameters in _PARAMETERS.items():
        count, wanted = len(parameters), name in stated.estimate
        links = (Link(Acts.SHAPES_GEOID, np.full(len(reduced.rows), own)) for own in range(count))
        yield Unknowns(
            f"{GEOID} {name}",
            start=np.zeros(count),
            adjusted=np.full(count, wanted and observable[name]),
            point=np.full(count, -1),
            links=tuple(links) if wanted else (),
            optional=True,
            parameters=parameters,
        )


def _observable(table: Observations, fixed: Mask, anchored: Mask) -> dict[str, bool]:
    """Whether enough refers to the ellipsoid, and enough to the geoid.

    Otherwise only the earth's curvature and the antenna heights would tell, and far too faintly.
    """
    held = fixed[:, HEIGHT] & table.ends_of(table.reads_height, len(fixed))
    own_height = table.reads_height & (table.target < 0)
    above_geoid = own_height & table.measuring(Measure.POSITION)
    on_geoid = (held & ~anchored | table.ends_of(above_geoid, len(fixed))).sum()
    on_ellipsoid = (held & anchored | table.ends_of(own_height & ~above_geoid, len(fixed))).sum()
    levelled, gnss = (
        table.measuring(each).any() for each in (Measure.RISE | Measure.ZENITH, Measure.BASELINE)
    )
    return {
        "offset": bool(on_ellipsoid and on_geoid),
        "tilt": bool((gnss or on_ellipsoid > 2) and (levelled or on_geoid > 2)),
    }
