"""A quick estimate of what the normal equations of conditions cost, for `method: auto`."""

from geopipe.network.model import Model

# Fitted to trees of groups on networks that cover an area: leaves, and the separators above them.
_LEAF_WORK = 5e3
_LOOP_WORK = 60
_FIGURE_WORK = 130
# Nonlinear conditions take two more factorisations, which prove that they are independent.
_FACTORISATIONS = 3


def estimate_flops(model: Model, redundancy: int) -> float:
    """Operations to factor the normal equations of the conditions, without deriving them."""
    work, times = (_LOOP_WORK, 1) if model.linear else (_FIGURE_WORK, _FACTORISATIONS)
    in_groups = times * (_LEAF_WORK * redundancy + work * redundancy**1.5)
    return float(min(2 / 3 * redundancy**3, in_groups))
