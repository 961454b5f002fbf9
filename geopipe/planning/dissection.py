"""Nested dissection: orders a graph's nodes so that separators follow what they separate.

METIS does this where it is installed. It has no wheels for Windows or for Linux on ARM, so the
rest of this module stands in for it. Each round halves all connected parts at once: the nodes of a
part are ranked along its longest extent, and a maximum flow finds the fewest nodes that separate
its two ends. No coordinates are needed, so conditions and levelling networks are split alike.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from geopipe.arrays import Floats, Ints, Mask, Sparse, ranks
from geopipe.arrays.matrices import picks
from geopipe.arrays.ragged import owners, starts_of

_BAND = 0.07  # the share of a part's nodes, about its middle, among which the separator is sought
_SMALL_PART = 2000  # nodes; in a smaller part only those next to the middle are considered
_CELL = 20  # nodes that are merged into one, on average, to find a part's longest extent
_INVERSE_ITERATIONS = 10
_SMOOTHINGS = 6


def dissection_order(graph: Sparse, sizes: Ints, leaf_size: int) -> Ints:
    """Order the nodes of a symmetric graph. Parts of up to `leaf_size` unknowns may stay whole."""
    if not graph.nnz:
        return np.arange(graph.shape[0])
    try:
        from pymetis import CSRAdjacency, Options, nested_dissection, zero_copy_dtype
    except ImportError:
        return _order_without_metis(graph, sizes, leaf_size)
    index = zero_copy_dtype()
    adjacency = CSRAdjacency(graph.indptr.astype(index), graph.indices.astype(index))
    return np.asarray(nested_dissection(adjacency, options=Options(seed=1))[0], dtype=np.int64)


def _order_without_metis(graph: Sparse, sizes: Ints, leaf_size: int) -> Ints:
    nodes = csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)  # for locality in memory
    graph, random = graph[nodes][:, nodes].astype(float), np.random.default_rng(0)
    # An edge at a busy point, such as a GNSS base, counts as long and then as a weak link.
    degree = np.diff(graph.indptr).astype(float)
    graph.data = degree.repeat(np.diff(graph.indptr)) * degree[graph.indices]
    seeds = np.flatnonzero(random.random(len(nodes)) < 1 / _CELL)
    cell = csgraph.dijkstra(graph, indices=seeds, min_only=True, return_predecessors=True)[2]
    cell = np.where(cell < 0, np.arange(len(nodes)), cell)
    graph.data = 1 / graph.data
    rounds: list[Ints] = []
    while True:
        part = csgraph.connected_components(graph, connection="strong")[1].astype(np.int64)
        large = (np.bincount(part, sizes[nodes]) > leaf_size) & (np.bincount(part) > 1)
        done = ~large[part]
        if done.all():
            return np.concatenate([nodes, *rounds[::-1]])
        if not done.any():
            done = _separators(graph, part, _along(graph, part, cell, random))
        rounds.append(nodes[done])
        graph, nodes, cell = graph[~done][:, ~done], nodes[~done], cell[~done]


def _along(graph: Sparse, part: Ints, cell: Ints, random: np.random.Generator) -> Floats:
    """A value for each node that rises along its part: roughly the part's Fiedler vector.

    It is found by inverse iteration on the graph of the cells, and then smoothed over the nodes.
    Unlike a count of steps from one end, it is hardly disturbed by a few very long lines.
    """
    keys, cell, mass = np.unique(part << 32 | cell, return_inverse=True, return_counts=True)
    merge, owner = picks(cell, len(keys)), keys >> 32
    links = merge.T.tocsr() @ (graph @ merge)
    laplacian = sparse.csc_array(sparse.diags_array(links.sum(axis=1) + 1e-12 * mass) - links)
    factor = linalg.splu(laplacian, "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, panel_size=4)
    value = random.standard_normal(len(keys))
    for _ in range(_INVERSE_ITERATIONS):
        value -= (np.bincount(owner, mass * value) / np.bincount(owner, mass))[owner]
        value = factor.solve(mass * value)
    value, degree = value[cell], graph.sum(axis=1)
    for _ in range(_SMOOTHINGS):
        value = 0.2 * value + 0.8 * (graph @ value) / degree
    return value


def _separators(graph: Sparse, part: Ints, along: Floats) -> Mask:
    """Mark the fewest nodes that separate the two ends of each part (Menger's theorem)."""
    place = ranks(np.lexsort((along, part))) - starts_of(part, 0)[part]
    size = np.bincount(part)[part]
    margin = np.where(size > _SMALL_PART, _BAND / 2 * size, 0)
    first, last = place < size / 2 - margin, place >= size / 2 + margin
    band = np.flatnonzero(~(first & (graph @ ~first == 0)) & ~(last & (graph @ ~last == 0)))
    inner, count = graph[band][:, band], len(band)
    # Node i becomes an edge of capacity 1 from i to count + i. No other edge can be filled.
    each, source, sink = np.arange(count), 2 * count, 2 * count + 1
    starts, ends = each[first[band]], count + each[last[band]]
    tail = np.concatenate([each, count + owners(inner.indptr), np.full(len(starts), source), ends])
    head = np.concatenate([count + each, inner.indices, starts, np.full(len(ends), sink)])
    capacity = np.where(np.arange(len(tail)) < count, 1, 2).astype(np.int32)
    edges = tail.astype(np.int32), head.astype(np.int32)
    network = sparse.csr_array((capacity, edges), shape=(sink + 1, sink + 1))
    spare = network - csgraph.maximum_flow(network, source, sink).flow
    reached = np.zeros(sink + 1, dtype=bool)
    reached[csgraph.breadth_first_order(spare, source, return_predecessors=False)] = True
    separator = np.zeros(len(part), dtype=bool)
    separator[band] = reached[:count] & ~reached[count:source]
    return separator
