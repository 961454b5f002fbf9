"""Start values in a map projection, whose north and whose scale are not those of the ground."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geopipe.approximate import Approximation
from geopipe.arrays import Floats, Mask, wrap
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.frames.projection import Projection
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.project.data import Project

_NEGLIGIBLE = 1e-3  # of the scale, and radians
_MOST_PASSES = 4


def approximate_on_grid(
    project: Project,
    given: Floats,
    table: Observations,
    approximate: Callable[[Floats, Observations], Approximation],
) -> Approximation:
    """Approximate with azimuths turned to grid north, and with the grid brought to true scale."""
    settings, projection = project.settings, project.earth.chart if project.earth else None
    if not isinstance(projection, Projection) or (place := _known_place(given, table)) is None:
        return approximate(given, table)
    measured = ~np.array([block.reduced for block in project.blocks], bool)[table.block]
    scale = float(projection.point_scales(place[None]).mean()) if settings.reductions.scale else 1
    scale = scale if abs(scale - 1) > _NEGLIGIBLE else 1.0
    known = _rescaled(given, place, 1 / scale)
    table = table if scale == 1 else _shrunk(table, ~measured, place, scale)

    azimuths = measured & table.measuring(Measure.AZIMUTH) & settings.reductions.convergence
    stations, turn = table.station[azimuths], np.zeros(len(table))
    coordinates, found = given, None
    # The convergence at a new station is known only once that is placed.
    for _ in range(_MOST_PASSES):
        at = np.where(np.isnan(coordinates[stations]), place, coordinates[stations])
        north = np.nan_to_num(projection.true_north(at)) if len(at) else turn[:0]
        if found and (np.abs(wrap(north - turn[azimuths])) < _NEGLIGIBLE).all():
            break
        turn[azimuths] = north
        turned = table.changed(value=table.value + turn) if len(at) else table
        found = approximate(known, turned)
        coordinates = _rescaled(found.coordinates, place, scale)
    assert found is not None
    return replace(found, coordinates=np.where(np.isnan(given), coordinates, given))


def _known_place(given: Floats, table: Observations) -> Floats | None:
    """The listed position nearest to the middle of them all, else an observed one."""
    listed = given[np.isfinite(given[:, :HEIGHT]).all(axis=1)]
    if len(listed):
        gaps = listed[:, :HEIGHT] - np.median(listed[:, :HEIGHT], axis=0)
        return np.append(listed[np.hypot(*gaps.T).argmin(), :HEIGHT], 0.0)
    observed = table.measuring(Measure.POSITION)
    values = [table.value[observed & (table.component == axis)] for axis in (EAST, NORTH)]
    return np.array([*map(np.median, values), 0.0]) if all(map(len, values)) else None


def _rescaled(coordinates: Floats, centre: Floats, scale: float) -> Floats:
    return coordinates if scale == 1 else centre + (coordinates - centre) * [scale, scale, 1]


def _shrunk(table: Observations, reduced: Mask, centre: Floats, scale: float) -> Observations:
    """The rows, with whatever they give in the grid at the scale of the ground."""
    plane = (table.component == EAST) | (table.component == NORTH)
    in_grid = plane & table.measuring(Measure.COMPONENTS)
    in_grid |= reduced & table.measuring(Measure.LENGTH)
    origin = np.where(table.measuring(Measure.POSITION), centre[table.component], 0.0)
    values = np.where(in_grid, origin + (table.value - origin) / scale, table.value)
    return table.changed(value=values)
