"""Completes a set of conditions, first with named figures and then algebraically.

All conditions together span the vectors y with y A = 0, where A is the design matrix. Random
vectors, made orthogonal to A and to the conditions already chosen, span the missing part: the gap.
A candidate is independent exactly if it has a component in the gap.
"""

import numpy as np
from scipy import linalg

from geopipe.arrays import Floats, Ints, Sparse
from geopipe.arrays.matrices import stacked, unit_rows
from geopipe.errors import AdjustmentError
from geopipe.planning.conditions.cost import refuse_dense
from geopipe.planning.conditions.independence.algebraic import (
    DENSE_ROWS,
    Neighbourhoods,
    Projector,
    as_conditions,
)
from geopipe.planning.conditions.independence.sweep import pivot_rows

_NUMBERS = 12_000_000  # the most entries in the random vectors of one round
_MOST = 400
_NAMED = 2e-3  # the least component in the gap for which a named figure is taken
_LOCAL = 0.02  # the same for an algebraic condition; below it, a wider neighbourhood is tried
_GROWTH = 1.6


def complete(
    design: Sparse, held: Sparse, candidates: Sparse, missing: int, around: Neighbourhoods
) -> tuple[Ints, Sparse]:
    """The candidates to add, and the algebraic conditions. Conditions have unit length."""
    width = design.shape[0]
    named: list[Ints] = [np.zeros(0, dtype=np.int64)]
    algebraic: list[Sparse] = []
    if missing <= 0:
        return named[0], stacked(algebraic, width)
    refuse_dense(held)
    free_of_unknowns, random = Projector(design), np.random.default_rng(1)
    while missing:
        count = min(missing, _MOST, max(_NUMBERS // width, 16))
        free_of_conditions = Projector(held.T)
        vectors = free_of_conditions(free_of_unknowns(random.standard_normal((width, count))))
        gap = _orthonormal(vectors)
        # If the vectors span only part of the gap, a candidate's component shrinks with it.
        share = np.sqrt(count / missing)
        chosen, parts = _named(candidates, gap, _NAMED * share)
        named.append(chosen)
        added = candidates[chosen]
        if len(chosen) < count and (count == missing or not len(chosen)):
            rest = gap @ linalg.null_space(parts) if len(chosen) else gap
            algebraic.append(_algebraic(design, rest, around, free_of_unknowns, _LOCAL * share))
            added = stacked([added, algebraic[-1]], width)
        held, missing = stacked([held, added], width), missing - added.shape[0]
    return np.concatenate(named), stacked(algebraic, width)


def _orthonormal(vectors: Floats) -> Floats:
    basis, triangle = linalg.qr(vectors, mode="economic", overwrite_a=True, check_finite=False)
    if basis.shape != vectors.shape or np.abs(np.diagonal(triangle)).min() < 1e-7:
        raise AdjustmentError(
            "The network has fewer independent conditions than redundant observations, as its"
            " geometry is close to undetermined. Use `method: parameters`."
        )
    return np.asarray(basis)


def _named(candidates: Sparse, gap: Floats, least: float) -> tuple[Ints, Floats]:
    """Choose candidates that are independent within the gap. Also returns their components."""
    step = max(_NUMBERS // gap.shape[1], 1)
    useful = [np.zeros(0, dtype=np.int64)]
    for start in range(0, candidates.shape[0], step):
        size = np.linalg.norm(candidates[start : start + step] @ gap, axis=1)
        useful.append(start + np.flatnonzero(size > least))
    rows = np.concatenate(useful)
    parts, cost = candidates[rows] @ gap, np.sqrt(np.diff(candidates.indptr)[rows])
    chosen = pivot_rows(parts, np.zeros(len(rows), dtype=np.int64), cost, least)
    return rows[chosen], parts[chosen]


def _algebraic(
    design: Sparse, gap: Floats, around: Neighbourhoods, everywhere: Projector, least: float
) -> Sparse:
    """Conditions that fill the gap, each from the smallest neighbourhood that has one."""
    found = []
    taken = np.zeros((0, gap.shape[1]))  # the directions of the gap that are filled, orthonormal
    lack = np.einsum("ij,ij->i", gap, gap)
    while len(taken) < gap.shape[1]:
        rows, vectors = _nearest(design, gap, taken, int(np.argmax(lack.round(9))), around, least)
        if not len(rows):
            rows, vectors = np.arange(len(gap)), everywhere(vectors)
        found.append(as_conditions(vectors, rows, len(gap)))
        parts = _without(vectors.T @ gap[rows], taken)
        fresh = linalg.qr(_without(parts, taken).T, mode="economic")[0]
        taken = np.vstack([taken, fresh.T])
        lack -= ((gap @ fresh) ** 2).sum(axis=1)
    return unit_rows(stacked(found, len(gap)))


def _nearest(
    design: Sparse, gap: Floats, taken: Floats, row: int, around: Neighbourhoods, least: float
) -> tuple[Ints, Floats]:
    """Find conditions, as columns, on rows near this one. Returns no rows if all are needed."""
    points, size = around.around(row), 3.0
    direction = _without(gap[row : row + 1], taken).T
    direction /= np.linalg.norm(direction)
    while size < len(points) * _GROWTH:
        rows = around.among(points[: int(size)])
        size = max(size * _GROWTH, size + 1) if size > 8 else size + 1
        wanted = _without(gap[rows], taken) if len(rows) <= DENSE_ROWS else gap[rows] @ direction
        if len(rows):
            projected = Projector(design[rows])(wanted)
            vectors, strength, _ = np.linalg.svd(projected, full_matrices=False)
            if strength[0] > least:
                return rows, vectors[:, strength > least]
    return np.zeros(0, dtype=np.int64), gap @ direction


def _without(vectors: Floats, taken: Floats) -> Floats:
    return vectors - (vectors @ taken.T) @ taken
