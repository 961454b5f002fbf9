"""Bases of short cycles. Their independence is proved in integers, so rounding plays no part."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from geopipe.arrays import Ints, Sparse, pair_keys, ranks, without
from geopipe.arrays.matrices import matrix_of, picks, scaled_rows, stacked
from geopipe.arrays.ragged import best_of, offsets_of, owners, ranges, run_places
from geopipe.planning.conditions.graphs.multigraph import Forest, Graph, sweep_ranks
from geopipe.planning.conditions.graphs.shortest_paths import Search

# A clique has cubically many triangles. Those through 8 of its points span the rest.
_WEDGES = 8
# Repeats are compared with the first of their batch, which bounds the normal equations.
_BATCH = 64
_OVERLAPS = 200  # for each edge of a cycle; with more, cycles are not compared with each other
_SHORTENING_ROUNDS = 30


def triangles(graph: Graph) -> Ints:
    """The corners, (n, 3), of the triangles of a graph without parallel edges."""
    rank = ranks(np.argsort(-graph.degree, kind="stable"))
    flip = rank[graph.tail] < rank[graph.head]
    late, early = np.where(flip, graph.head, graph.tail), np.where(flip, graph.tail, graph.head)
    order = np.argsort(late * graph.count + rank[early])
    late, early = late[order], early[order]
    place = run_places(late)
    partners = np.minimum(place, _WEDGES)
    second = np.repeat(np.arange(len(late)), partners)
    first = ranges(np.arange(len(late)) - place, partners)
    closed = graph.edge_between(early[first], early[second]) >= 0
    first, second = first[closed], second[closed]
    return np.column_stack([early[first], early[second], late[first]])


def cycle_basis(graph: Graph) -> Sparse:
    """Independent cycles that span all others: repeated edges, triangles, then short polygons."""
    loops = np.flatnonzero(graph.tail == graph.head)
    distinct, repeats = parallel_edges(graph, np.flatnonzero(graph.tail != graph.head))
    rank = sweep_ranks(graph)
    ends = rank[graph.tail[distinct]], rank[graph.head[distinct]]
    order = distinct[np.lexsort((np.minimum(*ends), np.maximum(*ends)))]
    cycles = _simple_basis(graph.take(order)) @ picks(order, len(graph))
    return stacked([picks(loops, len(graph)), repeats, cycles], len(graph))


def parallel_edges(graph: Graph, edges: Ints) -> tuple[Ints, Sparse]:
    """The first edge between each pair of nodes, and a two-edge cycle for every further edge."""
    keys = pair_keys(graph.tail[edges], graph.head[edges], graph.count)
    order = np.argsort(keys, kind="stable")
    edges, place = edges[order], run_places(keys[order])
    later = np.flatnonzero(place > 0)
    repeat, partner = edges[later], edges[later - (place[later] - 1) % _BATCH - 1]
    sign = np.where(graph.tail[repeat] == graph.tail[partner], -1.0, 1.0)
    cycles = picks(repeat, len(graph)) + scaled_rows(picks(partner, len(graph)), sign)
    return edges[place == 0], cycles


def connections(graph: Graph, terminals: Ints) -> tuple[Sparse, Ints, Ints]:
    """Short paths that join the terminal nodes of each component into a tree, and their ends.

    Each node is assigned to its nearest terminal, and two terminals are joined where their regions
    touch. This keeps the paths short.
    """
    if len(terminals) < 2 or not len(graph):
        return sparse.csr_array((0, len(graph))), terminals[:0], terminals[:0]
    distance, parent, nearest = csgraph.dijkstra(
        graph.adjacency(),
        indices=terminals,
        unweighted=True,
        min_only=True,
        return_predecessors=True,
    )
    nearest = nearest.astype(np.int64)
    border = np.flatnonzero(nearest[graph.tail] != nearest[graph.head])
    tail, head = graph.tail[border], graph.head[border]
    regions = Graph(graph.count, nearest[tail], nearest[head])
    shortest_first = np.argsort(distance[tail] + distance[head], kind="stable")
    chosen = regions.forest_in_order(shortest_first).holds
    forward = (nearest[tail] < nearest[head])[chosen]
    tail, head = np.where(forward, [tail[chosen], head[chosen]], [head[chosen], tail[chosen]])
    forest = Forest(graph, np.maximum(parent, -1).astype(np.int64), np.arange(len(graph)))
    crossing = scaled_rows(picks(border[chosen], len(graph)), np.where(forward, 1.0, -1.0))
    paths = forest.paths(nearest[tail], tail) + crossing + forest.paths(head, nearest[head])
    return paths, nearest[tail], nearest[head]


def grounded_basis(graph: Graph, ground: int) -> tuple[Sparse, Sparse]:
    """A cycle basis in two parts: the cycles that avoid a node, and those that pass through it.

    Edges at that node must leave it.
    """
    inner = np.flatnonzero(graph.tail != ground)
    anchors, repeats = parallel_edges(graph, np.flatnonzero(graph.tail == ground))
    anchor = np.full(graph.count, -1)
    anchor[graph.head[anchors]] = anchors
    floating, spread = graph.take(inner), picks(inner, len(graph))
    paths, start, end = connections(floating, graph.head[anchors])
    through = paths @ spread + picks(anchor[start], len(graph)) - picks(anchor[end], len(graph))
    return cycle_basis(floating) @ spread, stacked([repeats, through], len(graph))


def _simple_basis(graph: Graph) -> Sparse:
    """A cycle basis in which each edge outside Kruskal's forest is the last edge of one cycle."""
    corners = triangles(graph)
    walk = np.repeat(np.arange(len(corners)), 3)
    seeds = graph.steps(walk, corners.ravel(), np.roll(corners, -1, axis=1).ravel(), len(corners))
    forest = graph.forest_in_order(np.arange(len(graph)))
    kept, ended = _independent(seeds, int((~forest.holds).sum()))
    open_edges = without(len(graph), np.append(np.flatnonzero(forest.holds), ended))
    cycles = stacked([seeds[kept], _closed_by(forest, open_edges)], len(graph))
    return _shortened(graph, cycles) if len(open_edges) else cycles


def _independent(cycles: Sparse, most: int) -> tuple[Ints, Ints]:
    """Gaussian elimination modulo 2: the cycles to keep, and the edge that each is pivot for."""
    cycles.sort_indices()
    last = cycles.indices[cycles.indptr[1:] - 1]
    plain = best_of(last, np.arange(len(last)))
    if len(plain) in (most, len(last)):
        return plain, last[plain]
    indices, offsets = cycles.indices.tolist(), cycles.indptr.tolist()
    pivots = dict(zip(last[plain].tolist(), plain.tolist(), strict=True))
    reduced: dict[int, set[int]] = {}
    for cycle in without(len(last), plain).tolist():
        edges = set(indices[offsets[cycle] : offsets[cycle + 1]])
        while edges and (pivot := pivots.get(max(edges), -1)) >= 0:
            edges ^= reduced.get(pivot) or set(indices[offsets[pivot] : offsets[pivot + 1]])
        if edges:
            pivots[max(edges)], reduced[cycle] = cycle, edges
        if len(pivots) == most:
            break
    return np.array(list(pivots.values())), np.array(list(pivots))


def _closed_by(forest: Forest, edges: Ints) -> Sparse:
    """The shortest cycle that each edge makes with earlier edges."""
    graph = forest.graph
    if not len(edges):
        return sparse.csr_array((0, len(graph)))
    paths = Search(forest).paths(graph.head[edges], graph.tail[edges], before=edges)
    return paths + picks(edges, len(graph))


def _shortened(graph: Graph, cycles: Sparse) -> Sparse:
    """Shorten each polygon by any smaller cycle that shares most of its edges, in one run."""
    both_ends = np.column_stack([graph.tail, graph.head]).ravel()
    offsets = offsets_of(np.full(len(graph), 2))
    ends = matrix_of(owners(offsets), both_ends, 0.5, (len(graph), graph.count))
    for _ in range(_SHORTENING_ROUNDS):
        size = np.diff(cycles.indptr)
        long = np.flatnonzero(size > 3)
        if (np.bincount(cycles.indices) ** 2).sum() > _OVERLAPS * (cycles.nnz + 10_000):
            break
        shared = (cycles[long] @ cycles.T).tocoo()
        cycle, other, sign = long[shared.row], shared.col, np.sign(shared.data)
        gain = 2 * np.abs(shared.data) - size[other]
        rank = ranks(np.argsort(size, kind="stable"))
        useful = np.flatnonzero((gain > 0) & (rank[other] < rank[cycle]))
        nodes = (abs(cycles[cycle[useful]]) @ ends).multiply(abs(cycles[other[useful]]) @ ends)
        useful = useful[np.rint(nodes.sum(axis=1)) == np.abs(shared.data[useful]) + 1]
        if not len(useful):
            break
        best = useful[best_of(cycle[useful], -gain[useful], other[useful])]
        cycles = cycles - matrix_of(cycle[best], other[best], sign[best], (len(size),) * 2) @ cycles
        cycles.eliminate_zeros()
    return cycles
