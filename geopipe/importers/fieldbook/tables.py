"""Turns a field book into one table for each kind of observation, in the file's own units."""

import math
from collections import Counter
from collections.abc import Iterator

from geopipe.importers.draft import Rows, number, sexagesimal
from geopipe.importers.fieldbook import gnss
from geopipe.importers.fieldbook.book import BENDING, GON, FieldBook, Leg, Place, Pointing, SetUp
from geopipe.importers.fieldbook.levelling.sections import reduce_to_sections
from geopipe.importers.fieldbook.parts import part_of_each
from geopipe.importers.fieldbook.polar.orientation import Azimuth, instrument_azimuths
from geopipe.importers.fieldbook.polar.repeats import rename_reused_ids
from geopipe.importers.fieldbook.polar.rounds import Reading, number_rounds
from geopipe.importers.fieldbook.polar.stations import settle_stations
from geopipe.importers.fieldbook.polar.stored import compare_with_file
from geopipe.importers.fieldbook.remarks import Remarks
from geopipe.project.units import LENGTHS
from geopipe.wording import listed

_HEIGHTS = ("instrument_height", "target_height")
_COLUMNS = {
    "direction": ("from", "to", "set_up", "set", "face", "value", "exclude"),
    "azimuth": ("from", "to", "value"),
    "zenith": ("from", "to", "set_up", "set", "face", "value", *_HEIGHTS, "exclude"),
    "slope_distance": ("from", "to", "set_up", "value", *_HEIGHTS, "exclude"),
    "distance": ("from", "to", "set_up", "value", "exclude"),
    "height_difference": ("from", "to", "value", "distance"),
    "baseline": gnss.COLUMNS,
    "points": ("id", "east", "north", "height", "fixed"),
}
KINDS = tuple(_COLUMNS)


class Tables:
    """The rows of a field book by kind, and its points."""

    def __init__(self, book: FieldBook, remarks: Remarks, turning_points: bool = False) -> None:
        self.book, self.remarks = book, remarks
        self.rows = {kind: Rows(*names) for kind, names in _COLUMNS.items()}
        # The horizontal distances that were recorded as such, and not reduced from a slope.
        self.level_distances = Rows(*_COLUMNS["distance"])
        self._sets: Counter[str] = Counter()
        settle_stations(book, remarks)
        rename_reused_ids(book.set_ups, remarks)
        places = _distinct(book.places, remarks)
        compare_with_file(book, places, remarks)
        for set_up, name in zip(book.set_ups, set_up_names(book.set_ups), strict=True):
            self._add_set_up(set_up, name)
        azimuths = instrument_azimuths(book.set_ups, places)
        for azimuth in azimuths:
            self._add_azimuth(azimuth)
        legs, self.summed_points = reduce_to_sections(book.runs, remarks, turning_points)
        for leg in legs:
            self._add_leg(leg)
        for name, place in _first_of_each_part(book.start_heights, legs):
            places.setdefault(name, place)
        self._add_places(places, {azimuth.station for azimuth in azimuths if azimuth.holds_station})
        gnss.rename_moved_bases(book, remarks)
        for line, cells in gnss.baseline_rows(book, remarks):
            self.rows["baseline"].add(line, cells)
        _remark_on_heights(book.set_ups, remarks)
        _remark_on_encoding(book, legs, remarks)

    @property
    def independent(self) -> dict[str, Rows]:
        """The observations by kind, without the distances that are derived from others."""
        return {kind: self.rows[kind] for kind in KINDS[:-1]} | {"distance": self.level_distances}

    def _add_set_up(self, set_up: SetUp, name: str) -> None:
        readings = [Reading(each.target, each.face, each.direction) for each in set_up.pointings]
        rounds = number_rounds(readings)
        for pointing, index in zip(set_up.pointings, rounds, strict=True):
            cells = {
                "from": set_up.station,
                "to": pointing.target,
                "set_up": name,
                "exclude": pointing.exclude,
                "set": str(self._sets[set_up.station] + index + 1),
                "face": str(pointing.face or ""),
                "instrument_height": self._length(pointing.instrument_height or 0),
                "target_height": self._length(pointing.target_height or 0),
            }
            self._add_pointing(pointing, cells)
        self._sets[set_up.station] += len(set(rounds))

    def _add_pointing(self, pointing: Pointing, cells: dict[str, str]) -> None:
        distance = _level_distance(pointing)
        found = {
            "direction": self._angle(pointing.direction),
            "zenith": self._angle(pointing.zenith),
            "slope_distance": self._length(pointing.slope or None),  # 0 where none was measured
            "distance": self._length(distance),
        }
        if pointing.zenith is None and (pointing.slope or distance):  # else the rise is derived
            found["height_difference"] = self._length(pointing.rise)
        for kind, value in found.items():
            if value:
                row = cells | {"value": value, "distance": found["distance"]}
                self.rows[kind].add(pointing.line, row)
        if distance and not pointing.slope:
            self.level_distances.add(pointing.line, cells | {"value": found["distance"]})

    def _add_leg(self, leg: Leg) -> None:
        cells = {"from": leg.start, "to": leg.end, "value": self._length(leg.rise)}
        length = None if leg.length is None else round(leg.length, 3)
        self.rows["height_difference"].add(leg.line, cells | {"distance": self._length(length)})

    def _add_azimuth(self, azimuth: Azimuth) -> None:
        cells = {"from": azimuth.station, "to": azimuth.target, "value": self._angle(azimuth.value)}
        self.rows["azimuth"].add(azimuth.line, cells)

    def _add_places(self, places: dict[str, Place], held: set[str]) -> None:
        for name, (line, east, north, height) in places.items():
            part = ("position" if height is None else "all") if name in held else ""
            cells = [name, *map(self._length, (east, north, height)), part]
            self.rows["points"].add(line, dict(zip(_COLUMNS["points"], cells, strict=True)))

    def _length(self, metres: float | None) -> str:
        return "" if metres is None else number(metres / LENGTHS[self.book.units["length"]], 7)

    def _angle(self, gon: float | None) -> str:
        if gon is None:
            return ""
        unit = self.book.units["angle"]
        return sexagesimal(gon * 0.9) if unit == "dms" else number(gon * (1, 0.9)[unit == "deg"])


def set_up_names(set_ups: list[SetUp]) -> Iterator[str]:
    """Name each tripod STATION/1, STATION/2. It stays while station and instrument height do."""
    visits: Counter[str] = Counter()
    last = None
    for set_up in set_ups:
        tripod = set_up.station, set_up.pointings[-1].instrument_height
        visits[set_up.station] += tripod != last
        last = tripod
        yield f"{set_up.station}/{visits[set_up.station]}"


def _level_distance(pointing: Pointing) -> float | None:
    """As recorded, or else the slope distance reduced to the level of the middle of the sight."""
    if pointing.distance or not pointing.slope or pointing.zenith is None:
        return pointing.distance or None
    zenith = math.acos(math.cos(pointing.zenith * GON))
    tilt = BENDING * pointing.slope * math.sin(zenith)
    return round(pointing.slope * math.sin(zenith - tilt), 5) or None


def _first_of_each_part(
    start_heights: list[tuple[str, Place]], legs: list[Leg]
) -> Iterator[tuple[str, Place]]:
    """One start height for each connected part. Its later lines often start from 0 again."""
    part = part_of_each((leg.start, leg.end) for leg in legs)
    started = set()
    for name, place in start_heights:
        if name in part and part[name] not in started:
            started.add(part[name])
            yield name, place


def _distinct(places: dict[str, Place], remarks: Remarks) -> dict[str, Place]:
    """Leave out points that share one position, as stations do for which none was entered."""
    positions = Counter(place[1:3] for place in places.values() if place.east is not None)
    shared = [name for name, place in places.items() if positions[place[1:3]] > 1]
    if shared:
        remarks.say(f"coordinates that several points share are left out: {listed(shared)}")
    return {name: place for name, place in places.items() if positions[place[1:3]] <= 1}


def _remark_on_heights(set_ups: list[SetUp], remarks: Remarks) -> None:
    zeniths = [each for set_up in set_ups for each in set_up.pointings if each.zenith is not None]
    for column in _HEIGHTS:
        if lines := [each.line for each in zeniths if getattr(each, column) is None]:
            remarks.say(f"no {column.replace('_', ' ')} is recorded, so it is taken as 0", *lines)


def _remark_on_encoding(book: FieldBook, legs: list[Leg], remarks: Remarks) -> None:
    if not remarks.encoding_is_guessed:
        return
    named = [(p.line, s.station + p.target) for s in book.set_ups for p in s.pointings]
    named += [(leg.line, leg.start + leg.end) for leg in legs]
    named += [(place.line, name) for name, place in book.places.items()]
    if lines := [line for line, names in named if not names.isascii()]:
        remark = "point ids are read as Latin-1; if they look wrong, save the file as UTF-8"
        remarks.say(remark, *lines)
