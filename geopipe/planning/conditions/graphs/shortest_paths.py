"""Shortest paths for many pairs of nodes, with a bound on the work."""

from functools import cached_property

import numpy as np

from geopipe.arrays import Ints, Sparse, without
from geopipe.arrays.matrices import stacked
from geopipe.arrays.ragged import offsets_of
from geopipe.planning.conditions.graphs.multigraph import Forest

# How many edges all searches together may look at: a constant, and so many for each edge.
_FREE_WORK, _WORK_PER_EDGE = 100_000, 200
_SHALLOW = 16  # edges; near a hub, a forest path this short gets no search budget of its own


class Search:
    """Breadth-first search from both ends of a path, which keeps the work near them.

    Near a node with very many edges, and once the budget of work is spent, the path in the spanning
    forest is taken instead.
    """

    def __init__(self, forest: Forest) -> None:
        self._forest, self._graph, self._work = forest, forest.graph, 0

    def paths(self, start: Ints, end: Ints, before: Ints | None = None) -> Sparse:
        """A path for each pair of nodes. The search uses only edges numbered below `before`."""
        graph, depth = self._graph, self._forest.depth
        before = np.full(len(start), len(graph)) if before is None else before
        hubs = graph.degree.max(initial=0) > _WORK_PER_EDGE
        shallow = hubs & (depth[start] + depth[end] <= _SHALLOW)
        budget = self._work + _FREE_WORK + np.where(shallow, 0, _WORK_PER_EDGE * len(graph))
        found: dict[int, list[int]] = {}
        tasks = zip(start.tolist(), end.tolist(), before.tolist(), budget.tolist(), strict=True)
        for pair, (first, last, limit, allowed) in enumerate(tasks):
            if self._work <= allowed:
                found[pair] = self._nodes(first, last, limit)
        searched = np.array(list(found), dtype=np.int64)
        rest = without(len(start), searched)
        paths = [self._rows(list(found.values())), self._forest.paths(start[rest], end[rest])]
        return stacked(paths, len(graph))[np.argsort(np.append(searched, rest))]

    @cached_property
    def _lists(self) -> tuple[list[int], list[int], list[int]]:
        """The edges at each node in rising order, and their other ends."""
        ends = np.column_stack([self._graph.tail, self._graph.head]).ravel()
        order = np.argsort(ends, kind="stable")
        offsets = offsets_of(self._graph.degree)
        return offsets.tolist(), (order // 2).tolist(), ends[order ^ 1].tolist()

    def _nodes(self, start: int, end: int, before: int) -> list[int]:
        if start == end:
            return [start]
        offsets, edges, others = self._lists
        seen, fronts = ({start: -1}, {end: -1}), [[start], [end]]
        loads = [offsets[node + 1] - offsets[node] for node in (start, end)]
        while fronts[0] and fronts[1]:
            side = int(loads[1] < loads[0])
            mine, theirs, front, load = seen[side], seen[1 - side], [], 0
            self._work += loads[side]
            for node in fronts[side]:
                for slot in range(offsets[node], offsets[node + 1]):
                    if edges[slot] >= before:
                        break
                    other = others[slot]
                    if other not in mine:
                        mine[other] = node
                        if other in theirs:
                            return _trail(seen[0], other)[::-1] + _trail(seen[1], other)[1:]
                        front.append(other)
                        load += offsets[other + 1] - offsets[other]
            fronts[side], loads[side] = front, load
        raise ValueError("a path was asked for between two components")

    def _rows(self, paths: list[list[int]]) -> Sparse:
        walk = np.repeat(np.arange(len(paths)), [len(path) - 1 for path in paths])
        tail = np.array([node for path in paths for node in path[:-1]], dtype=np.int64)
        head = np.array([node for path in paths for node in path[1:]], dtype=np.int64)
        return self._graph.steps(walk, tail, head, len(paths))


def _trail(parents: dict[int, int], node: int) -> list[int]:
    trail = []
    while node >= 0:
        trail.append(node)
        node = parents[node]
    return trail
