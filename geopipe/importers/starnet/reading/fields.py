"""The fields of a line: numbers, angles, bearings and keywords."""

import re
from collections.abc import Iterable

from geopipe.project import limits
from geopipe.project.faults import listing, quote, refusal

_NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?"
_SEXAGESIMAL = re.compile(r"([-+]?)([0-9]{1,3})-([0-9]{1,2})(?:-([0-9]{1,2}(?:\.[0-9]*)?))?")
_PACKED = re.compile(r"([-+]?)([0-9]{1,3})(?:\.([0-9]*))?")
_QUADRANT = re.compile(r"([NS])([0-9][-0-9.]*)([EW])", re.IGNORECASE)
_END_OF_DATA = re.compile(r"""#|(?<![^\W\d_])['"‘’“]""")  # O'Neil is a name
_CODE_AND_NAME = re.compile(r"([A-FL-V][A-V]?)([0-9].*)", re.IGNORECASE)  # C1 is C 1
_SYMBOLS = re.compile(r"([-+]?[0-9.][-0-9.]*)?([!*&]+)")
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+(?:-[0-9]+-[0-9]+)?,[0-9]+")


def split_line(line: str, separator: str) -> tuple[list[str], str]:
    """The fields of a data line, and its description.

    >>> split_line("C 7 100.5,200.5 30 !!* 'iron pin # found", "-")
    (['C', '7', '100.5', '200.5', '30', '!', '!', '*'], 'iron pin')
    """
    description = ""
    if end := _END_OF_DATA.search(line):
        if end[0] != "#":
            description = line[end.end() :].partition("#")[0].strip().rstrip("'\"’”")
        line = line[: end.start()]
    words = line.split()
    for word in words[2:]:
        if _DECIMAL_COMMA.fullmatch(word):
            raise refusal(
                f"{quote(word)} may have a decimal comma. Write a point, or a blank between values."
            )
    fields = words if separator == "," else line.replace(",", " ").split()
    if fields and (joined := _CODE_AND_NAME.fullmatch(fields[0])):
        fields[:1] = joined.groups()
    found = fields[:2]
    for field in fields[2:]:
        symbols = _SYMBOLS.fullmatch(field)
        found += [*filter(None, [symbols[1]]), *symbols[2]] if symbols else [field]
    return found, description


def read_number(field: str, what: str) -> float:
    if not re.fullmatch(_NUMBER, field):
        raise refusal(f"{what} {quote(field)} is not a number.")
    if abs(value := float(field)) > limits.LARGEST:
        raise refusal(f"{what} {quote(field)} is larger than the limit of {limits.LARGEST:g}.")
    return value


def read_positive(field: str, what: str) -> float:
    if (value := read_number(field, what)) < limits.SMALLEST:
        raise refusal(f"{what} {quote(field)} must be greater than zero.")
    return value


def read_angle(field: str, gons: bool, what: str = "angle") -> float:
    """Degrees, from gons, `d-m-s` or the packed `d.mmss`.

    >>> read_angle("-0-30-00", False), read_angle("12.3", False), read_angle("50", True)
    (-0.5, 12.5, 45.0)
    """
    if gons:
        degrees = read_number(field, f"{what} in gons") * 0.9
    else:
        if parts := _SEXAGESIMAL.fullmatch(field):
            minutes, seconds = int(parts[3]), float(parts[4] or 0)
        elif parts := _PACKED.fullmatch(field):
            digits = (parts[3] or "").ljust(4, "0")
            minutes, seconds = int(digits[:2]), float(f"{digits[2:4]}.{digits[4:]}")
        else:
            raise refusal(f"{what} {quote(field)} is not an angle. Write it like 83-30-36.2.")
        # Converters round 59.996 seconds to 60.00.
        if minutes >= 60 or seconds > 60:
            excess = f"{minutes} minutes" if minutes >= 60 else f"{seconds:g} seconds"
            raise refusal(f"{what} {quote(field)} has {excess}.")
        degrees = (int(parts[2]) + minutes / 60 + seconds / 3600) * (-1 if parts[1] == "-" else 1)
    if abs(degrees) > 360.001:
        raise refusal(f"{what} {quote(field)} is more than a full circle. Check `.UNITS`.")
    return degrees


def read_bearing(field: str, gons: bool) -> float:
    """An azimuth in degrees, from an azimuth or a quadrant bearing.

    >>> [read_bearing(f"{ns}30-00-00{ew}", False) for ns, ew in ("NE", "SE", "SW", "NW")]
    [30.0, 150.0, 210.0, 330.0]
    """
    if not (quadrant := _QUADRANT.fullmatch(field)):
        return read_angle(field, gons, "bearing")
    angle = read_angle(quadrant[2], gons, "bearing")
    if angle > 90:
        raise refusal(f"bearing {quote(field)} is more than a right angle.")
    angle = angle if quadrant[1].upper() == "N" else 180 - angle
    return angle if quadrant[3].upper() == "E" else -angle % 360


def is_bearing(field: str, gons: bool) -> bool:
    """Whether a field that may also name a station is a bearing. `25` is a station."""
    quadrant = _QUADRANT.fullmatch(field)
    angle = quadrant[2] if quadrant else field
    return bool(re.fullmatch(r"[0-9]+\.[0-9]+", angle) if gons else _SEXAGESIMAL.fullmatch(angle))


def keyword(word: str, known: Iterable[str], what: str) -> str:
    """The known word that this one is, or is short for, in any letter case.

    >>> keyword("de", ["DATA", "DELTA"], "option")
    'DELTA'
    """
    known = list(known)
    typed = word.upper()
    fitting = [k for k in known if k.upper() == typed] or [
        k for k in known if k.upper().startswith(typed)
    ]
    if len(fitting) == 1:
        return fitting[0]
    problem = "is ambiguous" if fitting else "is not known"
    raise refusal(f"{what} {quote(word)} {problem}. Write {listing(fitting or known)}.")
