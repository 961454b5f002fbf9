"""Names of units as people write them, and standard deviations as data sheets state them."""

import math
import re
import unicodedata
from typing import NamedTuple

from geopipe.project import limits
from geopipe.project.faults import choices, quote
from geopipe.project.units import ANGLES, LENGTHS

PACKED = "packed_dms"
_SPELLINGS = {
    "m": "metre metres meter meters",
    "km": "kilometre kilometres kilometer kilometers",
    "cm": "centimetre centimetres centimeter centimeters",
    "mm": "millimetre millimetres millimeter millimeters",
    "ft": "foot feet ift",
    "us_ft": "usft us-ft ftus sft",
    "in": "inch inches",
    "gon": "g gons grad grads grade grades",
    "mgon": "milligon mgrad",
    "cc": "dmgon",
    "deg": "° degree degrees",
    "dms": "d-m-s d:m:s °'\" °'''",
    "arcmin": "' ′ min minute minutes",
    "arcsec": "\" '' ′′ ” s sec secs second seconds arcsecs arcsecond arcseconds",
    "rad": "radian radians",
    "mrad": "",
    PACKED: "packed dd.mmss ddd.mmss d.mmss",
}
# For each unit of the weather, its zero and its size in °C, hPa or per cent.
WEATHER_UNITS = {
    "temperature": {"C": (0.0, 1.0), "F": (32.0, 5 / 9)},
    "pressure": {"hPa": (0.0, 1.0), "mmHg": (0.0, 1.333224), "inHg": (0.0, 33.86389)},
    "humidity": {"%": (0.0, 1.0)},
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in [unit, *words.split()]}
_TERM = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?)(.*)", re.DOTALL)
_ROOT = re.compile(r"(?:sqrt|√)\(?(\w+)\)?|(\w+)(?:\^|\*\*)\(?(?:0\.5|1/2)\)?")
GROUPED_OR_DECIMAL = r"[1-9][0-9]{0,2},[0-9]{3}"


def unit_named(text: str) -> str | None:
    """
    >>> unit_named("GON"), unit_named("″"), unit_named("yard")
    ('gon', 'arcsec', None)
    """
    if text == "Grad":  # degrees in German, gon in English
        return None
    return _UNITS.get(unicodedata.normalize("NFKC", text).casefold().replace(" ", ""))


class Sigma(NamedTuple):
    """constant + per_metre * length + per_root_metre * sqrt(length), in metres or radians."""

    constant: float = 0.0
    per_metre: float = 0.0
    per_root_metre: float = 0.0


def parse_sigma(text: str, bare_unit: str | None, angular: bool, zero: bool = False) -> Sigma:
    """Read a sum of terms. The message of a ValueError is worded to follow the quoted text.

    >>> parse_sigma("2 mm + 2 ppm", "mm", angular=False)
    Sigma(constant=0.002, per_metre=2e-06, per_root_metre=0.0)
    """
    if len(text) > 200:
        raise ValueError("is too long for a standard deviation.")
    if re.search(rf"(?<![0-9.]){GROUPED_OR_DECIMAL}(?![0-9])", text):
        raise ValueError("has a comma that may mark decimals or thousands. Write a point.")
    plain = re.sub(r"^\s*(±|\+/?-)", "", text).lower().replace(",", ".").replace("−", "-").strip()
    if plain.startswith("(") and (shared := re.fullmatch(r"\((.*ppm)\s*\)", plain)):
        plain = shared[1]
    parts = [0.0, 0.0, 0.0]
    for term in re.split(r"(?<![0-9]e)\+|±", plain.removeprefix("+")):
        match = _TERM.fullmatch(term.strip())
        if not match:
            example = "0.5 mgon" if angular else "2 mm + 2 ppm"
            raise ValueError(f"is not a standard deviation. Write it like '{example}'.")
        if float(match[1]) < 0:
            raise ValueError("is negative. A standard deviation is greater than zero.")
        part, factor = _factor("".join(match[2].split()), bare_unit, angular)
        parts[part] += float(match[1]) * factor
    if max(parts) > limits.LARGEST:
        raise ValueError("is too large.")
    if max(parts) < limits.SMALLEST and not zero:
        raise ValueError("is zero, which would be an infinite weight. State the real precision.")
    return Sigma(*parts)


def _factor(unit: str, bare_unit: str | None, angular: bool) -> tuple[int, float]:
    """Which part of a Sigma a term with this unit belongs to, and its size."""
    if not unit:
        if bare_unit is None:
            raise ValueError("may be in mgon or arcsec here. Add its unit, or state `angle_sigma`.")
        return 0, (ANGLES if angular else LENGTHS)[bare_unit]
    if unit == "ppm":
        unit = "mm/km"
    above, slash, below = unit.replace("*sqrt", "/sqrt").partition("/")
    name = unit_named(above)
    if angular:
        if name in ANGLES and not slash:
            return 0, ANGLES[name]
        if name in LENGTHS or slash:
            raise ValueError("must be an angle. For an effect in mm, use `centring_sigma`.")
        raise ValueError(f"has the unknown unit {quote(unit)}.{choices(unit, list(ANGLES))}")
    if name in ANGLES:
        raise ValueError("must be a length, such as '2 mm'.")
    root = _ROOT.fullmatch(below)
    per = unit_named(root[1] or root[2] if root else below)
    if name not in LENGTHS or (slash and per not in LENGTHS):
        known = [*LENGTHS, "ppm", "mm/km", "mm/sqrt(km)"]
        raise ValueError(f"has the unknown unit {quote(unit)}.{choices(unit, known)}")
    if per is None:
        return 0, LENGTHS[name]
    if root:
        return 2, LENGTHS[name] / math.sqrt(LENGTHS[per])
    return 1, LENGTHS[name] / LENGTHS[per]
