"""The lengths that zenith distances need to give heights."""

from dataclasses import dataclass

import numpy as np

from geopipe.arrays import Floats, Ints, Mask, label_rows, matching_median, sums
from geopipe.model.axes import EAST
from geopipe.model.frames.round_earth import LEAST_SINE, plane_lengths
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.survey.reductions import SightLengths, reduce_rows
from geopipe.survey.survey import Survey
from geopipe.survey.unknowns.calibration import without_estimated_errors
from geopipe.survey.unknowns.set_up_errors import lengths_between_tripods
from geopipe.survey.weights import stated_covariance


def sight_lengths(survey: Survey, scale_groups: Ints) -> SightLengths:
    """From the row itself, else the network, else a measured distance, else listed positions.

    Positions give true distances within each of the `scale_groups`, but for the group -1.
    """
    rows = np.flatnonzero(survey.rows_of("height") & survey.observations.measuring(Measure.ZENITH))
    sights = survey.observations.take(rows)
    arcs = sights.distance.copy()

    def fill(lengths: Floats, in_plane: bool) -> Mask:
        missing = np.isnan(arcs) & (lengths > 0)
        if missing.any():
            arcs[missing] = survey.surface.arcs_at_station(sights, lengths, in_plane)[missing]
        return missing

    group = scale_groups[sights.station]
    to_scale = (group == scale_groups[sights.target]) & (group >= 0)
    adjusted = lengths_between_tripods(survey, sights)
    fill(np.where(to_scale, adjusted, np.nan), in_plane=True)
    sigma = np.zeros(len(survey.active))
    if len(rows):
        measured = measured_distances(survey)
        along, between = measured.along(sights), measured.between(sights, measured.lengths)
        fill(np.where(np.isnan(along), between, along), in_plane=False)
        fixed = survey.project.points.fixed[:, EAST]
        exact = ~np.isnan(sights.distance) | (fixed[sights.station] & fixed[sights.target])
        sigma[rows] = np.where(exact, 0, np.nan_to_num(measured.sigma_between(sights)))
    listed = plane_lengths(sights.station, sights.target, survey.project.points.coordinates)
    result = SightLengths(np.full(len(survey.active), np.nan), np.zeros_like(survey.active), sigma)
    result.approximate[rows] = fill(listed, in_plane=True)
    result.arcs[rows] = np.where(np.sin(sights.value) > LEAST_SINE, arcs, np.nan)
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
        return matching_median(sights.sides, self.table.sides, values)

    def sigma_between(self, sights: Observations) -> Floats:
        """Of the mean of the distances of each sight's side."""
        side, first = label_rows(*self.table.sides)
        return self.between(sights, sums(side, 1 / self.variance, len(first))[side] ** -0.5)


def measured_distances(survey: Survey) -> MeasuredDistances:
    rows = np.flatnonzero(survey.active & survey.observations.measuring(Measure.DISTANCE))
    table, reduced = survey.observations.take(rows), reduce_rows(survey, rows)
    lengths = without_estimated_errors(survey, table, reduced.observations.value)
    known = np.flatnonzero(~np.isnan(lengths))
    variance = stated_covariance(survey, rows).variance * reduced.gain**2
    return MeasuredDistances(rows[known], table.take(known), lengths[known], variance[known])
