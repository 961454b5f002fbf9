"""Takes the rows of a traverse to the plane of the coordinates, in whichever frame."""

from dataclasses import replace

import numpy as np

from geopipe.arrays import Floats, Ints, wrap
from geopipe.model.frames.ellipsoid import EllipsoidFrame
from geopipe.model.frames.frame import CartesianFrame
from geopipe.model.frames.plane import PlaneFrame
from geopipe.model.observations import Observations
from geopipe.model.sights import Sights
from geopipe.survey.earth.framing import plane_beside
from geopipe.survey.reductions import reduce_rows, to_surface
from geopipe.survey.survey import Survey

_FLAT_EARTH = 1e15  # m: a radius that leaves no curvature


def in_plane(survey: Survey, rows: Ints) -> Observations:
    """These directions, angles, azimuths or distances as a plane adjustment would take them."""
    if not survey.spatial:
        return to_surface(survey, reduce_rows(survey, rows)).observations
    if not isinstance(survey.frame, EllipsoidFrame):
        return reduce_rows(replace(survey, frame=PlaneFrame(radius=_FLAT_EARTH)), rows).observations
    table = reduce_rows(replace(survey, frame=plane_beside(survey.frame)), rows).observations
    measured = survey.as_measured[rows]
    return replace(table, value=np.where(measured, _on_chart(survey, table), table.value))


def _on_chart(survey: Survey, table: Observations) -> Floats:
    """Each value changes as that of the approximate points does, from the earth to its chart."""
    values, coordinates = table.value.copy(), survey.coordinates
    for kind, places, batch in table.by_kind():
        with np.errstate(divide="ignore", invalid="ignore"):
            flat, curved = (
                kind.equation(Sights(frame, batch, coordinates, coordinates.ravel(), []))[0]
                for frame in (CartesianFrame(), survey.frame)
            )
            change = wrap(flat - curved) if kind.angular else batch.value * (flat / curved - 1)
        values[places] += np.where(np.isfinite(change), change, 0.0)
    return values
