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


def wrap(angle: Floats) -> Floats:
    """The same angles between -π and π."""
    return angle - 2 * np.pi * np.round(angle / (2 * np.pi))


def label_rows(*columns: NDArray[Any]) -> tuple[Ints, Ints]:
    """Number the distinct rows of the columns in sorted order.

    Returns each row's label, and the first row that has each label.

    >>> label_rows(np.array([7, 3, 7]), np.array([1, 1, 1]))
    (array([1, 0, 1]), array([1, 0]))
    """
    keys = _packed(columns)
    order = np.lexsort(keys[::-1])
    new = np.zeros(len(order), dtype=bool)
    new[:1] = True
    for column in keys:
        ordered = column[order]
        new[1:] |= ordered[1:] != ordered[:-1]
    labels = np.empty(len(order), dtype=np.int64)
    labels[order] = np.cumsum(new) - 1
    return labels, order[new]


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
    return np.lexsort(_packed(columns)[::-1])


def members(labels: Ints) -> list[Ints]:
    """The positions of each label that occurs, in the order of the labels."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else []


def medians(labels: Ints, values: Floats, count: int) -> Floats:
    """The median of the values of each of `count` labels; NaN for a label without any."""
    by_value = np.argsort(values)  # NumPy's unstable sorts are several times faster
    keys = np.sort(labels[by_value].astype(np.int64) * len(labels) + np.arange(len(labels)))
    ordered = values[by_value[keys % max(len(labels), 1)]]
    sizes = np.bincount(labels, minlength=count)
    starts = (np.cumsum(sizes) - sizes)[sizes > 0]
    result = np.full(count, np.nan)
    present = sizes[sizes > 0]
    result[sizes > 0] = (ordered[starts + (present - 1) // 2] + ordered[starts + present // 2]) / 2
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
