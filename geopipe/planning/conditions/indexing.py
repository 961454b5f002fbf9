"""Idioms for ragged lists, held as offsets into one flat array."""

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Mask, Sparse

NONE: Ints = np.zeros(0, dtype=np.int64)


def offsets_of(sizes: Ints | Mask) -> Ints:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def owners(offsets: Ints) -> Ints:
    """The list that each flat entry belongs to."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def ranges(starts: Ints, sizes: Ints) -> Ints:
    """Ranges laid end to end.

    >>> ranges(np.array([7, 2]), np.array([2, 3]))
    array([7, 8, 2, 3, 4])
    """
    offsets = offsets_of(sizes)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], sizes)


def run_places(ordered: Ints) -> Ints:
    """The place of each entry among its equal neighbours.

    >>> run_places(np.array([4, 4, 4, 9, 9]))
    array([0, 1, 2, 0, 1])
    """
    index = np.arange(len(ordered))
    first = np.ones(len(ordered), dtype=bool)
    first[1:] = ordered[1:] != ordered[:-1]
    return index - np.maximum.accumulate(np.where(first, index, 0))


def without(count: int, taken: Ints) -> Ints:
    """The numbers below `count` that are not taken."""
    left = np.ones(count, dtype=bool)
    left[taken] = False
    return np.flatnonzero(left)


def best_of(labels: Ints, *costs: Floats | Ints) -> Ints:
    """For each label that occurs, the position of its least cost; later costs break ties."""
    order = np.lexsort((*costs[::-1], labels))
    return order[run_places(labels[order]) == 0]


def ranks(order: Ints) -> Ints:
    """The inverse of a permutation."""
    rank = np.empty(len(order), dtype=np.int64)
    rank[order] = np.arange(len(order))
    return rank


def pair_keys(first: Ints, second: Ints, count: int) -> Ints:
    """One number for each unordered pair out of `count` things."""
    return np.minimum(first, second).astype(np.int64) * count + np.maximum(first, second)


def matrix_of(rows: Ints, columns: Ints, values: Floats | float, shape: tuple[int, int]) -> Sparse:
    """A sparse matrix in which repeated entries add up and zeros are not stored."""
    data = np.broadcast_to(np.asarray(values, dtype=float), len(rows))
    matrix = sparse.csr_array((data, (rows, columns)), shape=shape)
    matrix.eliminate_zeros()
    return matrix


def picks(columns: Ints, width: int) -> Sparse:
    """The matrix that takes these entries from a vector."""
    count = len(columns)
    return sparse.csr_array((np.ones(count), columns, np.arange(count + 1)), shape=(count, width))


def stacked(matrices: list[Sparse], width: int) -> Sparse:
    return sparse.vstack([sparse.csr_array((0, width)), *matrices], format="csr")


def scaled_rows(matrix: Sparse, factors: Floats) -> Sparse:
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)


def row_norms(matrix: Sparse) -> Floats:
    return np.sqrt(np.bincount(owners(matrix.indptr), matrix.data**2, matrix.shape[0]))


def unit_rows(matrix: Sparse) -> Sparse:
    norms = row_norms(matrix)
    return scaled_rows(matrix, 1 / np.where(norms > 0, norms, 1))
