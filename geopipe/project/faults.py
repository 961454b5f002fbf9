"""Collects what is wrong with the input, so that all of it is told at once."""

import difflib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from geopipe.arrays import Ints, Mask
from geopipe.errors import Fault, InputError
from geopipe.wording import counted, joined

MOST_ALIKE = 10
MOST_FAULTS = 100


class Findings:
    """The faults and warnings of one load. Unless it is `strict`, a doubt does not stop it."""

    def __init__(self, strict: bool = True) -> None:
        self.strict = strict
        self.doubts: list[str] = []
        self.corrections: list[str] = []
        self.faults: list[Fault] = []
        self.warnings: list[str] = []

    def fault(self, message: str, file: str, line: int = 0) -> None:
        self.faults.append(Fault(message, file, int(line)))
        if len(self.faults) > MOST_FAULTS:
            self.stop_if_faulty()

    def warn(self, message: str, file: str, line: int = 0) -> None:
        self.warnings.append(str(Fault(message, file, int(line))))

    def doubt(self, message: str, file: str, line: int = 0) -> None:
        """Report a fault that release 0.1.0 passed over. Only `verify` goes on after it."""
        if self.strict:
            self.fault(message, file, line)
        else:
            self.doubts.append(str(Fault(message, file, int(line))))

    def correct(self, message: str, file: str, line: int = 0, warn: bool = True) -> None:
        """Record something that release 0.1.0 read otherwise, for `verify` to name."""
        self.corrections.append(str(Fault(message, file, int(line))))
        if warn:
            self.warn(message, file, line)

    def rows(
        self, wrong: Mask, file: str, lines: Ints | Sequence[int], message: Callable[[int], str]
    ) -> None:
        """The same fault in many rows: the first few are named and the rest are counted."""
        rows = np.flatnonzero(wrong)
        for row in rows[:MOST_ALIKE].tolist():
            text = message(row)
            if len(rows) > MOST_ALIKE and row == rows[MOST_ALIKE - 1]:
                text += f" (likewise {counted(len(rows) - MOST_ALIKE, 'more row')})"
            self.fault(text, file, lines[row])

    @contextmanager
    def collecting(self, file: str = "", line: int = 0) -> Iterator[None]:
        """Go on after an InputError. Its faults that name no file get this place."""
        try:
            yield
        except InputError as error:
            if len(self.faults) > MOST_FAULTS:
                raise
            for fault in error.faults:
                placed = fault if fault.file else replace(fault, file=file, line=line)
                self.fault(placed.message, placed.file, placed.line)

    def stop_if_faulty(self) -> None:
        if not self.faults:
            return
        faults = list(dict.fromkeys(self.faults[:MOST_FAULTS]))
        files = list(dict.fromkeys(fault.file for fault in faults))
        faults.sort(key=lambda fault: (files.index(fault.file), fault.line))
        if len(self.faults) > MOST_FAULTS:
            faults.append(Fault("There are more faults. Mend these first."))
        raise InputError(faults)


def refusal(message: str, file: str = "", line: int = 0) -> InputError:
    return InputError([Fault(message, file, int(line))])


def quote(text: object, longest: int = 60) -> str:
    """A user's text for a message: short, on one line, without control characters."""
    text = str(text)
    short = text if len(text) <= longest else f"{text[: longest // 2]}...{text[-longest // 2 :]}"
    return "'" + "".join(c if c.isprintable() else ascii(c)[1:-1] for c in short) + "'"


def listing(words: Iterable[str], conjunction: str = "or") -> str:
    """
    >>> listing(["gon", "deg", "dms"])
    'gon, deg or dms'
    """
    words = list(words)
    if len(words) > 24:
        words = [*words[:20], f"{len(words) - 20} more"]
    return joined(words, conjunction)


def closest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    folded = {name.casefold(): name for name in known}
    found = difflib.get_close_matches(word[:100].casefold(), folded, 1, cutoff)
    return folded[found[0]] if found else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence to append to a message, or nothing."""
    match = closest(word, known)
    return f" Did you mean {quote(match)}?" if match else ""


def choices(word: str, known: Sequence[str]) -> str:
    """A sentence that suggests a similar word, or else lists all that are allowed."""
    return suggestion(word, known) or f" Use {listing(known)}."
