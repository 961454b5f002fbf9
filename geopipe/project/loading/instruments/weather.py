"""Corrects a block's distances for the temperature, pressure and humidity of the air."""

import re

import numpy as np

from geopipe.arrays import Floats, Mask
from geopipe.model.atmosphere import group_index
from geopipe.project.format.document import Document
from geopipe.project.format.instruments import Atmosphere, Weather
from geopipe.project.format.sigmas import WEATHER_UNITS
from geopipe.project.tables.cells import Cells

Place = tuple[str | int, ...]
# What a survey on earth can meet, in °C, hPa and per cent. Beyond it the unit must be another.
_POSSIBLE = {"temperature": (-60, 60), "pressure": (400, 1400), "humidity": (0, 100)}


def atmospheric_factors(air: Atmosphere, cells: Cells, document: Document, place: Place) -> Floats:
    """What each row's distance is multiplied by: the reference index over the actual one."""
    units = {"temperature": air.temperature_unit, "pressure": air.pressure_unit, "humidity": "%"}
    actual = [
        _of_rows(name, unit, _stated(air, name, unit, document, place), cells)
        for name, unit in units.items()
    ]
    return _reference(air, units, document, place) / group_index(air.wavelength, *actual)


def _reference(air: Atmosphere, units: dict[str, str], document: Document, place: Place) -> float:
    if (air.reference is None) == (air.reference_index is None):
        document.fault(
            "state the air that the instrument took for granted: either its `reference_index`, or "
            "the weather that it was set to as `reference`.",
            *place,
        )
    if air.reference is None:
        return air.reference_index or np.nan
    place = (*place, "reference")
    if air.reference.temperature is None or air.reference.pressure is None:
        document.fault("the `reference` needs a `temperature` and a `pressure`.", *place)
    weather = [_stated(air.reference, *each, document, place) for each in units.items()]
    return float(group_index(air.wavelength, *np.array(weather, dtype=float)))


def _stated(
    weather: Weather, name: str, unit: str, document: Document, place: Place
) -> float | None:
    if (value := getattr(weather, name)) is None:
        return None
    converted = _converted(np.array(value), name, unit)
    if _impossible(converted, name):
        document.fault(f"{name} {value:g} {_out_of_range(name, unit)}", *place, name)
        return np.nan
    return float(converted)


def _of_rows(name: str, unit: str, default: float | None, cells: Cells) -> Floats:
    """The column, whose heading may name another unit, and the block's value where it is empty."""
    unit = _unit_in(cells.table.headings.get(name, ""), name) or unit
    if unit not in WEATHER_UNITS[name]:
        cells.reject_table(f"the heading of `{name}` says {unit}, which is no unit of {name}.")
        return np.full(len(cells), np.nan)
    values, filled = _converted(cells.numbers(name), name, unit), cells.filled(name)
    if (wrong := _impossible(values, name)).any():
        cells.reject(wrong, name, _out_of_range(name, unit))
    if default is None and name not in cells:
        cells.reject_table(f"no `{name}` is given. Add such a column, or state it in `atmosphere`.")
    elif default is None:
        remedy = "Fill it in, or state one in `atmosphere` for such rows."
        cells.report(
            ~filled & cells.filled("value"), lambda _: f"the row has no `{name}`. {remedy}"
        )
    return np.where(filled, np.where(wrong, np.nan, values), np.nan if default is None else default)


def _unit_in(heading: str, name: str) -> str | None:
    """The unit at the end of a heading. One that is not known counts only in brackets.

    >>> _unit_in("Temp. °F", "temperature"), _unit_in("p_mbar", "pressure")
    ('F', 'hPa')
    >>> _unit_in("p (kPa)", "pressure"), _unit_in("air pressure", "pressure")
    ('kPa', None)
    """
    bracketed = re.search(r"[(\[]([^()\[\]]+)[)\]]\s*$", heading[:200])
    words = re.split(r"[\s_/°º]+", heading[:200].strip())
    written = bracketed[1] if bracketed else words[-1] * (len(words) > 1)
    word = re.sub(r"[°º\s]|deg", "", written.casefold()).replace("mbar", "hpa")
    known = next((unit for unit in WEATHER_UNITS[name] if unit.casefold() == word), None)
    return known or (written if bracketed else None)


def _converted(values: Floats, name: str, unit: str) -> Floats:
    zero, size = WEATHER_UNITS[name][unit]
    return (values - zero) * size


def _impossible(values: Floats, name: str) -> Mask:
    lowest, highest = _POSSIBLE[name]
    return (values < lowest) | (values > highest)


def _out_of_range(name: str, unit: str) -> str:
    remedy = "" if name == "humidity" else f" Mend it, or state `{name}_unit` in `atmosphere`."
    return f"is not possible in {unit}.{remedy}"
