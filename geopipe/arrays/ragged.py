"""Lists of unequal length in one flat array, told apart by their offsets or by labels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from geopipe.arrays import Ints, Mask, firsts


def offsets_of(sizes: Ints | Mask) -> Ints:
    """Where each list of these sizes begins, and at last the number of entries."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def starts_of(labels: Ints, count: int) -> Ints:
    """The offsets of the lists that arise when rows are sorted by their labels."""
    return offsets_of(np.bincount(labels, minlength=count))


def owners(offsets: Ints) -> Ints:
    """The list that each flat entry belongs to."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def ranges(starts: Ints, sizes: Ints) -> Ints:
    """Ranges laid end to end.

    >>> ranges(np.array([7, 2]), np.array([2, 3]))
    array([7, 8, 2, 3, 4])
    """
    offsets = offsets_of(sizes)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], sizes)


def spans(starts: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """The rows of the chosen labels, and for each row its place in `chosen`.

    >>> spans(np.array([0, 2, 3, 6]), np.array([2, 0]))
    (array([3, 4, 5, 0, 1]), array([0, 0, 0, 1, 1]))
    """
    sizes = starts[chosen + 1] - starts[chosen]
    return ranges(starts[chosen], sizes), np.repeat(np.arange(len(chosen)), sizes)


def run_places(ordered: Ints) -> Ints:
    """The place of each entry among its equal neighbours.

    >>> run_places(np.array([4, 4, 4, 9, 9]))
    array([0, 1, 2, 0, 1])
    """
    index = np.arange(len(ordered))
    first = np.ones(len(ordered), dtype=bool)
    first[1:] = ordered[1:] != ordered[:-1]
    return index - np.maximum.accumulate(np.where(first, index, 0))


def successors(labels: Ints) -> Ints:
    """For sorted labels, the next row with the same label, and after the last the first."""
    following = np.arange(1, len(labels) + 1)
    first = firsts(labels)
    following[np.roll(first, -1) - 1] = first
    return following


def best_of(labels: Ints, *costs: NDArray[Any]) -> Ints:
    """For each label that occurs, its first row of least cost. Later costs break ties.

    >>> best_of(np.array([1, 0, 1, 0]), np.array([5.0, np.nan, 2.0, 9.0]))
    array([3, 2])
    """
    order = np.argsort(labels, kind="stable")
    for cost in costs:
        first = firsts(labels[order])
        if len(first) == len(order):
            return order
        ordered = cost[order]
        least = np.repeat(np.fmin.reduceat(ordered, first), np.diff(first, append=len(order)))
        order = order[(ordered == least) | np.isnan(least)]
    return order[firsts(labels[order])]
