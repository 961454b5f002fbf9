"""The user's own conditions as matrices: their groups, and those that follow from others."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from geopipe import solving
from geopipe.arrays import Floats, Ints, Mask, Sparse
from geopipe.arrays.matrices import matrix_of
from geopipe.errors import AdjustmentError, Fault, InputError
from geopipe.planning.grouping import group_conditions
from geopipe.project.data import LinearForm, OwnConditions
from geopipe.records import record
from geopipe.wording import joined

_LARGEST_CHOSEN_GROUP = 5000  # a chosen group is factored as one dense matrix
_NAMES_IN_A_MESSAGE = 12
_NUMERALS = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")
_ROMAN = {"X" * (number // 10) + _NUMERALS[number % 10]: number for number in range(1, 40)}
_UNGROUPED = "ungrouped"


@record
class OwnSystem:
    """B v + w = 0, with a diagonal covariance Q."""

    given: OwnConditions
    values: Floats
    covariance: Sparse
    coefficients: Sparse
    misclosures: Floats
    independent: Sparse  # the coefficients, with zeros for the dropped conditions
    dropped: Mask
    symbolic: solving.Symbolic
    group_names: tuple[str, ...]
    warnings: tuple[str, ...]


def coefficients_of(forms: Sequence[LinearForm], own: OwnConditions) -> Sparse:
    """One row for each form, one column for each quantity."""
    column = {quantity.name: index for index, quantity in enumerate(own.quantities)}
    terms = [(row, *term) for row, form in enumerate(forms) for term in form.terms.items()]
    rows = np.array([row for row, _, _ in terms], dtype=np.int64)
    columns = np.array([column[name] for _, name, _ in terms], dtype=np.int64)
    values = np.array([value for _, _, value in terms], dtype=float)
    return matrix_of(rows, columns, values, (len(forms), len(column)))


def form_system(own: OwnConditions) -> OwnSystem:
    """Raises InputError for conditions that contradict each other."""
    values = np.array([quantity.value for quantity in own.quantities], dtype=float)
    variance = np.array([quantity.sigma for quantity in own.quantities], dtype=float) ** 2
    covariance = sparse.diags_array(variance, format="csr")
    coefficients = coefficients_of(own.conditions, own)
    misclosures, rounding = _misclosures(own.conditions, coefficients, values)
    tree, names = _chosen_groups(own.conditions) or _automatic_groups(coefficients, covariance)
    symbolic = solving.analyse(solving.condition_pattern(coefficients, covariance), tree)
    relations = _relations(coefficients, symbolic)
    dropped = np.isin(np.arange(len(misclosures)), list(relations))
    return OwnSystem(
        given=own,
        values=values,
        covariance=covariance,
        coefficients=coefficients,
        misclosures=misclosures,
        independent=sparse.diags_array(1.0 - dropped, format="csr") @ coefficients,
        dropped=dropped,
        symbolic=symbolic,
        group_names=names,
        warnings=_judge(own.conditions, relations, misclosures, rounding),
    )


def _misclosures(
    conditions: Sequence[LinearForm], coefficients: Sparse, values: Floats
) -> tuple[Floats, Floats]:
    """Observed minus required, and how much of that may be rounding in the arithmetic."""
    stated = np.array([condition.misclosure for condition in conditions], dtype=float)
    required = np.array([condition.equals for condition in conditions], dtype=float)
    computed = np.isnan(stated)
    misclosures = np.where(computed, coefficients @ values - required, stated)
    summed = np.where(computed, abs(coefficients) @ abs(values), 0)
    return misclosures, 1e-13 * summed + 1e-6 * abs(misclosures)


def _chosen_groups(
    conditions: Sequence[LinearForm],
) -> tuple[solving.GroupTree, tuple[str, ...]] | None:
    """A chain: by number if all groups are numbered, else in the order of their first mention."""
    names = list(dict.fromkeys(form.group for form in conditions if form.group is not None))
    if not names:
        return None
    numbers = {
        name: int(name) if re.fullmatch("[0-9]{1,9}", name) else _ROMAN.get(name.upper(), -1)
        for name in names
    }
    if min(numbers.values()) >= 0:
        names.sort(key=numbers.__getitem__)
    index: dict[str | None, int] = {name: number for number, name in enumerate(names)}
    group_of = np.array([index.get(form.group, len(names)) for form in conditions])
    if group_of.max() == len(names):
        names.append(_UNGROUPED)
    tree = solving.GroupTree(np.append(np.arange(1, len(names)), -1), group_of)
    if tree.sizes.max() > _LARGEST_CHOSEN_GROUP:
        raise AdjustmentError(
            f"Group '{names[tree.sizes.argmax()]}' has {tree.sizes.max()} conditions, and a chosen"
            f" group may have {_LARGEST_CHOSEN_GROUP}. Remove `group` from all conditions, and the"
            " planner will choose groups."
        )
    return tree, tuple(names)


def _automatic_groups(
    coefficients: Sparse, covariance: Sparse
) -> tuple[solving.GroupTree, tuple[str, ...]]:
    """Easy are the conditions whose coefficients are all ±1, as in Iwanow's group I."""
    easy = (abs(coefficients) - abs(coefficients.sign())).count_nonzero(axis=1) == 0
    tree = group_conditions(coefficients, covariance, easy, None)
    numbers = range(1, len(tree) + 1)
    return tree, tuple(_NUMERALS[number] if len(tree) <= 2 else str(number) for number in numbers)


def _relations(coefficients: Sparse, symbolic: solving.Symbolic) -> dict[int, tuple[Ints, Floats]]:
    """For each dependent condition: those whose sum it is, and their multiples.

    Sigmas and units have no say in this, so every quantity gets the same weight.
    """
    largest = abs(coefficients).max(axis=0).toarray().ravel()
    scaled = coefficients @ sparse.diags_array(1 / np.where(largest > 0, largest, 1))
    normal = sparse.csr_array(scaled @ scaled.T)
    factor = solving.factorise(symbolic, normal)
    length = np.sqrt(normal.diagonal())
    relations = {}
    for block in solving.blocks_of(len(factor.dependent), len(length)):
        dependent = factor.dependent[block]
        multiples = factor.solve(normal[dependent].toarray().T).T
        for condition, row in zip(dependent.tolist(), multiples, strict=True):
            sources = np.flatnonzero(abs(row) * length > 1e-9 * length[condition])
            relations[condition] = sources, row[sources]
    return relations


def _judge(
    conditions: Sequence[LinearForm],
    relations: Mapping[int, tuple[Ints, Floats]],
    misclosures: Floats,
    rounding: Floats,
) -> tuple[str, ...]:
    """A warning for each dependent condition, or an error if any contradicts its sources."""
    warnings, faults = [], []
    for index, (sources, multiples) in relations.items():
        condition, others = conditions[index], name_some(conditions, sources)
        implied = multiples @ misclosures[sources]
        if (
            abs(misclosures[index] - implied)
            <= rounding[index] + abs(multiples) @ rounding[sources]
        ):
            message = f"condition '{condition.name}' follows from {others}, and is left out."
            warnings.append(str(Fault(message, condition.file, condition.line)))
            continue
        message = (
            f"condition '{condition.name}' contradicts {others}: its misclosure is"
            f" {misclosures[index]:.8g} and would have to be {implied:.8g}."
            " Correct one of these conditions, or remove it."
        )
        faults.append(Fault(message, condition.file, condition.line))
    if faults:
        raise InputError(faults)
    return tuple(warnings)


def name_some(conditions: Sequence[LinearForm], chosen: Ints) -> str:
    forms = [conditions[index] for index in chosen[:_NAMES_IN_A_MESSAGE]]
    names = [f"'{form.name}'" + (f" (line {form.line})" if form.line else "") for form in forms]
    if len(chosen) > len(names):
        names.append(f"{len(chosen) - len(names)} more")
    return joined(names)
