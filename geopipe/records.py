"""Frozen data classes that are quick to define."""

from dataclasses import FrozenInstanceError, dataclass, field
from typing import TypeVar, dataclass_transform

Class = TypeVar("Class", bound=type)


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def record(cls: Class) -> Class:
    """A frozen data class that is equal only to itself, as one that holds arrays must be.

    `dataclass(frozen=True)` compiles four methods for each class. For the 200 classes of a run
    that takes a tenth of a small project's time, so this one compiles only `__init__`.
    """
    cls.__doc__ = cls.__doc__ or cls.__name__  # or its signature would be worked out for one
    dataclass(cls, repr=False, eq=False)
    cls.__setattr__ = _set_once  # type: ignore[assignment,method-assign]
    return cls


def _set_once(self: object, name: str, value: object) -> None:
    if name in self.__dict__:
        raise FrozenInstanceError(f"cannot assign to field {name!r}")
    self.__dict__[name] = value
