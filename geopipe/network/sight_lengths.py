"""The lengths that zenith distances need to give heights."""

from dataclasses import dataclass

import numpy as np

from geopipe.arrays import Floats, Ints, Mask, label_rows, sums
from geopipe.network.graph import needs_height
from geopipe.network.reductions import arcs_at_station, level_slope_distances
from geopipe.network.sights import (
    matching_median,
    plane_lengths,
)
from geopipe.network.survey import Survey
from geopipe.network.weights import stated_covariance
from geopipe.project.observations import Kind, Observations
from geopipe.project.units import EAST

# Nearer the plumb line than this, a zenith distance and a horizontal length give no height.
_LEAST_SINE = 0.01


def height_rows(survey: Survey) -> Mask:
    """The rows that belong to the height stage, whether or not it can use them."""
    table = survey.observations
    rows = needs_height(table) & ~table.is_kind(Kind.SLOPE_DISTANCE)
    return rows & (survey.active | survey.watched) & (not survey.spatial)


@dataclass(frozen=True, eq=False)
class SightLengths:
    """For each row: the arc of a zenith distance at its station's level, else NaN."""

    arcs: Floats
    approximate: Mask  # taken from positions that are neither fixed nor adjusted
    sigma: Floats  # of the arc, as far as the distances measured along that side tell; else 0


def sight_lengths(survey: Survey, frame: Ints) -> SightLengths:
    """From the row itself, else the network, else a measured distance, else listed positions.

    Points with the same `frame`, unless it is -1, have positions that give true distances.
    """
    rows = np.flatnonzero(height_rows(survey) & survey.observations.is_kind(Kind.ZENITH))
    sights = survey.observations.take(rows)
    arcs = sights.distance.copy()

    def fill(lengths: Floats, plane: bool) -> Mask:
        missing = np.isnan(arcs) & (lengths > 0)
        if missing.any():
            arcs[missing] = arcs_at_station(survey, sights, lengths, plane)[missing]
        return missing

    framed = (frame[sights.station] == frame[sights.target]) & (frame[sights.station] >= 0)
    adjusted = plane_lengths(sights.station, sights.target, survey.coordinates)
    fill(np.where(framed, adjusted, np.nan), plane=True)
    sigma = np.zeros(len(survey.active))
    if len(rows):
        measured = measured_distances(survey)
        along, between = measured.along(sights), measured.between(sights, measured.lengths)
        fill(np.where(np.isnan(along), between, along), plane=False)
        fixed = survey.project.points.fixed[:, EAST]
        exact = ~np.isnan(sights.distance) | (fixed[sights.station] & fixed[sights.target])
        sigma[rows] = np.where(exact, 0, np.nan_to_num(measured.sigma_between(sights)))
    listed = plane_lengths(sights.station, sights.target, survey.project.points.coordinates)
    result = SightLengths(np.full(len(survey.active), np.nan), np.zeros_like(survey.active), sigma)
    result.approximate[rows] = fill(listed, plane=True)
    result.arcs[rows] = np.where(np.sin(sights.value) > _LEAST_SINE, arcs, np.nan)
    return result


@dataclass(frozen=True, eq=False)
class MeasuredDistances:
    """The distances in use, as horizontal ones."""

    rows: Ints
    table: Observations
    lengths: Floats
    variance: Floats

    def along(self, sights: Observations) -> Floats:
        """The median of those measured from each sight's station to its target."""
        wanted, offered = ([each.station, each.target] for each in (sights, self.table))
        return matching_median(wanted, offered, self.lengths)

    def between(self, sights: Observations, values: Floats) -> Floats:
        """The median of these values over the distances of each sight's side, either way."""
        return matching_median(sides(sights), sides(self.table), values)

    def sigma_between(self, sights: Observations) -> Floats:
        """Of the mean of the distances of each sight's side."""
        side, first = label_rows(*sides(self.table))
        return self.between(sights, sums(side, 1 / self.variance, len(first))[side] ** -0.5)


def sides(table: Observations) -> list[Ints]:
    return [np.minimum(table.station, table.target), np.maximum(table.station, table.target)]


def measured_distances(survey: Survey) -> MeasuredDistances:
    kinds = Kind.DISTANCE, Kind.SLOPE_DISTANCE
    rows = np.flatnonzero(survey.active & survey.observations.is_kind(*kinds))
    table = survey.observations.take(rows)
    lengths, sloping = table.value.copy(), table.is_kind(Kind.SLOPE_DISTANCE)
    lengths[sloping] = level_slope_distances(survey, rows[sloping]).arcs
    known = np.flatnonzero(~np.isnan(lengths))
    variance = stated_covariance(survey, rows).variance * (lengths / table.value) ** 2
    return MeasuredDistances(rows[known], table.take(known), lengths[known], variance[known])
