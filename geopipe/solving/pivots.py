"""Factors a group's own block, and tells pivots that are small from pivots that vanish.

The pivot of unknown j is xᵀ N x for the motion x that moves j by one, lets the unknowns before
it follow freely and holds those after it. With eᵢ = Nᵢᵢ xᵢ², rounding disturbs it by ε ‖e‖₂,
or by up to ε ‖e‖₁ where equal weights make the errors agree. No fixed fraction of the diagonal
describes that: the lost rotation of a large free network can leave a larger pivot than the true
ones of a long corridor.

A few random right-hand sides, the probes, go through the elimination and estimate the motion's
reach ‖e‖₁ for every pivot. That bounds the error on both sides. A pivot between the bounds is kept
as doubtful, and judged afterwards by its motion itself.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .types import Floats, Ints, Mask, Sparse

PROBES = 4
NOISE = 8 * float(np.finfo(float).eps)  # pivots below this times ‖e‖₂ are rounding errors
PROBE_MARGIN = 1000.0  # the probes fall short of the reach by this once in 500,000 times
LOCAL_TOLERANCE = 1e-11  # of the diagonal, for a motion of short reach
LOCAL_REACH = 100.0  # in diagonals; the tolerance shrinks in proportion beyond it
LARGEST_STEP = 300.0  # halving a corridor makes it 16 times as stiff, give or take


@dataclass(frozen=True, eq=False)
class Limits:
    """What the pivots of some unknowns are measured against."""

    diagonal: Floats  # of the original matrix; infinite for an unknown that must be held
    probes: Floats  # (PROBES, unknowns)
    tolerance: float | None

    @classmethod
    def of(cls, diagonal: Floats, tolerance: float | None) -> "Limits":
        diagonal = np.maximum(diagonal, 0)
        draws = np.random.default_rng(0).standard_normal((PROBES, len(diagonal)))
        probes = draws * np.sqrt(diagonal / PROBES)
        return cls(np.where(diagonal > 0, diagonal, np.inf), probes, tolerance)

    def take(self, unknowns: Ints) -> "Limits":
        return Limits(self.diagonal[unknowns], self.probes[:, unknowns], self.tolerance)

    def holding(self, unknowns: Ints) -> "Limits":
        diagonal = self.diagonal.copy()
        diagonal[unknowns] = np.inf
        return Limits(diagonal, self.probes, self.tolerance)


def all_sound(panel: Floats, diagonal: Floats, tolerance: float | None) -> bool:
    """Whether the pivots of a factored panel (own block, border, probes) are all beyond doubt."""
    probes = panel[-PROBES:]
    return bool(
        (panel.diagonal() ** 2 > max(tolerance or 0, LOCAL_TOLERANCE) * diagonal).all()
        and np.vdot(probes, probes) * NOISE * PROBE_MARGIN < 1  # the sum of reach / pivot
    )


def factor_carefully(
    panel: Floats, diagonal: Floats, tolerance: float | None, subtree_size: int
) -> tuple[Mask, Mask]:
    """Factor own block and probes column by column. Returns the vanished and doubtful pivots.

    An unknown whose pivot vanishes gets a row and a column of the unit matrix.
    """
    size = panel.shape[1]
    work = np.vstack([panel[:size], panel[-PROBES:]])
    vanished, doubtful = np.zeros((2, size), dtype=bool)
    for j, original in enumerate(diagonal.tolist()):
        column = work[j:, j] - work[j:, :j] @ work[j, :j]
        pivot = float(column[0])
        reach = max(float(column[-PROBES:] @ column[-PROBES:]), original)
        if original < np.inf and pivot > _least_pivot(original, reach, tolerance, subtree_size):
            work[j:, j] = column / np.sqrt(pivot)
            doubtful[j] = pivot < NOISE * PROBE_MARGIN * reach
        else:
            work[j:, j] = work[j, :j] = 0
            work[j, j] = 1
            vanished[j] = True
    panel[:size], panel[-PROBES:] = work[:size], work[size:]
    return vanished, doubtful


def _least_pivot(diagonal: float, reach: float, tolerance: float | None, unknowns: int) -> float:
    if tolerance is None:
        tolerance = LOCAL_TOLERANCE * min(1, LOCAL_REACH * diagonal / reach)
    evenly_spread = reach / 4 / unknowns**0.5  # the probes may overstate the reach fourfold
    return max(tolerance * diagonal, NOISE * diagonal, NOISE * evenly_spread)


def is_noise_by_design(motions: Iterable[Floats], design: Sparse, weights: Sparse) -> Mask:
    """Which motions, columns scaled to xᵀ N x = 1, fail to give (A x)ᵀ P (A x) = 1.

    That form is free of the rounding errors in N, so it settles the doubt.
    """
    strains = (design @ block for block in motions)
    energy = np.concatenate([(strain * (weights @ strain)).sum(axis=0) for strain in strains])
    return np.asarray(abs(energy - 1) > 0.5)


def is_noise_by_gap(motions: Iterable[Floats], diagonal: Floats) -> Mask:
    """Which motions, columns scaled to xᵀ N x = 1, are stiff by rounding alone, going by N.

    Where rounding could explain a pivot only if its errors all agree, the neighbours decide:
    a corridor's pivots fall in small steps, while a defect lies far below the last sound pivot.
    """
    energies = (NOISE * diagonal[:, None] * block**2 for block in motions)
    worst, likely = np.hstack([[e.sum(axis=0), np.linalg.norm(e, axis=0)] for e in energies])
    credible = 1.0
    for share in np.sort(worst[likely < 1]):
        if share < credible:
            credible = max(credible, LARGEST_STEP * share)
    return np.asarray((likely >= 1) | (worst >= credible))
