"""Cuts the tree of groups into branches: the pieces of work that run side by side."""

from dataclasses import dataclass

import numpy as np

from .tree import GroupTree
from .types import Floats, Ints

PIECES = 48
LEAST_COST = 2e8  # in flops; smaller pieces are not worth a task
MOST_COST = 5e10  # so that a huge network has pieces for many machines
GROUP_COST = 2e6  # what the interpreter spends on a group, in flops


@dataclass(frozen=True, eq=False, slots=True)
class Front:
    """A group's own unknowns, then its border: the unknowns of higher groups coupled with it."""

    group: int
    parent: int
    children: list[int]
    own: slice  # in the numbering of its branch
    size: int
    subtree_size: int
    rows: Ints  # own and border, in the numbering of its branch
    place: Ints  # of the border among the parent's rows
    entries: slice  # of its branch's matrix entries


@dataclass(frozen=True, eq=False)
class Branch:
    """Subtrees with one parent group, run as one task. Own unknowns come first, then the border."""

    fronts: list[Front]  # children first
    size: int
    border: int
    slots: Ints  # of each matrix entry: row times size of its front, plus column
    # For each branch below: where its border lies in this one, and its topmost groups' places.
    joints: list[Ints]
    hanging: list[dict[int, Ints]]

    def panel_ends(self) -> Ints:
        """Where each front's part of the factor ends, when all parts lie in one array."""
        return np.cumsum([len(front.rows) * front.size for front in self.fronts])


def cut(tree: GroupTree, flops: Floats) -> tuple[list[list[int]], list[int]]:
    """Return the groups of each branch, and each branch's parent. Children come first in both.

    The cut depends on the tree alone, so no sum changes its order with the number of workers.
    """
    pending = [*(flops + GROUP_COST).tolist(), np.inf]
    limit = min(max(sum(pending[:-1]) / PIECES, LEAST_COST), MOST_COST)
    children, order = tree.children(), tree.postorder()
    branch_of = [-1] * (len(tree) + 1)
    hangs_from: list[int] = []
    for group in [*order, -1]:
        total = pending[group] + sum(pending[child] for child in children[group])
        if total <= limit:
            pending[group] = total
            continue
        load = np.inf
        for child in children[group]:
            load += pending[child]
            if load > limit:
                hangs_from.append(group)
                load = pending[child]
            branch_of[child] = len(hangs_from) - 1
    parent = tree.parent.tolist()
    for group in reversed(order):
        if branch_of[group] < 0:
            branch_of[group] = branch_of[parent[group]]
    members: list[list[int]] = [[] for _ in hangs_from]
    for group in order:
        members[branch_of[group]].append(group)
    return members, [branch_of[group] for group in hangs_from]
