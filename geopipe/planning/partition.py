"""Splits a graph into a tree of groups by nested dissection.

In the elimination tree of the order that `dissection` gives, small subtrees become the leaves and
unbranched runs become the groups above them.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from geopipe.arrays import Ints, Sparse
from geopipe.planning.dissection import dissection_order
from geopipe.solving import GroupTree

LEAF_SIZE = 96  # unknowns; smaller leaves cost interpreter time, larger ones memory


def partition(adjacency: Sparse, sizes: Ints, group_size: int | None = None) -> GroupTree:
    """Group the nodes so that neighbours share a group or lie above one another.

    Every stored entry of `adjacency` is an edge, and `sizes` counts the unknowns of each node.
    No group has more than `group_size` unknowns, but for a single larger node.
    """
    sizes = np.asarray(sizes, dtype=np.int64)
    if group_size is not None and group_size < 1:
        raise ValueError(f"the group size must be 1 or more, not {group_size}")
    cap = group_size or max(int(sizes.sum()), 1)
    leaf_size = min(LEAF_SIZE, cap)
    if sizes.sum() <= leaf_size:
        return GroupTree(np.full(min(len(sizes), 1), -1), np.zeros(len(sizes), dtype=np.int64))
    graph = _simple_graph(adjacency)
    order = _elimination_order(graph, sizes, leaf_size)
    position = np.argsort(order)
    parent = _elimination_tree(graph, position)
    tree = _gather(parent, sizes[order].tolist(), leaf_size, cap)
    return in_postorder(tree.parent, tree.group_of[position])


def in_postorder(parent: Ints, group_of: Ints) -> GroupTree:
    """The same tree, with the groups of each subtree numbered in one run."""
    order = GroupTree(parent, group_of).postorder()
    number = np.append(np.argsort(order), -1)
    return GroupTree(number[parent[order]], number[group_of])


def _simple_graph(adjacency: Sparse) -> Sparse:
    """Symmetric, with sorted rows and without loops."""
    entries = sparse.coo_array(adjacency)
    edge = entries.row != entries.col
    ends = entries.row[edge], entries.col[edge]
    graph = sparse.csr_array((np.ones(len(ends[0]), dtype=bool), ends), shape=entries.shape)
    return sparse.csr_array(graph + graph.T)


def _elimination_order(graph: Sparse, sizes: Ints, leaf_size: int) -> Ints:
    """Side shots first, points with very many lines last, and nested dissection in between."""
    degree = np.diff(graph.indptr)
    inner = degree > 1
    inner_degree = (graph @ inner.astype(np.int64)) * inner
    hub = inner_degree > 10 * np.sqrt(inner_degree.sum())  # so few that they may form one group
    core = np.flatnonzero(inner & ~hub)
    core = core[dissection_order(graph[core][:, core], sizes[core], leaf_size)]
    return np.concatenate([np.flatnonzero(~inner), core, np.flatnonzero(hub)])


def _elimination_tree(graph: Sparse, position: Ints) -> list[int]:
    """For each position, the first later one that its elimination touches, or -1.

    Only the edges that first join two components matter, and they are a minimum spanning forest
    when an edge weighs as much as its later end. That leaves one step of Python for each node.
    """
    entries = graph.tocoo()
    first, second = position[entries.row].astype(np.int32), position[entries.col].astype(np.int32)
    first, second = first[first < second], second[first < second]
    weighted = sparse.csr_array((second.astype(float), (second, first)), shape=graph.shape)
    forest = minimum_spanning_tree(weighted).tocoo()
    later, earlier = np.maximum(forest.row, forest.col), np.minimum(forest.row, forest.col)
    order = np.argsort(later, kind="stable")
    parent = [-1] * len(position)
    top = list(range(len(position)))
    for node, other in zip(later[order].tolist(), earlier[order].tolist(), strict=True):
        while top[other] != other:
            top[other], other = node, top[other]
        parent[other] = top[other] = node
    return parent


def _gather(parent: list[int], sizes: list[int], leaf_size: int, cap: int) -> GroupTree:
    """Merge the nodes of an elimination tree into groups, from the roots down."""
    weight = [*sizes, 0]
    heavy_children = [0] * len(weight)
    for node, above in enumerate(parent):
        weight[above] += weight[node]
        heavy_children[above] += weight[node] > leaf_size
    group_of = [-1] * len(weight)
    parents: list[int] = []
    loads: list[int] = []
    open_leaf: dict[int, int] = {}  # below each group, the leaf that is being filled
    for node in reversed(range(len(parent))):
        above = parent[node]
        host = group_of[above]
        if above >= 0 and weight[above] <= leaf_size:
            group_of[node] = host
            continue
        light = weight[node] <= leaf_size
        if light:
            group, load, room = open_leaf.get(host, -1), weight[node], leaf_size
        else:
            group, load, room = host if heavy_children[above] == 1 else -1, sizes[node], cap
        if group < 0 or loads[group] + load > room:
            group = len(parents)
            parents.append(host)
            loads.append(0)
            if light:
                open_leaf[host] = group
        loads[group] += load
        group_of[node] = group
    number = np.append(np.arange(len(parents))[::-1], -1)
    return GroupTree(number[parents[::-1]], number[group_of[:-1]])
