"""Adjustment by conditions, in groups after Gauß and Krüger (Iwanow 1960).

The correlates give the residuals, their tests and the weights of functions. Coordinates need the
observation equations, so those are solved too, and each method checks the other.
"""

import math
from dataclasses import astuple, dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Sparse
from geopipe.arrays.matrices import scaled_rows
from geopipe.errors import AdjustmentError
from geopipe.model.estimation.reliability import Reliability, reliability
from geopipe.model.problem import Problem
from geopipe.planning.conditions.further_unknowns import FurtherUnknowns
from geopipe.planning.conditions.independence.algebraic import factor_of
from geopipe.planning.grouping import GroupedConditions
from geopipe.planning.listing import ConditionList, GroupList
from geopipe.progress import announce
from geopipe.records import record
from geopipe.solving import Correlates, Factor, solve_conditions
from geopipe.stages.by_parameters import Solution

_SETTLED = 1e-6  # of a sigma: the last change of any correction
_ROUNDING = 1e-4  # a change this small that no longer shrinks is rounding
AGREES = (
    1e-3  # how far the methods may differ: in a residual over its sigma, or a redundancy number
)
_SURPLUS_WEIGHT = 0.01


@record
class Corrections:
    """What the conditions add to the problem's values."""

    residuals: Floats
    primary: Floats  # what group I asks for by itself
    coefficients: Sparse  # B, at the adjusted values
    correlates: Correlates
    iterations: int

    @property
    def secondary(self) -> Floats:
        return self.residuals - self.primary


@dataclass(frozen=True)
class Control:
    """Bounds on the differences between the two methods."""

    residuals: float  # in sigmas
    redundancy_numbers: float

    @classmethod
    def bounding(cls, *differences: float) -> "Control":
        """The next powers of ten, and none so small that it would differ between machines.

        >>> Control.bounding(3e-9, 2e-4)
        Control(residuals=1e-05, redundancy_numbers=0.001)
        """
        return cls(*(float(f"1e{math.ceil(math.log10(max(each, 1e-5)))}") for each in differences))

    def __str__(self) -> str:
        residuals, numbers = (np.format_float_positional(each, trim="-") for each in astuple(self))
        return f"residuals agree within {residuals} sigma, and redundancy numbers within {numbers}"


@record
class ConditionSolution(Solution):
    by_correlates: Corrections
    residual_gap: float

    @cached_property
    def _reliabilities(self) -> tuple[Reliability, Reliability]:
        announce(f"{self.problem.stage}: precision and reliability")
        by_parameters = reliability(self.problem, self.normals.design, self.cofactors)
        numbers, variance = redundancy_numbers(self.problem, self.by_correlates)
        return Reliability(numbers, variance, by_parameters.shift), by_parameters

    @cached_property
    def reliability(self) -> Reliability:
        return self._reliabilities[0]

    @property
    def control(self) -> Control:
        ours, theirs = self._reliabilities
        return Control.bounding(
            self.residual_gap, np.abs(ours.redundancy - theirs.redundancy).max()
        )

    @cached_property
    def _functions(self) -> "FunctionVariance":
        return FunctionVariance(self.problem, self.normals.design, self.by_correlates)

    def variances(self, gradients: Sparse) -> Floats:
        """By the conditions, but for functions that depend on a free datum: no observation does.

        Further unknowns, such as set-up errors, leave all functions to the observation equations.
        """
        if len(FurtherUnknowns(self.problem)):
            return self.cofactors.variances(gradients)
        variances, on_datum = np.zeros(gradients.shape[0]), self.normals.datum.decides(gradients)
        variances[on_datum] = self.cofactors.variances(gradients[np.flatnonzero(on_datum)])
        if len(others := np.flatnonzero(~on_datum & (np.diff(gradients.indptr) > 0))):
            variances[others] = self._functions.of(gradients[others])
        return variances

    def list_conditions(self) -> tuple[ConditionList, ...]:
        transformed = self.by_correlates.correlates.transformed
        return self.step.list_conditions(self.survey, self.problem, self.state, transformed)

    def list_groups(self) -> GroupList:
        return replace(self.step.groups, vtpv=self.by_correlates.correlates.shares)


def solve_by_conditions(solution: Solution) -> ConditionSolution:
    """Solve the step's conditions. Raises AdjustmentError if they disagree with this solution."""
    problem = solution.problem
    conditions = solution.step.conditions
    project = solution.survey.project
    assert conditions is not None
    limit = project.settings.network.max_iterations
    found = correct(problem, conditions, solution.state, limit)
    gaps = np.abs(found.residuals - solution.corrections) / np.sqrt(problem.covariance.variance)
    if gaps.max() > AGREES * max(1.0, solution.fit.sigma0):
        raise AdjustmentError(
            f"The {problem.stage} stage's conditions do not close the figure at the"
            f" {project.describe(problem.rows[gaps.argmax()])}. Use `method: parameters`."
        )
    shared = {each.name: getattr(solution, each.name) for each in fields(solution)}
    shared |= {"corrections": found.residuals}
    return ConditionSolution(**shared, by_correlates=found, residual_gap=float(gaps.max()))


def correct(
    problem: Problem, conditions: GroupedConditions, state: Floats, limit: int
) -> Corrections:
    """Solve B v + w = 0 for the correlates, and linearise anew until the corrections settle.

    The first linearisation is at the values that the state gives. They make a possible figure,
    which observed values with a blunder among them need not. Named figures need no more of the
    state than that; algebraic conditions need it to be the adjusted one.
    """
    equations, covariance = conditions.equations, problem.covariance_among(conditions.rows)
    further, sigma = FurtherUnknowns(problem, state), np.sqrt(problem.covariance.variance)
    linear = bool(equations.linear.all())
    residuals, change = np.zeros(len(sigma)) if linear else problem.misfit(state), np.inf
    amounts, bare_state = further.amounts, further.bare_state(state)

    def corrections_of(correlates: Floats) -> Floats:
        load = sparse.csr_array((coefficients.T @ correlates)[:, None])
        return np.asarray(problem.covariance_times(load).toarray().ravel())

    for iteration in range(1, limit + 1):
        announce(f"{problem.stage}: correlates, iteration {iteration}")
        values = further.bare_values(residuals, amounts)
        coefficients, misclosures = equations.linearise(further.bare, values, bare_state)
        coefficients = further.as_observed(coefficients)
        by_further = coefficients @ further.effects
        misclosures = misclosures - coefficients @ residuals + by_further @ amounts
        found = _solve(conditions, coefficients, covariance, misclosures, further, by_further)
        if found is None:
            raise _failure(problem, "have become dependent on each other")
        amounts = np.empty(len(further))
        amounts[~further.free] = found.residuals[len(conditions.rows) :]
        amounts[further.free] = found.unknowns
        previous, residuals = residuals, corrections_of(found.correlates)
        before, change = change, float(np.abs((residuals - previous) / sigma).max())
        size = max(1.0, float(np.abs(residuals / sigma).max()))
        if linear or change < _SETTLED * size or before / 2 < change < _ROUNDING * size:
            primary = corrections_of(found.primary_correlates)
            return Corrections(residuals, primary, coefficients, found, iteration)
    raise _failure(problem, f"have not settled after {limit} iterations")


def _solve(
    conditions: GroupedConditions,
    coefficients: Sparse,
    covariance: Sparse,
    misclosures: Floats,
    further: FurtherUnknowns,
    by_further: Sparse,
) -> Correlates | None:
    """A further unknown with a sigma is one more observation, with the coefficients -B C."""
    if not (np.isfinite(coefficients.data).all() and np.isfinite(misclosures).all()):
        return None
    narrow, known = sparse.csr_array(coefficients[:, conditions.rows]), ~further.free
    if known.any():
        narrow = sparse.hstack([narrow, -by_further[:, known]], format="csr")
        beforehand = sparse.diags_array(further.sigma[known] ** 2)
        covariance = sparse.block_diag([covariance, beforehand], format="csr")
    free = by_further[:, further.free].toarray()
    found = solve_conditions(narrow, covariance, misclosures, conditions.symbolic, 1e-14, free)
    return None if len(found.dependent) else found


def _failure(problem: Problem, what: str) -> AdjustmentError:
    return AdjustmentError(
        f"The conditions of the {problem.stage} stage {what}. Look for a blunder among the"
        " misclosures of `geopipe plan`, or use `method: parameters`."
    )


def redundancy_numbers(problem: Problem, found: Corrections) -> tuple[Floats, Floats]:
    """The diagonals of Qvv P and P Qvv P, with Qvv = Q Bᵀ N⁻¹ B Q, and the station stage's part."""
    transposed, weights = sparse.csr_array(found.coefficients.T), problem.covariance.weights
    spread, merged = problem.covariance_times(transposed), problem.merged
    # Outside the stations P Q is the identity, and forming it would only add rounding errors.
    weighted = scaled_rows(transposed, ~merged) + scaled_rows(weights, merged) @ spread
    numbers = found.correlates.variance_removed(spread, weighted, of_single_rows=True)
    variance = numbers * weights.diagonal()
    if problem.covariance.correlation is not None:
        variance = found.correlates.variance_removed(weighted, weighted, of_single_rows=True)
    if before := problem.handed_on:
        return numbers + before.redundancy_numbers, variance + before.weighted_variance
    return numbers, variance


@record
class FunctionVariance:
    """Functions of the unknowns, weighted as functions f of the observations with fᵀ A = g.

    Any such f has the same variance after the adjustment. This one leans on the first rows that
    reach each unknown, as a computation from the necessary observations would. The others get a
    slight weight, as errors would otherwise grow exponentially across a large network.
    """

    problem: Problem
    design: Sparse
    found: Corrections

    @cached_property
    def _necessary(self) -> tuple[Sparse, Factor]:
        by_unknown = sparse.csc_array(self.design)
        by_unknown.sort_indices()
        weight = np.full(self.design.shape[0], _SURPLUS_WEIGHT)
        weight[by_unknown.indices[by_unknown.indptr[:-1][np.diff(by_unknown.indptr) > 0]]] = 1
        weighted = scaled_rows(self.design, weight / self.problem.covariance.variance)
        return weighted, factor_of(self.design.T @ weighted)

    def of(self, gradients: Sparse) -> Floats:
        (weighted, factor), wanted = self._necessary, gradients.T.toarray()
        dense = weighted @ factor.solve(wanted)
        functions = sparse.csr_array(
            dense + weighted @ factor.solve(wanted - self.design.T @ dense)
        )
        spread = self.problem.covariance_times(functions)
        coupling = sparse.csr_array((self.found.coefficients @ spread).T)
        removed = self.found.correlates.variance_removed(coupling, coupling)
        return np.asarray(np.maximum(functions.multiply(spread).sum(axis=0) - removed, 0))
