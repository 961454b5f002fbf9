"""The choice between conditions and parameters.

Coordinates and their sigmas need the observation equations in any case, so a run by conditions
factors both systems and is never the cheaper one. It gives the figures' misclosures, Krüger's
groups and an independent control, and `auto` pays for those as long as they cost little.
"""

from dataclasses import replace

from geopipe.errors import AdjustmentError
from geopipe.model.axes import EAST, NORTH
from geopipe.planning.conditions import derive_conditions, estimate_flops, unsupported_unknowns
from geopipe.planning.grouping import GroupedConditions, group_stage_conditions
from geopipe.planning.plan import Step
from geopipe.planning.resources import require_memory
from geopipe.progress import announce
from geopipe.survey.survey import Survey
from geopipe.wording import counted

MOST_CONDITIONS = 2000


def with_method(survey: Survey, step: Step, earlier: Step | None) -> Step:
    """The step with its conditions, if it goes by them, and with the reason."""
    wanted = getattr(survey.project.settings, step.stage).method
    if reason := _reason_for_parameters(step, wanted):
        return replace(step, reason=reason)
    try:
        conditions = _conditions(survey, step, earlier)
    except AdjustmentError:
        if wanted == "conditions":
            raise
        return replace(step, reason="no complete set of conditions was found")
    require_memory(len(survey.active), step.structure.symbolic.bytes + conditions.symbolic.bytes)
    reason = "the project asks for conditions"
    if wanted == "auto":
        reason = f"up to {MOST_CONDITIONS:,} conditions are worth their cost"
    costs = _costs(step, conditions.symbolic.flops)
    return replace(step, reason=f"{reason}: {costs}", conditions=conditions)


def _reason_for_parameters(step: Step, wanted: str) -> str | None:
    problem, redundancy = step.problem, step.redundancy
    if wanted == "parameters":
        return "the project asks for parameters"
    if problem.frame.spatial:
        return "a network in three dimensions goes by parameters"
    if (problem.adjusted[:, EAST] != problem.adjusted[:, NORTH]).any():
        return "the named figures have no room for a point that is fixed in one axis"
    if not redundancy:
        return "without redundancy there is no condition"
    if names := unsupported_unknowns(problem):
        return f"the named figures have no room for unknowns of {' and '.join(names)}"
    if wanted == "auto" and redundancy > MOST_CONDITIONS:
        costs = _costs(step, estimate_flops(problem, redundancy))
        return f"parameters alone are cheaper; by conditions {costs}"
    return None


def _conditions(survey: Survey, step: Step, earlier: Step | None) -> GroupedConditions:
    problem = step.problem
    same = earlier and earlier.has_rows_of(problem) and earlier.redundancy == step.redundancy
    if earlier and earlier.conditions and same:
        if earlier.fits(problem):
            return earlier.conditions
        equations = earlier.conditions.equations
    else:
        announce(f"{step.stage}: deriving the conditions")
        equations = derive_conditions(problem, step.redundancy)
    group_size = getattr(survey.project.settings, step.stage).group_size
    return group_stage_conditions(problem, equations, group_size)


def _costs(step: Step, for_conditions: float) -> str:
    return (
        f"about {_rough(for_conditions)} operations for {counted(step.redundancy, 'condition')}"
        f" come on top of {_rough(step.structure.symbolic.flops)} for"
        f" {counted(step.problem.size, 'unknown')}"
    )


def _rough(number: float) -> str:
    """To two digits.

    >>> _rough(412_345), _rough(3.14e9)
    ('410,000', '3,100 million')
    """
    number = float(f"{number:.2g}")
    return f"{number / 1e6:,.10g} million" if number >= 1e6 else f"{number:,.0f}"
