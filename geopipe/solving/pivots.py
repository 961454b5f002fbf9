"""Factors a group's own block, and tells pivots that are small from pivots that vanish.

The pivot of unknown j is xᵀ N x, where the motion x moves j by one, lets the unknowns before it
follow freely and holds those after it. With eᵢ = Nᵢᵢ xᵢ², its rounding error is about ε ‖e‖₂, and
up to ε ‖e‖₁ where equal weights make the errors add up. So no fixed fraction of the diagonal can
serve as a limit: the rotation of a large free network can leave a larger pivot than the true pivots
of a long corridor.

Four random right-hand sides, the probes, go through the elimination and estimate ‖e‖₁, called the
reach, for every pivot. This gives a lower and an upper bound of the error. A pivot between them is
kept as doubtful, and is judged afterwards by computing its motion.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .types import Floats, Ints, Mask, Sparse

PROBES = 4
NOISE = 8 * float(np.finfo(float).eps)  # pivots below this times ‖e‖₂ are rounding errors
PROBE_MARGIN = 1000.0  # the probes underestimate the reach by this factor once in 500,000
LOCAL_TOLERANCE = 1e-11  # of the diagonal, for a motion of short reach
LOCAL_REACH = 100.0  # in diagonals; the tolerance shrinks in proportion beyond it
LARGEST_STEP = 300.0  # between true pivots; halving a corridor multiplies its pivot by about 16


@dataclass(frozen=True, eq=False)
class Limits:
    """The original diagonal, the probes and the tolerance by which pivots are judged."""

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
    """Whether every pivot of a factored panel is clearly larger than its rounding error."""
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
    """Mark the motions whose pivot is only rounding error, judging by the design matrix.

    Each motion is a column with xᵀ N x = 1. A true pivot also gives (A x)ᵀ P (A x) = 1, and that
    form is free of the rounding errors in N.
    """
    strains = (design @ block for block in motions)
    energy = np.concatenate([(strain * (weights @ strain)).sum(axis=0) for strain in strains])
    return np.asarray(abs(energy - 1) > 0.5)


def is_noise_by_gap(motions: Iterable[Floats], diagonal: Floats) -> Mask:
    """Mark the motions whose pivot is only rounding error, judging by N alone.

    Each motion is a column with xᵀ N x = 1. A doubtful pivot is compared with the next larger one:
    a corridor's pivots fall in small steps, while a defect lies far below the last true one.
    """
    energies = (NOISE * diagonal[:, None] * block**2 for block in motions)
    worst, likely = np.hstack([[e.sum(axis=0), np.linalg.norm(e, axis=0)] for e in energies])
    credible = 1.0
    for share in np.sort(worst[likely < 1]):
        if share < credible:
            credible = max(credible, LARGEST_STEP * share)
    return np.asarray((likely >= 1) | (worst >= credible))
