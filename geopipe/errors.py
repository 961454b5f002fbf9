"""What geopipe raises when it cannot give a result."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input: where it is, what it is and how to mend it."""

    message: str
    file: str = ""
    line: int = 0

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.line else self.file
        return f"{place}: {self.message}" if place else self.message


class GeopipeError(Exception):
    """A failure with a message for the user. The command prints it and exits with status 2."""


class InputError(GeopipeError):
    """The input is wrong. `faults` lists everything that was found."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class AdjustmentError(GeopipeError):
    """The input is well formed but cannot be adjusted."""
