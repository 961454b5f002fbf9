"""Majority votes among repeated values, so that a blunder does not spoil their mean."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from geopipe.arrays import Floats, Ints, firsts, order_within, wrap

# A position is north + i east, so that the argument of an offset is its bearing.
Positions: TypeAlias = NDArray[Any]
NOWHERE = complex(np.nan, np.nan)
AGREEMENT = 0.005  # radians, or parts of a length: rows that differ by more contradict each other


def factions(
    labels: Ints, values: Floats, votes: Floats, *, circular: bool = False
) -> tuple[Ints, Floats, Floats]:
    """Pool the values of each label that agree. Returns a row, mean and votes for each pool.

    The pools are sorted by label, and then by falling votes. Pass lengths as their logarithms.
    """
    order = np.argsort(labels, kind="stable")
    first = firsts(labels[order])
    if len(first) == len(order):
        return order, values[order], votes[order]
    values = values[order]
    if circular:
        # Cut the circle where neither the first value nor a blunder of 100 or 200 gon lies.
        centre = np.repeat(values[first], np.diff(first, append=len(order))) + 1
        values = centre + wrap(values - centre)
    by_value = order_within(labels[order], values)
    order, values = order[by_value], values[by_value]
    new = np.diff(values, prepend=-np.inf) > AGREEMENT
    new[first] = True
    pool = np.flatnonzero(new)
    total = np.add.reduceat(votes[order], pool)
    mean = np.add.reduceat(votes[order] * values, pool) / total
    ranking = order_within(labels[order[pool]], -total)
    return order[pool][ranking], mean[ranking], total[ranking]


def majority(
    labels: Ints, values: Floats, votes: Floats, count: int, *, circular: bool = False
) -> Floats:
    """The mean of each label's pool with most votes; NaN for a label without values.

    >>> majority(np.zeros(3, int), np.array([1.0, 2.6, 1.002]), np.ones(3), 2)
    array([1.001,   nan])
    """
    rows, mean, _ = factions(labels, values, votes, circular=circular)
    strongest = firsts(labels[rows])
    result = np.full(count, np.nan)
    result[labels[rows[strongest]]] = mean[strongest]
    return result
