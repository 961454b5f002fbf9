"""The tree of groups along which normal equations are eliminated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .types import Ints, Mask


@dataclass(frozen=True, eq=False)
class GroupTree:
    """Groups numbered children first. Forests and empty groups are allowed.

    Two unknowns may be coupled only if they share a group or one's group is above the other's.
    """

    parent: Ints  # of each group; -1 for a root
    group_of: Ints  # of each unknown

    def __post_init__(self) -> None:
        object.__setattr__(self, "parent", np.asarray(self.parent, dtype=np.int64))
        object.__setattr__(self, "group_of", np.asarray(self.group_of, dtype=np.int64))
        later = (self.parent > np.arange(len(self))) & (self.parent < len(self))
        if not np.all(later | (self.parent == -1)):
            raise ValueError("groups must be numbered children first, with -1 as a root's parent")
        if np.any((self.group_of < 0) | (self.group_of >= len(self))):
            raise ValueError("an unknown belongs to a group that is not in the tree")

    def __len__(self) -> int:
        return len(self.parent)

    @cached_property
    def sizes(self) -> Ints:
        """How many unknowns each group holds."""
        return np.bincount(self.group_of, minlength=len(self))

    @cached_property
    def subtree_sizes(self) -> Ints:
        """How many unknowns each group holds together with all groups below it."""
        totals = [*self.sizes.tolist(), 0]
        for group, parent in enumerate(self.parent.tolist()):
            totals[parent] += totals[group]
        return np.array(totals[:-1], dtype=np.int64)

    @cached_property
    def leaves(self) -> Mask:
        """The groups with no unknown below them. Together they are Krüger's group I."""
        return np.asarray(self.subtree_sizes == self.sizes)

    def children(self) -> list[list[int]]:
        """The children of each group, and at index -1 the roots."""
        children: list[list[int]] = [[] for _ in range(len(self) + 1)]
        for group, parent in enumerate(self.parent.tolist()):
            children[parent].append(group)
        return children

    def postorder(self) -> list[int]:
        """The groups in an order that finishes each subtree before it begins the next.

        >>> GroupTree(np.array([2, 3, 4, 4, -1]), np.arange(5)).postorder()
        [0, 2, 1, 3, 4]
        """
        children = self.children()
        order, stack = [], children[-1]
        while stack:
            order.append(stack.pop())
            stack += children[order[-1]]
        return order[::-1]
