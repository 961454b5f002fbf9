"""Points whose observations do not meet, such as two distances that are too short for their base.

The best fit then lies where the observations no longer hold the point sideways, so the iteration
swings to and fro. The rest of the survey is sound, and is adjusted without the point.
"""

from dataclasses import replace

import numpy as np

from geopipe.arrays import Floats, Mask
from geopipe.model.problem import Problem
from geopipe.survey.survey import Survey
from geopipe.wording import listed

_UNSEEN = 0.05  # the share of a step that shows in any observation, at most
_MOVES = 0.01  # of the largest step
_FEW_POINTS, _FEW = 5, 0.2  # a number, or a share of all points


def swinging(problem: Problem, state: Floats, step: Floats) -> Mask:
    """The unknowns of the few points that this step moves, if it hardly changes any observation."""
    coordinate = problem.axis_of_column >= 0
    design, size = problem.linearise(state)[0], np.abs(step) * coordinate
    reach = np.sqrt(design**2 @ coordinate) * size.max(initial=0)
    unseen = (np.abs(design @ step) <= _UNSEEN * reach)[reach > 0].all()
    moving = size > _MOVES * size.max(initial=0)
    points = len(np.unique(problem.point_of_column[moving]))
    few = points <= max(_FEW_POINTS, _FEW * problem.adjusted.any(axis=1).sum())
    return np.asarray(moving & unseen & few)


def with_reasons(survey: Survey, problem: Problem, loose: Mask) -> Survey:
    """The survey, with words for why the points of these unknowns are left out."""
    points = np.unique(problem.point_of_column[loose])
    moving = np.isin(np.arange(problem.point_count), points)
    tied = ~problem.observations.all_ends_in(moving)
    reasons = dict(survey.approximation.ambiguous)
    for point in points.tolist():
        rows = problem.graph.rows_at(point)
        lines = list(dict.fromkeys(map(survey.project.source, problem.rows[rows[tied[rows]]])))
        reasons[point] = "it hangs on a point whose observations do not meet"
        if lines:
            reasons[point] = (
                f"its observations ({listed(lines)}) do not meet, and where they come closest they"
                " leave it free to slide; check them, or add one from another side"
            )
    return replace(survey, approximation=replace(survey.approximation, ambiguous=reasons))
