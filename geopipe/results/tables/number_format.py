"""Numbers and text as they stand in a result table, and the way back."""

import math
from decimal import Decimal

import polars as pl

from geopipe.project.units import ANGLES, LENGTHS, PPM

_FINEST_LENGTH = 1e-6
_FINEST_ANGLE = 0.001 * ANGLES["arcsec"]
_THOUSANDTHS_PER_DEGREE = 3_600_000
_MOST_DIGITS = 18  # a number with more is written with an exponent
_LARGEST_COUNT = 10.0**_MOST_DIGITS
_NO_UNIT_DIGITS = 9

_FORMULA = r"['\s]*[=+\-@]"
_PLAIN_NUMBER = r"^[+-]?[0-9]+(\.[0-9]+)?$"


def digits_of(unit: str | None) -> int:
    """The decimals that reach 0.001 mm or 0.001 arcsec; for dms, those of the seconds.

    >>> [digits_of(unit) for unit in ("m", "mm", "gon", "mgon", "arcsec")]
    [6, 3, 7, 4, 3]
    """
    if unit in ("dms", PPM):
        return 3
    if unit in LENGTHS:
        return math.ceil(math.log10(LENGTHS[unit] / _FINEST_LENGTH) - 1e-9)
    if unit in ANGLES:
        return math.ceil(math.log10(ANGLES[unit] / _FINEST_ANGLE) - 1e-9)
    return _NO_UNIT_DIGITS


def format_number(value: float | None, unit: str | None = None, digits: int | None = None) -> str:
    """One number, given in `unit` (dms: in degrees), as a table shows it.

    >>> format_number(83.50987083, "dms"), format_number(-0.5, "dms", digits=1)
    ('83 30 35.535', '-0 30 00.0')
    >>> format_number(-0.0004, "mm"), format_number(float("nan"), "m")
    ('0.000', '')
    """
    if value is None or not math.isfinite(value):
        return ""
    digits = digits_of(unit) if digits is None else digits
    scaled = abs(float(value)) * (10**digits * (3600 if unit == "dms" else 1))
    if scaled >= _LARGEST_COUNT:
        return repr(float(value))
    count = round(scaled)
    whole, fraction = divmod(count, 10**digits)
    sign = "-" if value < 0 and count else ""
    decimals = f".{fraction:0{digits}}" if digits else ""
    if unit == "dms":
        return f"{sign}{whole // 3600} {whole // 60 % 60:02} {whole % 60:02}{decimals}"
    return f"{sign}{whole}{decimals}"


def format_bearing(azimuth: float | None, unit: str, digits: int | None = None) -> str:
    """An azimuth, clockwise from north and in `unit` (dms: in degrees), as a quadrant bearing.

    >>> format_bearing(233.130111, "dms", digits=1), format_bearing(150, "gon", digits=4)
    ('S 53-07-48.4 W', 'S 50.0000 E')
    """
    if azimuth is None or not math.isfinite(azimuth):
        return ""
    half = 200 if unit == "gon" else 180
    signed = half - (half - azimuth) % (2 * half)  # east of the meridian is positive
    north = abs(signed) <= half / 2
    angle = format_number(abs(signed) if north else half - abs(signed), unit, digits)
    return f"{'N' if north else 'S'} {angle.replace(' ', '-')} {'W' if signed < 0 else 'E'}"


def number_cells(values: pl.Series, unit: str | None, digits: int | None = None) -> pl.Series:
    """`format_number` for a column: decimals, which print with all their digits, or else text.

    A missing number stays null.
    """
    digits = digits_of(unit) if digits is None else digits
    if unit != "dms" and digits < _MOST_DIGITS:
        decimals = values.cast(pl.Decimal(_MOST_DIGITS, digits), strict=False)
        if decimals.null_count() == values.null_count():
            return decimals
    steps = _THOUSANDTHS_PER_DEGREE if unit == "dms" else 10**digits
    value = pl.first()
    fits = (value * steps).abs() < _LARGEST_COUNT
    count = pl.when(fits).then(value * steps).round().cast(pl.Int64)
    text = _dms(count) if unit == "dms" else _decimal(count, digits)
    huge = pl.when(~fits & value.is_finite()).then(value).cast(pl.String)
    return values.to_frame().select(pl.coalesce(text, huge)).to_series().alias(values.name)


def _decimal(count: pl.Expr, digits: int) -> pl.Expr:
    # Whole numbers have no negative zero, and decimals are printed with all their digits.
    return (count.cast(pl.Decimal(38, 0)) * pl.lit(Decimal(1).scaleb(-digits))).cast(pl.String)


def _dms(thousandths: pl.Expr) -> pl.Expr:
    size = thousandths.abs()
    return pl.concat_str(
        pl.when(thousandths < 0).then(pl.lit("-")).otherwise(pl.lit("")),
        size // _THOUSANDTHS_PER_DEGREE,
        pl.lit(" "),
        (size // 60_000 % 60).cast(pl.String).str.zfill(2),
        pl.lit(" "),
        _decimal(size % 60_000, 3).str.zfill(6),
    )


def parse_cells(text: pl.Expr, dms: bool) -> pl.Expr:
    """The numbers in cells, null where there is none. With `dms`, `d m s` gives degrees."""
    plain = text.cast(pl.Float64, strict=False)
    if not dms:
        return plain
    parts = text.str.split_exact(" ", 2)
    degrees, minutes, seconds = (parts.struct[i].cast(pl.Float64, strict=False) for i in range(3))
    size = degrees.abs() + minutes / 60 + seconds / 3600
    return pl.coalesce(plain, pl.when(text.str.starts_with("-")).then(-size).otherwise(size))


def guarded(text: pl.Series) -> pl.Series:
    """Put an apostrophe before text that a spreadsheet would take for a formula.

    Text that already looks guarded gets one more, so that `unguard` restores any text.
    """
    first, last = str(text.min()), str(text.max())
    if "A" <= first <= last < "~" or "0" <= first <= last < ":":
        return text
    risky = text.str.contains(f"^{_FORMULA}") & ~text.str.contains(_PLAIN_NUMBER)
    return ("'" + text).zip_with(risky, text) if risky.any() else text


def unguard(text: pl.Expr) -> pl.Expr:
    return pl.when(text.str.contains(f"^'{_FORMULA}")).then(text.str.slice(1)).otherwise(text)
