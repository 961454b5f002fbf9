"""The network as a graph: which points the observations join.

Whatever looks at every row works on sparse matrices, since an object for each edge would not scale.
Questions about the shape of some part go to NetworkX, with one edge for each distinct side.
"""

from dataclasses import dataclass
from functools import cached_property

import networkx
import numpy as np
from scipy import sparse

from geopipe.arrays import Ints, Sparse, distinct, pair_keys
from geopipe.arrays.matrices import matrix_of, parts_of


@dataclass(frozen=True)
class Piece:
    """Points that are connected among themselves, and their neighbours outside."""

    points: list[int]
    boundary: list[int]


@dataclass(frozen=True, eq=False)
class NetworkGraph:
    """A side joins a row's station to its target, or to its back point. An end of -1 is none."""

    count: int  # of points
    station: Ints
    target: Ints
    back: Ints

    @cached_property
    def incidence(self) -> Sparse:
        """Rows by points, with an entry where the row ends at the point."""
        point = np.concatenate([self.station, self.target, self.back])
        row = np.tile(np.arange(len(self.station)), 3)[point >= 0]
        return matrix_of(row, point[point >= 0], 1.0, (len(self.station), self.count))

    @cached_property
    def rows_by_point(self) -> Sparse:
        return sparse.csr_array(self.incidence.T)

    def rows_at(self, point: int) -> Ints:
        offsets = self.rows_by_point.indptr
        return self.rows_by_point.indices[offsets[point] : offsets[point + 1]]

    def neighbours(self, points: Ints) -> Ints:
        """The points that share a row with one of these, themselves included."""
        return distinct(self.incidence[self.rows_by_point[points].indices].indices)

    @cached_property
    def sides(self) -> tuple[Ints, Ints]:
        """The lower and the higher end of each distinct side, in sorted order."""
        start, end = self._sights()
        return np.divmod(distinct(pair_keys(start, end, self.count)), self.count)

    @cached_property
    def parts(self) -> Ints:
        """A label for each point, shared by all that sides connect."""
        return parts_of(*self._sights(), self.count)

    def around(self, points: Ints) -> networkx.Graph:
        """These points with all their sides."""
        among = np.zeros(self.count, dtype=bool)
        among[points] = True
        near = among[self.sides[0]] | among[self.sides[1]]
        graph = networkx.Graph()
        graph.add_nodes_from(points.tolist())
        graph.add_edges_from(zip(*(end[near].tolist() for end in self.sides), strict=True))
        return graph

    def pieces(self, points: Ints) -> list[Piece]:
        """How these points hang together, and on what.

        A piece without a boundary is detached, and one with a single boundary point is hinged.
        """
        graph = self.around(points)
        inner = graph.copy()
        inner.remove_nodes_from(graph.nodes - set(points.tolist()))
        return [
            Piece(sorted(piece), sorted(networkx.node_boundary(graph, piece)))
            for piece in networkx.connected_components(inner)
        ]

    def _sights(self) -> tuple[Ints, Ints]:
        start, end = np.tile(self.station, 2), np.concatenate([self.target, self.back])
        return start[end >= 0], end[end >= 0]
