"""Conditions that are no named figure: sums of observations in which all unknowns cancel."""

from dataclasses import field
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from geopipe.arrays import Floats, Ints, Sparse
from geopipe.arrays.matrices import matrix_of, scaled_rows
from geopipe.arrays.ragged import owners, ranges
from geopipe.model.problem import Problem
from geopipe.planning.partition import partition
from geopipe.records import record
from geopipe.solving import Factor, analyse, factorise

DENSE_ROWS = 400
_RANK = 1e-10
_PASSES = 4
_NEGLIGIBLE = 1e-12


def factor_of(normal: Sparse, tolerance: float | None = None) -> Factor:
    """Partition and factor a symmetric, positive semidefinite matrix."""
    normal = sparse.csr_array(normal + normal.T) / 2
    pattern = abs(normal) + sparse.eye_array(normal.shape[0], format="csr")
    tree = partition(pattern, np.ones(normal.shape[0], dtype=np.int64))
    return factorise(analyse(pattern, tree), normal, tolerance)


class Projector:
    """Removes from vectors their part in the span of a matrix's columns, which may be dependent."""

    def __init__(self, matrix: Sparse) -> None:
        matrix = sparse.csr_array(matrix)
        used, column = np.unique(matrix.indices, return_inverse=True)
        norms = np.sqrt(np.bincount(column, matrix.data**2, len(used)))
        row, data = owners(matrix.indptr), matrix.data / np.maximum(norms, 1e-300)[column]
        self._basis: Floats | None = None
        if matrix.shape[0] <= DENSE_ROWS or not len(used):
            dense = np.zeros((matrix.shape[0], len(used)))
            dense[row, column] = data
            self._basis = _range(dense)
        else:
            self._columns = matrix_of(column, row, data, (len(used), matrix.shape[0]))
            self._factor = factor_of(self._columns @ self._columns.T, 1e-13)

    def __call__(self, vectors: Floats) -> Floats:
        if self._basis is not None:
            return vectors - self._basis @ (self._basis.T @ vectors)
        for _ in range(_PASSES):
            part = self._columns.T @ self._factor.solve(self._columns @ vectors)
            vectors = vectors - part
            if np.abs(part).max(initial=0) <= 1e-7 * np.abs(vectors).max(initial=0):
                break
        return vectors


def _range(matrix: Floats) -> Floats:
    if not matrix.size:
        return np.zeros((len(matrix), 0))
    basis, triangle, _ = linalg.qr(matrix, mode="economic", pivoting=True, check_finite=False)
    return np.asarray(basis[:, np.abs(np.diagonal(triangle)) > _RANK])


def as_conditions(vectors: Floats, rows: Ints, width: int) -> Sparse:
    """Columns over some rows as sparse conditions, without the rows that play no part."""
    condition, place = np.nonzero(np.abs(vectors.T) > _NEGLIGIBLE)
    return matrix_of(condition, rows[place], vectors[place, condition], (vectors.shape[1], width))


@record
class Algebraic:
    """Rows y with y A = 0, where A is the design matrix at the geometry they were found in."""

    coefficients: Sparse
    scale: Floats  # brings all observations to metres
    _latest: list[Sparse] = field(default_factory=list, init=False)  # a design, and its answer

    def __len__(self) -> int:
        return int(self.coefficients.shape[0])

    def at(self, design: Sparse) -> Sparse:
        """Update the conditions for another design matrix, on the same observations."""
        if not (self._latest and np.array_equal(self._latest[0].data, design.data)):
            self._latest[:] = design, self._updated(design)
        return self._latest[1]

    def _updated(self, design: Sparse) -> Sparse:
        given = self.coefficients
        condition, scale = owners(given.indptr), self.scale[given.indices]
        local = scaled_rows(design[given.indices], scale)
        keys = condition[owners(local.indptr)] * design.shape[1] + local.indices
        distinct, column = np.unique(keys, return_inverse=True)
        apart = sparse.csr_array((local.data, column, local.indptr), (given.nnz, len(distinct)))
        data = Projector(apart)(given.data / scale) * scale
        return matrix_of(condition, given.indices, data, given.shape)


@record
class Neighbourhoods:
    """Finds the observations among the points around some place."""

    problem: Problem
    rows: Ints  # those that may be used

    @cached_property
    def ends(self) -> Sparse:
        """A matrix that marks the points of each row."""
        return self.problem.graph.incidence[self.rows]

    @cached_property
    def _rows_at(self) -> Sparse:
        return sparse.csr_array(self.ends.T)

    @cached_property
    def adjacency(self) -> Sparse:
        return sparse.csr_array(self._rows_at @ self.ends)

    def around(self, row: int) -> Ints:
        """The points in breadth-first order from one of the rows."""
        own = self.ends.indices[self.ends.indptr[row] : self.ends.indptr[row + 1]]
        order = csgraph.breadth_first_order(self.adjacency, own[0], return_predecessors=False)
        return np.append(own, order[~np.isin(order, own)])

    def earlier(self, point: int, rank: Ints, size: int) -> Ints:
        """The point, its neighbours of lower rank, and further such points up to `size`."""
        found, seen = [point], {point}
        indices, offsets = self.adjacency.indices, self.adjacency.indptr
        for reached in found:
            near = indices[offsets[reached] : offsets[reached + 1]]
            fresh = [
                other for other in near[rank[near] < rank[point]].tolist() if other not in seen
            ]
            found += fresh if reached == point else fresh[: size - len(found)]
            seen.update(fresh)
            if len(found) >= size:
                break
        return np.array(found)

    def among(self, points: Ints) -> Ints:
        """The places in `rows` of the observations whose points all lie among these."""
        offsets, ends = self._rows_at.indptr, self.ends.indptr
        slots = ranges(offsets[points], offsets[points + 1] - offsets[points])
        touched, count = np.unique(self._rows_at.indices[slots], return_counts=True)
        return np.asarray(touched[count == ends[touched + 1] - ends[touched]])
