"""The straight distance from the instrument to the target mark."""

import numpy as np

from geopipe.arrays import Floats
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.frames.frame import Evaluated
from geopipe.model.frames.round_earth import LEAST_SINE, level_arc, level_arc_by_rise, mark_rise
from geopipe.model.kinds.distance import KIND as DISTANCE
from geopipe.model.kinds.kind import (
    Kind,
    Measure,
    Reads,
    Reduced,
    Reduction,
    SetUpEffects,
    Surroundings,
    measured_length,
    no_corrections,
    per_metre,
)
from geopipe.model.rows import Rows
from geopipe.model.sights import Sights


def _equation(sights: Sights) -> Evaluated:
    sight = sights.toward()
    slope = np.sqrt(sight.east**2 + sight.north**2 + sight.up**2)
    slopes = {EAST: sight.east / slope, NORTH: sight.north / slope, HEIGHT: sight.up / slope}
    return slope, sight.chain(slopes)


def _set_up_effects(rows: Rows, lengths: Floats, coordinates: Floats) -> SetUpEffects:
    steepness = np.clip(np.nan_to_num(mark_rise(rows, coordinates)) * per_metre(lengths), -1, 1)
    return np.sqrt(1 - steepness**2), steepness


def _to_horizontal(rows: Rows, around: Surroundings) -> Reduced:
    """By the zenith distances of the same sight, else by the heights of its ends."""
    surface, (zenith, refraction, variance) = around.surface, around.zeniths()
    radius = surface.radius(rows) + surface.mean_height(rows)
    deflection, geoid_rise = surface.geoid_along(rows)
    zenith, rise = zenith + deflection, mark_rise(rows, surface.coordinates) + geoid_rise
    by_heights = level_arc_by_rise(rows.value, rise, radius)
    arcs = np.where(np.isnan(zenith), by_heights, level_arc(rows.value, zenith, refraction, radius))
    arcs *= 1 - (rows.instrument_height + rows.target_height) / (2 * radius)
    arcs[arcs < LEAST_SINE * rows.value] = np.nan
    error = np.nan_to_num(rows.value * np.cos(zenith) * np.sqrt(variance))
    # At a given angle the arc shrinks with its errors; over a given rise they are enlarged.
    gain = np.where(np.isnan(zenith), rows.value / arcs, arcs / rows.value)
    return Reduced(arcs, gain=gain, sight_error=error)


KIND = Kind(
    name="slope_distance",
    measure=Measure.SLOPE,
    reads=Reads.POSITION | Reads.HEIGHT,
    equation=_equation,
    linear=False,
    length=measured_length,
    set_up_effects=_set_up_effects,
    reduction=Reduction(DISTANCE, _to_horizontal),
    corrections=no_corrections,
)
