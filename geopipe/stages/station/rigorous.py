"""The rigorous station adjustment, and the precision that holds for every method."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Sparse, members
from geopipe.arrays.ragged import best_of
from geopipe.network.covariance import Covariance
from geopipe.stages.station.bundles import Bundles
from geopipe.stages.station.normals import Inverse, invert


@dataclass(frozen=True, eq=False)
class Normals:
    """The normal equations of some bundles, with a direction for each node as unknowns."""

    bundles: Bundles
    covariance: Covariance  # of the edges; it ties no two bundles together

    @cached_property
    def _inverse(self) -> Inverse:
        bundles, design, weights = self.bundles, self.bundles.design, self.covariance.weights
        matrix = design.T @ weights @ design
        # A bundle is free to rotate. Weighting one node stops that and changes no angle.
        diagonal = matrix.diagonal()
        held = best_of(bundles.bundle_of_node, -diagonal)
        matrix = matrix + sparse.csr_array((diagonal[held], (held, held)), shape=matrix.shape)
        ones = np.ones(weights.nnz), weights.indices, weights.indptr
        links = sparse.csr_array(ones, shape=weights.shape)
        touches = abs(design.copy())
        pattern = sparse.csr_array(touches.T @ links @ touches)
        return invert(sparse.csr_array(matrix), pattern, bundles.bundle_of_node)

    def shifts(self, misfit: Floats) -> Floats:
        """The least-squares correction of each node, from observed minus approximate values."""
        return self._inverse.solve(self.bundles.design.T @ (self.covariance.weights @ misfit))

    def reliability(self) -> tuple[Floats, Floats]:
        """For each edge the diagonals of Qvv P (the redundancy numbers) and of P Qvv P."""
        weights, head, tail = self.covariance.weights, self.bundles.head, self.bundles.tail
        pairs, entry = weights.tocoo(), self._inverse.entries
        one, other = pairs.row, pairs.col
        values = entry(head[one], head[other]) - entry(head[one], tail[other])
        values += entry(tail[one], tail[other]) - entry(tail[one], head[other])
        adjusted = sparse.csr_array((values, (one, other)), shape=weights.shape)
        redundancy = 1 - (adjusted * weights).sum(axis=1)
        variance = weights.diagonal() - ((weights @ adjusted) * weights).sum(axis=1)
        # Rounding leaves a trace of either sign on a row that nothing checks.
        unchecked = variance < 1e-11 * weights.diagonal()
        return np.where(unchecked, 0.0, redundancy), np.where(unchecked, 0.0, variance)

    def variance_from(self, first: Ints) -> Floats:
        """The variance of the angle from each bundle's node in `first` to each of its nodes."""
        nodes = np.arange(self.bundles.nodes)
        unit = np.zeros(len(nodes))
        unit[first] = 1
        own = self._inverse.entries(nodes, nodes)
        variance = own + own[first[self.bundles.bundle_of_node]] - 2 * self._inverse.solve(unit)
        variance[first] = 0
        return np.maximum(variance, 0)

    def adjusted_pairs(self, edges: Ints) -> tuple[Ints, Ints, Floats]:
        """The covariance of the adjusted `edges`, as row, column and value, within bundles."""
        bundle = self.bundles.bundle[edges]
        order = np.argsort(bundle, kind="stable")
        counts = self.bundles.count(bundle)
        starts = np.cumsum(counts) - counts
        column = np.empty(len(edges), dtype=np.int64)  # all bundles share the right-hand sides
        column[order] = np.arange(len(edges)) - starts[bundle[order]]
        head, tail = self.bundles.head[edges], self.bundles.tail[edges]
        right = np.zeros((self.bundles.nodes, counts.max()))
        right[head, column], right[tail, column] = 1, -1
        solved = self._inverse.solve(right)
        one, place = np.nonzero(np.arange(counts.max()) < counts[bundle][:, None])
        values = solved[head[one], place] - solved[tail[one], place]
        return one, order[starts[bundle[one]] + place], values


@dataclass(frozen=True, eq=False)
class AdjustedCovariance:
    """Computes the covariance of adjusted rows on demand, as it is dense within each bundle."""

    adjusted: Bundles
    observed: Covariance  # of all rows of the project

    def __call__(self, rows: Ints) -> Sparse:
        rows = np.asarray(rows, dtype=np.int64)
        edge = np.full(len(self.observed.variance), -1)
        edge[self.adjusted.rows] = np.arange(len(self.adjusted.rows))
        merged, plain = np.flatnonzero(edge[rows] >= 0), np.flatnonzero(edge[rows] < 0)
        distinct, position = np.unique(rows[plain], return_inverse=True)
        entries = self.observed.take(distinct).matrix[position][:, position].tocoo()
        parts = [(plain[entries.row], plain[entries.col], entries.data)]

        bundle = self.adjusted.bundle[edge[rows[merged]]]
        # Bundles that are asked for about as many rows are solved together.
        for positions in members(np.log2(self.adjusted.count(bundle)[bundle]).astype(int)):
            some = self.adjusted.select(self.adjusted.count(bundle[positions]) > 0)
            asked = merged[positions]
            normals = Normals(some, self.observed.take(some.rows))
            one, other, values = normals.adjusted_pairs(np.searchsorted(some.rows, rows[asked]))
            parts.append((asked[one], asked[other], values))
        one, other, values = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csr_array((values, (one, other)), shape=(len(rows), len(rows)))
