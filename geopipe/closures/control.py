"""The coordinates on which a route may close."""

import numpy as np

from geopipe.arrays import Floats, medians
from geopipe.model.kinds import Measure
from geopipe.survey.survey import Survey


def known_coordinates(survey: Survey) -> Floats:
    """(points, 3): those that are fixed or observed, else NaN. Datum points are not known."""
    points, table = survey.project.points, survey.observations
    known = np.where(points.fixed, points.coordinates, np.nan)
    rows = np.flatnonzero(survey.active & table.measuring(Measure.POSITION))
    if not len(rows):
        return known
    entries = 3 * table.station[rows] + table.component[rows]
    observed = medians(entries, table.value[rows], known.size).reshape(known.shape)
    return np.where(points.fixed, known, observed)
