"""Numbers and counts as a reader wants them."""

import math

import numpy as np

from geopipe.arrays import Floats, Ints
from geopipe.results.tables.number_format import format_number

_SYMBOLS = {"dms": "", "us_ft": "US ft"}  # an angle in dms carries its own signs


def symbol(unit: str | None) -> str:
    return _SYMBOLS.get(unit or "", unit or "")


def number(value: float | None, decimals: int, unit: str | None = None, sign: bool = False) -> str:
    """Empty for what does not apply. An angle in dms is given in degrees.

    >>> number(83.50987083, 2, "dms"), number(0.25, 2, sign=True), number(-0.001, 2, sign=True)
    ('83° 30′ 35.53″', '+0.25', '0.00')
    """
    text = format_number(value, unit, decimals)
    if unit == "dms" and " " in text:
        text = "{}° {}′ {}″".format(*text.split())
    return f"+{text}" if sign and text.strip("0.") and text[0] != "-" else text


def rough(value: float) -> str:
    """Round to two significant digits, but never before the decimal point.

    >>> rough(0.04321), rough(1.26), rough(12345.6)
    ('0.043', '1.3', '12346')
    """
    if not math.isfinite(value) or value == 0:
        return f"{value:g}"
    return f"{value:.{min(6, max(0, 1 - math.floor(math.log10(abs(value)))))}f}"


def percent(share: float) -> str:
    return f"{100 * share:g} %"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + ("" if text.endswith((".", "?")) or not text else ".")


def worst(badness: Floats, most: int) -> Ints:
    """The positions of the largest values, largest first; NaN counts as least.

    Values that differ only by rounding keep their order, so that it is the same on any machine.

    >>> worst(np.array([1.0, np.nan, 3.0, 3.0]), 3)
    array([2, 3, 0])
    """
    keys = -np.where(np.isnan(badness), -np.inf, badness).astype(np.float32)
    candidates = np.arange(len(keys))
    if len(keys) > most:
        candidates = np.flatnonzero(keys <= np.partition(keys, most - 1)[most - 1])
    return candidates[np.argsort(keys[candidates], kind="stable")[:most]]
