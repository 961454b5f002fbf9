"""Takes the rows of a traverse to the plane of the coordinates, in whichever frame."""

from dataclasses import replace

from geopipe.arrays import Ints
from geopipe.model.frames.ellipsoid import EllipsoidFrame
from geopipe.model.frames.frame import CartesianFrame
from geopipe.model.frames.plane import PlaneFrame
from geopipe.model.observations import Observations
from geopipe.survey.earth.framing import plane_beside
from geopipe.survey.earth.grid_values import change_between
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
    change = change_between(survey.frame, CartesianFrame(), table, survey.coordinates)
    return table.changed(value=table.value + change * survey.as_measured[rows])
