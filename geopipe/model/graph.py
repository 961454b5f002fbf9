"""The network as a graph: which points the observations join.

Whatever looks at every row works on sparse matrices, since an object for each edge would not scale.
Questions about the shape of some part go to NetworkX, with one edge for each distinct side.
"""

from functools import cached_property

import networkx
import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Mask, Sparse, distinct, look_up, medians, pair_keys
from geopipe.arrays.matrices import matrix_of, parts_of
from geopipe.model.routes import Route, closing_routes
from geopipe.records import record


@record
class Piece:
    """Points that are connected among themselves, and their neighbours outside."""

    points: list[int]
    boundary: list[int]


@record
class NetworkGraph:
    """A side joins a row's station to its target, or to its back point. An end of -1 is none."""

    count: int  # of points
    station: Ints
    target: Ints
    back: Ints

    @classmethod
    def between(cls, count: int, start: Ints, end: Ints) -> "NetworkGraph":
        """The graph of rows that have two ends."""
        return cls(count, start, end, np.full(len(start), -1))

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

    @cached_property
    def degrees(self) -> Ints:
        """The number of sides at each point."""
        return np.bincount(np.concatenate(self.sides), minlength=self.count)

    def route_counts(self, anchors: Mask, repeats: bool = False) -> Ints:
        """For each point, how many independent loops and lines between anchors its part has.

        With `repeats`, a side that is measured again counts as a further loop.
        """
        starts = self._sights()[0] if repeats else self.sides[0]
        points = np.bincount(self.parts)
        sides = np.bincount(self.parts[starts], minlength=len(points))
        held = np.bincount(self.parts[anchors], minlength=len(points))
        return (sides - points + np.maximum(held, 1))[self.parts]

    def routes(self, anchors: Mask, lengths: Floats) -> list[Route]:
        """Short, independent loops and lines between anchors, for rows of these lengths.

        A side of unknown length counts as one of the usual length.
        """
        low, high = self.sides
        keys = pair_keys(self.station, self.target, self.count)
        side, known = look_up(pair_keys(low, high, self.count), keys), lengths > 0
        usual = np.median(lengths[known]) if known.any() else 1.0
        length = np.nan_to_num(medians(side[known], lengths[known], len(low)), nan=usual)
        length = np.ceil(length * 100)  # whole numbers add up alike on every machine
        dead_end = (self.degrees == 1) & ~anchors
        kept = ~dead_end[low] & ~dead_end[high]
        graph = networkx.Graph()
        columns = (column[kept].tolist() for column in (low, high, length))
        graph.add_weighted_edges_from(zip(*columns, strict=True), weight="length")
        return closing_routes(graph, set(np.flatnonzero(anchors).tolist()))

    def braced_sides(self) -> set[tuple[int, int]]:
        """The sides of all triangles that share a side with another triangle, lower end first."""
        junction = self.degrees > 2
        graph = self.around(np.flatnonzero(junction))
        neighbours = {point: set(others) for point, others in graph.adjacency()}
        braced: set[tuple[int, int]] = set()
        for ends in graph.edges:
            apexes = neighbours[ends[0]] & neighbours[ends[1]]
            if len(apexes) > 1:
                sides = [ends, *((end, apex) for end in ends for apex in apexes)]
                braced.update((min(side), max(side)) for side in sides)
        return braced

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
