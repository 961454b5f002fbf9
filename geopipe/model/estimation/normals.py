"""The normal equations of a problem, and their factor."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Sparse
from geopipe.arrays.matrices import picks, scaled_rows, stacked
from geopipe.model.datum import Datum, Part, close_datum
from geopipe.model.problem import Problem
from geopipe.model.repeats import Repeats
from geopipe.progress import announce
from geopipe.records import record
from geopipe.solving import Factor, Symbolic, factorise

# Relative changes of the derivatives, and of the weights, that call for a new factor.
_STALE_DESIGN, _STALE_WEIGHTS = 1e-6, 1e-9
_ROWS_AT_ONCE = 10_000


@record
class Structure:
    """What the normal equations of a stage have in common at every state and in every round."""

    symbolic: Symbolic  # with the tree of Helmert blocks
    parts: list[Part]  # those with a datum defect
    component: Ints  # of each unknown; neither a part nor an equation joins two components
    reference: Floats  # for each unknown, the value from which the datum counts its shift

    @property
    def defect(self) -> int:
        return sum(part.defect for part in self.parts)


@record
class Normals:
    """Aᵀ P A at one state, with the priors added and the datum's pins held, and its factor."""

    structure: Structure
    state: Floats
    design: Sparse
    weights: Sparse
    repeats: Repeats
    held: Sparse  # the equations of unit weight of the priors and the pins
    diagonals: Floats  # of the matrix: the main one, and that above it with a 0 at the end
    factor: Factor
    datum: Datum

    @cached_property
    def matrix(self) -> Sparse:
        """It is formed again, as few runs need it and it takes as much memory as the inverse."""
        return _with_held(_product(self.repeats, self.design, self.weights), self.held)

    def energy(self, motion: Floats) -> float:
        """xᵀ N x."""
        change, held = self.design @ motion, self.held @ motion
        return float(change @ (self.weights @ change) + held @ held)

    def relaxed(self, problem: Problem, datum: Datum) -> Datum:
        """On a curved frame, the datum with motions that bend so as to change the rows the least.

        What they still change then enters coordinates and sigmas only with its square.
        """
        if not (problem.frame.curved and len(datum.pins)):
            return datum
        strain = self.design.T @ (self.weights @ (self.design @ datum.motions))
        bends = -self.factor.solve(strain)
        overlaps = datum.component_sums(datum.constraints[:, :, None] * bends[:, None, :])
        scaling = np.linalg.inv(np.eye(bends.shape[1]) + overlaps)[datum.component]
        return replace(datum, motions=np.einsum("ui,uij->uj", datum.motions + bends, scaling))

    def step(self, problem: Problem, state: Floats, gradient: Floats) -> Floats:
        """Newton's change of the unknowns, in the datum. The gradient is that of the rows alone."""
        if problem.priors.nnz:
            gradient = gradient + problem.priors.T @ problem.prior_misfit(state)
        if problem.frame.curved:  # the motions change the rows a little, and the datum bears that
            gradient = gradient - self.datum.dual_excess(gradient)
        step = -self.factor.solve(gradient)
        if not len(self.datum.pins):
            return step
        reference = state.copy()
        reference[problem.unknown] = self.structure.reference
        return step - self.datum.excess(problem.subtract(state, reference) + step)


def form_normals(
    problem: Problem, structure: Structure, state: Floats, design: Sparse, weights: Sparse
) -> Normals:
    announce(f"{problem.stage}: factorisation")
    datum = close_datum(problem, state, design, structure.parts, structure.component)
    repeats, held = problem.repeats, problem.priors
    matrix = _product(repeats, design, weights)
    if len(datum.pins):
        diagonal = matrix.diagonal()
        stiffness = np.where(diagonal[datum.pins] > 0, diagonal[datum.pins], diagonal.max() or 1.0)
        pins = scaled_rows(picks(datum.pins, problem.size), np.sqrt(stiffness))
        held = stacked([held, pins], problem.size)
    matrix = _with_held(matrix, held)

    def parts() -> tuple[Sparse, Sparse]:
        both = sparse.block_diag([weights, sparse.eye_array(held.shape[0])], format="csr")
        return stacked([design, held], problem.size), both

    diagonals = np.array([matrix.diagonal(), np.append(matrix.diagonal(1), 0)[: problem.size]])
    factor = factorise(structure.symbolic, matrix, parts=parts)
    normals = Normals(structure, state, design, weights, repeats, held, diagonals, factor, datum)
    return replace(normals, datum=normals.relaxed(problem, datum))


def _product(repeats: Repeats, design: Sparse, weights: Sparse) -> Sparse:
    equations = repeats.once(design)
    # A product's transpose comes with sorted rows, which is quicker than sorting them.
    return (equations.T.tocsr() @ (repeats.pooled(weights) @ equations)).T.tocsr()


def _with_held(matrix: Sparse, held: Sparse) -> Sparse:
    return matrix + sparse.csr_array(held.T @ held) if held.nnz else matrix


@dataclass(eq=False)
class LatestNormals:
    """Keeps a stage's factor for as long as it serves, and drops it before making the next.

    It passes from the planner to the first round, and from there to the following ones, so that
    nothing is factored twice and two factors are never in memory.
    """

    structure: Structure
    normals: Normals | None = None

    def at(self, problem: Problem, state: Floats, design: Sparse) -> Normals:
        weights = problem.covariance.weights
        if self.normals is None or _is_stale(self.normals, design, weights):
            self.normals = None
            self.normals = form_normals(problem, self.structure, state, design, weights)
        return self.normals

    def hand_over(self) -> "LatestNormals":
        """A new keeper of the factor. This one lets go of it."""
        heir, self.normals = LatestNormals(self.structure, self.normals), None
        return heir


def _is_stale(normals: Normals, design: Sparse, weights: Sparse) -> bool:
    if design is not normals.design and _has_drifted(design, normals.design):
        return True
    if weights is normals.weights:
        return False
    change = abs(weights - normals.weights).sum(axis=1)
    return bool((change > _STALE_WEIGHTS * weights.diagonal()).any())


def _has_drifted(design: Sparse, earlier: Sparse) -> bool:
    """Whether a row's derivatives have changed by a notable share of those that changed."""
    offsets = design.indptr[np.append(np.diff(design.indptr) > 0, True)]
    for first in range(0, len(offsets) - 1, _ROWS_AT_ONCE):
        some = offsets[first : first + _ROWS_AT_ONCE + 1]
        now = design.data[some[0] : some[-1]]
        change, size = np.abs(now - earlier.data[some[0] : some[-1]]), np.abs(now)
        if (change > _STALE_DESIGN * size).any():
            size = np.maximum.reduceat(size * (change > 0), some[:-1] - some[0])
            if (change > _STALE_DESIGN * np.maximum(size, 1e-6).repeat(np.diff(some))).any():
                return True
    return False


def rounding_error(problem: Problem, normals: Normals) -> float:
    """The share by which the factor misjudges the variance of the network's weakest motions."""
    coordinate = problem.axis_of_column >= 0
    if not coordinate.any():
        return 0.0
    load = coordinate * (1 + np.sin(np.arange(len(coordinate)) ** 2.0))  # any will bend it there
    load -= normals.datum.dual_excess(load)
    motion = normals.factor.solve(load)
    change = normals.design @ motion
    by_factor, by_design = motion @ load, change @ (normals.weights @ change)
    by_design += np.sum((problem.priors @ motion) ** 2)
    return float(abs(by_design / by_factor - 1)) if by_factor > 1e-30 else 0.0
