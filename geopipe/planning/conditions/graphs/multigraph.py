"""Multigraphs as arrays of edges. A path or a cycle is a row of ±1 over the edges."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from geopipe.arrays import NONE, Floats, Ints, Mask, Sparse, look_up, pair_keys, ranks
from geopipe.arrays.matrices import matrix_of, parts_of
from geopipe.arrays.ragged import best_of, owners
from geopipe.records import record


@record
class Walks:
    """Paths or cycles in order. Walk i takes the steps offsets[i] to offsets[i + 1]."""

    offsets: Ints
    edge: Ints
    tail: Ints  # the node that a step leaves
    head: Ints


@record
class Graph:
    count: int  # of nodes
    tail: Ints
    head: Ints

    def __len__(self) -> int:
        return len(self.tail)

    def take(self, edges: Ints) -> "Graph":
        return Graph(self.count, self.tail[edges], self.head[edges])

    def adjacency(self) -> Sparse:
        ends = np.concatenate([self.tail, self.head]), np.concatenate([self.head, self.tail])
        return matrix_of(*ends, 1.0, (self.count, self.count))

    @cached_property
    def component(self) -> Ints:
        return parts_of(self.tail, self.head, self.count).astype(np.int64)

    @cached_property
    def degree(self) -> Ints:
        return np.bincount(np.concatenate([self.tail, self.head]), minlength=self.count)

    @cached_property
    def _index(self) -> tuple[Ints, Ints]:
        keys, first = np.unique(pair_keys(self.tail, self.head, self.count), return_index=True)
        return keys, np.append(first, -1)

    def edge_between(self, first: Ints, second: Ints) -> Ints:
        """The first edge that joins each pair of nodes, or -1."""
        keys, edges = self._index
        return edges[look_up(keys, pair_keys(first, second, self.count))]

    def steps(self, walk: Ints, tail: Ints, head: Ints, count: int) -> Sparse:
        """Build the rows of `count` walks from the tail and head node of each of their steps."""
        edge = self.edge_between(tail, head)
        return matrix_of(walk, edge, np.where(self.tail[edge] == tail, 1, -1), (count, len(self)))

    def breadth_first(self, preference: Floats | Ints | None = None) -> tuple[Ints, Ints]:
        """The nodes in breadth-first order, and the parent of each; -1 for a root.

        Each component starts at its node of least `preference`, by default at that with most edges.
        """
        roots = best_of(self.component, -self.degree if preference is None else preference)
        adjacency = self.adjacency()
        indptr = np.append(adjacency.indptr, np.int32(adjacency.nnz + len(roots)))
        indices = np.append(adjacency.indices, roots.astype(np.int32))
        entries = np.ones(len(indices)), indices, indptr
        rooted = sparse.csr_array(entries, shape=(self.count + 1, self.count + 1))
        order, parent = csgraph.breadth_first_order(rooted, self.count)
        return order[1:], np.where(parent == self.count, -1, parent)[:-1].astype(np.int64)

    def forest(self, preference: Floats | Ints | None = None) -> "Forest":
        """A shallow spanning forest."""
        return Forest(self, self.breadth_first(preference)[1], np.arange(len(self)))

    def forest_in_order(self, order: Ints, preference: Floats | Ints | None = None) -> "Forest":
        """Kruskal's forest: it takes, in this order, each of these edges that closes no cycle."""
        ordered = self.take(order)
        first = ordered._index[1][:-1]
        first = first[ordered.tail[first] != ordered.head[first]]
        ends = ordered.tail[first], ordered.head[first]
        weights = matrix_of(*ends, first + 1.0, (self.count, self.count))
        edges = np.sort(order[csgraph.minimum_spanning_tree(weights).data.astype(np.int64) - 1])
        return Forest(self, self.take(edges).breadth_first(preference)[1], edges)

    def walks(self, rows: Sparse) -> Walks:
        """Put the edges of simple paths and cycles into walking order.

        A cycle starts at the graph's last node if it passes it, and else at its lowest node.
        """
        offsets, walk = rows.indptr.astype(np.int64), owners(rows.indptr)
        edge, forward = rows.indices, rows.data > 0
        tail = np.where(forward, self.tail[edge], self.head[edge])
        head = np.where(forward, self.head[edge], self.tail[edge])
        by_tail = np.argsort(walk * self.count + tail)
        edge, tail, head = edge[by_tail], tail[by_tail], head[by_tail]
        following = look_up(walk * self.count + tail, walk * self.count + head)
        followed = np.zeros(len(edge) + 1, dtype=bool)
        followed[following] = True
        step = best_of(walk, followed[:-1] * 1, (tail != self.count - 1) * 1)
        place, order = offsets[walk[step]], np.empty(len(edge), dtype=np.int64)
        while len(step):
            order[place] = step
            going = place + 1 < offsets[walk[step] + 1]
            step, place = following[step[going]], place[going] + 1
        return Walks(offsets, edge[order], tail[order], head[order])


@record
class Forest:
    """A spanning forest, in which many paths are found at once."""

    graph: Graph
    parent: Ints
    allowed: Ints  # the edges of the graph that it was chosen from

    @cached_property
    def edge(self) -> Ints:
        """The edge from each node to its parent, or -1."""
        tail, head = self.graph.tail[self.allowed], self.graph.head[self.allowed]
        rising = self.parent[tail] == head
        joining = np.flatnonzero(rising | (self.parent[head] == tail))
        first = np.full(self.graph.count, len(tail))
        np.minimum.at(first, np.where(rising, tail, head)[joining], joining)
        return np.append(self.allowed, -1)[first]

    @cached_property
    def _ancestry(self) -> tuple[Ints, Ints]:
        depth = (self.parent >= 0).astype(np.int64)
        above = np.where(self.parent >= 0, self.parent, np.arange(self.graph.count))
        while depth[above].any():
            depth, above = depth + depth[above], above[above]
        return above, depth

    @property
    def root(self) -> Ints:
        return self._ancestry[0]

    @property
    def depth(self) -> Ints:
        return self._ancestry[1]

    @cached_property
    def holds(self) -> Mask:
        """Which edges of the graph are in the forest."""
        held = np.zeros(len(self.graph), dtype=bool)
        held[self.edge[self.edge >= 0]] = True
        return held

    def paths(self, start: Ints, end: Ints) -> Sparse:
        """The path between each pair of nodes, which must lie in one tree."""
        shape = len(start), len(self.graph)
        rows, nodes, signs = [NONE], [NONE], [NONE]
        row = np.flatnonzero(start != end)
        start, end = start[row], end[row]
        while len(row):
            rising = self.depth[start] >= self.depth[end]
            rows.append(row)
            nodes.append(np.where(rising, start, end))
            signs.append(np.where(rising, 1, -1))
            above = self.parent[nodes[-1]]
            if (above < 0).any():
                raise ValueError("a path was asked for between two trees")
            start, end = np.where(rising, above, start), np.where(rising, end, above)
            apart = start != end
            row, start, end = row[apart], start[apart], end[apart]
        node = np.concatenate(nodes)
        edge = self.edge[node]
        sign = np.concatenate(signs) * np.where(self.graph.tail[edge] == node, 1.0, -1.0)
        return matrix_of(np.concatenate(rows), edge, sign, shape)

    def cycles(self, edges: Ints) -> Sparse:
        """The cycle that each of these edges closes."""
        graph = self.graph
        own = matrix_of(np.arange(len(edges)), edges, 1.0, (len(edges), len(graph)))
        return own + self.paths(graph.head[edges], graph.tail[edges])


def sweep_ranks(graph: Graph) -> Ints:
    """A rank for each node such that neighbours have ranks of about the same size."""
    return ranks(graph.breadth_first()[0])
