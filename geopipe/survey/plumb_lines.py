"""Plumb lines, which are booked as zenith distances of 0 or 200 gon.

Such a row says two things: the sight leans neither to the east nor to the north. So it becomes
two rows, one for each `component`, and their `distance` is the length of the line.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Mask, matching_median
from geopipe.errors import InputError
from geopipe.model.axes import EAST, NORTH
from geopipe.model.frames.round_earth import mark_rise, plane_lengths
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.project.data import Project

_SIGMAS = 3  # a sight that leans by fewer is plumb
_SLIGHT = 1e-3  # radians; so is one that leans by less, if no direction says which way
_NO_DIRECTION = "a plumb sight has no direction"


def plumb_rows(project: Project) -> Mask:
    """The zenith distances that are plumb and not yet split. In a design the points tell."""
    table = project.observations
    zenith = table.measuring(Measure.ZENITH) & (table.component < 0)
    if not zenith.any():
        return zenith
    lean = np.abs(np.sin(table.value))
    plumb = zenith & (lean <= np.maximum(_SIGMAS * table.sigma, 1e-9))
    slight = zenith & ~plumb & (lean < _SLIGHT)
    if slight.any():
        plumb |= slight & ~along(table, table.measuring(Measure.HORIZONTAL_ANGLE))
    if (planned := zenith & np.isnan(table.value)).any():
        listed = project.points.coordinates
        plumb |= planned & (plane_lengths(table.station, table.target, listed) == 0)
    return plumb


def with_plumb_lines(project: Project) -> Project:
    """The project with two rows for each plumb line, and without directions along one."""
    plumb, table = plumb_rows(project), project.observations
    if not plumb.any():
        return project
    sigma, covariance = table.sigma, table.covariance
    if covariance is not None:
        stated = covariance.diagonal()
        sigma = np.where(plumb & (stated > 0), np.sqrt(np.abs(stated)), sigma)
        others = sparse.diags_array(1.0 * ~plumb)
        covariance = sparse.csr_array(others @ covariance @ others)
    lean = np.nan_to_num(np.sin(table.value))  # to an unknown side, so it counts as noise
    aimless = table.measuring(Measure.HORIZONTAL_ANGLE) & (table.exclude < 0)
    aimless &= along(table, plumb)
    table = replace(
        table,
        sigma=np.where(plumb, np.hypot(sigma, lean / np.sqrt(2)), sigma),
        covariance=covariance,
        face=np.where(plumb, 0, table.face),
        component=np.where(plumb, EAST, table.component),
        distance=np.where(plumb, _measured_lengths(table), table.distance),
        exclude=np.where(aimless, len(project.exclusions), table.exclude),
    )
    rows = np.repeat(np.arange(len(table)), 1 + plumb)
    table, second = table.take(rows), np.diff(rows, prepend=-1) == 0
    table = table.changed(component=np.where(second, NORTH, table.component))
    return replace(project, observations=table, exclusions=(*project.exclusions, _NO_DIRECTION))


def with_plumb_lengths(project: Project, table: Observations, coordinates: Floats) -> Observations:
    """The rows, with the heights of its ends for the length of a plumb line that has none."""
    lacking = table.plumb & ~(table.distance > 0)
    if not lacking.any():
        return table
    distance = np.where(lacking, np.abs(mark_rise(table, coordinates)), table.distance)
    unknown = np.flatnonzero(lacking & ~(distance > 0) & (table.exclude < 0))
    if len(unknown):
        advice = (
            "the length of this plumb line is unknown, and its precision depends on it;"
            " give it roughly as the row's `distance`, or add a slope distance"
        )
        raise InputError(dict.fromkeys(project.fault(row, advice) for row in unknown[:50]))
    return table.changed(distance=distance)


def along(table: Observations, offering: Mask) -> Mask:
    """The rows with a sight along the side of one of the `offering` rows that are in use."""

    def sides(end: np.ndarray) -> np.ndarray:
        low, high = np.minimum(table.station, end), np.maximum(table.station, end)
        return np.where(end >= 0, low.astype(np.int64) * 2**31 + high, -1)

    ends = np.array([sides(table.target), sides(table.back)])
    offered = ends[:, offering & (table.exclude < 0)]
    return np.asarray(np.isin(ends, offered[offered >= 0]).any(axis=0))


def _measured_lengths(table: Observations) -> Floats:
    """For each row, a slope distance or height difference of its side, else its own `distance`."""
    lengths = table.take(
        np.flatnonzero(table.measuring(Measure.SLOPE | Measure.RISE) & (table.exclude < 0))
    )
    measured = matching_median(table.sides, lengths.sides, np.abs(lengths.value))
    return np.where(np.isnan(measured), table.distance, measured)
