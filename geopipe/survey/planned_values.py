"""Stand-ins for the values of a network that is yet to be measured."""

import numpy as np

from geopipe.arrays import Floats, Mask
from geopipe.errors import InputError
from geopipe.model.axes import EAST, HEIGHT
from geopipe.model.frames.frame import Frame
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.model.sights import Sights
from geopipe.project.data import Project


def planned_coordinates(
    project: Project, table: Observations, active: Mask, coordinates: Floats
) -> Floats:
    """Positions must be known. A height that is not is taken to be the mean of the others."""
    own_length = table.measuring(Measure.ZENITH) & ~np.isnan(table.distance)
    blind = active & np.isnan(table.value) & table.reads_position & ~own_length
    located = ~np.isnan(coordinates[:, EAST])
    faults = {}
    for row in np.flatnonzero(blind & ~table.all_ends_in(located))[:200]:
        for point in table.station[row], table.target[row], table.back[row]:
            if point >= 0 and not located[point] and point not in faults:
                advice = "has no position; a design needs the planned one, listed under `points`"
                faults[point] = project.fault(row, f"point {project.points.ids[point]} {advice}")
    if faults:
        raise InputError(faults.values())
    coordinates = coordinates.copy()
    heights = coordinates[:, HEIGHT]
    missing = np.isnan(heights) & table.ends_of(active & table.reads_height, len(heights))
    heights[missing] = 0.0 if np.isnan(heights).all() else np.nanmean(heights)
    return coordinates


def planned_values(table: Observations, coordinates: Floats, frame: Frame) -> Floats:
    """What the coordinates give in this frame; the measured value where they give none."""
    values = np.full(len(table), np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        for kind, places, batch in table.by_kind():
            sights = Sights(frame, batch, coordinates, coordinates.ravel(), [])
            values[places] = kind.equation(sights)[0]
    values[table.measuring(Measure.HORIZONTAL_ANGLE)] %= 2 * np.pi
    values = np.where(np.isnan(values), table.value, values)
    return np.where(np.isnan(values) & table.measuring(Measure.ZENITH), np.pi / 2, values)
