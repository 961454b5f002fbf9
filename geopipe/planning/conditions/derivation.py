"""Derives a complete and independent set of conditions from a model."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Mask, Sparse
from geopipe.arrays.matrices import stacked
from geopipe.errors import AdjustmentError
from geopipe.network.model import Model
from geopipe.planning.conditions.cost import refuse_dense
from geopipe.planning.conditions.figures.batch import Figures, evaluate
from geopipe.planning.conditions.figures.families import linear_figures, nonlinear_figures
from geopipe.planning.conditions.independence.algebraic import Algebraic
from geopipe.planning.conditions.independence.selection import select
from geopipe.planning.conditions.independence.sweep import Sweep
from geopipe.planning.conditions.quantities.lines import Plane

_JITTER = 3e-4  # of a point's shortest line


@dataclass(frozen=True, eq=False)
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
        return np.concatenate([*named, np.full(len(self.algebraic), self.plane.model.linear)])

    def linearise(self, values: Floats, state: Floats) -> tuple[Sparse, Floats]:
        """Coefficients and misclosures at these values. `state` must nearly fit the values."""
        named = evaluate(self.named, values)
        coefficients, misclosures = named.slope, named.value
        if len(self.algebraic):
            rows, closures = self.algebraic_at(values, state)
            coefficients = stacked([coefficients, rows], len(values))
            misclosures = np.append(misclosures, closures)
        return sparse.csr_array(coefficients.multiply(self.pattern)), misclosures

    def algebraic_at(self, values: Floats, state: Floats) -> tuple[Sparse, Floats]:
        model = self.plane.model
        design, misfit = model.observing(values).linearise(state)
        rows = self.algebraic.coefficients if model.linear else self.algebraic.at(design)
        return rows, -(rows @ misfit)


def computed_values(model: Model, state: Floats) -> Floats:
    """The values that the observations would have if the state were true."""
    return model.observing(np.zeros(len(model.rows))).misfit(state)


def derive_conditions(model: Model, merged: Mask, redundancy: int) -> ConditionSet:
    plane = Plane(model, _general_position(model))
    sweep, fitting = Sweep(plane), computed_values(model, plane.state)
    linear = linear_figures(plane, merged, complete=True)
    named = [batch for batch in linear if not batch.at_station]
    algebraic = sparse.csr_array((0, len(model.rows)))
    missing = redundancy - sum(map(len, named))
    if missing > 0:
        chosen, algebraic = select(sweep, merged, named, nonlinear_figures(plane), fitting, missing)
        named += chosen
    pattern = stacked([evaluate(named, fitting).slope, algebraic], len(model.rows))
    pattern.eliminate_zeros()
    pattern.data[:] = 1
    if pattern.shape[0] != redundancy:
        raise AdjustmentError(
            f"The {model.stage} stage has {pattern.shape[0]} independent conditions but"
            f" {redundancy} redundant observations. Use `method: parameters`."
        )
    refuse_dense(pattern)
    at_stations = [batch for batch in linear if batch.at_station]
    return ConditionSet(plane, at_stations, named, Algebraic(algebraic, sweep.scale), pattern)


def _general_position(model: Model) -> Floats:
    """The approximations, moved a little so that no points line up by accident.

    Three points in an exact line have a relation among their distances that holds nowhere else.
    """
    if model.linear:
        return model.start
    plane = Plane(model, model.start)
    lines = plane.observed_lines
    shortest = np.full(model.point_count, np.inf)
    for end in (lines.tail, lines.head):
        np.minimum.at(shortest, end, plane.distance(lines.tail, lines.head))
    reach = np.where(np.isfinite(shortest), shortest, 0).repeat(3) * _JITTER
    shift = np.zeros(len(model.start))
    shift[: len(reach)] = reach * np.random.default_rng(0).uniform(-1, 1, len(reach))
    return model.start + shift * model.unknown
