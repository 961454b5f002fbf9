"""Derives a complete and independent set of conditions from a model."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Mask, Sparse
from geopipe.errors import AdjustmentError
from geopipe.network.model import Model
from geopipe.planning.conditions.algebraic import Algebraic, Neighbourhoods
from geopipe.planning.conditions.completion import complete
from geopipe.planning.conditions.dual import Dual
from geopipe.planning.conditions.families import linear_figures, nonlinear_figures
from geopipe.planning.conditions.figures import Figures, evaluate
from geopipe.planning.conditions.indexing import offsets_of, picks, row_norms, scaled_rows, stacked, unit_rows
from geopipe.planning.conditions.plane import Plane
from geopipe.planning.conditions.sweep import choose_in_sweep, line_elements, row_scale

_JITTER = 3e-4  # of a point's shortest line
_IDENTITY = 1e-6  # metres of misclosure for a metre of error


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
        """Coefficients and misclosures at these values; algebraic ones need a state near them."""
        named = evaluate(self.named, Dual.observed(values))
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
    """The values that fit a state exactly."""
    return model.observing(np.zeros(len(model.rows))).misfit(state)


def derive_conditions(model: Model, merged: Mask, redundancy: int) -> ConditionSet:
    plane = Plane(model, _general_position(model))
    linear = linear_figures(plane, merged, complete=True)
    named = [batch for batch in linear if not batch.at_station]
    fitting = Dual.observed(computed_values(model, plane.state))
    scale = row_scale(plane)
    algebraic = sparse.csr_array((0, len(scale)))
    missing = redundancy - sum(map(len, named))
    if missing > 0:
        candidates = nonlinear_figures(plane)
        chosen, algebraic = _select(plane, merged, named, candidates, fitting, scale, missing)
        bounds = offsets_of(np.array([len(batch) for batch in candidates], dtype=np.int64))
        for batch, start, end in zip(candidates, bounds, bounds[1:], strict=False):
            named.append(batch.take(chosen[(chosen >= start) & (chosen < end)] - start))
        named = [batch for batch in named if len(batch)]
    pattern = stacked([evaluate(named, fitting).slope, algebraic], len(scale))
    pattern.eliminate_zeros()
    pattern.data[:] = 1
    if pattern.shape[0] != redundancy:
        raise AdjustmentError(
            f"The {model.stage} stage has {pattern.shape[0]} independent conditions but"
            f" {redundancy} redundant observations. Use `method: parameters`."
        )
    at_stations = [batch for batch in linear if batch.at_station]
    return ConditionSet(plane, at_stations, named, Algebraic(algebraic, scale), pattern)


def _select(
    plane: Plane,
    merged: Mask,
    linear: list[Figures],
    candidates: list[Figures],
    fitting: Dual,
    scale: Floats,
    missing: int,
) -> tuple[Ints, Sparse]:
    """The candidates to keep, and the algebraic conditions that complete them."""
    model, in_metres = plane.model, sparse.diags_array(1 / scale, format="csr")
    offered = _offered(candidates, evaluate(candidates, fitting).slope @ in_metres, plane)
    elements, block = line_elements(plane, scale)
    chosen = choose_in_sweep(offered @ elements, block, np.sqrt(np.diff(offered.indptr)))
    if len(chosen) >= missing:
        return chosen, sparse.csr_array((0, len(scale)))

    # Figures use only the rows that span a station's bundle; the others are merged into those.
    spare = plane.station_rows[plane.spare_edges]
    rows = np.setdiff1d(np.arange(len(scale)), spare[merged[spare]])
    design = scaled_rows(model.linearise(plane.state)[0], scale)[rows]
    held = unit_rows(evaluate(linear, fitting).slope @ in_metres)
    held = stacked([held, offered[chosen]], len(scale))[:, rows]
    others = np.setdiff1d(np.arange(offered.shape[0]), chosen)
    around = Neighbourhoods(model, rows)
    added, algebraic = complete(
        design, held, offered[others][:, rows], missing - len(chosen), around
    )
    algebraic = algebraic @ scaled_rows(picks(rows, len(scale)), scale[rows])
    return np.union1d(chosen, others[added]), algebraic


def _offered(candidates: list[Figures], coefficients: Sparse, plane: Plane) -> Sparse:
    """The rows at unit length. An identity, of which only rounding errors are left, gets none."""
    longest = plane.line_length.max(initial=1.0)
    units = [np.full(len(batch), 1.0 if batch.unit == "length" else longest) for batch in candidates]
    norms = row_norms(coefficients)
    real = norms * np.concatenate([np.zeros(0), *units]) > _IDENTITY
    return scaled_rows(coefficients, real / np.where(real, norms, 1))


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
