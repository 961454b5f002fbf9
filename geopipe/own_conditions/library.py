"""Linear conditions on named quantities, adjusted in groups after Gauß and Krüger.

Numbers in brackets are the equations of B. Iwanow, "Über die bedingte Ausgleichung in zwei
Gruppen", ÖZfV 48 (1960), 39-45, here with a weight for each quantity.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geopipe.arrays import Floats, Ints
from geopipe.own_conditions.adjustment import describe, solve_system
from geopipe.own_conditions.dictionaries import read_dicts
from geopipe.planning.own_system import form_system
from geopipe.solving import Correlates

Table = dict[str, dict[str, float]]


@dataclass(frozen=True, eq=False)
class ConditionAdjustment:
    """What `adjust_conditions` found, by name, in the units of the input."""

    adjusted: dict[str, float]
    residuals: dict[str, float]  # v = v′ + v″ (12)
    primary: dict[str, float]  # v′ (5)
    secondary: dict[str, float]  # v″ (11)
    sigmas: dict[str, float]  # of the adjusted quantities, scaled by sigma0
    redundancy_numbers: dict[str, float]
    misclosures: dict[str, float]  # w, observed minus required
    transformed_misclosures: dict[str, float]  # W (8)
    correlates: dict[str, float]
    groups: dict[str, tuple[str, ...]]  # their conditions, in the order of elimination
    shares: dict[str, float]  # each group's part of vtpv (14)
    functions: Table  # `value`, `sigma` (17) and `inverse_weight` (18) of each
    redundancy: int
    vtpv: float
    sigma0: float  # (13)
    dropped: tuple[str, ...]  # conditions that follow from others
    warnings: tuple[str, ...]
    _solution: Correlates = field(repr=False)

    def auxiliary_correlates(self) -> Table:
        """ρ (6)-(7): for each later condition, its multiple of each condition of earlier groups."""
        later, names = self._conditions(first=False), list(self.misclosures)
        group_of = self._solution.factor.symbolic.tree.group_of
        kept = np.setdiff1d(np.arange(len(names)), self._solution.dependent)
        table = {}
        for condition, rho in zip(later, self._rho(later).T, strict=True):
            earlier = kept[group_of[kept] < group_of[condition]]
            table[names[condition]] = _by_name([names[i] for i in earlier], rho[earlier])
        return table

    def transformed_coefficients(self) -> Table:
        """A, B, ... (8): for each later condition, its transformed coefficient of each quantity."""
        later, names = self._conditions(first=False), list(self.misclosures)
        coefficients = self._solution.coefficients
        rows = coefficients[later].toarray() + (coefficients.T @ self._rho(later)).T
        return {
            names[i]: _by_name(list(self.adjusted), row) for i, row in zip(later, rows, strict=True)
        }

    def coefficient_table(self) -> Table:
        """(24): for each quantity, the multiple of each misclosure of group I in its v′ (23)."""
        first = self._conditions(first=True)
        names = list(self.misclosures)
        solution = self._solution
        tree = solution.factor.symbolic.tree
        units = (np.arange(len(names))[:, None] == first).astype(float)
        reduced = solution.factor.forward(units)[1] * tree.leaves[tree.group_of, None]
        rows = solution.covariance @ (solution.coefficients.T @ solution.factor.backward(-reduced))
        heads = [names[condition] for condition in first]
        return {name: _by_name(heads, row) for name, row in zip(self.adjusted, rows, strict=True)}

    def _conditions(self, first: bool) -> Ints:
        """The conditions in use: those of group I, or the others."""
        tree = self._solution.factor.symbolic.tree
        chosen = np.flatnonzero(tree.leaves[tree.group_of] == first)
        return np.setdiff1d(chosen, self._solution.dependent)

    def _rho(self, conditions: Ints) -> Floats:
        """One column for each of these conditions: -N₁₁⁻¹ N₁₂ over the groups below it."""
        solution = self._solution
        group_of = solution.factor.symbolic.tree.group_of
        coupling = solution.coefficients @ solution.covariance @ solution.coefficients[conditions].T
        reduced = solution.factor.forward(coupling.toarray())[1]
        return solution.factor.backward(-reduced * (group_of[:, None] < group_of[conditions]))


def adjust_conditions(
    quantities: Mapping[str, Mapping[str, float]],
    conditions: Mapping[str, Mapping[str, Any]],
    functions: Mapping[str, Mapping[str, float]] | None = None,
) -> ConditionAdjustment:
    """Adjust named quantities so that they meet linear conditions.

    A quantity has a `sigma` and a `value`. A condition has `terms`, either `equals` or
    `misclosure`, and may have a `group`. A function is just its terms. Raises InputError for
    faulty input and for conditions that contradict each other.

    >>> result = adjust_conditions(
    ...     {"a": {"value": 60.0, "sigma": 1}, "b": {"value": 125.0, "sigma": 2}},
    ...     {"straight": {"terms": {"a": 1, "b": 1}, "equals": 180}},
    ... )
    >>> {name: round(value, 6) for name, value in result.adjusted.items()}
    {'a': 59.0, 'b': 121.0}
    """
    own = read_dicts(quantities, conditions, {} if functions is None else functions)
    system = form_system(own)
    solution = solve_system(system)
    result = describe(system, solution, "aposteriori")
    found, listed, derived = result.quantities, result.conditions, result.functions
    groups: dict[str, list[str]] = {name: [] for name in result.group_names}
    for name, group in zip(listed.names, listed.group, strict=True):
        groups[result.group_names[group]].append(name)
    figures = np.column_stack([derived.value, derived.sigma, derived.inverse_weight])
    return ConditionAdjustment(
        adjusted=_by_name(found.names, found.adjusted),
        residuals=_by_name(found.names, found.residual),
        primary=_by_name(found.names, found.primary),
        secondary=_by_name(found.names, found.secondary),
        sigmas=_by_name(found.names, found.adjusted_sigma),
        redundancy_numbers=_by_name(found.names, found.redundancy),
        misclosures=_by_name(listed.names, listed.misclosure),
        transformed_misclosures=_by_name(listed.names, listed.transformed),
        correlates=_by_name(listed.names, listed.correlate),
        groups={name: tuple(members) for name, members in groups.items()},
        shares=_by_name(result.group_names, result.groups.vtpv),
        functions={
            name: _by_name(("value", "sigma", "inverse_weight"), row)
            for name, row in zip(derived.names, figures, strict=True)
        },
        redundancy=result.fit.redundancy,
        vtpv=result.fit.vtpv,
        sigma0=result.fit.sigma0,
        dropped=tuple(listed.names[index] for index in np.flatnonzero(listed.dropped)),
        warnings=result.warnings,
        _solution=solution,
    )


def _by_name(names: Sequence[str], values: Floats) -> dict[str, float]:
    return dict(zip(names, (values + 0.0).tolist(), strict=True))  # adding 0 turns -0 into 0
