"""A zenith distance: the angle at the instrument from the plumb line down to the target mark.

A plumb line has two such rows, each with a `component`: its lean to the east and to the north.
"""

import numpy as np

from geopipe.arrays import Floats
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.frames.frame import Evaluated, Term
from geopipe.model.frames.round_earth import helmert_rise, spherical_rise
from geopipe.model.kinds.height_difference import KIND as HEIGHT_DIFFERENCE
from geopipe.model.kinds.kind import (
    Kind,
    Measure,
    Reads,
    Reduced,
    Reduction,
    SetUpEffects,
    Surroundings,
    length_of_side,
    no_corrections,
    per_metre,
)
from geopipe.model.rows import Rows
from geopipe.model.sights import Sights
from geopipe.model.unknowns import Acts


def _equation(sights: Sights) -> Evaluated:
    sight, rows = sights.toward(), sights.rows
    level = np.hypot(sight.east, sight.north)
    squared = level**2 + sight.up**2
    sideways = sight.up / (level * squared)
    value = np.arctan2(level, sight.up)
    slopes = {EAST: sight.east * sideways, NORTH: sight.north * sideways, HEIGHT: -level / squared}
    by_refraction: list[Term] = []
    for link in sights.acting(Acts.BENDS):  # refraction lifts the sight by k s / 2 R
        bearing = np.arctan2(sight.east, sight.north)
        half = sights.ellipsoid.curvature(sights.coordinates, rows.station, bearing) / 2
        per_length = half * sights.amount(link)
        value = value - per_length * level
        slopes[EAST] = slopes[EAST] - per_length * np.sin(bearing)
        slopes[NORTH] = slopes[NORTH] - per_length * np.cos(bearing)
        by_refraction.append((link.index, -half * level * link.coefficient))
    if (plumb := rows.component >= 0).any():
        lean = np.where(rows.component == EAST, sight.east, sight.north) / rows.distance
        vertical = np.where(np.isnan(rows.value), np.pi * (sight.up < 0), rows.value)
        value = np.where(plumb, vertical + lean, value)
        for axis, slope in slopes.items():
            slopes[axis] = np.where(plumb, (rows.component == axis) / rows.distance, slope)
    return value, sight.chain(slopes) + by_refraction


def _set_up_effects(rows: Rows, lengths: Floats, coordinates: Floats) -> SetUpEffects:
    sine, cosine = np.sin(rows.value), np.cos(rows.value)
    by_centring = np.where(rows.component >= 0, 1.0, sine * cosine)
    return by_centring * per_metre(lengths), sine**2 * per_metre(lengths)


def _to_height_difference(rows: Rows, around: Surroundings) -> Reduced:
    """Helmert's formula, as Maly 1967 uses it."""
    surface, (arc, sigma_of_arc) = around.surface, around.arcs()
    station_height = surface.heights[rows.station]
    deflection, geoid_rise = surface.geoid_along(rows)
    radius = surface.radius(rows) + np.where(np.isnan(rows.radius), station_height, 0)
    rise, bend = helmert_rise(arc, rows.value + deflection, radius)
    if surface.frame.projection:  # its sights may be so long that the series falls short
        rise = spherical_rise(arc, rows.value + deflection, radius)
    rise = rise - geoid_rise
    return Reduced(
        rise + (rows.instrument_height - rows.target_height) - bend * around.refraction(),
        gain=-arc / np.sin(rows.value) ** 2,
        side_error=sigma_of_arc / np.tan(rows.value),
        bend=bend,
        radius=radius,
    )


KIND = Kind(
    name="zenith",
    measure=Measure.ZENITH,
    reads=Reads.POSITION | Reads.HEIGHT,
    equation=_equation,
    linear=False,
    length=length_of_side,
    set_up_effects=_set_up_effects,
    reduction=Reduction(HEIGHT_DIFFERENCE, _to_height_difference),
    corrections=no_corrections,
)
