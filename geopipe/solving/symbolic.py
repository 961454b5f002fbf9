"""Symbolic analysis: what elimination in groups can work out from the pattern alone."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .branches import Branch, Front, cut
from .patterns import canonical, look_up, rows_of, structure, with_data
from .tree import GroupTree
from .types import Floats, Ints, Sparse


@dataclass(frozen=True, eq=False)
class Symbolic:
    """The analysis of one pattern, good for every matrix that fits into it."""

    tree: GroupTree
    flops: float  # of one factorisation
    bytes: int  # at the peak of factorisation and selected inverse
    pattern: Sparse  # as given; its data number the entries of one triangle, from 1
    symmetric: Sparse  # the same with every entry's mirror image
    entry_count: int
    branches: list[Branch]
    parents: list[int]  # of each branch
    unknowns: list[Ints]  # of each branch
    entries: list[Ints]  # of each branch

    def covers(self, pattern: Sparse) -> bool:
        """Whether every stored entry of this pattern lies within the analysed one."""
        return bool(self.pattern.multiply(structure(pattern)).nnz == pattern.nnz)


@dataclass(frozen=True, eq=False)
class _Triangle:
    """One triangle of the pattern, with unknowns numbered in the order of their groups."""

    order: Ints  # the unknown at each position
    starts: list[int]  # the first position of each group, and the end
    offsets: list[int]  # the first entry of each group, and the end
    earlier: Ints  # the two positions of each entry
    later: Ints


def analyse(pattern: Sparse, tree: GroupTree) -> Symbolic:
    """Find each group's border, and where each stored entry of the pattern goes.

    Raises ValueError if the pattern couples two groups of which neither is above the other.
    """
    count = len(tree.group_of)
    if pattern.shape != (count, count):
        raise ValueError(f"a pattern of shape {pattern.shape} does not fit {count} unknowns")
    given = structure(pattern)
    both = canonical(given + given.T)
    both = given.copy() if both.nnz == given.nnz else both  # a sum keeps room for both summands
    triangle, numbered = _triangle(both, tree)
    borders = _borders(triangle, tree)
    size = tree.sizes.astype(float)
    border = np.array([len(positions) for positions in borders], dtype=float)
    flops = size**3 * 2 / 3 + 2 * size**2 * border + size * border**2
    members, parents = cut(tree, flops)
    branches, unknowns, entries = _branches(triangle, tree, borders, members, parents)
    if given.nnz == numbered.nnz:
        asked = numbered
    else:
        asked = with_data(given.copy(), look_up(numbered, given))
    return Symbolic(
        tree=tree,
        flops=float(flops.sum()),
        bytes=_peak_bytes(size, border, numbered.nnz),
        pattern=asked,
        symmetric=numbered,
        entry_count=len(triangle.later),
        branches=branches,
        parents=parents,
        unknowns=unknowns,
        entries=entries,
    )


def _peak_bytes(size: Floats, border: Floats, entries: int) -> int:
    """Estimate the memory for the factor, four of the largest fronts, matrix and inverse."""
    width = size + border
    numbers = (width * (size + 2)).sum() + 4 * width.max(initial=0) ** 2
    return int(8 * numbers + 40 * entries + 1000 * len(size))


def _triangle(pattern: Sparse, tree: GroupTree) -> tuple[_Triangle, Sparse]:
    """One triangle of a symmetric pattern, and the pattern with the number of each entry in it."""
    index = pattern.indices.dtype
    order = np.argsort(tree.group_of, kind="stable")
    position = np.empty(len(order), dtype=index)
    position[order] = np.arange(len(order))
    moved = with_data(pattern, np.arange(pattern.nnz, dtype=index))[order]
    earlier, later = rows_of(moved), position[moved.indices]
    kept = earlier <= later
    earlier, later = earlier[kept], later[kept]
    numbers = np.zeros(pattern.nnz, dtype=index)
    numbers[moved.data[kept]] = np.arange(1, len(later) + 1, dtype=index)
    mirrored = sparse.csr_array(with_data(pattern, numbers).T).data
    starts = np.concatenate([[0], np.cumsum(tree.sizes)])
    offsets = np.searchsorted(earlier, starts.astype(index))
    triangle = _Triangle(order, starts.tolist(), offsets.tolist(), earlier, later)
    return triangle, with_data(pattern, np.maximum(numbers, mirrored))


def _distinct(parts: list[Ints], least: int) -> Ints:
    """The sorted values from `least` on, each once."""
    values = np.concatenate(parts)
    values = values[values >= least]
    values.sort()
    new = np.ones(len(values), dtype=bool)
    np.not_equal(values[1:], values[:-1], out=new[1:])
    return values[new]


def _borders(triangle: _Triangle, tree: GroupTree) -> list[Ints]:
    """For each group, the later positions that it or a group below it is coupled with."""
    starts, offsets = triangle.starts, triangle.offsets
    children = tree.children()
    borders: list[Ints] = []
    for group, parent in enumerate(tree.parent.tolist()):
        parts = [borders[child] for child in children[group]]
        parts.append(triangle.later[offsets[group] : offsets[group + 1]])
        border = _distinct(parts, starts[group + 1])
        if len(border) and border[0] < starts[parent]:
            other = tree.group_of[triangle.order[border[0]]]
            raise ValueError(
                f"the subtree of group {group} is coupled with group {other}, which is not above it"
            )
        borders.append(border)
    return borders


def _branches(
    triangle: _Triangle,
    tree: GroupTree,
    borders: list[Ints],
    members: list[list[int]],
    parents: list[int],
) -> tuple[list[Branch], list[Ints], list[Ints]]:
    """Each branch in its own numbering, with its unknowns and its entries of the triangle."""
    starts, offsets = triangle.starts, triangle.offsets
    builder = _FrontBuilder(triangle, tree, borders)
    branches, unknowns, entries = [], [], []
    below: list[list[tuple[Ints, list[int]]]] = [[] for _ in range(len(members) + 1)]
    for number, groups in enumerate(members):
        own = _ranges(starts, groups)
        tops = [group for group in groups if builder.parent[group] == builder.parent[groups[-1]]]
        border = _distinct([borders[group] for group in tops], 0)
        below[parents[number]].append((border, tops))
        local = builder.in_branch
        local[np.concatenate([own, border])] = np.arange(len(own) + len(border))
        fronts, slots = builder.fronts(groups)
        joints = [local[positions] for positions, _ in below[number]]
        hanging = [{top: builder.place[top] for top in lower} for _, lower in below[number]]
        branches.append(Branch(fronts, len(own), len(border), slots, joints, hanging))
        unknowns.append(triangle.order[own])
        entries.append(_ranges(offsets, groups).astype(triangle.later.dtype))
    return branches, unknowns, entries


def _ranges(starts: list[int], groups: list[int]) -> Ints:
    return np.concatenate([np.arange(starts[group], starts[group + 1]) for group in groups])


class _FrontBuilder:
    """Turns positions into the numberings of branches and fronts."""

    def __init__(self, triangle: _Triangle, tree: GroupTree, borders: list[Ints]) -> None:
        self.triangle = triangle
        self.parent = tree.parent.tolist()
        self.children = tree.children()
        self.subtree_sizes = tree.subtree_sizes.tolist()
        self.in_branch = np.zeros(len(triangle.order), dtype=np.intp)
        starts = triangle.starts
        self.positions = [
            np.concatenate([np.arange(starts[group], starts[group + 1]), border])
            for group, border in enumerate(borders)
        ]
        self.place = [
            self.positions[parent].searchsorted(border)
            for parent, border in zip(self.parent, borders, strict=True)
        ]
        self.in_front = np.zeros(len(triangle.order), dtype=np.intp)

    def fronts(self, groups: list[int]) -> tuple[list[Front], Ints]:
        """The fronts of the branch that `in_branch` numbers, and the slots of its entries."""
        triangle = self.triangle
        fronts, slots = [], []
        first = entry = 0
        for group in groups:
            positions, start = self.positions[group], triangle.starts[group]
            size = triangle.starts[group + 1] - start
            self.in_front[positions] = np.arange(len(positions))
            span = slice(triangle.offsets[group], triangle.offsets[group + 1])
            slots.append(
                self.in_front.take(triangle.later[span]) * size + (triangle.earlier[span] - start)
            )
            fronts.append(
                Front(
                    group=group,
                    parent=self.parent[group],
                    children=self.children[group],
                    own=slice(first, first + size),
                    size=size,
                    subtree_size=self.subtree_sizes[group],
                    rows=self.in_branch[positions],
                    place=self.place[group],
                    entries=slice(entry, entry + len(slots[-1])),
                )
            )
            first, entry = first + size, entry + len(slots[-1])
        joined = np.concatenate(slots)
        return fronts, joined.astype(np.int32) if joined.max(initial=0) < 2**31 else joined
