"""Finds the same observation in two sets of results by its content, wherever its line is."""

import numpy as np
import polars as pl

from geopipe.arrays import Floats, Ints, Mask, label_rows, ranks
from geopipe.arrays.ragged import run_places

# A little more than the rounding of the tables, which may be in different units.
SAME_LENGTH, SAME_ANGLE = 1.5e-6, 7e-9
_SIGHT = ("kind", "from", "back", "to", "component", "face")


def match(before: pl.DataFrame, after: pl.DataFrame) -> Ints:
    """For each row of `after` its row in `before`, or -1.

    Rows that agree in most are paired first, so that among repeated measurements
    only the one that changed is left over.
    """

    def both(name: str) -> pl.Series:
        return pl.concat([before[name], after[name]])

    def codes(name: str) -> Ints:
        return both(name).rank("dense").fill_null(0).to_numpy()

    sight = label_rows(*map(codes, _SIGHT))[0]
    set_, excluded = codes("set"), codes("excluded")
    tolerance = np.where(both("angular").fill_null(False).to_numpy(), SAME_ANGLE, SAME_LENGTH)
    value, sigma = (
        _clusters(sight, both(name).to_numpy(), tolerance) for name in ("value", "sigma")
    )
    partner = np.full(len(sight), -1)
    is_after = np.arange(len(sight)) >= len(before)
    for keys in (
        (value, set_, excluded, sigma),
        (value, set_, excluded),
        (value, set_),
        (value,),  # sets were renumbered
        (sight, set_),
    ):
        _pair(partner, is_after, keys)
    return partner[len(before) :]


def _clusters(sight: Ints, values: Floats, tolerance: Floats) -> Ints:
    """One label for the values of a sight that are equal within the tolerance."""
    values = np.nan_to_num(values, nan=-1e30)
    order = np.lexsort((values, sight))
    new = np.ones(len(order), dtype=bool)
    new[1:] = (np.diff(sight[order]) != 0) | (np.diff(values[order]) > tolerance[order][1:])
    return np.cumsum(new)[ranks(order)]


def _pair(partner: Ints, is_after: Mask, keys: tuple[Ints, ...]) -> None:
    """Pair the unmatched rows that have equal keys, in their order."""
    single = np.flatnonzero(partner < 0)
    if not len(single):
        return
    label = label_rows(*(key[single] for key in keys))[0]
    order = np.argsort(label, kind="stable")
    rows, label = single[order], label[order]
    sizes = np.bincount(label)
    earlier, place = np.bincount(label[~is_after[rows]], minlength=len(sizes)), run_places(label)
    first = np.flatnonzero(place < np.minimum(earlier, sizes - earlier)[label])
    second = first + earlier[label[first]]
    partner[rows[first]], partner[rows[second]] = rows[second], rows[first]
