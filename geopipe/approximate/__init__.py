"""Approximate coordinates for the points that have none.

`alternation` finds heights, positions and points in `space` in turn. `positions` cuts the
`evidence` into small `rigid_bodies`, joins them and sets them on the given points. What is left
is placed as `single_points`.
"""

from collections.abc import Mapping
from dataclasses import field

import numpy as np

from geopipe.arrays import Floats, Mask
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.project.data import Points
from geopipe.records import record

__all__ = ["Approximation", "approximate"]


@record
class Approximation:
    coordinates: Floats  # (points, 3); the given ones unchanged, NaN where none was found
    # For each point with two equally good solutions, or none, a clause that follows "Point X: ".
    ambiguous: Mapping[int, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # on the origin, orientation or scale that had to be chosen


def approximate(points: Points, observations: Observations, dimension: int) -> Approximation:
    """Find coordinates that are near enough for the adjustment to converge.

    Blunders do no harm where other observations outvote them. The observations are the rows in use,
    in face 1 and without reductions.
    """
    needed = _needed(observations, len(points), dimension)
    if not np.isnan(points.coordinates[needed]).any():
        return Approximation(points.coordinates.copy())

    from geopipe.approximate.alternation import Rounds

    valued = np.isfinite(observations.value) & (observations.station != observations.target)
    if not valued.all():
        observations = observations.take(np.flatnonzero(valued))
    rounds = Rounds(points, observations, dimension, needed)
    rounds.run()
    return Approximation(rounds.coordinates, rounds.ambiguous(), tuple(rounds.notes))


def _needed(rows: Observations, count: int, dimension: int) -> Mask:
    """The coordinates on which some observation depends."""
    plane, vertical = rows.reads_position, rows.reads_height
    if dimension != 3:  # a zenith distance has its own length, and a slope distance its zenith
        plane = plane & ~rows.measuring(Measure.ZENITH)
        vertical = vertical & ~rows.measuring(Measure.SLOPE)
    plane, vertical = plane & (rows.component < 0) | rows.plumb, vertical & (rows.component < 0)
    reading = (read | (rows.component == a) for a, read in enumerate((plane, plane, vertical)))
    return np.column_stack([rows.ends_of(each, count) for each in reading])
