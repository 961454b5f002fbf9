"""The rigorous station adjustment, and the precision that holds for every method."""

from functools import cached_property

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Sparse, label_rows, look_up
from geopipe.arrays.matrices import matrix_of, picks, structure
from geopipe.arrays.ragged import best_of, offsets_of, run_places
from geopipe.model.covariance import Covariance
from geopipe.records import record
from geopipe.stages.station.bundles import Bundles
from geopipe.stages.station.normals import Inverse, invert

_AT_ONCE = 20  # numbers for each load, up to which all bundles share their right-hand sides


@record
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
        pattern = sparse.csr_array(structure(design).T @ structure(weights) @ structure(design))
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

    def solve_columns(self, loads: Sparse) -> Sparse:
        """The inverse times sparse columns. All bundles share the right-hand sides."""
        entries, bundle_of_node = loads.tocoo(), self.bundles.bundle_of_node
        pair, first = label_rows(bundle_of_node[entries.row], entries.col)
        bundle, column = bundle_of_node[entries.row[first]], entries.col[first]
        side = run_places(bundle)
        right = np.zeros((self.bundles.nodes, side.max() + 1))
        right[entries.row, side[pair]] = entries.data
        solved = self._inverse.solve(right)
        counts = self.bundles.count(bundle)
        node, place = np.nonzero(np.arange(right.shape[1]) < counts[bundle_of_node][:, None])
        columns = column[offsets_of(counts)[bundle_of_node[node]] + place]
        return sparse.csr_array((solved[node, place], (node, columns)), shape=loads.shape)


@record
class AdjustedCovariance:
    """The covariance of the adjusted rows. It is dense in each bundle, so it is not formed."""

    adjusted: Bundles
    observed: Covariance  # of all rows of the project

    def times(self, rows: Ints, others: Ints, vectors: Sparse) -> Sparse:
        """The covariance between two lists of rows, times a matrix with a row for each of `others`.

        Rows that were not adjusted count as zero.
        """
        bundles = self.adjusted
        loads = sparse.csr_array(self._design(others).T @ vectors)
        entries = loads.tocoo()
        loaded = bundles.bundle_of_node[entries.row]
        widths = bundles.count(loaded[label_rows(loaded, entries.col)[1]])
        if bundles.nodes * widths.max(initial=0) <= _AT_ONCE * (loads.nnz + 1000):
            solved = self._normals.solve_columns(loads) if loads.nnz else loads
            return sparse.csr_array(self._design(rows) @ solved)
        solved = sparse.csr_array(loads.shape)
        # Else those that are loaded by about as many columns are solved together.
        size_class = np.frexp(widths)[1]
        for size in np.unique(size_class[widths > 0]):
            some = bundles.select(size_class == size)
            nodes = np.flatnonzero(size_class[bundles.bundle_of_node] == size)
            part = Normals(some, self.observed.take(some.rows)).solve_columns(loads[nodes])
            solved += picks(nodes, bundles.nodes).T @ part
        return sparse.csr_array(self._design(rows) @ solved)

    @cached_property
    def _normals(self) -> Normals:
        return Normals(self.adjusted, self.observed.take(self.adjusted.rows))

    def _design(self, rows: Ints) -> Sparse:
        edge = look_up(self.adjusted.rows, rows)
        found, shape = np.flatnonzero(edge >= 0), (len(rows), len(self.adjusted.rows))
        return matrix_of(found, edge[found], 1.0, shape) @ self.adjusted.design
