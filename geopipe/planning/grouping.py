"""Krüger's groups of conditions, and Helmert's blocks of unknowns.

By Krüger's rule, group I must be the easy one: it gets the conditions with constant coefficients.
Where all or none are such, it gets conditions that share no observation and so solve one by one.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geopipe.arrays import Ints, Mask, Sparse, ranks
from geopipe.model.problem import Problem
from geopipe.planning.conditions import ConditionSet
from geopipe.planning.partition import partition
from geopipe.solving import GroupTree, Symbolic, analyse, condition_pattern

CLASSICAL_LIMIT = 200  # conditions; a network with more gets a tree of groups


@dataclass(frozen=True, eq=False)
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
    uses = equations.pattern[:, rows] @ _incidence(cluster[rows], cluster.max() + 1)
    independent = sparse.eye_array(uses.shape[1], format="csr")
    pattern, easy = condition_pattern(uses, independent), equations.linear
    if easy.all() or not easy.any():
        easy = _unconnected(pattern, np.diff(equations.pattern.indptr))
    tree = group_conditions(uses, independent, easy, group_size)
    return GroupedConditions(equations, rows, analyse(pattern, tree))


def _unconnected(pattern: Sparse, lengths: Ints) -> Mask:
    """Conditions of which no two are coupled, the short ones preferred (Luby's algorithm)."""
    count = len(lengths)
    scattered = np.arange(count) * 0.6180339887 % 1  # in their own order, few would win each round
    rank = ranks(np.lexsort((scattered, lengths)))
    chosen, undecided = np.zeros(count, dtype=bool), np.ones(count, dtype=bool)
    while undecided.any():
        rivals = np.where(undecided, rank, count)[pattern.indices]
        winners = np.minimum.reduceat(rivals, pattern.indptr[:-1]) == rank
        chosen |= winners
        undecided &= ~(pattern @ winners)
    return chosen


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


def _ones_like(matrix: Sparse) -> Sparse:
    return sparse.csr_array(
        (np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr), matrix.shape
    )


def _incidence(labels: Ints, count: int) -> Sparse:
    rows = np.arange(len(labels) + 1, dtype=np.int32)
    return sparse.csr_array((np.ones(len(labels), bool), labels, rows), (len(labels), count))


def normal_pattern(problem: Problem, design: Sparse) -> Sparse:
    """Where the normal matrix can have entries, and those that each point's ellipse needs."""
    used = _ones_like(design)
    coupled = (
        used
        if problem.covariance.correlation is None
        else _ones_like(problem.covariance.weights) @ used
    )
    own = np.where(
        problem.axis_of_column >= 0,
        problem.point_of_column,
        problem.point_count + np.arange(problem.size),
    )
    same_point = _incidence(own.astype(np.int32), problem.point_count + problem.size)
    pattern = sparse.csr_array(used.T.tocsr() @ coupled + same_point @ same_point.T)
    pattern.sort_indices()
    return pattern


def group_unknowns(problem: Problem, pattern: Sparse, group_size: int | None) -> GroupTree:
    """Partition the points. Every further unknown stays with its point."""
    points, node = np.unique(problem.point_of_column, return_inverse=True)
    incidence = _incidence(node.astype(np.int32), len(points))
    adjacency = sparse.csr_array(incidence.T.tocsr() @ pattern @ incidence)
    tree = partition(adjacency, np.bincount(node), group_size)
    return GroupTree(tree.parent, tree.group_of[node])
