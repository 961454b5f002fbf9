"""Adjustment by parameters: Gauß-Newton iteration on the observation equations."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from geopipe.arrays import Floats, Ints, Mask, Sparse, sums
from geopipe.arrays.matrices import picks
from geopipe.errors import AdjustmentError
from geopipe.model.datum import close_datum, with_carriers
from geopipe.model.estimation.cofactors import Cofactors
from geopipe.model.estimation.fit import Fit
from geopipe.model.estimation.normals import LatestNormals, Normals
from geopipe.model.estimation.reliability import Reliability, reliability
from geopipe.model.problem import Problem
from geopipe.planning.listing import ConditionList, GroupList
from geopipe.planning.plan import Step
from geopipe.progress import announce
from geopipe.records import record
from geopipe.survey.survey import Survey

_SMALL_STEP = 1e-6  # m; what is left after such a step is far smaller still
_HALVINGS = 12


class NotConverged(AdjustmentError):
    """The iteration found no solution."""


class Stalled(NotConverged):
    """The steps have stopped shrinking. It keeps the last state, and the step from there."""

    def __init__(self, message: str, state: Floats, step: Floats) -> None:
        super().__init__(message)
        self.state, self.step = state, step


@record
class Solution:
    """One stage, solved. Covariances are a priori."""

    step: Step
    survey: Survey
    problem: Problem  # the step's own, with the values of the last round
    state: Floats
    normals: Normals
    corrections: Floats  # of the problem's values: this stage's part of each residual
    iterations: int

    @cached_property
    def fit(self) -> Fit:
        vtpv = self.problem.vtpv(self.state, self.corrections)
        return Fit(self.step.redundancy, vtpv if self.step.redundancy else 0.0)

    @cached_property
    def residuals(self) -> Floats:
        """With the station stage's part."""
        return self.corrections + (self.problem.observations.value - self.problem.observed)

    @property
    def coordinates(self) -> Floats:
        """(points, 3): the adjusted and the fixed ones; NaN for all others."""
        points = self.survey.project.points
        fixed = np.where(points.fixed, points.coordinates, np.nan)
        return np.where(self.problem.moved, self.problem.coordinates(self.state), fixed)

    @cached_property
    def cofactors(self) -> Cofactors:
        return Cofactors(self.normals.factor, self.normals.datum)

    def covariance(self, of: Ints, datum: Mask | None = None) -> Floats:
        """The full covariance of these entries of the state.

        A fixed coordinate has zeros, and any other entry that this stage did not adjust has NaN.
        `datum` marks, as (points, 3), other coordinates to carry a free datum than the project's.
        """
        problem, normals, cofactors = self.problem, self.normals, self.cofactors
        if datum is not None:
            parts = with_carriers(normals.structure.parts, datum)
            closed = close_datum(
                problem, normals.state, normals.design, parts, normals.datum.component
            )
            cofactors = Cofactors(normals.factor, normals.relaxed(problem, closed))
        column = problem.column[of]
        adjusted = np.flatnonzero(column >= 0)
        matrix = np.zeros((len(of), len(of)))
        wanted = picks(column[adjusted], problem.size)
        matrix[np.ix_(adjusted, adjusted)] = cofactors.covariance(wanted)
        absent = (column < 0) & ~np.isin(of, np.flatnonzero(self.survey.project.points.fixed))
        matrix[absent] = matrix[:, absent] = np.nan
        return matrix

    def variance_of(self, entry: int) -> float:
        """Of one entry of the state; NaN if this stage did not adjust it."""
        column = self.problem.column[[entry]]
        return max(self.cofactors.entries(column, column)[0], 0.0) if column[0] >= 0 else np.nan

    def variances(self, gradients: Sparse) -> Floats:
        """The variance of each function, given as a row of derivatives by the unknowns."""
        return self.cofactors.variances(gradients)

    @cached_property
    def reliability(self) -> Reliability:
        announce(f"{self.problem.stage}: precision and reliability")
        return reliability(self.problem, self.normals.design, self.cofactors)

    def list_conditions(self) -> tuple[ConditionList, ...]:
        return self.step.list_conditions(self.survey, self.problem, self.state)

    def list_groups(self) -> GroupList:
        """A row's share of vtpv goes to the first block that eliminates one of its unknowns."""
        tree, design = self.step.tree, self.normals.design
        if not len(tree):
            return self.step.groups
        group, filled = np.full(design.shape[0], len(tree) - 1), np.diff(design.indptr) > 0
        group[filled] = np.minimum.reduceat(
            tree.group_of[design.indices], design.indptr[:-1][filled]
        )
        shares = self.corrections * (self.problem.covariance.weights @ self.corrections)
        group = np.append(group, tree.group_of[self.problem.priors.indices])
        shares = np.append(shares, self.problem.prior_misfit(self.state) ** 2)
        return replace(self.step.groups, vtpv=sums(group, shares, len(tree)))


def solve_by_parameters(
    step: Step, survey: Survey, problem: Problem, latest: LatestNormals
) -> Solution:
    """Iterate from the problem's start values. The solution's normals hold at its state."""
    state, limit = problem.start, survey.project.settings.network.max_iterations
    if latest.normals and latest.normals.state is state:  # the planner has linearised it there
        design, misfit = latest.normals.design, problem.misfit(state)
    else:
        design, misfit = problem.linearise(state)
    least = np.inf
    for steps_taken in range(limit + 1):
        if not np.isfinite(design.data).all():
            raise NotConverged("two points ran into each other")
        normals = latest.at(problem, state, design)
        announce(f"{problem.stage}: iteration {steps_taken + 1}")
        change = normals.step(problem, state, design.T @ (problem.covariance.weights @ misfit))
        moved = np.abs(change[problem.axis_of_column >= 0]).max(initial=0)
        # Rounding alone moves the end of a long chain, so the sigmas judge the step too.
        seen = normals.energy(change) / max(len(misfit), 1)
        if seen < 1e-10 or (moved < _SMALL_STEP and seen < 1e-4):
            state = problem.advance(state, change)
            iterations = max(steps_taken, 1)
            return Solution(
                step, survey, problem, state, normals, problem.misfit(state), iterations
            )
        del normals  # so that `latest` alone holds the factor
        before, least = state, min(least, moved)
        state, design, misfit = _descend(problem, state, change, misfit)
    message = f"after {limit} iterations a point still moves by {moved:.3g} m"
    raise Stalled(message, before, change) if moved > least else NotConverged(message)


def _descend(
    problem: Problem, state: Floats, change: Floats, misfit: Floats
) -> tuple[Floats, Sparse, Floats]:
    """Take as much of the step as does not worsen the fit, and linearise there."""
    allowed = problem.vtpv(state, misfit) * (1 + 1e-9) + 1e-4 * len(misfit)
    for halvings in range(_HALVINGS):
        trial = problem.advance(state, change / 2**halvings)
        design, misfit = problem.linearise(trial)
        if problem.vtpv(trial, misfit) <= allowed:
            return trial, design, misfit
    raise Stalled("no step improves the fit", state, change)
