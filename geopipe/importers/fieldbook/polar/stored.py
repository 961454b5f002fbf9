"""Compares the measurements with the coordinates in the file, which shows a misread."""

import math
from collections.abc import Iterator
from statistics import median

from geopipe.importers.draft import number
from geopipe.importers.fieldbook.book import BENDING, GON, FieldBook, Place, Pointing, SetUp, turn
from geopipe.importers.fieldbook.remarks import Remarks

_ROUNDING = 0.005  # m
# Per metre of sight: where the scale of the coordinates is known, and where a projection may apply.
_SCALED, _UNSCALED = 0.00005, 0.0005
# Known points were not computed from the pointing, so only a gross difference counts.
_GROSS, _GROSS_PER_METRE = 0.25, 0.002


def station_behind(
    pointing: Pointing, orientation: float = 0.0, scale: float = 1.0
) -> Place | None:
    """The station from which the pointing leads to its stored coordinates, to the millimetre."""
    target, horizontal, direction = pointing.stored, pointing.horizontal, pointing.in_face_1
    if not target or target.east is None or target.north is None:
        return None
    if not horizontal or direction is None:
        return None
    bearing, length, rise = (direction + orientation) * GON, horizontal * scale, _rise(pointing)
    return Place(
        target.line,
        round(target.east - length * math.sin(bearing), 3),
        round(target.north - length * math.cos(bearing), 3),
        None if target.height is None or rise is None else round(target.height - rise, 3),
    )


def compare_with_file(book: FieldBook, places: dict[str, Place], remarks: Remarks) -> None:
    """Warn of pointings that do not lead to the coordinates which the file has for their target."""
    stored = [gap for set_up in book.set_ups for gap in _gaps_to_stored(set_up, book.scale)]
    known = [gap for set_up in book.set_ups for gap in _gaps_to_known(set_up, places)]
    for gaps, what in (
        (stored, "the coordinates that the instrument stored do not follow from them"),
        (known, "they do not fit the coordinates of the known points that they sight"),
    ):
        if gaps:
            largest = number(max(gap for _, gap in gaps), 3)
            remark = f"the measurements are used, but {what}, by up to {largest} m"
            remarks.say(remark, *(line for line, _ in gaps))


def _gaps_to_stored(set_up: SetUp, scale: float | None) -> Iterator[tuple[int, float]]:
    behind = [station_behind(p, set_up.orientation or 0, scale or 1) for p in set_up.pointings]
    station = set_up.place or _middle([place for place in behind if place])
    for pointing, place in zip(set_up.pointings, behind, strict=True):
        gap = _height_gap(pointing, station)
        if place and station.located:
            gap = max(gap, station.distance(place))
        if gap > _ROUNDING + (_SCALED if scale else _UNSCALED) * (pointing.horizontal or 0):
            yield pointing.line, gap


def _middle(places: list[Place]) -> Place:
    axes = [[value for place in places if (value := place[axis]) is not None] for axis in (1, 2, 3)]
    return Place(0, *(median(values) if values else None for values in axes))


def _height_gap(pointing: Pointing, station: Place) -> float:
    rise, height = _rise(pointing), pointing.stored.height if pointing.stored else None
    if rise is None or height is None or station.height is None:
        return 0.0
    if pointing.instrument_height is None:
        return 0.0
    gap = height - station.height - rise
    # The instrument may have been set to ignore curvature and refraction.
    return min(abs(gap), abs(gap + BENDING * (pointing.horizontal or 0) ** 2))


def _rise(pointing: Pointing) -> float | None:
    horizontal = pointing.horizontal
    if pointing.zenith is None or not horizontal:
        return pointing.rise
    if not pointing.slope:
        return None
    marks = (pointing.instrument_height or 0) - (pointing.target_height or 0)
    return pointing.slope * math.cos(pointing.zenith * GON) + BENDING * horizontal**2 + marks


def _gaps_to_known(set_up: SetUp, places: dict[str, Place]) -> Iterator[tuple[int, float]]:
    """Compare lengths and bearings, which wrong units or swapped axes would spoil."""
    for pointing in set_up.pointings:
        station, target = set_up.place, places.get(pointing.target)
        if not (station and station.located and target and target.located):
            continue
        length, bearing = station.distance(target), station.bearing(target)
        gap, direction = abs(length - (pointing.horizontal or length)), pointing.in_face_1
        if direction is not None and bearing is not None and set_up.orientation is not None:
            off = turn(direction + set_up.orientation - bearing) * GON
            gap = max(gap, abs(2 * length * math.sin(off / 2)))
        if gap > _GROSS + _GROSS_PER_METRE * length:
            yield pointing.line, gap
