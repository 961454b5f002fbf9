"""Heights or positions from their differences along lines, as one robust linear problem."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import linalg
from scipy.sparse.csgraph import reverse_cuthill_mckee

from geopipe.arrays import Floats, Ints, Sparse
from geopipe.arrays.matrices import parts_of, picks
from geopipe.arrays.ragged import best_of

_REWEIGHTINGS = 25
_FINAL_STEPS = 1
_GRADIENT_STEPS = 25
_HUB = 2000  # entries in a row of the matrix
_MOST_HUBS = 32


def integrate(
    start: Ints, end: Ints, difference: NDArray[Any], tolerance: Floats, known: NDArray[Any]
) -> tuple[NDArray[Any], Ints]:
    """Find real or complex values such that value[end] - value[start] is near each difference.

    Known values (those not NaN) are held. Huber's estimator spreads misclosures along their loops,
    and gives little weight to a line that is off by more than its tolerance.

    Also returns each point's part: 0 if it is tied to a known value, else 1 + the first point of
    its part, which is held at 0. A point on no line stays as it is.
    """
    count = len(known)
    held = np.isfinite(known)
    reached = np.zeros(count, dtype=bool)
    reached[start] = reached[end] = True
    parts = parts_of(start, end, count)
    leader = best_of(parts, ~held)[parts]
    part = np.where(held[leader], 0, leader + 1)
    values = np.where(held[leader], known[leader], 0)
    values = np.where(held | ~reached, known, values)
    free = reached & ~held & (leader != np.arange(count))
    if free.any():
        used = free[start] | free[end]
        start, end = start[used], end[used]
        misclosure = difference[used] - (values[end] - values[start])
        design = (picks(end, count) - picks(start, count))[:, free]
        values[free] += _huber(design, misclosure, tolerance[used])
    return values, part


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
        if final:  # the blunders are clear by now, so take their weight away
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
    """The inverse of a real positive definite matrix, as an operator on real or complex vectors.

    Rows with very many entries (hubs) are eliminated last, in a dense block, because the minimum
    degree ordering takes a time quadratic in their number of entries.
    """
    matrix = sparse.csr_array(matrix)
    links = np.diff(matrix.indptr)
    hubs = np.argsort(-links, kind="stable")[: min(np.count_nonzero(links > _HUB), _MOST_HUBS)]
    rest = np.delete(np.arange(len(links)), hubs)
    if not len(hubs):
        rest = reverse_cuthill_mckee(matrix, symmetric_mode=True)  # for locality in memory
    factor = linalg.splu(
        sparse.csc_array(matrix[rest][:, rest]),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        relax=1,
        panel_size=4,
        options={"SymmetricMode": True},
    )
    border = matrix[hubs][:, rest]
    response = factor.solve(border.T.toarray()) if len(hubs) else np.zeros((len(rest), 0))
    remainder = matrix[hubs][:, hubs].toarray() - border @ response

    def solve(right: NDArray[Any]) -> NDArray[Any]:
        is_complex = np.iscomplexobj(right)
        columns = np.column_stack([right.real, right.imag] if is_complex else [right])
        result, first = np.empty_like(columns), factor.solve(columns[rest])
        result[hubs] = np.linalg.solve(remainder, columns[hubs] - border @ first)
        result[rest] = first - response @ result[hubs]
        return result[:, 0] + 1j * result[:, 1] if is_complex else result[:, 0]

    return linalg.LinearOperator(matrix.shape, matvec=solve, dtype=dtype)
