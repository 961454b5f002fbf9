"""The problem of the height stage: levelling, and zenith distances after Maly 1967."""

import numpy as np

from geopipe.model.axes import HEIGHT
from geopipe.model.kinds import Measure
from geopipe.model.kinds.kind import length_of_side
from geopipe.model.problem import Problem
from geopipe.progress import announce
from geopipe.survey.formulation import LeftOut, formulate
from geopipe.survey.reductions import SightLengths, reduce_rows
from geopipe.survey.survey import Survey


def height_problem(survey: Survey, left_out: LeftOut, lengths: SightLengths) -> Problem | None:
    """The problem of the rows between points that have start values, or None without any."""
    table, coordinates = survey.observations, left_out.start_coordinates(survey)
    zenith = table.measuring(Measure.ZENITH)
    usable = survey.rows_of("height") & table.all_ends_in(~np.isnan(coordinates[:, HEIGHT]))
    rows = np.flatnonzero(usable & ~(zenith & np.isnan(lengths.arcs)))
    if not survey.active[rows].any():
        return None
    announce("height: equations")
    reduced = reduce_rows(survey, rows, lengths)
    sides = length_of_side(reduced.observations, survey.coordinates)
    coordinates[:, :HEIGHT] = np.nan
    for_sigmas = np.where(zenith[rows], lengths.arcs[rows], sides)
    return formulate(survey, "height", reduced, coordinates, left_out.held, for_sigmas)
