"""The covariance of observations: mostly diagonal, with clusters of correlated rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from geopipe.arrays import Floats, Ints, Mask, Sparse, members


@dataclass(frozen=True, eq=False)
class Covariance:
    variance: Floats
    correlation: Sparse | None = None  # symmetric, without its diagonal

    @classmethod
    def of(cls, matrix: Sparse) -> "Covariance":
        variance, between = matrix.diagonal(), sparse.triu(matrix, 1)
        scaling = sparse.diags_array(1 / np.sqrt(variance))
        correlation = sparse.csr_array(scaling @ (between + between.T) @ scaling)
        return cls(variance, correlation if correlation.count_nonzero() else None)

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
        sigma = diagonal.sqrt()
        return sparse.csr_array(diagonal + sigma @ self.correlation @ sigma)

    @cached_property
    def weights(self) -> Sparse:
        """The inverse, with every entry of each cluster stored."""
        if self.correlation is None:
            return sparse.diags_array(1 / self.variance, format="csr")
        rows, columns, values = [], [], []
        sigma = np.sqrt(self.variance)
        for stack, blocks in self._stacks():
            row, column = np.broadcast_arrays(stack[:, :, None], stack[:, None, :])
            rows.append(row.ravel())
            columns.append(column.ravel())
            values.append((np.linalg.inv(blocks) / (sigma[row] * sigma[column])).ravel())
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return sparse.csr_array(entries, shape=self.correlation.shape)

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
        return sorted(
            int(row)
            for stack, blocks in self._stacks()
            for row in stack[np.linalg.eigvalsh(blocks)[:, 0] < 1e-12, 0]
        )

    def _stacks(self) -> list[tuple[Ints, Floats]]:
        """For each size of cluster: the rows of all such clusters, and their correlations."""
        assert self.correlation is not None
        size = np.bincount(self.cluster)[self.cluster]
        stacks = []
        for rows in members(size):
            width = size[rows[0]]
            stack = rows[np.argsort(self.cluster[rows], kind="stable")].reshape(-1, width)
            entries = self.correlation[stack.ravel()][:, stack.ravel()].tocoo()
            entries.eliminate_zeros()
            blocks = np.tile(np.eye(width), (len(stack), 1, 1))
            blocks[entries.row // width, entries.row % width, entries.col % width] = entries.data
            stacks.append((stack, blocks))
        return stacks
