"""Derives a complete and independent set of conditions from a problem."""

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Mask, Sparse
from geopipe.arrays.matrices import stacked
from geopipe.errors import AdjustmentError
from geopipe.model.problem import Problem
from geopipe.planning.conditions.cost import refuse_dense
from geopipe.planning.conditions.figures.batch import Figures, evaluate
from geopipe.planning.conditions.figures.families import linear_figures, nonlinear_figures
from geopipe.planning.conditions.further_unknowns import FurtherUnknowns
from geopipe.planning.conditions.independence.algebraic import Algebraic
from geopipe.planning.conditions.independence.selection import select
from geopipe.planning.conditions.independence.sweep import Sweep
from geopipe.planning.conditions.quantities.lines import Plane
from geopipe.records import record

_JITTER = 3e-4  # of a point's shortest line


@record
class ConditionSet:
    """The network's conditions are its named figures in order, then the algebraic ones."""

    plane: Plane
    at_stations: list[Figures]
    named: list[Figures]
    algebraic: Algebraic
    pattern: Sparse  # ones wherever a coefficient can stand

    @property
    def linear(self) -> Mask:
        named = [np.full(len(batch), batch.linear) for batch in self.named]
        return np.concatenate([*named, np.full(len(self.algebraic), self.plane.problem.linear)])

    def linearise(self, problem: Problem, values: Floats, state: Floats) -> tuple[Sparse, Floats]:
        """Coefficients and misclosures at these values. `state` must nearly fit the values.

        The problem is a bare one, and may be of a later round than the conditions were derived in.
        """
        named = evaluate(self.named, values)
        exact, misclosures, adapted = named.slope, named.value, self.algebraic
        if problem.linear and len(problem.unknowns) > 1:
            # The factors that cancel refraction depend on the lengths, which each round changes.
            every = stacked([exact, adapted.coefficients], len(values))
            exact = exact[:0]
            misclosures = misclosures[:0]
            adapted = Algebraic(every, adapted.scale)
        coefficients = exact
        if len(adapted):
            design, misfit = problem.observing(values).linearise(state)
            constant = problem.linear and len(problem.unknowns) == 1
            rows = adapted.coefficients if constant else adapted.at(design)
            coefficients = stacked([exact, rows], len(values))
            misclosures = np.append(misclosures, -(rows @ misfit))
        return sparse.csr_array(coefficients.multiply(self.pattern)).sorted_indices(), misclosures


def computed_values(problem: Problem, state: Floats) -> Floats:
    """The values that the observations would have if the state were true."""
    return problem.observing(np.zeros(len(problem.rows))).misfit(state)


def derive_conditions(problem: Problem, redundancy: int) -> ConditionSet:
    """There is one condition more than the redundancy for each free further unknown."""
    further = FurtherUnknowns(problem)
    problem, redundancy, merged = further.bare, redundancy + int(further.free.sum()), problem.merged
    plane = Plane(problem, _general_position(problem))
    sweep, fitting = Sweep(plane), computed_values(problem, plane.state)
    linear = linear_figures(plane, merged, complete=True)
    named = [batch for batch in linear if not batch.at_station]
    algebraic = sparse.csr_array((0, len(problem.rows)))
    missing = redundancy - sum(map(len, named))
    if missing > 0:
        chosen, algebraic = select(sweep, merged, named, nonlinear_figures(plane), fitting, missing)
        named += chosen
    pattern = stacked([evaluate(named, fitting).slope, algebraic], len(problem.rows))
    pattern.eliminate_zeros()
    pattern.data[:] = 1
    if pattern.shape[0] != redundancy:
        raise AdjustmentError(
            f"The {problem.stage} stage has {pattern.shape[0]} independent conditions but"
            f" {redundancy} redundant observations. Use `method: parameters`."
        )
    refuse_dense(pattern)
    at_stations = [batch for batch in linear if batch.at_station]
    return ConditionSet(plane, at_stations, named, Algebraic(algebraic, sweep.scale), pattern)


def _general_position(problem: Problem) -> Floats:
    """The approximations, moved a little so that no points line up by accident.

    Three points in an exact line have a relation among their distances that holds nowhere else.
    """
    if problem.linear:
        return problem.start
    plane = Plane(problem, problem.start)
    lines = plane.observed_lines
    shortest = np.full(problem.point_count, np.inf)
    for end in (lines.tail, lines.head):
        np.minimum.at(shortest, end, plane.distance(lines.tail, lines.head))
    reach = np.where(np.isfinite(shortest), shortest, 0).repeat(3) * _JITTER
    shift = np.zeros(len(problem.start))
    shift[: len(reach)] = reach * np.random.default_rng(0).uniform(-1, 1, len(reach))
    return problem.start + shift * problem.unknown
