"""The coordinates on which a route may close."""

import numpy as np

from geopipe.arrays import Floats, medians
from geopipe.model.axes import HEIGHT
from geopipe.model.kinds import Measure
from geopipe.survey.survey import Survey


def known_coordinates(survey: Survey) -> Floats:
    """(points, 3): those that are fixed or observed, else NaN. Datum points are not known."""
    points, earth = survey.project.points, survey.project.earth
    observed = _observed(survey, Measure.POSITION)
    geocentric = _observed(survey, Measure.PLACE)
    # GNSS gives a position to close on, but its height is no levelled one.
    if earth is not None and (whole := ~np.isnan(geocentric.sum(axis=1))).any():
        observed[whole, :HEIGHT] = earth.chart.grid(earth.spheroid.geodetic(geocentric[whole])[0])
    return np.where(points.fixed, points.coordinates, observed)


def _observed(survey: Survey, measure: Measure) -> Floats:
    table, count = survey.observations, len(survey.coordinates)
    rows = np.flatnonzero(survey.active & table.measuring(measure))
    entries = 3 * table.station[rows] + table.component[rows] % 3  # geocentric axes count from 3
    return medians(entries, table.value[rows], 3 * count).reshape(count, 3)
