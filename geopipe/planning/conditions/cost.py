"""A quick estimate of what the normal equations of conditions cost, for `method: auto`."""

import numpy as np

from geopipe.arrays import Sparse
from geopipe.errors import AdjustmentError
from geopipe.model.problem import Problem

# Fitted to trees of groups on networks that cover an area: leaves, and the separators above them.
_LEAF_WORK = 5e3
_LOOP_WORK = 60
_FIGURE_WORK = 130
# Nonlinear conditions take two more factorisations, which prove that they are independent.
_FACTORISATIONS = 3
_MOST_COUPLED = 6000  # conditions; their dense block has 36 million entries


def estimate_flops(problem: Problem, redundancy: int) -> float:
    """Operations to factor the normal equations of the conditions, without deriving them."""
    work, times = (_LOOP_WORK, 1) if problem.linear else (_FIGURE_WORK, _FACTORISATIONS)
    in_groups = times * (_LEAF_WORK * redundancy + work * redundancy**1.5)
    return float(min(2 / 3 * redundancy**3, in_groups))


def refuse_dense(coefficients: Sparse) -> None:
    """Raise an error if so many conditions share an observation that their block is too large."""
    coupled = np.bincount(coefficients.indices, minlength=1).max()
    if coupled > _MOST_COUPLED:
        raise AdjustmentError(
            f"{coupled:,} conditions share one observation, as at a station with very many sights,"
            " and their normal equations would be too large. Use `method: parameters`."
        )
