"""Everything that a GSI file holds, as tables in the file's own units."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from geopipe.importers.draft import Rows, line_list, listed, number, sexagesimal
from geopipe.importers.gsi import records as gsi
from geopipe.importers.gsi.levelling import Leg, LevelReader, is_levelling
from geopipe.importers.gsi.records import Record, Remarks
from geopipe.importers.gsi.repeats import drop_copies, rename_reused_ids
from geopipe.importers.gsi.rounds import Reading, number_rounds
from geopipe.importers.gsi.sections import reduce_to_sections
from geopipe.importers.gsi.set_ups import BENDING, Place, Pointing, SetUp, read_set_ups
from geopipe.importers.gsi.stations import oriented_by_instrument, settle_stations
from geopipe.project.units import LENGTHS

_HEIGHTS = ("instrument_height", "target_height")
_COLUMNS = {
    "direction": ("from", "to", "set", "face", "value"),
    "azimuth": ("from", "to", "value"),
    "zenith": ("from", "to", "set", "face", "value", *_HEIGHTS),
    "slope_distance": ("from", "to", "value", *_HEIGHTS),
    "distance": ("from", "to", "value"),
    "height_difference": ("from", "to", "value", "distance"),
    "points": ("id", "east", "north", "height", "fixed"),
}
KINDS = tuple(_COLUMNS)


@dataclass(frozen=True)
class FieldBook:
    rows: dict[str, Rows]  # by kind, and "points"
    level_distances: Rows  # those of rows["distance"] that no slope distance stands behind
    units: dict[str, str]
    levelled: bool
    remarks: tuple[str, ...]


@lru_cache(maxsize=2)  # each block that names the file asks for it
def read_field_book(content: bytes, file: str, every_set_up: bool = False) -> FieldBook:
    remarks = Remarks(file)
    records = gsi.read_records(content, remarks)
    units = {"length": "m"} | gsi.file_units(records)
    tables = _Tables(units)
    level = LevelReader(remarks)
    others = _hand_to_level(records, level)
    set_ups, places = read_set_ups(others, units["length"], remarks)
    set_ups = settle_stations(set_ups, places, remarks)
    drop_copies(set_ups, remarks)
    rename_reused_ids(set_ups, remarks)
    for set_up in set_ups:
        tables.add_set_up(set_up)
    oriented = list(oriented_by_instrument(set_ups, places))
    for station, pointing in oriented:
        tables.add_azimuth(station, pointing)
    runs = level.finish()
    legs = reduce_to_sections(runs, remarks, every_set_up)
    for leg in legs:
        tables.add_leg(leg)
    for record in _first_of_each_part(level.start_heights, legs):
        places.setdefault(record.point, Place.of(record, gsi.TARGET_COORDINATES))
    tables.add_places(_distinct(places, remarks), {station for station, _ in oriented})
    _remark_on_heights(set_ups, remarks)
    return FieldBook(tables.rows, tables.level_distances, units, bool(runs), remarks.all())


def _hand_to_level(records: list[Record], level: LevelReader) -> list[Record]:
    """Let the level read its records, and return the total station's."""
    others = []
    levelling = next((is_levelling(each) for each in records if _tells_instrument(each)), False)
    for record in records:
        if _tells_instrument(record):
            levelling = is_levelling(record)
        if (levelling and not record.has(gsi.CODE)) or is_levelling(record):
            level.read(record)
        else:
            others.append(record)
    return others


def _tells_instrument(record: Record) -> bool:
    sighted = gsi.DIRECTION, gsi.ZENITH, gsi.SLOPE_DISTANCE, *gsi.STATION_COORDINATES
    return is_levelling(record) or record.has(*sighted, gsi.TARGET_COORDINATES[0])


def _first_of_each_part(start_heights: list[Record], legs: list[Leg]) -> Iterator[Record]:
    """Later lines of a connected part start from 0, or from a height that the level carried on."""
    neighbours = defaultdict(list)
    for leg in legs:
        neighbours[leg.start].append(leg.end)
        neighbours[leg.end].append(leg.start)
    for record in start_heights:
        if record.point in neighbours:
            yield record
            reached = [record.point]
            while reached:
                reached += neighbours.pop(reached.pop(), [])


def _distinct(places: dict[str, Place], remarks: Remarks) -> dict[str, Place]:
    """Without stations that share one position, which nobody had entered."""
    positions = Counter(place[1:3] for place in places.values() if place.east is not None)
    shared = [name for name, place in places.items() if positions[place[1:3]] > 1]
    if shared:
        remarks.say(f"coordinates that several points share are left out: {listed(shared)}")
    return {name: place for name, place in places.items() if positions[place[1:3]] <= 1}


def _remark_on_heights(set_ups: list[SetUp], remarks: Remarks) -> None:
    pointings = [each for set_up in set_ups for each in set_up.pointings]
    for column in _HEIGHTS:
        lines = [
            each.record.line
            for each in pointings
            if getattr(each, column) is None and gsi.ZENITH in each.record.values
        ]
        if lines:
            name = column.replace("_", " ")
            remarks.say(f"no {name} is recorded, so it is taken as 0: {line_list(lines)}")


class _Tables:
    def __init__(self, units: dict[str, str]) -> None:
        self.rows = {kind: Rows(*names) for kind, names in _COLUMNS.items()}
        self.level_distances = Rows(*_COLUMNS["distance"])
        self._units = units
        self._sets: Counter[str] = Counter()

    def add_set_up(self, set_up: SetUp) -> None:
        readings = [_reading(pointing) for pointing in set_up.pointings]
        rounds = number_rounds(readings)
        for pointing, reading, index in zip(set_up.pointings, readings, rounds, strict=True):
            cells = {
                "from": set_up.station,
                "to": pointing.target,
                "set": str(self._sets[set_up.station] + index + 1),
                "face": str(reading.face or ""),
                "instrument_height": self._length(pointing.instrument_height),
                "target_height": self._length(pointing.target_height),
            }
            self._add_pointing(pointing, cells)
        self._sets[set_up.station] += len(set(rounds))

    def add_leg(self, leg: Leg) -> None:
        cells = {"from": leg.start, "to": leg.end, "value": self._length(leg.rise)}
        length = None if leg.length is None else round(leg.length, 3)
        self.rows["height_difference"].add(leg.line, cells | {"distance": self._length(length)})

    def add_azimuth(self, station: str, pointing: Pointing) -> None:
        value = self._angle(pointing.record.values[gsi.DIRECTION])
        cells = {"from": station, "to": pointing.target, "value": value}
        self.rows["azimuth"].add(pointing.record.line, cells)

    def add_places(self, places: dict[str, Place], held: set[str]) -> None:
        for name, (line, east, north, height) in places.items():
            fixed = name in held and east is not None and north is not None
            part = ("position" if height is None else "all") if fixed else ""
            cells = [name, *map(self._length, (east, north, height)), part]
            self.rows["points"].add(line, dict(zip(_COLUMNS["points"], cells, strict=True)))

    def _add_pointing(self, pointing: Pointing, cells: dict[str, str]) -> None:
        line, values = pointing.record.line, pointing.record.values
        slope, distance = values.get(gsi.SLOPE_DISTANCE), _distance(values)
        found = {
            "direction": self._angle(values.get(gsi.DIRECTION)),
            "zenith": self._angle(values.get(gsi.ZENITH)),
            "slope_distance": self._length(slope or None),  # 0 where none was measured
            "distance": self._length(distance),
        }
        if gsi.ZENITH not in values and (slope or distance):  # else word 33 is derived from it
            found["height_difference"] = self._length(values.get(gsi.RISE))
        for kind, value in found.items():
            if value:
                self.rows[kind].add(line, cells | {"value": value, "distance": found["distance"]})
        if distance and not slope:
            self.level_distances.add(line, cells | {"value": found["distance"]})

    def _length(self, metres: float | None) -> str:
        return "" if metres is None else number(metres / LENGTHS[self._units["length"]], 7)

    def _angle(self, gon: float | None) -> str:
        if gon is None:
            return ""
        unit = self._units["angle"]
        return sexagesimal(gon * 0.9) if unit == "dms" else number(gon * (1, 0.9)[unit == "deg"])


def _reading(pointing: Pointing) -> Reading:
    return Reading(pointing.target, pointing.face, pointing.record.values.get(gsi.DIRECTION))


def _distance(values: dict[int, float]) -> float | None:
    """Word 32, or else the slope distance reduced to the level of the middle of the sight."""
    slope = values.get(gsi.SLOPE_DISTANCE)
    if values.get(gsi.DISTANCE) or not slope or gsi.ZENITH not in values:
        return values.get(gsi.DISTANCE) or None
    zenith = math.acos(math.cos(values[gsi.ZENITH] * math.pi / 200))
    tilt = BENDING * slope * math.sin(zenith)
    return round(slope * math.sin(zenith - tilt), 5) or None
