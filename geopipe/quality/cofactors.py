"""The a priori covariance of a stage's unknowns, without a dense inverse."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geopipe.arrays import Floats, Ints, Mask, Sparse
from geopipe.network.datum import Datum
from geopipe.solving import Factor

_COLUMNS_AT_ONCE = 32
_SCANNED = 200


@dataclass(frozen=True, eq=False)
class Cofactors:
    """Z is the inverse with the datum's pins held; in the datum it is S Z Sᵀ, S = I - G Hᵀ."""

    factor: Factor
    datum: Datum

    @cached_property
    def _selected(self) -> Sparse:
        return self.factor.selected_inverse()

    @cached_property
    def _hubs(self) -> tuple[Mask, Ints, Floats]:
        """The rows of Z that are too long to scan, with sorted keys and values."""
        long = np.diff(self._selected.indptr) > _SCANNED
        rows = np.flatnonzero(long)
        entries = self._selected[rows].tocoo()
        return long, rows[entries.row] * len(long) + entries.col, entries.data

    def pinned(self, rows: Ints, columns: Ints) -> Floats:
        """Entries of Z. They must lie in the pattern of the normal equations."""
        long, keys, of_hubs = self._hubs
        values, in_hub = np.zeros(len(rows)), long[rows]
        if not in_hub.all():
            values[~in_hub] = self._selected[rows[~in_hub], columns[~in_hub]]
        wanted = rows[in_hub].astype(np.int64) * len(long) + columns[in_hub]
        values[in_hub] = of_hubs[np.searchsorted(keys, wanted)]
        return values

    @cached_property
    def responses(self) -> Floats:
        """Z H."""
        constraints = self.datum.constraints
        return self.factor.solve(constraints) if constraints.size else constraints

    def entries(self, rows: Ints, columns: Ints) -> Floats:
        """Entries of the covariance in the datum, within the same pattern."""
        values = self.pinned(rows, columns)
        motions, family, responses = self.datum.motions, self.datum.family, self.responses
        if not motions.size:
            return values
        core = self.datum.family_sums(self.datum.constraints[:, :, None] * responses[:, None, :])
        change = np.einsum("ij,ijk,ik->i", motions[rows], core[family[rows]], motions[columns])
        change -= np.sum(motions[rows] * responses[columns] + responses[rows] * motions[columns], 1)
        return values + np.where(family[rows] == family[columns], change, 0.0)

    def variances(self, gradients: Sparse) -> Floats:
        """The variance of each function, given as a row of derivatives by the unknowns."""
        variances = np.zeros(gradients.shape[0])
        for first in range(0, len(variances) if gradients.nnz else 0, _COLUMNS_AT_ONCE):
            rows = gradients[first : first + _COLUMNS_AT_ONCE].toarray()
            sides = np.column_stack([row - self.datum.dual_excess(row) for row in rows])
            variances[first : first + len(rows)] = np.sum(sides * self.factor.solve(sides), axis=0)
        return np.maximum(variances, 0.0)
