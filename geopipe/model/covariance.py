"""The covariance of observations: mostly diagonal, with clusters of correlated rows."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from geopipe.arrays import Floats, Ints, Mask, Sparse, members
from geopipe.arrays.ragged import offsets_of, owners
from geopipe.records import record


@record
class Covariance:
    variance: Floats
    correlation: Sparse | None = None  # symmetric, without its diagonal

    @classmethod
    def of(cls, matrix: Sparse) -> "Covariance":
        """From a symmetric matrix."""
        variance = matrix.diagonal()
        correlation = _scaled(sparse.csr_array(matrix), 1 / np.sqrt(variance))
        correlation.data[correlation.indices == owners(correlation.indptr)] = 0
        correlation.eliminate_zeros()
        correlation.sort_indices()
        return cls(variance, correlation if correlation.nnz else None)

    def take(self, rows: Ints) -> "Covariance":
        correlation = None if self.correlation is None else self.correlation[rows][:, rows]
        if correlation is not None and not correlation.count_nonzero():
            correlation = None
        return Covariance(self.variance[rows], correlation)

    @cached_property
    def correlated(self) -> Mask:
        """The rows that are correlated with another."""
        if self.correlation is None:
            return np.zeros(len(self.variance), dtype=bool)
        return np.asarray(abs(self.correlation).sum(axis=1) > 0)

    @cached_property
    def cluster(self) -> Ints:
        """A label for each row. Rows with different labels are independent."""
        if self.correlation is None:
            return np.arange(len(self.variance))
        return np.asarray(connected_components(self.correlation != 0, directed=False)[1])

    @cached_property
    def matrix(self) -> Sparse:
        diagonal = sparse.diags_array(self.variance, format="csr")
        if self.correlation is None:
            return diagonal
        return diagonal + _scaled(self.correlation, np.sqrt(self.variance))

    @cached_property
    def weights(self) -> Sparse:
        """The inverse, with every entry of each cluster stored."""
        if self.correlation is None:
            return sparse.diags_array(1 / self.variance, format="csr")
        sizes = np.bincount(self.cluster)[self.cluster]
        offsets, sigma = offsets_of(sizes).astype(np.int32), np.sqrt(self.variance)
        columns, values = np.empty(offsets[-1], dtype=np.int32), np.empty(offsets[-1])
        for stack, blocks in self._stacks(sizes > 0):
            places = offsets[stack][:, :, None] + np.arange(stack.shape[1])
            inverse = np.linalg.inv(blocks) if stack.shape[1] > 1 else blocks
            columns[places] = stack[:, None, :]
            values[places] = inverse / (sigma[stack][:, :, None] * sigma[stack][:, None, :])
        return sparse.csr_array((values, columns, offsets), shape=self.correlation.shape)

    def within_clusters_of(self, other: "Covariance") -> bool:
        """Whether every two rows that are correlated here share a cluster of the other."""
        if self.correlation is None:
            return True
        pairs = self.correlation.tocoo()
        return bool((other.cluster[pairs.row] == other.cluster[pairs.col])[pairs.data != 0].all())

    def indefinite(self) -> list[int]:
        """The first row of each cluster that is not positive definite."""
        if self.correlation is None:
            return []
        # No eigenvalue is less than 1 minus the largest sum of a row (Gershgorin).
        doubtful = np.bincount(self.cluster, abs(self.correlation).sum(axis=1) > 0.999) > 0
        return sorted(
            int(row)
            for stack, blocks in self._stacks(doubtful[self.cluster])
            for row in stack[np.linalg.eigvalsh(blocks)[:, 0] < 1e-12, 0]
        )

    def _stacks(self, wanted: Mask) -> Iterator[tuple[Ints, Floats]]:
        """For each size of the wanted clusters: the rows of all of them, and their correlations."""
        assert self.correlation is not None
        chosen = np.flatnonzero(wanted)
        size, place = np.bincount(self.cluster)[self.cluster[chosen]], np.zeros(len(wanted), int)
        for alike in members(size):
            width, rows = size[alike[0]], chosen[alike]
            stack = rows[np.argsort(self.cluster[rows], kind="stable")].reshape(-1, width)
            place[stack] = np.arange(width)
            entries = self.correlation[stack.ravel()]
            entries.eliminate_zeros()
            blocks = np.tile(np.eye(width), (len(stack), 1))
            blocks[owners(entries.indptr), place[entries.indices]] = entries.data
            yield stack, blocks.reshape(-1, width, width)


def _scaled(matrix: Sparse, factors: Floats) -> Sparse:
    """Rows and columns alike, so that a symmetric matrix stays so to the last bit."""
    both = factors.repeat(np.diff(matrix.indptr)) * factors.take(matrix.indices)
    entries = matrix.data * both, matrix.indices.copy(), matrix.indptr.copy()
    return sparse.csr_array(entries, shape=matrix.shape)
