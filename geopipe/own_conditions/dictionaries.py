"""Reads own conditions from the plain dictionaries that the library takes."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import Field, StrictStr, ValidationError

from geopipe.errors import Fault, InputError
from geopipe.project import limits
from geopipe.project.data import LinearForm, OwnConditions, Quantity
from geopipe.project.faults import quote, suggestion
from geopipe.project.format.models import Name, Number
from geopipe.project.format.settings import Section


class _Quantity(Section):
    value: Number | None = None
    sigma: Annotated[float, Field(ge=limits.SMALLEST, le=limits.LARGEST)]


class _Condition(Section):
    terms: dict[StrictStr, Number]
    equals: Number | None = None
    misclosure: Number | None = None
    group: Name | None = None


class _Arguments(Section):
    quantities: dict[StrictStr, _Quantity]
    conditions: dict[StrictStr, _Condition] = Field(min_length=1)
    functions: dict[StrictStr, dict[StrictStr, Number]]


def read_dicts(quantities: Any, conditions: Any, functions: Any) -> OwnConditions:
    """Raises InputError with every fault. A quantity without a value counts as 0."""
    try:
        given = _Arguments(quantities=quantities, conditions=conditions, functions=functions)
    except ValidationError as error:
        raise InputError(map(_malformed, error.errors())) from None
    faults = [Fault(message) for message in _mismatches(given)]
    if faults:
        raise InputError(faults)
    return OwnConditions(
        tuple(Quantity(name, q.value or 0.0, q.sigma) for name, q in given.quantities.items()),
        tuple(LinearForm(name, **dict(condition)) for name, condition in given.conditions.items()),
        tuple(LinearForm(name, terms) for name, terms in given.functions.items()),
    )


def _malformed(problem: Mapping[str, Any]) -> Fault:
    argument, *keys = problem["loc"]
    place = argument + "".join(f"[{key!r}]" for key in keys if key != "[key]")
    message = "Input should be a dictionary" if problem["type"] == "model_type" else problem["msg"]
    return Fault(f"{place}: {message}.")


def _mismatches(given: _Arguments) -> Iterator[str]:
    for name, condition in given.conditions.items():
        place = f"condition {quote(name)}"
        if (condition.equals is None) == (condition.misclosure is None):
            yield f"{place} needs either `equals` or `misclosure`."
        yield from _faulty_terms(place, condition.terms, given, condition.equals is not None)
    for name, terms in given.functions.items():
        yield from _faulty_terms(f"function {quote(name)}", terms, given, False)


def _faulty_terms(
    place: str, terms: Mapping[str, float], given: _Arguments, needs_values: bool
) -> Iterator[str]:
    if not any(terms.values()):
        yield f"{place} needs a quantity and its coefficient, such as {{'a': 1}}."
    for name in terms:
        if name not in given.quantities:
            yield f"{place}: {quote(name)} is no quantity.{suggestion(name, given.quantities)}"
        elif needs_values and given.quantities[name].value is None:
            yield f"{place}: quantity {quote(name)} has no `value`, which `equals` needs."
