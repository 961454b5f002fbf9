"""Chooses among the candidate figures, and completes them to the number that is needed."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Mask, Sparse, without
from geopipe.arrays.matrices import picks, row_norms, scaled_rows, stacked, unit_rows
from geopipe.arrays.ragged import offsets_of
from geopipe.planning.conditions.figures.batch import Figures, evaluate
from geopipe.planning.conditions.independence.algebraic import Neighbourhoods
from geopipe.planning.conditions.independence.completion import complete
from geopipe.planning.conditions.independence.sweep import Sweep
from geopipe.planning.conditions.quantities.lines import Plane

_IDENTITY = 1e-6  # metres of misclosure for a metre of error
_FEW = 300  # up to so many missing conditions are all sought in the network as a whole


def select(
    sweep: Sweep,
    merged: Mask,
    linear: list[Figures],
    candidates: list[Figures],
    fitting: Floats,
    missing: int,
) -> tuple[list[Figures], Sparse]:
    """The candidates to keep, and the algebraic conditions. `fitting` are error-free values."""
    plane, scale = sweep.plane, sweep.scale
    in_metres = sparse.diags_array(1 / scale, format="csr")
    offered = _offered(candidates, evaluate(candidates, fitting).slope @ in_metres, plane)
    first_choice = np.flatnonzero(_for_each(candidates, lambda batch: not batch.reserve))
    chosen = first_choice[sweep.choose(offered[first_choice])]
    missing -= len(chosen)
    if missing <= 0:
        return _taken(candidates, chosen), sparse.csr_array((0, len(scale)))

    # Figures use only the rows that span a station's bundle; the others are merged into those.
    spare = plane.station_rows[plane.repeating_edges]
    rows = without(len(scale), spare[merged[spare]])
    around = Neighbourhoods(plane.problem, rows)
    design = scaled_rows(plane.problem.linearise(plane.state)[0], scale)[rows]
    local = sparse.csr_array((0, len(rows)))
    if missing > _FEW:
        local = sweep.fill(offered[chosen], design, around)
    held = [unit_rows(evaluate(linear, fitting).slope @ in_metres), offered[chosen]]
    others = without(offered.shape[0], chosen)
    added, wider = complete(
        design,
        stacked([*(part[:, rows] for part in held), local], len(rows)),
        offered[others][:, rows],
        missing - local.shape[0],
        around,
    )
    spread = scaled_rows(picks(rows, len(scale)), scale[rows])
    algebraic = stacked([local, wider], len(rows)) @ spread
    return _taken(candidates, np.union1d(chosen, others[added])), algebraic


def _offered(candidates: list[Figures], coefficients: Sparse, plane: Plane) -> Sparse:
    """Scale the rows to unit length. A row that is zero but for rounding becomes exactly zero."""
    longest = plane.line_length.max(initial=1.0)
    lever = _for_each(candidates, lambda batch: 1.0 if batch.unit == "length" else longest)
    norms = row_norms(coefficients)
    real = norms * lever > _IDENTITY
    return scaled_rows(coefficients, real / np.where(real, norms, 1))


def _for_each(candidates: list[Figures], value: Callable[[Figures], float]) -> Floats:
    return np.concatenate(
        [np.zeros(0), *(np.full(len(batch), value(batch)) for batch in candidates)]
    )


def _taken(candidates: list[Figures], chosen: Ints) -> list[Figures]:
    bounds = offsets_of(np.array([len(batch) for batch in candidates], dtype=np.int64))
    batches = [
        batch.take(chosen[(chosen >= start) & (chosen < end)] - start)
        for batch, start, end in zip(candidates, bounds, bounds[1:], strict=False)
    ]
    return [batch for batch in batches if len(batch)]
