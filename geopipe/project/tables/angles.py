"""Reads a column of angles: decimal, sexagesimal or packed, and quadrant bearings."""

import numpy as np
import polars as pl

from geopipe.arrays import Floats, Mask
from geopipe.project.format.sigmas import PACKED
from geopipe.project.tables.bearings import azimuths, split_bearings
from geopipe.project.tables.cells import Cells
from geopipe.project.units import ANGLES

_SIGN = r"^([+−–-]?)\s*"
_WHOLE, _DECIMAL = r"([0-9]+)", r"([0-9]+(?:[.,][0-9]*)?)"
_DEGREE, _MINUTE, _SECOND = r"\s*[°º˚d]\s*", r"\s*['′’´m]\s*", r"""\s*(?:["″”s]|['′’´]{2})"""
_GAP = r"(?:\s*:\s*|-|\s+-\s+|\s+)"
_SEXAGESIMAL = (
    rf"{_SIGN}{_WHOLE}(?:{_DEGREE}|{_GAP}){_WHOLE}(?:{_MINUTE}|{_GAP}){_DECIMAL}(?:{_SECOND})?$"
)
_WITHOUT_SECONDS = rf"{_SIGN}{_WHOLE}{_DEGREE}{_DECIMAL}{_MINUTE}()$"
_LETTERS_OR_LATE_DECIMALS = r"""(?i)^[nsewd]|[ewth]\.?$|[°"″”'′’][.,][0-9]"""
_HAS_PARTS = r"[0-9][^0-9.,eE]+[0-9]"
_PACKED = rf"{_SIGN}{_WHOLE}(?:[.,]([0-9]*))?$"


def read_angles(cells: Cells, name: str) -> Floats:
    """The angles in radians, NaN where empty."""
    if name not in cells or cells.units.angle is None:
        return np.full(len(cells), np.nan)
    unit = cells.unit_of(name, cells.units.angle, binding=True)
    text = cells.columns[name]
    if not cells.no_numbers(name).str.contains(_LETTERS_OR_LATE_DECIMALS).any():
        return _plain_angles(cells, name, unit)
    # 48".4 is 48.4"
    text = text.str.replace(r"""([0-9])(°|''|["″”'′’])([.,][0-9]+)""", "${1}${3}${2}")
    text, quadrants = split_bearings(text, "100" if unit == "gon" else "90")
    bearing = (quadrants != "").to_numpy()
    # Between the letters, two numbers can only be degrees and minutes.
    text = text.str.replace(r"^([0-9]+)[\s:-]+([0-9]+)$", "${1}:${2}:0").zip_with(
        quadrants != "", text
    )
    radians = _plain_angles(cells.with_text(name, text), name, unit)
    if cells.layout.label != "azimuth":
        cells.reject(bearing, name, "is a quadrant bearing. Put it in a block of `kind: azimuth`.")
    wide = bearing & (radians > np.pi / 2 + 1e-12)
    cells.reject(wide, name, "is a quadrant bearing of more than a right angle.")
    # A bearing names its direction, whichever way the project counts its angles.
    sense = 1 if cells.units.clockwise else -1
    return np.where(bearing, sense * azimuths(radians, quadrants) % (2 * np.pi), radians)


def read_degrees(cells: Cells, name: str, rows: Mask, letters: str, packed: bool) -> Floats:
    """Latitudes or longitudes in radians. The second of `letters`, such as "NS", is negative."""
    if not rows.any():
        return np.full(len(cells), np.nan)
    text = cells.columns[name].set(pl.Series(~rows), "")
    # A small s after a number may stand for seconds, so only capitals count.
    pattern = rf"^[{letters}]\s*|\s*[{letters}]$"
    letter = text.str.extract(f"({pattern})").str.strip_chars()
    text = text.str.replace(pattern, "")
    twice = letter.is_not_null() & text.str.contains("^[−–-]")
    cells.reject(twice.to_numpy(), name, "has both a sign and a letter. Keep one.")
    unit = PACKED if packed else cells.unit_of(name, "deg", binding=False)
    unit = "deg" if unit == "dms" else unit
    radians = _plain_angles(cells.with_text(name, text), name, unit)
    return np.where(letter.eq_missing(letters[1]).to_numpy(), -radians, radians)


def _plain_angles(cells: Cells, name: str, unit: str) -> Floats:
    text, left = cells.columns[name], cells.filled(name)
    radians = np.full(len(cells), np.nan)
    decimal = unit not in ("dms", PACKED)
    if decimal and not cells.no_numbers(name).str.contains(_HAS_PARTS).any():
        return cells.numbers(name, unit, left) * ANGLES[unit]
    for form in [_SEXAGESIMAL, _WITHOUT_SECONDS, _PACKED][: 3 if unit == PACKED else 2]:
        if not left.any():
            return radians
        parts = text.str.extract_groups(form).struct.unnest().get_columns()
        found = left & parts[1].is_not_null().to_numpy()
        left = left & ~found
        if unit not in ("deg", "dms", PACKED):
            problem = f"is in degrees, minutes and seconds, but the table is in {unit}."
            cells.reject(found, name, f"{problem} State `units: {{angle: dms}}`.")
        elif found.any():
            parts = _unpacked(parts) if form == _PACKED else parts
            radians[found] = _degrees(cells, name, parts, found)[found] * ANGLES["deg"]
    if not decimal:
        left = _whole_or_marked(cells, name, left)
    if left.any():
        plain = unit if decimal else "deg"
        radians[left] = cells.numbers(name, plain, left)[left] * ANGLES[plain]
    return radians


def _unpacked(parts: list[pl.Series]) -> list[pl.Series]:
    """Cut 83.30362 into its parts as text. As a float, 83.3 would have 29 minutes."""
    digits = parts[2].fill_null("").str.pad_end(5, "0")
    seconds = digits.str.slice(2, 2) + "." + digits.str.slice(4)
    return [parts[0], parts[1], digits.str.slice(0, 2), seconds]


def _degrees(cells: Cells, name: str, parts: list[pl.Series], found: Mask) -> Floats:
    degrees, minutes, seconds = (
        part.str.replace(",", ".", literal=True)
        .cast(pl.Float64, strict=False)
        .fill_null(0)
        .to_numpy()
        for part in parts[1:]
    )
    cells.reject(found & (minutes >= 60), name, lambda row: f"has {minutes[row]:g} minutes.")
    cells.reject(found & (seconds >= 60), name, lambda row: f"has {seconds[row]:g} seconds.")
    negative = parts[0].str.contains("[−–-]").fill_null(False).to_numpy()
    size = np.where(
        (minutes < 60) & (seconds < 60), degrees + minutes / 60 + seconds / 3600, np.nan
    )
    return np.where(negative, -size, size)


def _whole_or_marked(cells: Cells, name: str, left: Mask) -> Mask:
    """Refuse single numbers among sexagesimal angles, and return those like 90 or 83.51°."""
    text = cells.columns[name]
    clear = text.str.contains(r"^[+−-]?[0-9]+([.,]0*)?$|^[+−-]?[0-9.,]+\s*(°|deg)$").to_numpy()
    single = text.str.contains(r"^[+−-]?[0-9]*[.,][0-9]+$").to_numpy()
    cells.reject(
        left & ~clear & single,
        name,
        "may be decimal degrees or packed as d.mmss. State `units: {angle: deg}` or "
        "`units: {angle: packed_dms}` for the table.",
    )
    cells.reject(left & ~clear & ~single, name, "is not an angle. Write it like '83 30 36.2'.")
    return left & clear
