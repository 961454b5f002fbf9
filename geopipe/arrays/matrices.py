"""Small operations on sparse matrices. They stand apart because SciPy is slow to import."""

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Mask, Sparse, ranks
from geopipe.arrays.ragged import offsets_of, owners


def matrix_of(rows: Ints, columns: Ints, values: Floats | float, shape: tuple[int, int]) -> Sparse:
    """A sparse matrix in which repeated entries add up and zeros are not stored."""
    data = np.broadcast_to(np.asarray(values, dtype=float), len(rows))
    matrix = sparse.csr_array((data, (_narrow(rows), _narrow(columns))), shape=shape)
    matrix.eliminate_zeros()
    return matrix


def picks(columns: Ints, width: int) -> Sparse:
    """The matrix that takes these entries from a vector."""
    count = len(columns)
    entries = np.ones(count), _narrow(columns), np.arange(count + 1, dtype=np.int32)
    return sparse.csr_array(entries, shape=(count, width))


def _narrow(indices: Ints) -> Ints:
    """SciPy keeps the type that it is given, and widens every matrix that meets a wide one."""
    return np.array(indices, dtype=np.int32)


def stacked(matrices: list[Sparse], width: int) -> Sparse:
    """One below the other. It takes a tenth of the time of `vstack` for small ones."""
    parts = [matrix.tocsr() for matrix in matrices if matrix.shape[0]]
    if not parts:
        return sparse.csr_array((0, width))
    offsets = _narrow(offsets_of(np.concatenate([np.diff(part.indptr) for part in parts])))
    data = np.concatenate([part.data for part in parts], dtype=float)
    indices = np.concatenate([part.indices for part in parts])
    return sparse.csr_array((data, indices, offsets), shape=(len(offsets) - 1, width))


def scaled_rows(matrix: Sparse, factors: Floats | Mask) -> Sparse:
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)


def row_norms(matrix: Sparse) -> Floats:
    return np.sqrt(np.bincount(owners(matrix.indptr), matrix.data**2, matrix.shape[0]))


def unit_rows(matrix: Sparse) -> Sparse:
    norms = row_norms(matrix)
    return scaled_rows(matrix, 1 / np.where(norms > 0, norms, 1))


def parts_of(start: Ints, end: Ints, count: int) -> Ints:
    """The connected part of each point, for the given lines."""
    from scipy.sparse.csgraph import connected_components

    ends = _narrow(start), _narrow(end)
    graph = sparse.csr_array((np.ones(len(start)), ends), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def unconnected(pattern: Sparse, costs: Ints) -> Mask:
    """Nodes of which no two are neighbours, the cheap ones preferred (Luby's algorithm).

    The pattern must have its diagonal.
    """
    count = len(costs)
    scattered = np.arange(count) * 0.6180339887 % 1  # in their own order, few would win each round
    rank, linked = ranks(np.lexsort((scattered, costs))), structure(pattern)
    chosen, undecided = np.zeros(count, dtype=bool), np.ones(count, dtype=bool)
    while undecided.any():
        rivals = np.where(undecided, rank, count)[pattern.indices]
        winners = np.minimum.reduceat(rivals, pattern.indptr[:-1]) == rank
        chosen |= winners
        undecided &= ~(linked @ winners)
    return chosen


def structure(matrix: Sparse) -> Sparse:
    """True at every stored entry, so that sums and products lose none by cancellation."""
    entries = np.ones(matrix.nnz, dtype=bool), matrix.indices, matrix.indptr
    return sparse.csr_array(entries, shape=matrix.shape)
