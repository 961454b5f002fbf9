"""Evidence at a solution, or at other coordinates."""

from dataclasses import replace

import numpy as np

from geopipe.arrays import Floats, Ints
from geopipe.errors import GeopipeError
from geopipe.model.estimation.cofactors import Cofactors
from geopipe.model.estimation.normals import Normals, form_normals
from geopipe.model.estimation.reliability import Reliability, reliability
from geopipe.model.problem import Problem
from geopipe.planning.plan import Plan, Step
from geopipe.quality.hypotheses.evidence import SMALL, Evidence, LinearStage
from geopipe.quality.hypotheses.groups import Groups
from geopipe.stages.execute import Solutions, restated


def groups_of(plan: Plan) -> Groups:
    return Groups(plan.survey, np.concatenate([step.problem.rows for step in plan.adjustments]))


def at_solutions(solutions: Solutions, groups: Groups) -> Evidence:
    """It needs no new factor."""
    stages = []
    for solution in solutions.solved:
        problem, state, misfit = solution.problem, solution.state, solution.residuals
        problem = replace(problem.observing(problem.observed), handed_on=None)
        if problem.priors.nnz:
            state = _without_set_up_errors(problem, state)
            misfit = misfit + solution.normals.design @ (state - solution.state)[problem.unknown]
        stage = _stage(
            solution.step, problem, state, solution.normals, misfit, solution.reliability
        )
        stages.append(stage)
    return Evidence(solutions.survey, tuple(stages), groups)


def at_coordinates(
    plan: Plan,
    groups: Groups,
    coordinates: Floats,
    earlier: tuple[Evidence, list[Floats]] | None = None,
    doubted: Ints | None = None,
) -> Evidence | None:
    """None if the rows cannot all be used at these coordinates.

    `earlier` evidence, with the changes of its unknowns, gives the state of all but the points.
    The `doubted` zenith distances reduce no slope distance.
    """
    survey, stages = replace(plan.survey, coordinates=coordinates), []
    for i, step in enumerate(plan.adjustments):
        reducing = survey
        if doubted is not None and len(doubted) and step.stage == "network":
            reducing = survey.setting_aside(doubted)
        try:
            problem = restated(plan, step, reducing)
        except GeopipeError:  # they may have left the projection's area
            return None
        if problem is None or not step.has_rows_of(problem):
            return None
        if not step.fits(problem):
            problem = replace(problem, covariance=step.problem.covariance)
        state, known = problem.start, None
        if earlier:
            before = earlier[0].stages[i]
            state = _without_set_up_errors(problem, problem.advance(before.state, earlier[1][i]))
            problem.coordinates(state)[:] = problem.coordinates(problem.start)
            known = before.reliability if len(groups.rows) > SMALL else None
        design, misfit = problem.linearise(state)
        if not (np.isfinite(design.data).all() and np.isfinite(misfit).all()):
            return None
        normals = form_normals(problem, step.structure, state, design, problem.covariance.weights)
        if len(normals.factor.dependent):
            return None
        known = known or reliability(problem, design, Cofactors(normals.factor, normals.datum))
        stages.append(_stage(step, problem, state, normals, misfit, known))
    return Evidence(survey, tuple(stages), groups)


def _without_set_up_errors(problem: Problem, state: Floats) -> Floats:
    """With the unknowns that have a prior at their start values, all misfit is in the rows."""
    state, entries = state.copy(), np.flatnonzero(problem.unknown)[problem.priors.indices]
    state[entries] = problem.start[entries]
    return state


def _stage(
    step: Step, problem: Problem, state: Floats, normals: Normals, misfit: Floats, of: Reliability
) -> LinearStage:
    handed_on = step.problem.handed_on
    redundancy = step.redundancy + (handed_on.redundancy if handed_on else 0)
    return LinearStage(problem, state, normals, misfit, of, redundancy)
