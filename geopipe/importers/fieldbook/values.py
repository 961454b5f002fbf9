"""Lines, numbers and angles as field files write them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from geopipe.errors import Fault, InputError
from geopipe.importers.fieldbook.remarks import Remarks
from geopipe.project import limits
from geopipe.project.faults import quote
from geopipe.project.files import check_line_count
from geopipe.project.tables.text import decode
from geopipe.project.units import LENGTHS

_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
_IN_GON = {"gon": 1.0, "deg": 1 / 0.9, "mil": 1 / 16}
# The unit of the tables for each unit of a file. A mil is an exact fraction of a gon.
TABLE_ANGLES = {"gon": "gon", "mil": "gon", "deg": "deg", "dms": "dms"}


def numbered_lines(content: bytes, remarks: Remarks) -> Iterator[tuple[int, str]]:
    """Each line that is not empty, with its number and without blanks at its end."""
    text, certain = decode(content, remarks.file)
    remarks.encoding_is_guessed = not certain
    if certain:  # in a code page, the same byte may be a letter
        text = text.replace("\xa0", " ")
    check_line_count(text.count("\n"), remarks.file)
    for line, typed in enumerate(text.split("\n"), 1):
        if len(typed) > limits.LINE_BYTES:
            message = f"the line is longer than the limit of {limits.LINE_BYTES:,} characters"
            raise InputError([Fault(message, remarks.file, line)])
        if typed := typed.rstrip(" \t\x1a\xa0"):
            yield line, typed


def decimal(text: str) -> float | None:
    """The number in a field; None if the field is blank. Raises a ValueError for anything else."""
    text = text.strip()
    if not text:
        return None
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{quote(text, 24)} is no number")
    if abs(value := float(text)) > limits.LARGEST:
        raise ValueError(f"{quote(text, 24)} is too large")
    return value


def required(text: str, what: str) -> float:
    """The number in a field that must not be blank."""
    if (value := decimal(text)) is None:
        raise ValueError(f"the {what} is missing")
    return value


@contextmanager
def on_line(file: str, line: int) -> Iterator[None]:
    """Turn a ValueError into a fault on this line."""
    try:
        yield
    except ValueError as error:
        raise InputError([Fault(f"{error}.", file, line)]) from None


def metres(text: str, unit: str) -> float | None:
    value = decimal(text)
    return None if value is None else value * LENGTHS[unit]


def gon(text: str, unit: str) -> float | None:
    """An angle in `gon`, `deg`, `mil`, or `dms`, which is packed as ddd.mmss.

    >>> gon("90", "deg"), round(gon("-0.54", "dms"), 9), gon(" ", "gon")
    (100.0, -1.0, None)
    """
    value = decimal(text)
    if value is None:
        return None
    if unit != "dms":
        return value * _IN_GON[unit]
    degrees, digits = f"{abs(value):.13f}".split(".") if "e" in text.lower() else _parts(text)
    minutes, seconds = int(digits[:2]), float(f"{digits[2:4]}.{digits[4:]}")
    if minutes >= 60 or seconds > 60:
        raise ValueError(f"{quote(text.strip(), 24)} has too many minutes or seconds")
    size = (float(degrees or 0) + minutes / 60 + seconds / 3600) / 0.9
    return -size if value < 0 else size


def _parts(text: str) -> tuple[str, str]:
    """Cut the number as text, since the binary fraction nearest to 83.3 has 29 minutes."""
    degrees, _, digits = text.strip().lstrip("+-").partition(".")
    return degrees, digits.ljust(4, "0")


def zenith_of(elevation: float | None) -> float | None:
    """The zenith distance of an angle that is counted upwards from the horizon."""
    return None if elevation is None else (100 - elevation) % 400
