"""Array types and the few array idioms that every layer uses."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a scipy.sparse.csr_array; SciPy ships no types

NONE: Ints = np.zeros(0, dtype=np.int64)


def constant(value: Any, count: int) -> NDArray[Any]:
    """A read-only column that takes no memory. np.broadcast_to takes ten times as long."""
    value = np.asarray(value)
    return np.ndarray(count, value.dtype, value.tobytes(), strides=(0,))


def wrap(angle: Floats) -> Floats:
    """The same angles between -π and π."""
    return angle - 2 * np.pi * np.round(angle / (2 * np.pi))


def label_rows(*columns: NDArray[Any]) -> tuple[Ints, Ints]:
    """Number the distinct rows of the columns in sorted order.

    Returns each row's label, and the first row that has each label.

    >>> label_rows(np.array([7, 3, 7]), np.array([1, 1, 1]))
    (array([1, 0, 1]), array([1, 0]))
    """
    order, new = _sorted(columns)
    labels = np.empty(len(order), dtype=np.int64)
    labels[order] = np.cumsum(new) - 1
    return labels, order[new]


def _sorted(columns: Sequence[NDArray[Any]]) -> tuple[Ints, Mask]:
    """The stable order of the rows, and in that order which rows differ from the one before."""
    leading, *rest = _packed(columns)
    order = np.argsort(leading, kind="stable")  # quick, as rows come nearly in order
    ordered, new = leading[order], np.ones(len(order), dtype=bool)
    np.not_equal(ordered[1:], ordered[:-1], out=new[1:])
    for column in rest:  # it is sorted only among the rows that it is the first to tell apart
        tied = np.flatnonzero(~new)
        if len(differing := tied[column.take(order[tied]) != column.take(order[tied - 1])]):
            tie, mixed = np.cumsum(new), np.zeros(len(order) + 1, dtype=bool)
            mixed[tie[differing]] = True
            places = np.flatnonzero(mixed[tie])
            rows = order[places]
            order[places] = rows = rows[order_within(tie[places], column[rows])]
            new[places[1:]] |= column[rows[1:]] != column[rows[:-1]]
    return order, new


def _packed(columns: Sequence[NDArray[Any]]) -> list[NDArray[Any]]:
    """Fewer columns that sort alike: without constant ones, and with whole numbers joined."""
    packed: list[NDArray[Any]] = []
    room = 0  # how many values the last packed column can take, if it holds whole numbers
    for column in columns:
        if not len(column) or column.strides == (0,) or (low := column.min()) == column.max():
            continue
        span = int(column.max()) - int(low) + 1 if column.dtype.kind in "ib" else 0
        if span and room and room * span < 2**62:
            packed[-1], room = packed[-1] * span + (column.astype(np.int64) - int(low)), room * span
        else:
            packed.append(column.astype(np.int64) - int(low) if 0 < span < 2**62 else column)
            room = span
    return packed or [np.zeros(len(columns[0]), dtype=np.int8)]


def sort_order(*columns: NDArray[Any]) -> Ints:
    """The stable order of the rows by the first column, then by the second, and so on."""
    return _sorted(columns)[0]


def order_within(labels: Ints, values: Floats) -> Ints:
    """The stable order by label, then by value. Many short sorts are quicker than a long one."""
    order = np.argsort(labels, kind="stable")
    starts = firsts(labels[order])
    sizes = np.diff(starts, append=len(order))
    for size in np.flatnonzero(np.bincount(sizes)[2:]) + 2:
        places = starts[sizes == size, None] + np.arange(size)
        by_value = values.take(order.take(places)).argsort(kind="stable")
        order[places] = order.take(places[:, :1] + by_value)
    return order


def members(labels: Ints) -> list[Ints]:
    """The positions of each label that occurs, in the order of the labels."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else []


def medians(labels: Ints, values: Floats, count: int) -> Floats:
    """The median of the values of each of `count` labels; NaN for a label without any.

    The labels belong to the last axis of the values.
    """
    order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels, minlength=count)
    starts, result = np.cumsum(sizes) - sizes, np.full((*values.shape[:-1], count), np.nan)
    for size in np.flatnonzero(np.bincount(sizes)[1:]) + 1:
        alike = np.flatnonzero(sizes == size)
        table = values.take(order.take(starts[alike, None] + np.arange(size)), axis=-1)
        if size > 2:
            table.sort(kind="stable" if size < 20 else None)  # the quicker one for each
        result[..., alike] = (table[..., (size - 1) // 2] + table[..., size // 2]) / 2
    return result


def matching_median(
    wanted: list[NDArray[Any]], offered: list[NDArray[Any]], values: Floats
) -> Floats:
    """For each wanted key, the median of the values offered under it; NaN without any."""
    count = len(wanted[0])
    labels, first = label_rows(*map(np.concatenate, zip(wanted, offered, strict=True)))
    return medians(labels[count:], values, len(first))[labels[:count]]


def sums(labels: Ints, values: NDArray[Any], count: int) -> NDArray[Any]:
    """The sum of the real or complex values of each label."""
    if np.iscomplexobj(values):
        return sums(labels, values.real, count) + 1j * sums(labels, values.imag, count)
    return np.bincount(labels, values, count).astype(float, copy=False)


def firsts(labels: Ints) -> Ints:
    """The first row of each run of equal labels."""
    return np.flatnonzero(np.concatenate([[True], labels[1:] != labels[:-1]])[: len(labels)])


def distinct(values: Ints) -> Ints:
    """The values once each, in order. np.unique hashes, which is many times slower."""
    if len(values) and 0 <= values.min() <= values.max() < 8 * len(values):
        present = np.zeros(values.max() + 1, dtype=bool)
        present[values] = True
        return np.flatnonzero(present).astype(values.dtype, copy=False)
    ordered = np.sort(values)
    return ordered[firsts(ordered)]


def look_up(keys: Ints, wanted: Ints) -> Ints:
    """Where each wanted key first stands among the sorted keys, or -1."""
    if not len(keys):
        return np.full(wanted.shape, -1)
    found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[found] == wanted, found, -1)


def without(count: int, taken: Ints) -> Ints:
    """The numbers below `count` that are not taken."""
    left = np.ones(count, dtype=bool)
    left[taken] = False
    return np.flatnonzero(left)


def ranks(order: Ints) -> Ints:
    """The inverse of a permutation."""
    rank = np.empty(len(order), dtype=np.int64)
    rank[order] = np.arange(len(order))
    return rank


def pair_keys(first: Ints, second: Ints, count: int) -> Ints:
    """One number for each unordered pair out of `count` things."""
    return np.minimum(first, second).astype(np.int64) * count + np.maximum(first, second)
