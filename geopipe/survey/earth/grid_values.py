"""Between values on the round earth and the same values reduced to its chart."""

from dataclasses import replace

import numpy as np

from geopipe.arrays import Floats, Mask, wrap
from geopipe.model.frames.frame import CartesianFrame, Frame
from geopipe.model.frames.plane import Corrections
from geopipe.model.kinds import KINDS, Kind, Measure
from geopipe.model.observations import Observations
from geopipe.model.problem import Problem
from geopipe.model.sights import Sights

ON_A_GRID = Measure.HORIZONTAL_ANGLE | Measure.LENGTH
_NAMES = {
    "scale": Measure.LENGTH,
    "arc_to_chord": Measure.AT_STATION,
    "convergence": Measure.AZIMUTH,
}


def change_between(first: Frame, second: Frame, table: Observations, coordinates: Floats) -> Floats:
    """What takes horizontal angles and lengths from one frame to another; 0 for all other rows.

    Each changes as the value between the points at these coordinates does.
    """
    rows, changes = np.flatnonzero(table.measuring(ON_A_GRID)), np.zeros(len(table))
    for kind, places, batch in table.take(rows).by_kind():
        with np.errstate(divide="ignore", invalid="ignore"):
            before, after = (_values(kind, frame, batch, coordinates) for frame in (first, second))
            change = wrap(after - before) if kind.angular else batch.value * (after / before - 1)
        changes[rows[places]] = np.where(np.isfinite(change), change, 0.0)
    return changes


def _values(kind: Kind, frame: Frame, rows: Observations, coordinates: Floats) -> Floats:
    """A kind that needs the ellipsoid is, on the chart, the plain kind of its measure."""
    if not frame.curved:
        kind = next(each for each in KINDS if each.measure == kind.measure)
    return kind.equation(Sights(frame, rows, coordinates, coordinates.ravel(), []))[0]


def back_to_ground(
    frame: Frame, table: Observations, reduced: Mask, coordinates: Floats
) -> Corrections:
    """What undoes the reduction of these rows to the grid."""
    change = change_between(CartesianFrame(), frame, table, coordinates) * reduced
    return {name: change * table.measuring(measure) for name, measure in _NAMES.items()}


def for_plane_figures(problem: Problem, state: Floats) -> Problem:
    """The problem with its values on the chart, where triangles and traverses should close."""
    if not problem.frame.curved:
        return problem
    table, handed_on = problem.observations, problem.handed_on
    change = change_between(problem.frame, CartesianFrame(), table, problem.coordinates(state))
    if handed_on:
        handed_on = replace(handed_on, observed=handed_on.observed + change)
    return replace(problem.observing(table.value + change), handed_on=handed_on)
