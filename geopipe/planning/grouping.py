"""Krüger's groups of conditions, and Helmert's blocks of unknowns.

By Krüger's rule, group I must be the easy one: it gets the conditions with constant coefficients.
Where all or none are such, it gets conditions that share no observation and so solve one by one.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from geopipe.arrays import Ints, Mask, Sparse, label_rows, ranks
from geopipe.arrays.matrices import picks, structure, unconnected
from geopipe.arrays.ragged import owners
from geopipe.model.problem import Problem
from geopipe.planning.conditions import ConditionSet
from geopipe.planning.conditions.cost import refuse_dense
from geopipe.planning.conditions.further_unknowns import FurtherUnknowns
from geopipe.planning.partition import LEAF_SIZE, in_postorder, partition
from geopipe.records import record
from geopipe.solving import GroupTree, Symbolic, analyse, condition_pattern

CLASSICAL_LIMIT = 200  # conditions; a network with more gets a tree of groups
_LOCAL_PIECE, _LOCAL_LEAF = 12, 48  # unknowns


@record
class GroupedConditions:
    equations: ConditionSet
    rows: Ints  # those of the problem that the conditions use
    symbolic: Symbolic  # with the tree of groups


def group_stage_conditions(
    problem: Problem, equations: ConditionSet, group_size: int | None
) -> GroupedConditions:
    rows = np.unique(equations.pattern.indices).astype(np.int64)
    cluster = problem.covariance.cluster
    if problem.handed_on:  # the station stage has correlated the rows of each bundle
        cluster = np.where(problem.merged, len(cluster) + problem.handed_on.bundle, cluster)
    uses = equations.pattern[:, rows] @ structure(picks(cluster[rows], cluster.max() + 1))
    if problem.priors.nnz:  # a common error couples all conditions whose rows read it
        shared = structure(equations.pattern) @ structure(FurtherUnknowns(problem).common_errors)
        refuse_dense(shared)
        uses = sparse.hstack([uses, shared], format="csr")
    independent = sparse.eye_array(uses.shape[1], format="csr")
    pattern, easy = condition_pattern(uses, independent), equations.linear
    if easy.all() or not easy.any():
        easy = unconnected(pattern, np.diff(equations.pattern.indptr))
    tree = group_conditions(uses, independent, easy, group_size)
    return GroupedConditions(equations, rows, analyse(pattern, tree))


def group_conditions(
    coefficients: Sparse, covariance: Sparse, easy: Mask, group_size: int | None = None
) -> GroupTree:
    """Two groups for a small network: the easy conditions, then the rest. Else a tree.

    The leaves of the tree share no observation, nor correlated ones. Each holds the easy
    conditions of a neighbourhood, below that neighbourhood's other conditions, and the conditions
    that join neighbourhoods stand above those. No group has more than `group_size` conditions.
    """
    easy = np.asarray(easy, dtype=bool)
    count = len(easy)
    largest = max(easy.sum(), count - easy.sum())
    if count <= CLASSICAL_LIMIT and (group_size is None or largest <= group_size):
        tree = GroupTree(np.full(min(count, 1), -1), np.zeros(count, dtype=np.int64))
    else:
        pattern = condition_pattern(coefficients, covariance)
        tree = partition(pattern, np.ones(count, dtype=np.int64), group_size)
    return _easy_first(tree, easy)


def _easy_first(tree: GroupTree, easy: Mask) -> GroupTree:
    """Move the easy conditions of each mixed leaf into a new leaf just below it."""
    easy_count = np.bincount(tree.group_of[easy], minlength=len(tree))
    split = tree.leaves & (easy_count > 0) & (easy_count < tree.sizes)
    number = np.arange(len(tree)) + np.cumsum(split)
    parent = np.empty(len(tree) + split.sum(), dtype=np.int64)
    parent[number] = np.append(number, -1)[tree.parent]
    parent[number[split] - 1] = number[split]
    return GroupTree(parent, number[tree.group_of] - (easy & split[tree.group_of]))


def normal_pattern(problem: Problem, design: Sparse) -> Sparse:
    """Where the normal matrix can have entries, and those that each point's ellipse needs."""
    used = coupled = structure(problem.repeats.once(design))
    if problem.covariance.correlation is not None:
        coupled = structure(problem.repeats.pooled(problem.covariance.weights)) @ used
    own = np.where(
        problem.axis_of_column >= 0,
        problem.point_of_column,
        problem.point_count + np.arange(problem.size),
    )
    same_point = structure(picks(own, problem.point_count + problem.size))
    return (used.T.tocsr() @ coupled + same_point @ same_point.T).T.tocsr()  # with sorted rows


def group_unknowns(problem: Problem, pattern: Sparse, group_size: int | None) -> GroupTree:
    """Partition the points. Every further unknown stays with its point, or just below it."""
    local, piece = _local_pieces(problem, pattern, group_size)
    rest = np.flatnonzero(~local)
    points, node = np.unique(problem.point_of_column[rest], return_inverse=True)
    incidence = structure(picks(node, len(points)))
    among = pattern[rest][:, rest] if len(piece) else pattern
    adjacency = sparse.csr_array(incidence.T.tocsr() @ among @ incidence)
    if not len(piece):
        tree = partition(adjacency, np.bincount(node), group_size)
        return GroupTree(tree.parent, tree.group_of[node])
    pieces = structure(picks(piece, piece.max() + 1)).T.tocsr()
    touched = sparse.csr_array(pieces @ pattern[np.flatnonzero(local)][:, rest] @ incidence)
    tree = partition(adjacency + touched.T @ touched, np.bincount(node), group_size)
    leaf, host = _leaves(tree, touched, np.bincount(piece), group_size)
    group_of = np.empty(len(local), dtype=np.int64)
    group_of[local], group_of[rest] = leaf[piece], len(host) + tree.group_of[node]
    parent = np.append(host, tree.parent)
    return in_postorder(np.where(parent >= 0, len(host) + parent, -1), group_of)


def _local_pieces(problem: Problem, pattern: Sparse, group_size: int | None) -> tuple[Mask, Ints]:
    """The unknowns to eliminate first, and a label for each, which coupled ones share.

    The errors of a station's targets outnumber its other unknowns. In the station's own group they
    would swell every group that joins two parts of the network, whose cost grows with the cube.
    """
    local = problem.by_column(lambda family: family.local)
    columns = np.flatnonzero(local)
    if not len(columns) or problem.size <= min(LEAF_SIZE, group_size or LEAF_SIZE):
        return np.zeros_like(local), columns[:0]
    piece = connected_components(pattern[columns][:, columns], directed=False)[1]
    small = np.bincount(piece)[piece] <= min(_LOCAL_PIECE, group_size or _LOCAL_PIECE)
    local[columns] = small
    return local, label_rows(piece[small])[0]


def _leaves(
    tree: GroupTree, touched: Sparse, sizes: Ints, group_size: int | None
) -> tuple[Ints, Ints]:
    """Gather the pieces into new leaves. Returns each piece's leaf, and the group above each leaf.

    That is the lowest group of the points that the piece touches.
    """
    host = np.full(len(sizes), len(tree))
    np.minimum.at(host, owners(touched.indptr), tree.group_of[touched.indices])
    order = np.argsort(host, kind="stable")
    place = ranks(order) - np.searchsorted(host[order], host)
    in_a_leaf = min(_LOCAL_LEAF, group_size or _LOCAL_LEAF) // sizes.max()
    leaf, first = label_rows(host, place // in_a_leaf)
    return leaf, np.where(host[first] < len(tree), host[first], -1)
