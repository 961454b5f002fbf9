"""The lengths that zenith distances need to give heights."""

import numpy as np

from geopipe.arrays import Floats, Ints, Mask, constant, matching_median, medians, sums
from geopipe.model.axes import EAST
from geopipe.model.frames.round_earth import LEAST_SINE, plane_lengths
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.records import record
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
    if not len(rows):
        return SightLengths(*(constant(each, len(survey.active)) for each in (np.nan, False, 0.0)))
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
    measured = measured_distances(survey)
    if np.isnan(arcs).any():
        along, between = measured.along(sights), measured.between(rows)
        fill(np.where(np.isnan(along), between, along), in_plane=False)
    fixed = survey.project.points.fixed[:, EAST]
    exact = ~np.isnan(sights.distance) | (fixed[sights.station] & fixed[sights.target])
    sigma[rows] = np.where(exact, 0, np.nan_to_num(measured.sigma_between(rows)))
    result = SightLengths(np.full(len(survey.active), np.nan), np.zeros_like(survey.active), sigma)
    if np.isnan(arcs).any():
        listed = plane_lengths(sights.station, sights.target, survey.project.points.coordinates)
        result.approximate[rows] = fill(listed, in_plane=True)
    result.arcs[rows] = np.where(np.sin(sights.value) > LEAST_SINE, arcs, np.nan)
    return result


@record
class MeasuredDistances:
    """The distances in use, as horizontal ones."""

    survey: Survey
    rows: Ints
    lengths: Floats
    variance: Floats

    def along(self, sights: Observations) -> Floats:
        """The median of those measured from each sight's station to its target."""
        table = self.survey.observations
        offered = [table.station[self.rows], table.target[self.rows]]
        return matching_median([sights.station, sights.target], offered, self.lengths)

    def between(self, rows: Ints) -> Floats:
        """The median of those measured between the ends of each of these rows, either way."""
        side = self.survey.observations.side
        return medians(side[self.rows], self.lengths, side.max() + 1)[side[rows]]

    def sigma_between(self, rows: Ints) -> Floats:
        """Of the mean of those."""
        side = self.survey.observations.side
        weight = sums(side[self.rows], 1 / self.variance, side.max() + 1)
        return (np.where(weight > 0, weight, np.nan) ** -0.5)[side[rows]]


def measured_distances(survey: Survey) -> MeasuredDistances:
    rows = np.flatnonzero(survey.active & survey.observations.measuring(Measure.DISTANCE))
    table, reduced = survey.observations.take(rows), reduce_rows(survey, rows)
    lengths = without_estimated_errors(survey, table, reduced.observations.value)
    known = np.flatnonzero(~np.isnan(lengths))
    variance = stated_covariance(survey, rows).variance * reduced.gain**2
    return MeasuredDistances(survey, rows[known], lengths[known], variance[known])
