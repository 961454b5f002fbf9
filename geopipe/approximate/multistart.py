"""Small nonlinear problems that have no closed solution, tried from many starts."""

from collections.abc import Callable

import numpy as np

from geopipe.approximate.placed_points import DECISIVE, cost
from geopipe.arrays import Floats, Mask
from geopipe.records import record

_STEPS = 30
_DELTA = 1e-6


@record
class Minima:
    parameters: Floats  # (..., starts, parameters)
    cost: Floats  # (..., starts)
    regular: Mask  # whether the misfits determine all parameters at that minimum


def descend(misfit: Callable[[Floats], Floats], starts: Floats, noise: Floats) -> Minima:
    """Run Levenberg-Marquardt from every start, with a loss that becomes ever more robust.

    `misfit` maps (..., parameters) to (..., rows). Parameters and misfits are of the order of 1.
    """
    at, size = starts, starts.shape[-1]
    damping = np.full(starts.shape[:-1], 1e-2)
    with np.errstate(all="ignore"):
        now = misfit(at)
        for scale in np.geomspace(3, 0.003, _STEPS):
            slopes = np.stack([misfit(at + _DELTA * e) - now for e in np.eye(size)], -1) / _DELTA
            slopes = np.where(np.abs(slopes) < 1e5, slopes, 0)
            weighted = np.swapaxes(slopes, -1, -2) / (1 + (now / scale) ** 2)[..., None, :]
            normal = np.nan_to_num(weighted @ slopes)
            ridge = damping * np.trace(normal, axis1=-2, axis2=-1) + 1e-30
            pull = np.nan_to_num(weighted @ now[..., None])
            step = np.linalg.solve(normal + ridge[..., None, None] * np.eye(size), pull)[..., 0]
            step /= np.maximum(np.linalg.norm(step, axis=-1, keepdims=True), 1)
            then = misfit(at - step)
            better = cost(then, scale).sum(axis=-1) < cost(now, scale).sum(axis=-1)
            at = np.where(better[..., None], at - step, at)
            now = np.where(better[..., None], then, now)
            damping = np.clip(np.where(better, damping / 5, damping * 8), 1e-10, 1e3)
        costs = np.nan_to_num(cost(now, noise).sum(axis=-1), nan=np.inf)
    extremes = np.linalg.eigvalsh(normal)
    return Minima(at, costs, extremes[..., 0] > 1e-8 * extremes[..., -1])


def rivals(costs: Floats) -> Mask:
    """Mark the solutions that fit about as well as the best one."""
    return costs < costs.min(axis=-1, keepdims=True) + DECISIVE
