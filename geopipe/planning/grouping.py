"""Puts conditions into groups by Krüger's rule: group I must be the easy one."""

import numpy as np

from geopipe.arrays import Mask, Sparse
from geopipe.planning.partition import partition
from geopipe.solving import GroupTree, condition_pattern

CLASSICAL_LIMIT = 200  # conditions; a network with more gets a tree of groups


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
