"""Heights or positions from their differences along lines, as one robust linear problem."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import linalg

from geopipe.arrays import Floats, Ints, Sparse
from geopipe.network.approximate.voting import best_rows, parts_of

_REWEIGHTINGS = 25
_FINAL_STEPS = 1
_GRADIENT_STEPS = 25


def integrate(
    start: Ints, end: Ints, difference: NDArray[Any], tolerance: Floats, known: NDArray[Any]
) -> tuple[NDArray[Any], Ints]:
    """Real or complex values with value[end] - value[start] near each difference.

    The known values (those not NaN) are held. Huber's estimator spreads misclosures along their
    loops, and lets the other lines outvote one that is off by more than its tolerance.
    Also returns each point's part: 0 if it is tied to a known value; else 1 + the first point of
    its part, which is held at 0. A point on no line stays as it is.
    """
    count = len(known)
    held = np.isfinite(known)
    reached = np.zeros(count, dtype=bool)
    reached[start] = reached[end] = True
    parts = parts_of(start, end, count)
    leader = best_rows(parts, held)[parts]
    part = np.where(held[leader], 0, leader + 1)
    values = np.where(held[leader], known[leader], 0)
    values = np.where(held | ~reached, known, values)
    free = reached & ~held & (leader != np.arange(count))
    if free.any():
        used = free[start] | free[end]
        start, end = start[used], end[used]
        misclosure = difference[used] - (values[end] - values[start])
        values[free] += _huber(_incidence(start, end, free), misclosure, tolerance[used])
    return values, part


def _incidence(start: Ints, end: Ints, free: NDArray[np.bool_]) -> Sparse:
    columns = np.column_stack([start, end]).ravel()
    signs = np.tile([-1.0, 1.0], len(start))
    rows = np.arange(0, len(columns) + 1, 2)
    return sparse.csr_array((signs, columns, rows), shape=(len(start), len(free)))[:, free]


def _huber(design: Sparse, misclosure: NDArray[Any], tolerance: Floats) -> NDArray[Any]:
    def normal(weight: Floats) -> Sparse:
        return design.T @ (sparse.diags_array(weight) @ design)

    weight = 1 / tolerance
    inverse = inverse_of(normal(weight), misclosure.dtype)
    solution = inverse @ (design.T @ (weight * misclosure))
    final = 0
    for _ in range(_REWEIGHTINGS):
        residual = misclosure - design @ solution
        size = np.abs(residual)
        if (size <= tolerance).all() or final > _FINAL_STEPS:
            break
        weight = 1 / np.maximum(size, tolerance)
        if final:  # the blunders stand out by now, and need not pull at all
            weight *= np.clip(3 * tolerance * weight, 1e-3, 1)
        matrix, right = normal(weight), design.T @ (weight * residual)
        # Few weights change, so the old factor is a good preconditioner.
        step, failed = linalg.cg(matrix, right, M=inverse, rtol=1e-2, maxiter=_GRADIENT_STEPS)
        if failed:
            inverse = inverse_of(matrix, misclosure.dtype)
            step = inverse @ right
        solution = solution + step
        if final or (np.abs(design @ step) < 0.1 * np.maximum(tolerance, 0.1 * size)).all():
            final += 1
    return solution


def inverse_of(matrix: Sparse, dtype: Any = float) -> Any:
    """A real positive definite matrix's inverse, as an operator on real or complex vectors."""
    factor = linalg.splu(
        sparse.csc_array(matrix),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )

    def solve(right: NDArray[Any]) -> NDArray[Any]:
        if not np.iscomplexobj(right):
            return factor.solve(right)
        real, imaginary = factor.solve(np.column_stack([right.real, right.imag])).T
        return real + 1j * imaginary

    return linalg.LinearOperator(matrix.shape, matvec=solve, dtype=dtype)
