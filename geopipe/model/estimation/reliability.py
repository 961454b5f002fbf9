"""How well the other observations control each one, after Baarda."""

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Sparse, label_rows
from geopipe.model.estimation.cofactors import Cofactors
from geopipe.model.problem import Problem
from geopipe.records import record

_ROWS_AT_ONCE = 100_000


@record
class Reliability:
    redundancy: Floats  # (Qvv P)ii
    weighted_variance: Floats  # (P Qvv P)ii, the variance of the weighted residual
    shift: Floats  # how far an error of one unit moves the row's own points, at most


def reliability(problem: Problem, design: Sparse, cofactors: Cofactors) -> Reliability:
    """All three need A Z Aᵀ only for the pairs of equations that the weights tie together."""
    weights, repeats = problem.covariance.weights, problem.repeats
    pooled, count = repeats.pooled_columns(weights), len(problem.rows)
    equations, datum = repeats.once(design), cofactors.datum
    point_of = np.append(np.where(problem.axis_of_column >= 0, problem.point_of_column, -1), -1)
    by_datum = equations @ cofactors.responses if datum.motions.size else None
    adjusted, shift = np.empty(pooled.nnz), np.empty(count)
    for start in range(0, count, _ROWS_AT_ONCE):
        some = slice(start, start + _ROWS_AT_ONCE)
        tied = pooled[some] if count > _ROWS_AT_ONCE else pooled
        own = repeats.equation[some].repeat(np.diff(tied.indptr))
        pair, first = label_rows(own, tied.indices)
        left, derivatives = _padded(equations, own[first])
        product = _times_inverse(cofactors, equations, own[first], tied.indices[first], left)
        entries = slice(pooled.indptr[start], pooled.indptr[start] + tied.nnz)
        adjusted[entries] = np.einsum("ij,ij->j", derivatives, product)[pair]
        adding = sparse.csr_array((tied.data, pair, tied.indptr), (tied.shape[0], len(first)))
        columns, shifts = left[:, pair[tied.indptr[:-1]]], [adding @ each for each in product]
        if by_datum is not None:
            amounts = tied @ by_datum
            for column, each in zip(columns, shifts, strict=True):
                each -= np.sum(datum.motions[column] * amounts, axis=1)
        shift[some] = _largest_point_shift(point_of[columns], shifts, tied.shape[0])
    # For each row, the covariance of its adjusted value with the equations of its cluster.
    covariance = sparse.csr_array((adjusted, pooled.indices, pooled.indptr), pooled.shape)
    absorbed = np.add.reduceat(adjusted * pooled.data, pooled.indptr[:-1])
    if problem.covariance.correlation is None:
        return Reliability(1 - absorbed, weights.data * (1 - absorbed), shift)
    explained = (weights @ covariance).multiply(pooled).sum(axis=1)
    return Reliability(1 - absorbed, weights.diagonal() - explained, shift)


def _padded(design: Sparse, rows: Ints) -> tuple[Ints, Floats]:
    """Columns and derivatives as arrays of (place in the row, row); -1 and 0 fill short rows."""
    starts = design.indptr[rows]
    widths = design.indptr[rows + 1] - starts
    places = np.arange(widths.max(initial=0), dtype=starts.dtype)[:, None]
    filled, entries = places < widths, starts + places
    columns = np.where(filled, design.indices.take(entries, mode="clip"), -1)
    return columns, np.where(filled, design.data.take(entries, mode="clip"), 0.0)


def _times_inverse(
    cofactors: Cofactors, design: Sparse, own: Ints, other: Ints, left: Ints
) -> Floats:
    """For each pair of equations: Z times the other's derivatives, at the own one's unknowns."""
    right, derivatives = _padded(design, other)
    product, itself = np.zeros(left.shape), own == other
    for symmetric in (True,) if itself.all() else (True, False):
        chosen = [(places >= 0) & (itself == symmetric) for places in (left, right)]
        for i in range(len(left)):
            for j in range(i if symmetric else 0, len(right)):
                pairs = np.flatnonzero(chosen[0][i] & chosen[1][j])
                if not len(pairs):
                    break
                entries = np.zeros(len(own))
                rows = left[i].take(pairs)
                columns = rows if symmetric and i == j else right[j].take(pairs)
                entries[pairs] = cofactors.pinned(rows, columns)
                product[i] += entries * derivatives[j]
                if symmetric and i != j:
                    product[j] += entries * derivatives[i]
    return product


def _largest_point_shift(points: Ints, shifts: list[Floats], count: int) -> Floats:
    largest, running = np.zeros((2, count))
    previous = np.full(count, -1)
    for point, shift in zip(points, shifts, strict=True):  # a point's axes are neighbours
        running = np.where(point >= 0, shift**2 + running * (point == previous), 0.0)
        largest, previous = np.maximum(largest, running), point
    return np.sqrt(largest)
