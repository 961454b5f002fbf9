"""Sparse systems and trees of groups for the engine's tests."""

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay

from geopipe.planning.partition import partition
from geopipe.solving import GroupTree


def random_tree(rng, groups, unknowns):
    """Any forest, with empty groups, in any children-first numbering."""
    parent = np.array([rng.integers(group + 1, groups + 1) for group in range(groups)])
    return GroupTree(np.where(parent == groups, -1, parent), rng.integers(0, groups, unknowns))


def lineage(tree):
    """lineage[a, b]: group b is group a or above it."""
    above = np.eye(len(tree), dtype=bool)
    for group in reversed(range(len(tree))):
        if tree.parent[group] >= 0:
            above[group] |= above[tree.parent[group]]
    return above


def is_valid(tree, adjacency):
    above, entries = lineage(tree), sparse.coo_array(adjacency)
    return (above | above.T)[tree.group_of[entries.row], tree.group_of[entries.col]].all()


def random_design(rng, tree, rows):
    """Dense rows, each with a few unknowns from one path to a root."""
    on_path = lineage(tree)[rng.integers(0, len(tree), rows)][:, tree.group_of]
    chosen = on_path & (rng.random(on_path.shape) < 4 / np.maximum(on_path.sum(axis=1), 1)[:, None])
    return chosen * rng.standard_normal(chosen.shape)


def layout(length, width, seed=0):
    """Points on a jittered grid of 500 m, and their short Delaunay sides."""
    rng = np.random.default_rng(seed)
    grid = np.column_stack(np.divmod(np.arange(length * width), width))
    points = 500 * (grid + rng.uniform(-0.3, 0.3, grid.shape))[rng.permutation(len(grid))]
    corners = Delaunay(points - points.mean(axis=0)).simplices
    sides = np.stack([corners, np.roll(corners, 1, axis=1)], axis=2).reshape(-1, 2)
    sides = sides[np.hypot(*(points[sides[:, 0]] - points[sides[:, 1]]).T) < 1250]
    return points, np.unique(np.sort(sides), axis=0)


def plane_design(points, sides, distances=True):
    """Weighted directions and distances, with east, north and orientation for each point."""
    start, end = np.vstack([sides, sides[:, ::-1]]).T
    east, north = (points[end] - points[start]).T
    length = np.hypot(east, north)
    columns = np.column_stack([3 * start, 3 * start + 1, 3 * end, 3 * end + 1, 3 * start + 2])
    values = np.column_stack([-north, east, north, -east, -(length**2)]) / length[:, None] ** 2
    values /= 8e-6
    if distances:
        along = np.column_stack([-east, -north, east, north, 0 * east]) / length[:, None] / 0.003
        values = np.vstack([values, along[: len(sides)]])
        columns = np.vstack([columns, columns[: len(sides)]])
    rows = np.arange(0, values.size + 1, 5, dtype=np.int32)
    entries = values.ravel(), columns.ravel().astype(np.int32), rows
    return sparse.csr_array(entries, shape=(len(values), 3 * len(points)))


def graph_of(sides, count):
    ends = np.asarray(sides, dtype=int).reshape(-1, 2).T
    return sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(count, count))


def plane_system(points, sides, fixed=(), distances=True, group_size=None):
    """Normal matrix, tree and weighted design of a plane network in which some points are fixed."""
    free = np.ones((len(points), 3), dtype=bool)
    free[list(fixed), :2] = False
    design = plane_design(points, sides, distances)[:, np.flatnonzero(free)]
    nodes = partition(graph_of(sides, len(points)), free.sum(axis=1), group_size)
    tree = GroupTree(nodes.parent, np.repeat(nodes.group_of, free.sum(axis=1)))
    return sparse.csr_array(design.T @ design), tree, design
