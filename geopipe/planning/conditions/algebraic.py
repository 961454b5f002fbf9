"""Conditions that are no named figure: sums of observations in which all unknowns cancel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from geopipe.arrays import Floats, Ints, Sparse
from geopipe.network.model import Model
from geopipe.planning.conditions.indexing import matrix_of, owners, row_norms, scaled_rows
from geopipe.planning.partition import partition
from geopipe.solving import Factor, analyse, factorise

DENSE_ROWS = 400
_RANK = 1e-10
_PASSES = 3


def factor_of(normal: Sparse, tolerance: float | None = None) -> Factor:
    """Partition and factor a symmetric, positive semidefinite matrix."""
    normal = sparse.csr_array(normal + normal.T) / 2
    pattern = abs(normal) + sparse.eye_array(normal.shape[0], format="csr")
    tree = partition(pattern, np.ones(normal.shape[0], dtype=np.int64))
    return factorise(analyse(pattern, tree), normal, tolerance)


class Projector:
    """Removes from vectors their part in the span of a matrix's columns, which may be dependent."""

    def __init__(self, matrix: Sparse) -> None:
        columns = sparse.csr_array(matrix.T)
        norms = row_norms(columns)
        self._columns = scaled_rows(columns[np.flatnonzero(norms > 0)], 1 / norms[norms > 0])
        self._basis: Floats | None = None
        count, rows = self._columns.shape
        if rows <= DENSE_ROWS or not count:
            self._basis = _range(self._columns.T.toarray())
        else:
            self._factor = factor_of(self._columns @ self._columns.T, 1e-13)

    def __call__(self, vectors: Floats) -> Floats:
        if self._basis is not None:
            return vectors - self._basis @ (self._basis.T @ vectors)
        for _ in range(_PASSES):
            vectors = vectors - self._columns.T @ self._factor.solve(self._columns @ vectors)
        return vectors


def _range(matrix: Floats) -> Floats:
    if not matrix.size:
        return np.zeros((len(matrix), 0))
    basis, triangle, _ = linalg.qr(matrix, mode="economic", pivoting=True, check_finite=False)
    return np.asarray(basis[:, np.abs(np.diagonal(triangle)) > _RANK])


@dataclass(frozen=True, eq=False)
class Algebraic:
    """Rows y with y A = 0, where A is the design matrix at the geometry they were found in."""

    coefficients: Sparse
    scale: Floats  # brings all observations to metres

    def __len__(self) -> int:
        return int(self.coefficients.shape[0])

    def at(self, design: Sparse) -> Sparse:
        """The nearest rows, on the same observations, that cancel another design matrix."""
        given = self.coefficients
        condition, scale = owners(given.indptr), self.scale[given.indices]
        local = scaled_rows(design[given.indices], scale)
        keys = condition[owners(local.indptr)] * design.shape[1] + local.indices
        distinct, column = np.unique(keys, return_inverse=True)
        apart = sparse.csr_array((local.data, column, local.indptr), (given.nnz, len(distinct)))
        data = Projector(apart)(given.data / scale) * scale
        return matrix_of(condition, given.indices, data, given.shape)


@dataclass(frozen=True, eq=False)
class Neighbourhoods:
    """Finds the observations among the points around some place."""

    model: Model
    rows: Ints  # those that may be used

    @cached_property
    def ends(self) -> Sparse:
        """For each of the rows, its points."""
        model, table = self.model, self.model.observations
        target = np.where(model.target_ray < 0, table.target, -1)
        back = np.where(model.back_ray < 0, table.back, -1)
        point = np.concatenate([end[self.rows] for end in (table.station, target, back)])
        row = np.tile(np.arange(len(self.rows)), 3)[point >= 0]
        return matrix_of(row, point[point >= 0], 1.0, (len(self.rows), model.point_count))

    @cached_property
    def _rows_at(self) -> Sparse:
        return sparse.csr_array(self.ends.T)

    @cached_property
    def adjacency(self) -> Sparse:
        return sparse.csr_array(self._rows_at @ self.ends)

    def around(self, row: int) -> Ints:
        """The points in order of their remoteness from one of the rows."""
        own = self.ends.indices[self.ends.indptr[row] : self.ends.indptr[row + 1]]
        order = csgraph.breadth_first_order(self.adjacency, own[0], return_predecessors=False)
        return np.append(own, order[~np.isin(order, own)])

    def among(self, points: Ints) -> Ints:
        """The places, among the rows, of those that reach no other point."""
        touched, count = np.unique(self._rows_at[points].indices, return_counts=True)
        return np.asarray(
            touched[count == self.ends.indptr[touched + 1] - self.ends.indptr[touched]]
        )
