"""The a priori covariance of a stage's unknowns, without a dense inverse."""

from functools import cached_property

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Mask, Sparse, look_up
from geopipe.arrays.matrices import picks
from geopipe.model.datum import Datum
from geopipe.records import record
from geopipe.solving import Factor, blocks_of

_SCANNED = 200  # entries; SciPy finds an entry by scanning its row


@record
class Cofactors:
    """Z is the inverse with the datum's pins held; in the datum it is S Z Sᵀ, S = I - G Hᵀ."""

    factor: Factor
    datum: Datum

    @cached_property
    def _selected(self) -> Sparse:
        return self.factor.selected_inverse()

    @cached_property
    def _diagonal(self) -> Floats:
        return np.asarray(self._selected.diagonal())

    @cached_property
    def _lengths(self) -> Ints:
        return np.diff(self._selected.indptr)

    @cached_property
    def _hubs(self) -> tuple[Mask, Ints, Floats]:
        """The rows of Z that are too long to scan, with sorted keys and values."""
        long = self._lengths > _SCANNED
        rows = np.flatnonzero(long)
        entries = self._selected[rows].tocoo()
        return long, rows[entries.row] * len(long) + entries.col, np.append(entries.data, np.nan)

    def pinned(self, rows: Ints, columns: Ints) -> Floats:
        """Entries of Z. Each column that is wanted outside the normal equations costs a solve."""
        if rows is columns:
            return self._diagonal.take(rows)
        # The rows of one station stand together, and ask for the same entries again and again.
        fresh = np.ones(len(rows), dtype=bool)
        fresh[1:] = (rows[1:] != rows[:-1]) | (columns[1:] != columns[:-1])
        return self._distinct(rows[fresh], columns[fresh])[np.cumsum(fresh) - 1]

    def _distinct(self, rows: Ints, columns: Ints) -> Floats:
        shorter = self._lengths.take(rows).sum() <= self._lengths.take(columns).sum()
        values = self._stored(rows, columns) if shorter else self._stored(columns, rows)
        outside, count = np.flatnonzero(np.isnan(values)), len(self._lengths)
        needed, which = np.unique(columns[outside], return_inverse=True)
        for block in blocks_of(len(needed), count):
            solved = self.factor.solve(picks(needed[block], count).T.toarray())
            here = (which >= block.start) & (which < block.stop)
            values[outside[here]] = solved[rows[outside[here]], which[here] - block.start]
        return values

    def _stored(self, rows: Ints, columns: Ints) -> Floats:
        """NaN outside the normal equations."""
        long, keys, of_hubs = self._hubs
        values, in_hub = np.zeros(len(rows)), long[rows]
        if not in_hub.all():
            values[~in_hub] = self._selected[rows[~in_hub], columns[~in_hub]]
        if len(zero := np.flatnonzero(~in_hub & (values == 0))):
            values[zero[self.factor.symbolic.pattern[rows[zero], columns[zero]] == 0]] = np.nan
        wanted = rows[in_hub].astype(np.int64) * len(long) + columns[in_hub]
        values[in_hub] = of_hubs[look_up(keys, wanted)]
        return values

    @cached_property
    def responses(self) -> Floats:
        """Z H."""
        constraints = self.datum.constraints
        return self.factor.solve(constraints) if constraints.size else constraints

    def entries(self, rows: Ints, columns: Ints) -> Floats:
        """Entries of the covariance in the datum."""
        values = self.pinned(rows, columns)
        motions, component, responses = self.datum.motions, self.datum.component, self.responses
        if not motions.size:
            return values
        core = self.datum.component_sums(self.datum.constraints[:, :, None] * responses[:, None, :])
        change = np.einsum("ij,ijk,ik->i", motions[rows], core[component[rows]], motions[columns])
        change -= np.sum(motions[rows] * responses[columns] + responses[rows] * motions[columns], 1)
        return values + np.where(component[rows] == component[columns], change, 0.0)

    def times(self, vectors: Floats) -> Floats:
        """The covariance in the datum times these columns."""
        sides = np.column_stack([each - self.datum.dual_excess(each) for each in vectors.T])
        solved = self.factor.solve(sides)
        return np.column_stack([each - self.datum.excess(each) for each in solved.T])

    def covariance(self, gradients: Sparse) -> Floats:
        """The full covariance of some functions, given as rows of derivatives by the unknowns."""
        count = gradients.shape[0]
        matrix = np.zeros((count, count))
        for block in blocks_of(*gradients.shape) if gradients.nnz else ():
            matrix[:, block] = gradients @ self.times(gradients[block].toarray().T)
        return (matrix + matrix.T) / 2

    def variances(self, gradients: Sparse) -> Floats:
        """The diagonal of that covariance."""
        variances = np.zeros(gradients.shape[0])
        for block in blocks_of(*gradients.shape) if gradients.nnz else ():
            columns = sparse.csr_array(gradients[block]).toarray().T
            variances[block] = np.sum(columns * self.times(columns), axis=0)
        return np.maximum(variances, 0.0)
