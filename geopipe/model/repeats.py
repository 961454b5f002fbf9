"""Rows that repeat one observation equation, as the rounds and faces of a sight do.

The design matrix is then E A, where A has each equation once and E picks one for each row. So the
normal equations need only A and the pooled weights Eᵀ P E, and nothing is approximated.
"""

import numpy as np
from scipy import sparse

from geopipe.arrays import Ints, Sparse, label_rows
from geopipe.model.observations import Observations
from geopipe.model.unknowns import Link
from geopipe.records import record

_WHOLE = "station", "kind", "target", "back", "component"
_REAL = "instrument_height", "target_height", "distance"


@record
class Repeats:
    table: Observations  # a row for each equation, with only the columns that one may read
    links: list[Link]  # of those rows
    equation: Ints  # of each row
    first: Ints | None  # the first row of each equation; None if no row repeats another

    @classmethod
    def among(cls, rows: Observations, links: list[Link]) -> "Repeats":
        columns = {name: getattr(rows, name) for name in (*_WHOLE, *_REAL)}
        if (plumb := rows.plumb).any():  # its value tells whether it points up or down
            columns["value"] = np.where(plumb, rows.value, np.nan)
        keys = [*columns.values(), *(link.index for link in links)]
        keys += [link.coefficient for link in links if isinstance(link.coefficient, np.ndarray)]
        # As bits, NaN equals itself.
        equation, first = label_rows(*(k.view(np.int64) if k.dtype == float else k for k in keys))
        table = Observations.of(**columns)
        if len(first) == len(rows):
            return cls(table, links, np.arange(len(rows), dtype=np.int32), None)
        links = [link.take(first) for link in links]
        return cls(table.take(first), links, equation.astype(np.int32), first)

    def once(self, design: Sparse) -> Sparse:
        """A, from the design matrix."""
        return design if self.first is None else design[self.first]

    def pooled_columns(self, weights: Sparse) -> Sparse:
        """P E. An entry that cancels stays stored."""
        if self.first is None:
            return weights
        entries = weights.data.copy(), self.equation[weights.indices], weights.indptr.copy()
        pooled = sparse.csr_array(entries, shape=(len(self.equation), len(self.first)))
        pooled.sum_duplicates()
        return pooled

    def pooled(self, weights: Sparse) -> Sparse:
        """Eᵀ P E."""
        if self.first is None:
            return weights
        half = self.pooled_columns(weights)
        places = self.equation.repeat(np.diff(half.indptr)), half.indices
        return sparse.csr_array((half.data, places), shape=(len(self.first),) * 2)
