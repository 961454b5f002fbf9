"""Adjusts the user's own linear conditions on named quantities, in the user's own units."""

import numpy as np
from scipy import sparse

from geopipe import solving
from geopipe.arrays import Floats, Ints, Mask
from geopipe.errors import AdjustmentError
from geopipe.model.estimation.fit import Fit
from geopipe.model.estimation.scaling import Rule, Scaling
from geopipe.planning.listing import GroupList
from geopipe.planning.own_system import OwnSystem, coefficients_of, name_some
from geopipe.project.data import OwnConditions
from geopipe.records import record

_LEAST_PIVOT = 1e-12  # of its diagonal; a smaller one leaves the corrections under four digits
_FEW = 4_000_000  # quantities times conditions


@record
class OwnQuantities:
    """In the order of the input. Adjusted is value plus residual."""

    names: tuple[str, ...]
    value: Floats
    sigma: Floats  # a priori
    adjusted: Floats
    residual: Floats
    primary: Floats
    secondary: Floats
    adjusted_sigma: Floats  # scaled
    redundancy: Floats


@record
class OwnConditionList:
    """In the order of the input, the dropped ones included."""

    names: tuple[str, ...]
    group: Ints  # index into the groups
    misclosure: Floats  # observed minus required
    sigma: Floats  # of the misclosure, a priori
    transformed: Floats  # the misclosure left by the groups below; NaN where dropped
    correlate: Floats  # 0 where dropped
    dropped: Mask  # it follows from others


@record
class OwnFunctions:
    names: tuple[str, ...]
    value: Floats  # of the adjusted quantities
    sigma: Floats  # scaled
    inverse_weight: Floats  # Iwanow's 1/P (18): the a priori variance


@record
class OwnResult:
    given: OwnConditions  # with the file and line of every entry
    quantities: OwnQuantities
    conditions: OwnConditionList
    groups: GroupList
    group_names: tuple[str, ...]
    functions: OwnFunctions
    fit: Fit
    scaling: Scaling
    warnings: tuple[str, ...]


def adjust_own(system: OwnSystem, rule: Rule = "aposteriori") -> OwnResult:
    """Adjust in groups (Iwanow 1960). The rule says how the sigmas are scaled."""
    return describe(system, solve_system(system), rule)


def solve_system(system: OwnSystem) -> solving.Correlates:
    solution = solving.solve_conditions(
        system.independent, system.covariance, system.misclosures, system.symbolic, _LEAST_PIVOT
    )
    lost = solution.dependent[~system.dropped[solution.dependent]]
    if len(lost):
        names = name_some(system.given.conditions, lost)
        raise AdjustmentError(
            f"The sigmas differ too much to tell condition {names} from the others."
            " Lower the largest sigmas or raise the smallest."
        )
    return solution


def describe(system: OwnSystem, solution: solving.Correlates, rule: Rule) -> OwnResult:
    own, tree = system.given, system.symbolic.tree
    fit = Fit(int((~system.dropped).sum()), float(solution.shares.sum()))
    scaling = Scaling.of(rule, fit)
    quantities = _quantities(own, system, solution, scaling.scale)
    functions = coefficients_of(own.functions, own)
    inverse_weight = solution.variance_of(functions)
    return OwnResult(
        given=own,
        quantities=quantities,
        conditions=OwnConditionList(
            names=tuple(condition.name for condition in own.conditions),
            group=tree.group_of,
            misclosure=system.misclosures,
            sigma=np.sqrt(system.coefficients.power(2) @ system.covariance.diagonal()),
            transformed=np.where(system.dropped, np.nan, solution.transformed),
            correlate=solution.correlates,
            dropped=system.dropped,
        ),
        groups=GroupList(tree.parent, tree.sizes, solution.shares),
        group_names=system.group_names,
        functions=OwnFunctions(
            names=tuple(function.name for function in own.functions),
            value=functions @ quantities.adjusted,
            sigma=scaling.scale * np.sqrt(inverse_weight),
            inverse_weight=inverse_weight,
        ),
        fit=fit,
        scaling=scaling,
        warnings=system.warnings,
    )


def _quantities(
    own: OwnConditions, system: OwnSystem, solution: solving.Correlates, scale: float
) -> OwnQuantities:
    variance, adjusted_variance = system.covariance.diagonal(), _adjusted_variance(solution)
    return OwnQuantities(
        names=tuple(quantity.name for quantity in own.quantities),
        value=system.values,
        sigma=np.sqrt(variance),
        adjusted=system.values + solution.residuals,
        residual=solution.residuals,
        primary=solution.primary,
        secondary=solution.secondary,
        adjusted_sigma=scale * np.sqrt(adjusted_variance),
        redundancy=1 - adjusted_variance / variance,
    )


def _adjusted_variance(solution: solving.Correlates) -> Floats:
    """The diagonal of Q - Q Bᵀ N⁻¹ B Q.

    The selected inverse gives it fast, but loses digits for a quantity with a huge sigma, which
    stands for an unknown. Those, and all of a small problem, go through (18) one by one.
    """
    variance = solution.covariance.diagonal()
    adjusted = np.zeros(len(variance))
    if len(variance) * len(solution.correlates) > _FEW:
        spread = sparse.csr_array(solution.covariance @ solution.coefficients.T)
        adjusted = variance - solution.variance_removed(spread, spread, of_single_rows=True)
    delicate = np.flatnonzero(adjusted < 1e-3 * variance)
    adjusted[delicate] = solution.variance_of(sparse.eye_array(len(variance)).tocsr()[delicate])
    return adjusted
