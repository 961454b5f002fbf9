"""Where sparse matrices have entries, whatever their values."""

import numpy as np
from scipy import sparse

from .types import Ints, Sparse


def canonical(matrix: Sparse) -> Sparse:
    """The matrix with sorted rows and no entry twice. Explicit zeros stay."""
    matrix = sparse.csr_array(matrix)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def with_data(matrix: Sparse, data: np.ndarray) -> Sparse:
    """Other values in the same places. The index arrays are shared."""
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def structure(matrix: Sparse) -> Sparse:
    """True at every stored entry, so that sums and products lose none by cancellation."""
    matrix = canonical(matrix)
    return with_data(matrix, np.ones(matrix.nnz, dtype=bool))


def rows_of(matrix: Sparse) -> Ints:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=matrix.indices.dtype), np.diff(matrix.indptr))


def look_up(numbered: Sparse, matrix: Sparse) -> Ints:
    """The values of `numbered`, which are never 0, at the stored places of a canonical matrix."""
    if np.array_equal(numbered.indptr, matrix.indptr) and np.array_equal(
        numbered.indices, matrix.indices
    ):
        return np.asarray(numbered.data)
    found = numbered.multiply(structure(matrix))
    if found.nnz != matrix.nnz:
        raise ValueError("the matrix has entries outside the pattern that was analysed")
    return np.asarray(found.data)
