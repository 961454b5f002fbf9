"""The values of attributes in a gama-local file."""

import math
import re
from collections.abc import Collection

from geopipe.importers.draft import sexagesimal
from geopipe.project.tables.text import tidy

_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
_SPACED = re.compile(r"[+-]?\s*(?:[0-9]+|[0-9]{1,3}(?:\s[0-9]{3})+)(?:\.(?:[0-9]{3}\s)*[0-9]*)?")
_DMS = re.compile(r"([+-]?)\s*([0-9]{1,4})\s*-\s*([0-9]{1,2})\s*-\s*([0-9]{1,2}(?:\.[0-9]{0,20})?)")
_LARGEST = 1e30


class BadValue(Exception):
    """What is wrong with an element; the reader adds the place."""


class Attributes:
    """The attributes of one element. Reading one removes it, so `rest` holds the unread ones."""

    def __init__(self, tag: str, values: dict[str, str]) -> None:
        self.tag = tag
        self.rest = values

    def text(self, name: str, default: str | None = "") -> str:
        """The value with its blanks tidied. With a default of None the attribute is required."""
        typed = self.rest.pop(name, "")
        value = (typed and tidy(" ".join(typed.split()))) or default
        if value is None:
            raise BadValue(f"<{self.tag}> needs the attribute {name}")
        return value

    def number(self, name: str, default: str | None = "") -> str:
        text = self.text(name, default)
        return text and plain_number(text, name)

    def positive(self, name: str) -> str:
        text = self.number(name, None)
        if float(text) <= 0:
            raise BadValue(f'{name}="{text}" of <{self.tag}> must be greater than 0')
        return text

    def choice(self, name: str, choices: Collection[str], default: str = "") -> str:
        text = self.text(name)
        if text and text not in choices:
            raise BadValue(f'{name}="{text}" must be one of {", ".join(choices)}')
        return text or default

    def angle(self, name: str) -> str:
        """Gon as a plain number, or `d-m-s` as `d m s`."""
        text = self.text(name, None)
        match = _DMS.fullmatch(text)
        if not match:
            return plain_number(text, name, "is neither gon nor d-m-s, such as 57-32-28.4")
        sign, degrees, minutes, seconds = match.groups()
        # Programs that round write 60 seconds, and even 60 minutes.
        if int(minutes) > 60 or float(seconds) > 60:
            raise BadValue(f'{name}="{text}" has more than 60 minutes or seconds')
        value = int(degrees) + int(minutes) / 60 + float(seconds) / 3600
        return sexagesimal(-value if sign == "-" else value)


def plain_number(text: str, name: str, complaint: str = "is not a number") -> str:
    """Check a number, and remove blanks after its sign and between groups of three digits.

    >>> plain_number("- 1 054 980.484", "x")
    '-1054980.484'
    """
    if not _NUMBER.fullmatch(text):
        joined = text.replace(" ", "")
        if not (_SPACED.fullmatch(text) and _NUMBER.fullmatch(joined)):
            remedy = "; write a decimal point" if "," in text else ""
            raise BadValue(f'{name}="{text[:60]}" {complaint}{remedy}')
        text = joined
    if abs(float(text)) > _LARGEST:
        raise BadValue(f'{name}="{text[:60]}" is too large')
    return text.removeprefix("+")


def gon(angle: str) -> float:
    """Convert the text that `Attributes.angle` returns to gon.

    >>> round(gon("-0 27 00"), 9), gon("12.5")
    (-0.5, 12.5)
    """
    if " " not in angle:
        return float(angle)
    degrees, minutes, seconds = map(float, angle.split())
    return math.copysign(abs(degrees) + minutes / 60 + seconds / 3600, degrees) / 0.9
