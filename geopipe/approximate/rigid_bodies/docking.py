"""Places a body by its sights to placed points, where it has too few points in common with them."""

from dataclasses import dataclass

import numpy as np

from geopipe.approximate.evidence.plane_lines import Evidence
from geopipe.approximate.majority import NOWHERE, Positions
from geopipe.approximate.multistart import descend, rivals
from geopipe.approximate.placed_points import NOISE, Frame, Ties, ties_at
from geopipe.approximate.rigid_bodies.bodies import HANDED, NORTHED, SCALED
from geopipe.arrays import Floats, Ints, look_up

_STARTS = 48
_MOST_TIES = 200


@dataclass(frozen=True)
class Berth:
    factor: complex
    shift: complex
    flip: bool
    ambiguous: bool


def dock(
    evidence: Evidence, frame: Frame, points: Ints, local: Positions, traits: int
) -> Berth | None:
    """Find the transformation of a body with these sorted points; None if it is undetermined."""
    common = frame.has(points)
    ties = _ties_across(evidence, frame, points, local)
    free = [0, 1] + [2] * (not traits & NORTHED) + [3] * (not traits & SCALED)
    if len(ties.at) + 2 * common.sum() < len(free):
        return None
    ties, ends = ties.compact(points[common][:_MOST_TIES])
    inside, fixed = look_up(points, ends), frame.positions[ends]
    held = np.isfinite(fixed)
    shared = held & (inside >= 0)
    if not held.any():
        return None
    pivot = local[common].mean() if common.any() else local.mean()
    centre = fixed[shared].mean() if shared.any() else fixed[held].mean()
    radius = np.abs(local - pivot).max()
    size = max(np.abs(fixed[held] - centre).max(), radius if traits & SCALED else 0) or 1.0
    flips = np.arange(_STARTS) % (1 if traits & HANDED else 2) == 1
    arms = np.where(flips[:, None], (local[inside] - pivot).conj(), local[inside] - pivot)

    def motion(parameters: Floats) -> tuple[Positions, Positions]:
        """Factor and shift from the free ones of: north, east, rotation, logarithm of scale."""
        full = np.zeros((_STARTS, 4))
        full[:, free] = parameters
        factor = np.exp(full[:, 3] + 1j * full[:, 2]) * (1 if traits & SCALED else size / radius)
        return factor, centre + size * (full[:, 0] + 1j * full[:, 1])

    def misfit(parameters: Floats) -> Floats:
        factor, shift = motion(parameters)
        moved = factor[:, None] * arms + shift[:, None]
        gap = (moved - fixed)[:, shared] / size
        return np.hstack([ties.misfit(np.where(held, fixed, moved)), gap.real, gap.imag])

    starts = np.random.default_rng(0).normal(size=(_STARTS, 4))
    starts[:, :2] *= not shared.any()  # a common point already tells the shift
    starts[:, 2] = np.linspace(0, 2 * np.pi, _STARTS, endpoint=False)
    noise = np.concatenate([ties.noise, np.full(2 * shared.sum(), NOISE)])
    minima = descend(misfit, starts[:, free], noise)
    best = int(minima.cost.argmin())
    if not minima.regular[best]:
        return None
    factor, shift = motion(minima.parameters)
    apart = np.abs(factor - factor[best]) * radius + np.abs(shift - shift[best])
    apart = (apart > 0.02 * radius * abs(factor[best])) | (flips != flips[best])
    shift = shift[best] - factor[best] * (pivot.conjugate() if flips[best] else pivot)
    return Berth(factor[best], shift, bool(flips[best]), bool((rivals(minima.cost) & apart).any()))


def _ties_across(evidence: Evidence, frame: Frame, points: Ints, local: Positions) -> Ties:
    """The observations between a new point of the body and a placed point outside it."""
    new = ~frame.has(points)
    frame.positions[points[new]] = local[new]
    ties = ties_at(evidence, frame, points[new])
    frame.positions[points[new]] = NOWHERE
    outside = (look_up(points, np.array([ties.at, ties.back, ties.to])) < 0).any(axis=0)
    rows = np.flatnonzero(outside)
    return ties.take(rows[:: len(rows) // _MOST_TIES + 1])
