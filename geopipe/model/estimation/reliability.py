"""How well the other observations control each one, after Baarda."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Sparse, ranks
from geopipe.model.estimation.cofactors import Cofactors
from geopipe.model.problem import Problem

_PAIRS_AT_ONCE = 100_000
_WIDE = 8  # unknowns in a row


@dataclass(frozen=True, eq=False)
class Reliability:
    redundancy: Floats  # (Qvv P)ii
    weighted_variance: Floats  # (P Qvv P)ii, the variance of the weighted residual
    shift: Floats  # how far an error of one unit moves the row's own points, at most


def reliability(problem: Problem, design: Sparse, cofactors: Cofactors) -> Reliability:
    """All three need A Z Aᵀ only where the weight matrix has an entry."""
    weights = problem.covariance.weights
    columns, derivatives = _padded(design)
    first = np.repeat(np.arange(weights.shape[0]), np.diff(weights.indptr))
    adjusted = np.zeros(weights.nnz)  # covariance of the adjusted values of each pair of rows
    shifts = np.zeros(columns.shape)  # Z Aᵀ P, at each row's own unknowns
    itself = first == weights.indices
    for symmetric in True, False:
        pairs = np.flatnonzero(itself == symmetric)
        for start in range(0, len(pairs), _PAIRS_AT_ONCE):
            chunk = pairs[start : start + _PAIRS_AT_ONCE]
            own, other = first[chunk], weights.indices[chunk]
            product = _times_inverse(
                cofactors, columns[:, own], columns[:, other], derivatives[:, other], symmetric
            )
            adjusted[chunk] = np.sum(derivatives[:, own] * product, axis=0)
            for place, values in enumerate(product * weights.data[chunk]):
                shifts[place, own[0] : own[-1] + 1] += np.bincount(own - own[0], values)
    covariance = sparse.csr_array((adjusted, weights.indices, weights.indptr), weights.shape)
    absorbed = weights @ covariance
    if cofactors.datum.motions.size:
        amounts = weights @ (design @ cofactors.responses)
        for place, column in enumerate(columns):
            shifts[place] -= np.sum(cofactors.datum.motions[column] * amounts, axis=1)
    return Reliability(
        redundancy=1 - absorbed.diagonal(),
        weighted_variance=weights.diagonal() - absorbed.multiply(weights).sum(axis=1),
        shift=_largest_point_shift(problem, columns, shifts),
    )


def _padded(design: Sparse) -> tuple[Ints, Floats]:
    """Columns and derivatives as arrays of (place in the row, row); -1 and 0 fill short rows."""
    widths = np.diff(design.indptr)
    shape = int(widths.max(initial=0)), len(widths)
    columns, derivatives = np.full(shape, -1, dtype=np.int32), np.zeros(shape)
    for place in range(shape[0]):
        rows = np.flatnonzero(widths > place)
        columns[place, rows] = design.indices[design.indptr[rows] + place]
        derivatives[place, rows] = design.data[design.indptr[rows] + place]
    return columns, derivatives


def _times_inverse(
    cofactors: Cofactors, left: Ints, right: Ints, derivatives: Floats, symmetric: bool
) -> Floats:
    """Z[left, right] times the derivatives, for many small blocks at once."""
    product = np.zeros(left.shape)
    block: Ints | slice = slice(None)
    if len(left) >= _WIDE:  # the repeats of a sight read the same unknowns, and share one block
        block, first = _distinct_columns(left if symmetric else np.vstack([left, right]))
        left, right = left[:, first], right[:, first]
    for i in range(len(left)):
        for j in range(i if symmetric else 0, len(right)):
            rows = np.flatnonzero((left[i] >= 0) & (right[j] >= 0))
            if not len(rows):
                break
            entries = np.zeros(left.shape[1])
            entries[rows] = cofactors.pinned(left[i, rows], right[j, rows])
            entries = entries[block]
            product[i] += entries * derivatives[j]
            if symmetric and i != j:
                product[j] += entries * derivatives[i]
    return product


def _distinct_columns(table: Ints) -> tuple[Ints, Ints]:
    """A label for each column that only equal columns share, and the first column of each label."""
    mixing = np.random.default_rng(0).integers(2**62, size=len(table))
    order = np.argsort(mixing @ table, kind="stable")
    new = np.append(True, np.diff(table[:, order], axis=1).any(axis=0))
    first = order[new]
    in_place = np.argsort(first)  # neighbouring rows look up neighbouring entries
    return ranks(in_place)[np.cumsum(new) - 1][ranks(order)], first[in_place]


def _largest_point_shift(problem: Problem, columns: Ints, shifts: Floats) -> Floats:
    point_of = np.append(np.where(problem.axis_of_column >= 0, problem.point_of_column, -1), -1)
    largest, running = np.zeros((2, columns.shape[1]))
    previous = np.full(columns.shape[1], -1)
    for column, shift in zip(columns, shifts, strict=True):  # a point's axes are neighbours
        point = point_of[column]
        running = np.where(point >= 0, shift**2 + running * (point == previous), 0.0)
        largest, previous = np.maximum(largest, running), point
    return np.sqrt(largest)
