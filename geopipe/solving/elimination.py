"""Factorisation: each group is factored and hands its transformed remainder to its parent.

With a group's own block N₁₁ = L Lᵀ and its border's rows N₂₁, the remainder is Krüger's
transformed system N₂₂ - N₂₁ N₁₁⁻¹ N₁₂. The group keeps the panel [L⁻¹; -N₂₁ N₁₁⁻¹], whose lower
part holds the auxiliary correlates of Iwanow 1960, (6)-(7).
"""

from dataclasses import dataclass

import numpy as np

from . import blas
from .branches import Branch, Front
from .pivots import PROBES, Limits, all_sound, factor_carefully
from .threads import in_tiles
from .types import Floats, Ints, Mask

_ROWS_AT_ONCE = 96  # keeps the temporaries of a large remainder in the cache


@dataclass(frozen=True, eq=False)
class Remainder:
    """A group's update to its parent: a lower triangle over border and probes, then zeros."""

    place: Ints
    values: Floats


@dataclass(frozen=True, eq=False)
class Eliminated:
    branch: Branch
    panels: list[Floats]

    def __sizeof__(self) -> int:
        """Report the true size, so that a cluster's scheduler does not move the factor."""
        return sum(panel.nbytes for panel in self.panels) + self.branch.slots.nbytes


def eliminate(
    branch: Branch, values: Floats, limits: Limits, below: list[dict[int, Remainder]]
) -> tuple[tuple[Mask, Mask], dict[int, Remainder], Eliminated]:
    """Factor a branch. Returns its vanished and doubtful pivots, its remainders, its factor."""
    remainders = {group: remainder for some in below for group, remainder in some.items()}
    below.clear()
    vanished, doubtful = np.zeros((2, branch.size), dtype=bool)
    panels = _allocate_panels(branch)
    for front, kept in zip(branch.fronts, panels, strict=True):
        own, size = front.own, front.size
        panel = np.zeros((len(front.rows) + PROBES, size))
        panel.put(branch.slots[front.entries], values[front.entries])
        panel[-PROBES:] = limits.probes[:, own]
        rest = np.zeros((len(panel) - size, len(panel) - size + 1))
        for child in front.children:
            _add(remainders.pop(child), panel, rest)
        if size:
            outcome = _factor(panel, front, limits)
            _reduce(rest, panel[size:])
            _keep(panel[:-PROBES], kept)
            if outcome:
                vanished[own], doubtful[own] = outcome
                kept[:, vanished[own]] = 0
        remainders[front.group] = Remainder(front.place, rest)
    return (vanished, doubtful), remainders, Eliminated(branch, panels)


def _allocate_panels(branch: Branch) -> list[Floats]:
    """Allocate all panels as views of one array, so that the heap does not fragment."""
    ends = branch.panel_ends()
    pieces = np.split(np.empty(ends[-1]), ends[:-1])
    return [
        piece.reshape(len(front.rows), front.size)
        for piece, front in zip(pieces, branch.fronts, strict=True)
    ]


def _add(remainder: Remainder, panel: Floats, rest: Floats) -> None:
    """Add a child's remainder to its parent's front.

    Columns are gathered, the missing ones from the column of zeros, and whole rows scattered:
    several times faster than indexing both ways.
    """
    place, values = remainder.place, remainder.values
    count, (height, size) = len(place), panel.shape
    if not count:
        return
    source = np.full(height, count + PROBES)
    source[place] = np.arange(count)
    rows = np.concatenate([place, np.arange(height - PROBES, height)])
    split = int(place.searchsorted(size))
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        some = slice(start, start + _ROWS_AT_ONCE)
        panel[rows[some]] += values[some].take(source[:size], axis=1)
    for start in range(split, len(rows), _ROWS_AT_ONCE):
        some = slice(start, start + _ROWS_AT_ONCE)
        target = rows[some] - size
        width = int(target[-1]) + 1
        rest[target, :width] += values[some].take(source[size : size + width], axis=1)


def _factor(panel: Floats, front: Front, limits: Limits) -> tuple[Mask, Mask] | None:
    """Replace the panel by [L; N₂₁ L⁻ᵀ]. Returns the vanished and doubtful pivots, or None."""
    size, diagonal = front.size, limits.diagonal[front.own]
    lower, below = panel[:size], panel[size:]

    def divide(rows: Floats) -> None:
        in_tiles(lambda tile: blas.divide_by_transpose(rows[tile], lower), len(rows), size)

    original = panel.copy()
    if blas.cholesky(lower):
        divide(below)
        if all_sound(panel, diagonal, limits.tolerance):
            return None
    panel[:] = original
    vanished, doubtful = factor_carefully(panel, diagonal, limits.tolerance, front.subtree_size)
    divide(below[:-PROBES])
    below[:, vanished] = 0
    return vanished, doubtful


def _reduce(rest: Floats, rows: Floats) -> None:
    def reduce(tile: slice) -> None:
        blas.subtract_square(rest[tile, tile], rows[tile])
        if tile.start:
            blas.subtract_product(rest[tile], rows[tile], rows[: tile.start])

    in_tiles(reduce, *rows.shape)


def _keep(factored: Floats, kept: Floats) -> None:
    """From [L; N₂₁ L⁻ᵀ] to [L⁻¹; -N₂₁ N₁₁⁻¹]."""
    size = kept.shape[1]
    kept[:] = factored
    inverse, border = kept[:size], kept[size:]
    blas.invert(inverse)
    in_tiles(lambda tile: blas.multiply_and_negate(border[tile], inverse), *border.shape)
