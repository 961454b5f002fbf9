"""The normal equations of a model, and Gauß-Newton iteration on them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Sparse
from geopipe.errors import AdjustmentError
from geopipe.network.datum import Datum, Part, close_datum, families, free_parts
from geopipe.network.model import Model
from geopipe.network.survey import Survey
from geopipe.planning.unknowns import group_unknowns, normal_pattern
from geopipe.progress import announce
from geopipe.solving import Factor, Symbolic, analyse, factorise

_SMALL_STEP = 1e-6  # m; what is left after such a step is far smaller still
_STALE = 1e-6  # a relative change of the derivatives that calls for a new factor
_HALVINGS = 12


class NotConverged(AdjustmentError):
    """The iteration of the network stage found no solution."""


@dataclass(frozen=True, eq=False)
class System:
    """What stays the same through all iterations."""

    model: Model
    symbolic: Symbolic
    parts: list[Part]  # those with a datum defect
    family: Ints
    reference: Floats  # for each unknown, the value from which the datum counts its shift

    @property
    def defect(self) -> int:
        return sum(part.defect for part in self.parts)

    @property
    def redundancy(self) -> int:
        return len(self.model.rows) - self.model.size + self.defect


@dataclass(frozen=True, eq=False)
class Normals:
    """Aᵀ P A at one state, with the datum's pins held, and its factor."""

    state: Floats
    design: Sparse
    matrix: Sparse
    factor: Factor
    datum: Datum


def analyse_system(survey: Survey, model: Model, design: Sparse, group_size: int | None) -> System:
    announce(f"{model.stage}: partition into groups")
    pattern = normal_pattern(model, design)
    symbolic = analyse(pattern, group_unknowns(model, pattern, group_size))
    parts = free_parts(model, design, survey.project.points)
    reference = np.concatenate([survey.reference.ravel(), model.extras(model.start)])
    reference = np.where(np.isnan(reference), model.start, reference)[model.unknown]
    return System(model, symbolic, parts, families(model, pattern, parts), reference)


def form_normals(
    system: System, state: Floats, design: Sparse, weights: Sparse | None = None
) -> Normals:
    announce(f"{system.model.stage}: factorisation")
    weights = system.model.covariance.weights if weights is None else weights
    matrix = design.T.tocsr() @ (weights @ design)
    datum = close_datum(system.model, state, design, system.parts, system.family)
    parts = design, weights
    if len(datum.pins):
        diagonal = matrix.diagonal()
        stiffness = np.where(diagonal[datum.pins] > 0, diagonal[datum.pins], diagonal.max() or 1.0)
        places = np.arange(len(stiffness)), datum.pins
        held = sparse.csr_array((np.sqrt(stiffness), places), (len(stiffness), len(diagonal)))
        matrix = sparse.csr_array(matrix + held.T @ held)
        parts = (
            sparse.vstack([design, held], format="csr"),
            sparse.block_diag([weights, sparse.eye_array(len(stiffness))], format="csr"),
        )
    matrix.sort_indices()
    return Normals(state, design, matrix, factorise(system.symbolic, matrix, parts=parts), datum)


def newton_step(system: System, normals: Normals, state: Floats, gradient: Floats) -> Floats:
    """The change of the unknowns, in the datum."""
    step = -normals.factor.solve(gradient)
    return step - normals.datum.excess(state[system.model.unknown] + step - system.reference)


def advanced(model: Model, state: Floats, step: Floats) -> Floats:
    state = state.copy()
    state[model.unknown] += step
    return state


class Solver:
    """Fits states to values. It alone holds the latest factor, so that two are never in memory."""

    def __init__(self, system: System, design: Sparse, limit: int) -> None:
        self.system, self.limit, self.iterations = system, limit, 0
        self.normals = form_normals(system, system.model.start, design)

    def fit(self, values: Floats, state: Floats) -> Floats:
        """The state that fits these values best. `normals` then hold at that state."""
        model = self.system.model.observing(values)
        design, misfit = model.linearise(state)
        for steps_taken in range(self.limit + 1):
            if not np.isfinite(design.data).all():
                raise NotConverged("two points ran into each other")
            if _drift(design, self.normals.design) > _STALE:
                del self.normals
                self.normals = form_normals(self.system, state, design)
            announce(f"{model.stage}: iteration {steps_taken + 1}")
            gradient = design.T @ (model.covariance.weights @ misfit)
            step = newton_step(self.system, self.normals, state, gradient)
            moved = np.abs(step[model.axis_of_column >= 0]).max(initial=0)
            # Rounding alone moves the end of a long chain, so the sigmas judge the step too.
            seen = step @ (self.normals.matrix @ step) / max(len(misfit), 1)
            if seen < 1e-10 or (moved < _SMALL_STEP and seen < 1e-4):
                self.iterations = max(steps_taken, 1)
                return advanced(model, state, step)
            state, design, misfit = _descend(model, state, step, misfit)
        raise NotConverged(f"after {self.limit} iterations a point still moves by {moved:.3g} m")


def _descend(
    model: Model, state: Floats, step: Floats, misfit: Floats
) -> tuple[Floats, Sparse, Floats]:
    """Take as much of the step as does not worsen the fit, and linearise there."""
    weights = model.covariance.weights
    allowed = misfit @ (weights @ misfit) * (1 + 1e-9) + 1e-4 * len(misfit)
    for halvings in range(_HALVINGS):
        trial = advanced(model, state, step / 2**halvings)
        design, misfit = model.linearise(trial)
        if misfit @ (weights @ misfit) <= allowed:
            return trial, design, misfit
    raise NotConverged("no step improves the fit")


def rounding_error(system: System, normals: Normals) -> float:
    """The share by which the factor misjudges the variance of the network's weakest motions."""
    coordinate = system.model.axis_of_column >= 0
    if not coordinate.any():
        return 0.0
    load = coordinate * (1 + np.sin(np.arange(len(coordinate)) ** 2.0))  # any will bend it there
    load -= normals.datum.dual_excess(load)
    motion = normals.factor.solve(load)
    change = normals.design @ motion
    by_factor, by_design = motion @ load, change @ (system.model.covariance.weights @ change)
    return float(abs(by_design / by_factor - 1)) if by_factor > 1e-30 else 0.0


def _drift(design: Sparse, earlier: Sparse) -> float:
    """The largest change of a row's derivatives, as a share of those that changed."""
    starts = design.indptr[:-1][np.diff(design.indptr) > 0]
    change = np.abs(design.data - earlier.data)
    if not change.any():
        return 0.0
    size = np.maximum.reduceat(np.abs(design.data) * (change > 0), starts)
    return float(np.max(np.maximum.reduceat(change, starts) / np.maximum(size, 1e-6)))
