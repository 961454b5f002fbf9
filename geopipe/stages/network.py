"""The network stage: positions, and in three dimensions heights too."""

import numpy as np

from geopipe.arrays import Floats, Ints, Mask
from geopipe.network.graph import connected_parts
from geopipe.network.model import Model
from geopipe.network.position_model import network_rows, position_model
from geopipe.network.survey import Survey
from geopipe.progress import announce
from geopipe.project.units import EAST, HEIGHT
from geopipe.stages.determinacy import truly_undetermined, undetermined
from geopipe.stages.execution import Solution, solve_stage
from geopipe.stages.normals import NotConverged
from geopipe.stages.setup import Setup, set_up
from geopipe.stages.station import StationResult

_PLAUSIBLE_SIGMA0 = 30


def set_up_network(
    survey: Survey, stations: StationResult | None, coordinates: Floats
) -> Setup | None:
    """The stage without the points that it cannot determine; None if nothing is left."""
    while (survey.active & network_rows(survey)).any():
        announce("network: equations")
        formulation = position_model(survey, coordinates)
        if not formulation.active.any():
            break
        setup = set_up(survey, formulation, stations)
        loose = truly_undetermined(setup)
        if not loose.any():
            return setup
        coordinates = _without(setup.model, loose)
        del setup  # and its factor
    return None


def run_network(survey: Survey, stations: StationResult | None, trial: bool) -> Solution | None:
    coordinates = survey.coordinates
    while setup := set_up_network(survey, stations, coordinates):
        solution = solve_stage(setup, trial)
        # A figure such as a resection on the danger circle shows only at the solution.
        loose = undetermined(solution.setup.system, solution.normals)
        if not loose.any():
            return solution
        if solution.fit.sigma0 > _PLAUSIBLE_SIGMA0:
            raise NotConverged("the figure collapses")
        coordinates = _without(solution.model, loose)
    return None


def _without(model: Model, loose: Mask) -> Floats:
    """The approximate coordinates, less the positions and heights that are loose."""
    coordinates = model.coordinates(model.start).copy()
    point, axis = model.point_of_column[loose], model.axis_of_column[loose]
    if (axis < 0).all():  # only orientations swing, so their stations go
        axis = np.full(len(point), EAST)
    coordinates[point[axis == HEIGHT], HEIGHT] = np.nan
    coordinates[point[(axis >= 0) & (axis != HEIGHT)], :HEIGHT] = np.nan
    return coordinates


def distance_frames(survey: Survey, setup: Setup | None) -> Ints:
    """A label for each point, shared by those whose positions give true distances; else -1."""
    points = survey.project.points
    frame = np.where(points.fixed[:, EAST], 0, -1)
    if setup is None:
        return frame
    model = setup.model
    frame[model.adjusted[:, EAST]] = 0
    part_of = model.coordinates(connected_parts(model).astype(float))[:, EAST].astype(int)
    for part in setup.system.parts:
        members = np.flatnonzero(part_of == part_of[part.entries[0] // 3])
        given = np.count_nonzero(~np.isnan(points.coordinates[members, EAST]))
        if given < 2:
            frame[members] = -1 if "scale" in part.freedoms else 1 + members[0]
    return frame
