"""Solving one stage, by parameters or by conditions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geopipe.arrays import Floats, Ints
from geopipe.errors import AdjustmentError
from geopipe.network.model import Model
from geopipe.planning.resources import require_memory
from geopipe.progress import announce
from geopipe.quality.cofactors import Cofactors
from geopipe.quality.fit import Fit
from geopipe.quality.reliability import Reliability, reliability
from geopipe.stages.by_conditions import ConditionSolution, ConditionTask, adjust_by_conditions
from geopipe.stages.method import Choice, choose_method
from geopipe.stages.normals import Normals
from geopipe.stages.setup import Setup

# Observations adjusted by conditions must fit one set of coordinates to this share of a sigma.
_CLOSES = 1e-3


@dataclass(frozen=True, eq=False)
class Solution:
    setup: Setup
    choice: Choice
    state: Floats
    normals: Normals
    corrections: Floats  # of the model's values: this stage's part of each residual
    iterations: int
    by_conditions: ConditionSolution | None = None

    @property
    def model(self) -> Model:
        return self.setup.model

    @cached_property
    def fit(self) -> Fit:
        vtpv = self.corrections @ (self.model.covariance.weights @ self.corrections)
        return Fit(self.setup.redundancy, float(vtpv) if self.setup.redundancy else 0.0)

    @cached_property
    def residuals(self) -> Floats:
        """With the station stage's part."""
        return self.corrections + (self.model.observations.value - self.setup.observed)

    @cached_property
    def cofactors(self) -> Cofactors:
        return Cofactors(self.normals.factor, self.normals.datum)

    @cached_property
    def reliability(self) -> Reliability:
        announce(f"{self.model.stage}: precision and reliability")
        return reliability(self.model, self.normals.design, self.cofactors)


def _task(setup: Setup) -> ConditionTask:
    settings = setup.survey.project.settings
    return ConditionTask(
        model=setup.model,
        observed=setup.observed,
        merged=setup.merged,
        adjusted_covariance=setup.adjusted_covariance,
        redundancy=setup.redundancy,
        group_size=setup.settings.group_size,
        confidence=settings.statistics.confidence,
        max_iterations=settings.network.max_iterations,
        fit_state=setup.solver.fit,
    )


def plan_stage(setup: Setup) -> Choice:
    return choose_method(setup, _task(setup))


def solve_stage(setup: Setup, trial: bool = False) -> Solution:
    """A trial, as in the search for blunders, always goes by parameters."""
    choice = Choice("a trial") if trial else plan_stage(setup)
    if choice.conditions is not None:
        try:
            return _by_conditions(setup, choice)
        except AdjustmentError:
            if setup.settings.method == "conditions":
                raise
            choice = Choice("conditions would be cheaper, but their iteration did not close")
    solver, model = setup.solver, setup.model
    state = solver.fit(model.observations.value, model.start)
    return Solution(setup, choice, state, solver.normals, model.misfit(state), solver.iterations)


def _by_conditions(setup: Setup, choice: Choice) -> Solution:
    """The correlates give the residuals; coordinates then follow from the adjusted values."""
    solver, model = setup.solver, setup.model
    assert choice.conditions is not None
    factors = setup.system.symbolic.bytes + choice.conditions.bytes
    require_memory(len(setup.survey.active), factors)
    announce(f"{model.stage}: correlates")
    found = adjust_by_conditions(_task(setup), choice.conditions)
    adjusted = model.observations.value + found.residuals
    state = solver.fit(adjusted, model.start)
    gaps = np.abs(model.observing(adjusted).misfit(state)) / np.sqrt(model.covariance.variance)
    if gaps.max() > _CLOSES * max(1.0, np.sqrt(found.vtpv / setup.redundancy)):
        worst = setup.survey.project.describe(model.rows[gaps.argmax()])
        raise AdjustmentError(
            f"The {model.stage} stage's conditions do not close the figure at the {worst}."
            " Use `method: parameters`."
        )
    return Solution(setup, choice, state, solver.normals, found.residuals, found.iterations, found)


def group_of_rows(solution: Solution) -> Ints:
    """By parameters, a row belongs to the first group that eliminates one of its unknowns."""
    tree, design = solution.setup.system.symbolic.tree, solution.normals.design
    group = np.full(design.shape[0], len(tree.parent) - 1)
    filled = np.diff(design.indptr) > 0
    if filled.any():
        starts = design.indptr[:-1][filled]
        group[filled] = np.minimum.reduceat(tree.group_of[design.indices], starts)
    return group
