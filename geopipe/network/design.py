"""Stand-ins for the values of a network that is yet to be measured."""

import numpy as np

from geopipe.arrays import Floats, Mask
from geopipe.errors import InputError
from geopipe.network.equations import EQUATIONS, bearing
from geopipe.network.graph import all_ends, needs_height, needs_position, touched
from geopipe.project.data import Project
from geopipe.project.observations import HORIZONTAL_ANGLES, Kind, Observations
from geopipe.project.units import EAST, HEIGHT


def planned_coordinates(
    project: Project, table: Observations, active: Mask, coordinates: Floats
) -> Floats:
    """Positions must be known. A height that is not is taken to be the mean of the others."""
    own_length = table.is_kind(Kind.ZENITH) & ~np.isnan(table.distance)
    blind = active & np.isnan(table.value) & needs_position(table) & ~own_length
    located = ~np.isnan(coordinates[:, EAST])
    faults = {}
    for row in np.flatnonzero(blind & ~all_ends(table, located))[:200]:
        for point in table.station[row], table.target[row], table.back[row]:
            if point >= 0 and not located[point] and point not in faults:
                advice = "has no position; a design needs the planned one, listed under `points`"
                faults[point] = project.fault(row, f"point {project.points.ids[point]} {advice}")
    if faults:
        raise InputError(faults.values())
    coordinates = coordinates.copy()
    heights = coordinates[:, HEIGHT]
    missing = np.isnan(heights) & touched(table, active & needs_height(table), len(heights))
    heights[missing] = 0.0 if np.isnan(heights).all() else np.nanmean(heights)
    return coordinates


def planned_values(table: Observations, coordinates: Floats) -> Floats:
    """What the coordinates give in a Cartesian frame; the measured value where they give none."""
    values = np.full(len(table), np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        for kind, equation in EQUATIONS.items():
            rows = np.flatnonzero(table.kind == kind)
            values[rows] = equation(table.take(rows), coordinates)[0]
        rows = np.flatnonzero(table.is_kind(*HORIZONTAL_ANGLES))
        values[rows] = bearing(table.station[rows], table.target[rows], coordinates)[0]
        angles = np.flatnonzero(table.is_kind(Kind.ANGLE))
        values[angles] -= bearing(table.station[angles], table.back[angles], coordinates)[0]
    values[rows] %= 2 * np.pi
    values = np.where(np.isnan(values), table.value, values)
    return np.where(np.isnan(values) & table.is_kind(Kind.ZENITH), np.pi / 2, values)
