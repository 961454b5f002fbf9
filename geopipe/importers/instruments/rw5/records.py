"""The records of RW5: a type, then fields between commas that each begin with a two-letter name."""

import re
from dataclasses import dataclass

from geopipe.importers.fieldbook.book import Place
from geopipe.importers.fieldbook.values import decimal, gon, metres
from geopipe.project.faults import quote

_LENGTH_UNITS = {"0": "ft", "1": "m", "2": "us_ft"}
_ANGLE_UNITS = {"0": "dms", "1": "gon"}
# North and east have one letter, with or without a blank after it.
_FIELD = re.compile(r"([NE](?=[ 0-9.+-])|[A-Z]{2})(.*)")


@dataclass(frozen=True)
class Mode:
    length: str
    angle: str
    azimuth_zero: float  # the bearing of azimuth 0, which may be south


class Record:
    def __init__(self, line: int, typed: str, mode: Mode | None) -> None:
        self.line = line
        self.kind, _, rest = typed.partition(",")
        self._mode = mode
        self._fields: dict[str, str] = {}
        # A description may hold commas and look like fields. It runs to the end of the line.
        fields = [field.strip() for field in rest.partition("--")[0].split(",")]
        self.is_whole = all(_FIELD.fullmatch(field) for field in fields if field)
        for match in filter(None, map(_FIELD.fullmatch, fields)):
            self._fields.setdefault(match[1], match[2].strip())

    def __contains__(self, name: str) -> bool:
        return bool(self._fields.get(name))

    @property
    def mode(self) -> Mode:
        if self._mode is None:
            raise NoModeError
        return self._mode

    def text(self, name: str) -> str:
        return self._fields.get(name, "")

    def number(self, name: str) -> float | None:
        return decimal(self.text(name))

    def length(self, name: str) -> float | None:
        return metres(self.text(name), self.mode.length)

    def angle(self, name: str) -> float | None:
        return gon(self.text(name), self.mode.angle)

    def place(self) -> Place:
        return Place(self.line, *map(self.length, ("E", "N", "EL")))

    def as_mode(self) -> Mode:
        length, angle = self.text("UN"), self.text("AU") or "0"
        if length not in _LENGTH_UNITS or angle not in _ANGLE_UNITS:
            raise ValueError(f"the units UN {quote(length)} and AU {quote(angle)} are not known")
        return Mode(_LENGTH_UNITS[length], _ANGLE_UNITS[angle], 200.0 * (self.text("AD") == "1"))


class NoModeError(Exception):
    """A value stands before the record that gives its unit."""
