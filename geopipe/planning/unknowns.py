"""Helmert blocks: the tree of groups for an adjustment by parameters."""

import numpy as np
from scipy import sparse

from geopipe.arrays import Ints, Sparse
from geopipe.network.model import Model
from geopipe.planning.partition import partition
from geopipe.solving import GroupTree


def _ones_like(matrix: Sparse) -> Sparse:
    return sparse.csr_array(
        (np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr), matrix.shape
    )


def _incidence(labels: Ints, count: int) -> Sparse:
    rows = np.arange(len(labels) + 1, dtype=np.int32)
    return sparse.csr_array((np.ones(len(labels), bool), labels, rows), (len(labels), count))


def normal_pattern(model: Model, design: Sparse) -> Sparse:
    """Where the normal matrix can have entries, and those that each point's ellipse needs."""
    used = _ones_like(design)
    coupled = (
        used
        if model.covariance.correlation is None
        else _ones_like(model.covariance.weights) @ used
    )
    own = np.where(
        model.axis_of_column >= 0, model.point_of_column, model.point_count + np.arange(model.size)
    )
    same_point = _incidence(own.astype(np.int32), model.point_count + model.size)
    pattern = sparse.csr_array(used.T.tocsr() @ coupled + same_point @ same_point.T)
    pattern.sort_indices()
    return pattern


def group_unknowns(model: Model, pattern: Sparse, group_size: int | None) -> GroupTree:
    """Partition the points. An orientation or refraction unknown stays with its station."""
    points, node = np.unique(model.point_of_column, return_inverse=True)
    incidence = _incidence(node.astype(np.int32), len(points))
    adjacency = sparse.csr_array(incidence.T.tocsr() @ pattern @ incidence)
    tree = partition(adjacency, np.bincount(node), group_size)
    return GroupTree(tree.parent, tree.group_of[node])
