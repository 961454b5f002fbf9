"""Coordinates that a gross mistake has not bent, as starts for the search."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np

from geopipe.approximate import approximate
from geopipe.arrays import Floats
from geopipe.errors import GeopipeError
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.kinds import Measure
from geopipe.planning.plan import Plan
from geopipe.quality.robust import robust_fit
from geopipe.survey.survey import Survey

_MOST_CONTROL = 12
_AGREES = 0.003  # of the control's extent; the shape is only approximate


def starts(plan: Plan, small: bool) -> Iterator[Floats]:
    """The likeliest to serve first. Heights alone are linear, and any start serves them."""
    survey, step = plan.survey, plan.step("network")
    if step is None or not small:
        yield survey.coordinates
    if step is None:
        return
    for placed in _own_shape(survey):
        coordinates = survey.coordinates.copy()
        moved = step.problem.adjusted[:, EAST] & np.isfinite(placed)
        coordinates[moved, EAST], coordinates[moved, NORTH] = placed[moved].real, placed[moved].imag
        yield coordinates
    if small:
        yield survey.coordinates
    with suppress(GeopipeError):
        state = step.problem.coordinates(robust_fit(step)[0])
        yield np.where(step.problem.adjusted, state, survey.coordinates)


def _own_shape(survey: Survey) -> Iterator[np.ndarray]:
    """The figure that the rows give without any control, laid on the control that agrees with it.

    Positions are complex numbers here. A point may come to lie on one with another id.
    """
    points, table = survey.project.points, survey.observations.take(np.flatnonzero(survey.active))
    control = np.flatnonzero(points.fixed[:, EAST] & survey.given[:, EAST])
    if len(control) < 3 or table.measuring(Measure.GEOCENTRIC | Measure.OF_A_POINT).any():
        return
    blank = points.coordinates.copy()
    blank[:, :HEIGHT] = np.nan
    free = replace(points, coordinates=blank, fixed=points.fixed & ~np.isnan(blank))
    found = approximate(free, table, 3 if survey.spatial else 2).coordinates
    shape, listed = (each[:, EAST] + 1j * each[:, NORTH] for each in (found, points.coordinates))
    control = control[np.isfinite(shape[control])][:_MOST_CONTROL]
    if len(control) < 3:
        return
    near = _AGREES * np.abs(listed[control] - listed[control].mean()).max()
    to_scale = table.measuring(Measure.DISTANCE | Measure.VECTOR).any()
    placings: list[tuple[int, int, int, complex, int, int]] = []
    for a, b in combinations(control.tolist(), 2):
        for c, d in permutations(control.tolist(), 2):
            turn = (listed[d] - listed[c]) / ((shape[b] - shape[a]) or np.nan)
            placed = listed[c] + turn * (shape[control] - shape[a])
            hits = np.abs(placed[:, None] - listed[control]) < near
            # Distances in another unit stretch the figure. It takes a third point to believe that.
            if hits.sum() >= 2 + (to_scale and not abs(abs(turn) - 1) < _AGREES):
                placings.append((-hits.sum(), -hits.trace(), len(placings), turn, a, c))
    for *_, turn, a, c in sorted(placings)[:1]:
        yield listed[c] + turn * (shape - shape[a])
