"""What a block says about the calibration of its instrument."""

import re
from typing import Any

import numpy as np

from geopipe.model.kinds import KINDS, Kind, Measure
from geopipe.project.faults import listing, quote
from geopipe.project.format.document import Document
from geopipe.project.format.models import BlockEntry
from geopipe.project.format.sigmas import unit_named
from geopipe.project.loading.instruments.weather import atmospheric_factors
from geopipe.project.tables.cells import Cells
from geopipe.project.units import LENGTHS
from geopipe.records import record

Place = tuple[str | int, ...]
_ROTATIONS = ("rotation_east", "rotation_north", "rotation_up")
# The parameters of a block, and the measures that can have each.
PARAMETERS = {
    "offset": Measure.DISTANCE,
    "scale": Measure.DISTANCE | Measure.RISE | Measure.BASELINE,
    **dict.fromkeys(("rotation", *_ROTATIONS), Measure.BASELINE),
}


_WITH_UNIT = re.compile(r"([+-]?(?:[0-9]{1,9}\.?[0-9]*|\.[0-9]+))\s*([^0-9.,].{0,20})")
_LARGEST_SCALE = 0.01


@record
class Calibration:
    """What a block states. The corrected value is (value - offset) / (1 + scale)."""

    entry: BlockEntry
    document: Document
    place: Place
    offset: float
    scale: float
    in_air: bool

    @classmethod
    def of(cls, entry: BlockEntry, kind: Kind, document: Document, place: Place) -> "Calibration":
        def stated(key: str, measure: Measure) -> bool:
            given = getattr(entry, key) is not None
            return given and applies(f"`{key}`", measure, kind, document, (*place, key))

        def amount(key: str, measure: Measure) -> float:
            try:
                return _amount(getattr(entry, key), key == "scale") if stated(key, measure) else 0.0
            except ValueError as error:
                document.fault(f"{key} {quote(getattr(entry, key))} {error}", *place, key)
                return 0.0

        check_estimated(entry, kind, document, place)
        offset = amount("offset", Measure.DISTANCE) - amount("prism_constant", Measure.DISTANCE)
        scale = amount("scale", Measure.DISTANCE | Measure.RISE)
        return cls(entry, document, place, offset, scale, stated("atmosphere", Measure.DISTANCE))

    def columns(self, read: dict[str, Any], cells: Cells) -> dict[str, Any]:
        """The columns that it adds to those that were read, or changes."""
        columns, value = {}, read["value"]
        if self.entry.sigma_factor != 1:
            columns["weight"] = read.get("weight", 1.0) / self.entry.sigma_factor**2
        if self.in_air and (air := self.entry.atmosphere):
            factors = atmospheric_factors(air, cells, self.document, (*self.place, "atmosphere"))
            columns["atmosphere"] = np.nan_to_num(value * (factors - 1))
            value = value + columns["atmosphere"]
        if self.offset or self.scale:
            columns["calibration"] = np.nan_to_num((value - self.offset) / (1 + self.scale) - value)
        if self.offset > 0:
            problem = "is shorter than the block's correction. Check the units of both."
            cells.reject((value > 0) & (value <= self.offset), "value", problem)
        return columns


def _amount(text: str, is_scale: bool) -> float:
    """A signed length or scale. It needs its unit, as people write both in several ways.

    >>> round(_amount("-34.4 mm", False), 6), round(_amount("+12ppm", True), 9)
    (-0.0344, 1.2e-05)
    """
    match = _WITH_UNIT.fullmatch(text.strip().replace("−", "-"))
    number, unit = (float(match[1]), match[2].strip()) if match else (0.0, "")
    if not is_scale:
        if (name := unit_named(unit)) not in LENGTHS:
            raise ValueError("must be a length with its unit, such as '-34.4 mm'.")
        return number * LENGTHS[name or ""]
    if unit.lower() not in ("ppm", "mm/km"):
        raise ValueError("must be in ppm: '12 ppm' if the values are 1.000012 times too large.")
    if abs(number) * 1e-6 > _LARGEST_SCALE:
        raise ValueError("is too large for an error of scale. Check the block's `units`.")
    return number * 1e-6


def estimated(entry: BlockEntry) -> tuple[str, ...]:
    """The names of the block's unknowns. `rotation` stands for all three."""
    names = (_ROTATIONS if name == "rotation" else (name,) for name in entry.estimate)
    return tuple(dict.fromkeys(name for some in names for name in some))


def check_estimated(entry: BlockEntry, kind: Kind, document: Document, place: Place) -> None:
    for name in entry.estimate:
        applies(f"an estimated {name}", PARAMETERS[name], kind, document, (*place, "estimate"))


def applies(what: str, measure: Measure, kind: Kind, document: Document, place: Place) -> bool:
    if not kind.measure & measure:
        kinds = listing([each.name for each in KINDS if each.measure & measure], "or")
        document.fault(f"{what} is for a block of kind {kinds}, not {kind.name}.", *place)
    return bool(kind.measure & measure)
