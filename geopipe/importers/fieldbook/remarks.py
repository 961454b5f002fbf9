"""Collects what the user is told about a field file."""

from collections import defaultdict

from geopipe.errors import Fault, InputError
from geopipe.importers.draft import line_list
from geopipe.wording import counted

NOT_UNDERSTOOD = "not understood"
DELETED = "deleted in the field"


class Remarks:
    """Warnings about one file. Those with the same cause become one, which lists the lines."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.encoding_is_guessed = False
        self.made_up: list[str] = []  # the ids of stations that the file does not name
        self._corrected: dict[str, list[int]] = defaultdict(list)
        self._skipped: dict[str, list[int]] = defaultdict(list)
        self._said: dict[str, list[int]] = defaultdict(list)

    def skip(self, why: str, *lines: int) -> None:
        """Count records that are left out."""
        self._skipped[why].extend(lines)

    def say(self, remark: str, *lines: int) -> None:
        self._said[remark].extend(lines)

    def correct(self, what: str, *lines: int) -> None:
        """Note what release 0.1.0 read otherwise. `verify` names it if stored numbers move."""
        self._corrected[what].extend(lines)

    def corrections(self) -> list[str]:
        return [f"{self.file}: {what}: {line_list(at)}" for what, at in self._corrected.items()]

    def damaged(self, what: str, error: object, line: int) -> InputError:
        """The error for a record that the following ones depend on, and that cannot be left out."""
        message = f"this {what} record is damaged ({error}); mend or delete it"
        return InputError([Fault(message, self.file, line)])

    def all(self) -> tuple[str, ...]:
        skipped = [
            f"{counted(len(lines), 'record')} left out, {why}: {line_list(lines)}"
            for why, lines in self._skipped.items()
            if lines
        ]
        said = [
            f"{what}: {line_list(lines)}" if lines else what for what, lines in self._said.items()
        ]
        return tuple(f"{self.file}: {remark}" for remark in [*skipped, *said])
