"""The normal equations of many bundles at once.

In each bundle, nodes that share no equation are eliminated first: the side shots of a few sets,
or the sets of a few targets. What remains is inverted densely, all bundles of one shape together.
A bundle of which too much remains, such as thousands of short sets, is eliminated in groups.
"""

from functools import cached_property
from typing import Protocol

import numpy as np

from geopipe.arrays import Floats, Ints, Mask, Sparse, label_rows, members
from geopipe.arrays.matrices import unconnected
from geopipe.planning.partition import partition
from geopipe.records import record
from geopipe.solving import analyse, factorise

_DENSE_LIMIT = 500  # nodes that remain of a bundle


class Inverse(Protocol):
    """The inverse of a positive definite matrix that has one block for each bundle."""

    def solve(self, right: Floats) -> Floats:
        """For one right-hand side, or for one in each column."""

    def entries(self, rows: Ints, columns: Ints) -> Floats:
        """Entries that lie on the pattern of the matrix."""


def invert(matrix: Sparse, pattern: Sparse, bundle: Ints) -> Inverse:
    """Invert the matrix. `pattern` has its entries, and also those that cancelled to zero."""
    eliminated = unconnected(pattern, np.diff(pattern.indptr))
    wide = np.bincount(bundle, ~eliminated)[bundle] > _DENSE_LIMIT
    if not wide.any():
        return _BatchedInverse(matrix, bundle, eliminated)
    small, large = np.flatnonzero(~wide), np.flatnonzero(wide)
    renumbered = np.unique(bundle[small], return_inverse=True)[1]
    batched = _BatchedInverse(matrix[small][:, small], renumbered, eliminated[small])
    grouped = _GroupedInverse(matrix[large][:, large], pattern[large][:, large])
    return _SplitInverse(((~wide, batched), (wide, grouped)))


@record
class _SplitInverse:
    parts: tuple[tuple[Mask, Inverse], ...]

    def solve(self, right: Floats) -> Floats:
        solution = np.empty(right.shape)
        for nodes, part in self.parts:
            solution[nodes] = part.solve(right[nodes])
        return solution

    def entries(self, rows: Ints, columns: Ints) -> Floats:
        found = np.empty(len(rows))
        for nodes, part in self.parts:
            place, asked = np.cumsum(nodes) - 1, nodes[rows]
            if asked.any():
                found[asked] = part.entries(place[rows[asked]], place[columns[asked]])
        return found


class _GroupedInverse:
    def __init__(self, matrix: Sparse, pattern: Sparse) -> None:
        pattern = pattern.sorted_indices()
        tree = partition(pattern, np.ones(pattern.shape[0], dtype=np.int64))
        self._factor = factorise(analyse(pattern, tree), matrix, tolerance=0.0)

    @cached_property
    def _selected(self) -> Sparse:
        return self._factor.selected_inverse()

    def solve(self, right: Floats) -> Floats:
        return self._factor.solve(right)

    def entries(self, rows: Ints, columns: Ints) -> Floats:
        return np.asarray(self._selected[rows, columns])


@record
class _Batch:
    """Bundles of one shape. The first axis of each array runs over them."""

    kept: Ints
    eliminated: Ints
    pivots: Floats
    coupling: Floats  # (eliminated, kept), divided by the pivots
    inverse: Floats  # (kept, kept)


class _BatchedInverse:
    def __init__(self, matrix: Sparse, bundle: Ints, eliminated: Mask) -> None:
        self._eliminated = eliminated
        self._place = np.empty(len(bundle), dtype=np.int64)  # among the kept or the eliminated
        self._start = np.empty(len(bundle), dtype=np.int64)  # of each node's row in _columns
        self._diagonal = np.empty(len(bundle))
        self._batches = []
        kept_count = np.bincount(bundle, ~eliminated).astype(int)
        shape = label_rows(kept_count, np.bincount(bundle))[0][bundle]
        order = np.lexsort((eliminated, bundle))
        for positions in members(shape[order]):
            nodes = order[positions]
            stack = nodes.reshape(-1, np.count_nonzero(bundle[nodes] == bundle[nodes[0]]))
            self._batches.append(self._factorise(matrix, stack, kept_count[bundle[nodes[0]]]))
        self._columns = self._invert()

    def solve(self, right: Floats) -> Floats:
        columns = right.reshape(len(right), 1) if right.ndim == 1 else right
        solution = np.empty(columns.shape)
        for batch in self._batches:
            first = columns[batch.eliminated]
            kept = batch.inverse @ (columns[batch.kept] - batch.coupling.mT @ first)
            solution[batch.kept] = kept
            solution[batch.eliminated] = first / batch.pivots[..., None] - batch.coupling @ kept
        return solution.reshape(right.shape)

    def entries(self, rows: Ints, columns: Ints) -> Floats:
        swap = self._eliminated[columns]
        rows, columns = np.where(swap, columns, rows), np.where(swap, rows, columns)
        found = self._diagonal[rows]
        off = rows != columns
        found[off] = self._columns[self._start[rows[off]] + self._place[columns[off]]]
        return found

    def _factorise(self, matrix: Sparse, stack: Ints, size: int) -> _Batch:
        count, width = stack.shape
        self._place[stack] = np.arange(width)
        entries = matrix[stack.ravel()].tocoo()
        to_kept = ~self._eliminated[entries.col]
        dense = np.zeros((count * width, size))
        dense[entries.row[to_kept], self._place[entries.col[to_kept]]] = entries.data[to_kept]
        dense = dense.reshape(count, width, size)
        diagonal = np.zeros(count * width)
        on_diagonal = entries.col == stack.ravel()[entries.row]
        diagonal[entries.row[on_diagonal]] = entries.data[on_diagonal]
        pivots = diagonal.reshape(count, width)[:, size:]
        coupling = dense[:, size:] / pivots[..., None]
        inverse = np.asarray(np.linalg.inv(dense[:, :size] - dense[:, size:].mT @ coupling), float)
        return _Batch(stack[:, :size], stack[:, size:], pivots, coupling, inverse)

    def _invert(self) -> Floats:
        """Store the inverse's diagonal, and return its columns for the kept nodes, flattened."""
        parts, filled = [np.empty(0)], 0
        for batch in self._batches:
            mixed = -batch.coupling @ batch.inverse
            self._diagonal[batch.kept] = np.diagonal(batch.inverse, axis1=1, axis2=2)
            self._diagonal[batch.eliminated] = 1 / batch.pivots - (mixed * batch.coupling).sum(2)
            for nodes, part in ((batch.kept, batch.inverse), (batch.eliminated, mixed)):
                self._start[nodes.ravel()] = filled + part.shape[2] * np.arange(nodes.size)
                parts.append(part.ravel())
                filled += part.size
        return np.concatenate(parts)
