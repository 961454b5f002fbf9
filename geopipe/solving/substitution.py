"""Forward substitution up the tree; back substitution and the selected inverse down it."""

import numpy as np

from .elimination import Eliminated
from .threads import in_tiles
from .types import Floats, Ints


def forward(
    factor: Eliminated, sides: Floats, below: list[Floats]
) -> tuple[tuple[Floats, Floats], Floats]:
    """Return a branch's transformed right-hand sides, L⁻¹ times them, and its border's part."""
    branch = factor.branch
    work = np.zeros((branch.size + branch.border, *sides.shape[1:]))
    work[: branch.size] = sides
    for joint, remainder in zip(branch.joints, below, strict=True):
        work[joint] += remainder
    reduced = np.empty_like(sides)
    for front, panel in zip(branch.fronts, factor.panels, strict=True):
        product = panel @ work[front.own]
        reduced[front.own] = product[: front.size]
        work[front.rows[front.size :]] += product[front.size :]
    return (work[: branch.size], reduced), work[branch.size :].copy()


def backward(
    factor: Eliminated, reduced: Floats, border: Floats | None
) -> tuple[Floats, list[Floats]]:
    """Returns a branch's part of the solution, and that of the border of each branch below."""
    branch = factor.branch
    work = reduced.copy() if border is None else np.concatenate([reduced, border])
    for front, panel in zip(reversed(branch.fronts), reversed(factor.panels), strict=True):
        work[front.own] = panel.T @ work.take(front.rows, axis=0)
    return work[: branch.size], [work[joint] for joint in branch.joints]


def invert(
    factor: Eliminated, above: dict[int, Floats] | None
) -> tuple[Floats, list[dict[int, Floats]]]:
    """Returns the inverse at a branch's entries, and on the borders of the branches below."""
    branch = factor.branch
    places = {front.group: front.place for front in branch.fronts}
    for tops in branch.hanging:
        places |= tops
    borders = dict(above or {})
    entries = np.empty(len(branch.slots))
    for front, panel in zip(reversed(branch.fronts), reversed(factor.panels), strict=True):
        border = borders.pop(front.group, np.empty((0, 0)))
        columns = _takahashi(panel, border)
        entries[front.entries] = columns.take(branch.slots[front.entries])
        for child in front.children:
            borders[child] = _extract(columns, border, places[child])
    return entries, [{group: borders[group] for group in tops} for tops in branch.hanging]


def _takahashi(panel: Floats, border: Floats) -> Floats:
    """A group's columns of the inverse Z, from the border's block Z₂₂.

    With the panel [L⁻¹; W]: Z₂₁ = Z₂₂ W and Z₁₁ = L⁻ᵀ L⁻¹ + Wᵀ Z₂₁ (Takahashi's recurrence).
    """
    size = panel.shape[1]
    columns = np.empty_like(panel)
    columns[:size] = panel[:size]
    lower, block = columns[size:], np.empty((size, size))
    in_tiles(lambda tile: np.matmul(border[tile], panel[size:], out=lower[tile]), len(border), size)
    in_tiles(lambda tile: np.matmul(panel.T[tile], columns, out=block[tile]), size, size)
    # Unless the block is exactly symmetric, the error grows from each group to the next.
    np.add(block, block.T, out=columns[:size])
    columns[:size] *= 0.5
    return columns


def _extract(columns: Floats, border: Floats, place: Ints) -> Floats:
    """The inverse on a child's border, from its parent's columns and border."""
    size = columns.shape[1]
    split = int(place.searchsorted(size))
    upper = place[split:] - size
    block = np.empty((len(place), len(place)))
    block[:, :split] = columns.take(place, axis=0).take(place[:split], axis=1)
    block[:split, split:] = block[split:, :split].T
    block[split:, split:] = border.take(upper, axis=0).take(upper, axis=1)
    return block
