"""Adjustment by conditions, in groups after Gauß and Krüger (Iwanow 1960)."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Mask, Sparse
from geopipe.errors import AdjustmentError
from geopipe.network.model import Model
from geopipe.planning.conditions import ConditionSet, derive_conditions
from geopipe.planning.conditions.misclosures import (
    Closures,
    closures_of,
    listed,
    sigmas,
    station_closures,
)
from geopipe.planning.conditions.quantities.differences import points_of_rows
from geopipe.planning.grouping import group_conditions
from geopipe.planning.listing import ConditionList, GroupList
from geopipe.progress import announce
from geopipe.solving import Correlates, Symbolic, analyse, condition_pattern, solve_conditions
from geopipe.stages.propagation import HandedOn, in_observations

_SETTLED = 1e-6  # of a sigma: the last change of any correction
_ROUNDING = 1e-4  # a change this small that no longer shrinks is rounding


@dataclass(frozen=True, eq=False)
class ConditionTask:
    """A stage to be adjusted by conditions. The model has the values after the station stage."""

    model: Model
    observed: Floats  # the values before the station stage
    merged: Mask  # the rows that the station stage adjusted
    adjusted_covariance: Callable[[Ints], Sparse]  # of some rows, after the station stage
    redundancy: int  # the stage's own, without that of the station stage
    group_size: int | None
    confidence: float
    max_iterations: int
    fit_state: Callable[[Floats, Floats], Floats]  # (values, state to start from) -> state


@dataclass(frozen=True, eq=False)
class ConditionPlan:
    equations: ConditionSet
    rows: Ints  # those that the conditions use
    covariance: Sparse  # of these rows
    symbolic: Symbolic
    closures: list[Closures]
    confidence: float

    @cached_property
    def conditions(self) -> tuple[ConditionList, ...]:
        return listed(self.closures, self.confidence, self.symbolic.tree.group_of)

    @property
    def groups(self) -> GroupList:
        tree = self.symbolic.tree
        return GroupList(tree.parent, tree.sizes, np.full(len(tree), np.nan))

    @property
    def flops(self) -> float:
        return float(self.symbolic.flops)

    @property
    def bytes(self) -> int:
        return int(self.symbolic.bytes)


@dataclass(frozen=True, eq=False)
class ConditionSolution:
    """Corrections to the model's values, one for each row."""

    residuals: Floats
    primary: Floats
    secondary: Floats
    vtpv: float
    iterations: int
    conditions: tuple[ConditionList, ...]
    groups: GroupList
    variance_of: Callable[[Sparse], Floats]  # gradients by the model's unknowns, one row each


def plan_conditions(task: ConditionTask) -> ConditionPlan:
    """Derive the conditions, list their misclosures and put them into groups."""
    model = task.model
    equations = derive_conditions(model, task.merged, task.redundancy)
    rows = np.unique(equations.pattern.indices).astype(np.int64)
    pattern, covariance = equations.pattern[:, rows], task.adjusted_covariance(rows)
    tree = group_conditions(pattern, covariance, equations.linear, task.group_size)
    symbolic = analyse(condition_pattern(pattern, covariance), tree)
    values = model.observations.value
    closures = [
        *station_closures(model, equations.at_stations, task.observed),
        *closures_of(model, model.stage, equations.named, values, task.adjusted_covariance, True),
        *_algebraic_closures(task, equations),
    ]
    return ConditionPlan(equations, rows, covariance, symbolic, closures, task.confidence)


def _algebraic_closures(task: ConditionTask, equations: ConditionSet) -> list[Closures]:
    """An algebraic condition has no natural unit, so its misclosure is given in its own sigmas."""
    model, count = task.model, len(equations.algebraic)
    if not count:
        return []
    values, state = model.observations.value, model.start
    if not model.linear and not np.isnan(values).any():
        # Rough approximations would falsify the misclosure, but a plan must survive a blunder.
        with suppress(AdjustmentError):
            state = task.fit_state(values, state)
    coefficients, misclosure = equations.algebraic_at(values, state)
    sigma = sigmas(coefficients, task.adjusted_covariance)
    points, place = points_of_rows(model, coefficients), np.arange(task.redundancy)[-count:]
    ratio = misclosure / np.maximum(sigma, 1e-300)
    return [Closures(model.stage, "algebraic", "number", points, ratio, np.ones(count), place)]


def adjust_by_conditions(task: ConditionTask, plan: ConditionPlan) -> ConditionSolution:
    """Solve B v + w = 0 for the correlates, and linearise anew until the corrections settle.

    The first linearisation is at the values that the approximate coordinates give. They make a
    possible figure, which observed values with a blunder among them need not.
    """
    model, equations = task.model, plan.equations
    values, sigma = model.observations.value, np.sqrt(model.covariance.variance)
    handed_on = HandedOn(model, task.merged, equations.plane)
    linear, state = bool(equations.linear.all()), model.start
    residuals = np.zeros(len(values)) if linear else model.misfit(state)
    change = np.inf
    for iteration in range(1, task.max_iterations + 1):
        announce(f"{model.stage}: correlates, iteration {iteration}")
        coefficients, misclosures = equations.linearise(values + residuals, state)
        found = _solve(task, plan, coefficients, misclosures - coefficients @ residuals)
        previous, residuals = residuals, handed_on.times(coefficients.T @ found.correlates)
        before, change = change, float(np.abs((residuals - previous) / sigma).max())
        size = max(1.0, float(np.abs(residuals / sigma).max()))
        if linear or change < _SETTLED * size or before / 2 < change < _ROUNDING * size:
            break
        if len(equations.algebraic):
            state = task.fit_state(values + residuals, state)
    else:
        raise AdjustmentError(
            f"The conditions of the {model.stage} stage have not settled after"
            f" {task.max_iterations} iterations. Look for a blunder among the misclosures of"
            " `geopipe plan`, or use `method: parameters`."
        )

    def variance_of(gradients: Sparse) -> Floats:
        at = task.fit_state(values + residuals, state)
        functions = in_observations(model, at, gradients)
        return _reduced_variance(functions, handed_on, coefficients, found)

    primary = handed_on.times(coefficients.T @ _primary_correlates(found, plan))
    tree = plan.symbolic.tree
    return ConditionSolution(
        residuals=residuals,
        primary=primary,
        secondary=residuals - primary,
        vtpv=float(found.shares.sum()),
        iterations=iteration,
        conditions=listed(plan.closures, task.confidence, tree.group_of, _transformed(found, plan)),
        groups=GroupList(tree.parent, tree.sizes, found.shares),
        variance_of=variance_of,
    )


def _solve(
    task: ConditionTask, plan: ConditionPlan, coefficients: Sparse, misclosures: Floats
) -> Correlates:
    if np.isfinite(coefficients.data).all() and np.isfinite(misclosures).all():
        narrow = sparse.csr_array(coefficients[:, plan.rows])
        found = solve_conditions(narrow, plan.covariance, misclosures, plan.symbolic, 1e-14)
        if not len(found.dependent):
            return found
    raise AdjustmentError(
        f"The conditions of the {task.model.stage} stage have become dependent on each other."
        " Look for a blunder among the misclosures of `geopipe plan`, or use `method: parameters`."
    )


def _primary_correlates(found: Correlates, plan: ConditionPlan) -> Floats:
    """Those of Iwanow's (4): what the leaves of the tree ask for by themselves."""
    tree = plan.symbolic.tree
    in_leaf = tree.leaves[tree.group_of]
    reduced = found.factor.forward(found.transformed * in_leaf)[1]
    return -found.factor.backward(reduced * in_leaf)


def _transformed(found: Correlates, plan: ConditionPlan) -> Floats:
    """In the units of the listing, where an algebraic condition is divided by its sigma."""
    named = len(found.transformed) - len(plan.equations.algebraic)
    sigma = sigmas(found.coefficients[named:], lambda rows: plan.covariance[rows][:, rows])
    return found.transformed / np.append(np.ones(named), sigma)


def _reduced_variance(
    functions: Floats, handed_on: HandedOn, coefficients: Sparse, found: Correlates
) -> Floats:
    """Iwanow's (18): the variance before the adjustment, less what each condition takes off."""
    spread = handed_on.times(functions)
    taken = (found.factor.forward(coefficients @ spread)[1] ** 2).sum(axis=0)
    return np.asarray(np.maximum((functions * spread).sum(axis=0) - taken, 0))
