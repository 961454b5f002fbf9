"""The height stage: levelling and zenith distances together."""

import numpy as np

from geopipe.arrays import Mask
from geopipe.network.height_model import ESTIMATED, height_model
from geopipe.network.sight_lengths import SightLengths, height_rows
from geopipe.network.survey import Survey
from geopipe.progress import announce
from geopipe.project.observations import Kind
from geopipe.project.units import HEIGHT
from geopipe.stages.determinacy import truly_undetermined
from geopipe.stages.execution import Solution, solve_stage
from geopipe.stages.setup import Setup, set_up


def set_up_heights(
    survey: Survey, lengths: SightLengths, estimated: Mask | None = None
) -> Setup | None:
    """The stage, with the constant in place of each coefficient that it cannot determine."""
    if estimated is None:
        wanted = survey.project.settings.height.refraction in ESTIMATED
        estimated = survey.observations.is_kind(Kind.ZENITH) & wanted
    heights = survey.coordinates[:, HEIGHT].copy()
    while (survey.active & height_rows(survey)).any():
        announce("height: equations")
        formulation = height_model(survey, heights, lengths, estimated)
        if not formulation.active.any():
            break
        setup = set_up(survey, formulation)
        model, loose = setup.model, truly_undetermined(setup)
        if not loose.any():
            return setup
        extras = np.flatnonzero(model.unknown)[loose] - 3 * model.point_count
        if (extras >= 0).any():
            estimated = estimated.copy()
            estimated[model.rows[np.isin(model.extra, extras[extras >= 0])]] = False
        else:
            heights[model.point_of_column[loose]] = np.nan
    return None


def run_heights(
    survey: Survey, lengths: SightLengths, trial: bool, estimated: Mask | None = None
) -> Solution | None:
    setup = set_up_heights(survey, lengths, estimated)
    return solve_stage(setup, trial) if setup else None
