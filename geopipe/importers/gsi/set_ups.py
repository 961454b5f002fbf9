"""Sorts the records of a total station into set-ups, each with its station and pointings."""

import math
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

from geopipe.importers.draft import line_list, number
from geopipe.importers.gsi import records as gsi
from geopipe.importers.gsi.records import Record, Remarks
from geopipe.project.format.settings import STANDARD_REFRACTION

SAME_PLACE = 0.01  # m
BENDING = (1 - STANDARD_REFRACTION) / (2 * 6_371_000)  # curvature less refraction, in rad/m
# GSI leaves the meaning of code blocks to the user. These mean "station" by custom.
_STATION_CODES = ("2", "21", "ST", "STN", "STA", "STATION")
_CODED_ID, _CODED_HEIGHT = 42, 43
_MEASURED = (gsi.DIRECTION, gsi.ZENITH, gsi.SLOPE_DISTANCE, gsi.DISTANCE, gsi.RISE)
_COMPUTED = "4"  # the input mode of coordinates from an onboard program
_FITS = 0.1  # m
_TALL = 3.0  # m


class Pointing(NamedTuple):
    record: Record
    target: str
    instrument_height: float | None
    target_height: float | None

    @property
    def face(self) -> int:
        """0 without a zenith distance."""
        zenith = self.record.values.get(gsi.ZENITH)
        return 0 if zenith is None else 2 if zenith > 200 else 1

    @property
    def horizontal(self) -> float | None:
        """As recorded, or from slope distance and zenith distance as on a plane."""
        values = self.record.values
        if values.get(gsi.SLOPE_DISTANCE) and gsi.ZENITH in values:
            sine = abs(math.sin(values[gsi.ZENITH] * math.pi / 200))
            return values.get(gsi.DISTANCE) or values[gsi.SLOPE_DISTANCE] * sine
        return values.get(gsi.DISTANCE) or None


class Place(NamedTuple):
    line: int
    east: float | None
    north: float | None
    height: float | None

    @classmethod
    def of(cls, record: Record, indices: tuple[int, int, int]) -> "Place":
        return cls(record.line, *(record.values.get(index) for index in indices))

    def distance(self, other: "Place") -> float:
        """Infinite where a position is missing."""
        if self.east is None or self.north is None or other.east is None or other.north is None:
            return math.inf
        return math.hypot(self.east - other.east, self.north - other.north)


@dataclass
class SetUp:
    station: str  # "" until a name is found
    place: Place | None = None
    pointings: list[Pointing] = field(default_factory=list)


def read_set_ups(
    records: list[Record], length_unit: str, remarks: Remarks
) -> tuple[list[SetUp], dict[str, Place]]:
    """The set-ups, and the coordinates of stations and keyed-in points."""
    reader = _Reader(length_unit, _station_codes(records, remarks), remarks)
    for record in records:
        reader.read(record)
    return [set_up for set_up in reader.set_ups if set_up.pointings], reader.places


def _is_station(record: Record) -> bool:
    """A station record may hold word 21, the orientation, but nothing else that is measured."""
    if record.has(gsi.CODE, *_MEASURED[1:]) or not record.has(gsi.POINT, gsi.STATION_POINT):
        return False
    alone = not record.has(gsi.DIRECTION, *gsi.TARGET_COORDINATES)
    return record.has(*gsi.STATION_COORDINATES) or (
        alone and record.has(gsi.INSTRUMENT_HEIGHT, gsi.STATION_POINT)
    )


def _station_codes(records: list[Record], remarks: Remarks) -> tuple[str, ...]:
    """The customary codes; in a file without stations, the code that opens its measurements."""
    coded = [record for record in records if record.has(gsi.CODE) and record.has(_CODED_ID)]
    if any(map(_is_station, records)) or any(_code(each) in _STATION_CODES for each in coded):
        return _STATION_CODES
    first = next((record.line for record in records if record.has(*_MEASURED)), 0)
    for record in reversed(coded):
        height = record.words.get(_CODED_HEIGHT)
        if record.line < first and height and (gsi.typed_length(height, "m") or 0) > 0:
            remarks.say(
                f"code {_code(record)} is taken to mark stations, with the id in word 42 and the "
                f"instrument height in word 43 (line {record.line})"
            )
            return (_code(record),)
    return _STATION_CODES


def _code(record: Record) -> str:
    return record.words[gsi.CODE].text.upper()


class _Reader:
    def __init__(self, length_unit: str, codes: tuple[str, ...], remarks: Remarks) -> None:
        self.set_ups = [SetUp("")]
        self.places: dict[str, Place] = {}
        self._length_unit = length_unit
        self._codes = codes
        self._remarks = remarks
        self._keyed_in: set[str] = set()
        self._measured: dict[str, Place] = {}
        self._instrument_height: float | None = None
        self._target_height: float | None = None

    def read(self, record: Record) -> None:
        # Both heights hold until a record changes them.
        self._target_height = record.values.get(gsi.TARGET_HEIGHT, self._target_height)
        if record.has(gsi.CODE):
            self._code_block(record)
        elif _is_station(record):
            self._station(record)
        elif record.point and any(index in record.values for index in _MEASURED):
            self._pointing(record)
        elif record.point and any(index in record.values for index in gsi.TARGET_COORDINATES):
            self._known_point(record)
        elif record.has(gsi.TARGET_HEIGHT, gsi.INSTRUMENT_HEIGHT) and not record.has(*_MEASURED):
            self._take_instrument_height(record)
        else:
            self._remarks.skip("not understood", record.line)

    def _known_point(self, record: Record) -> None:
        place, earlier = Place.of(record, gsi.TARGET_COORDINATES), self.places.get(record.point)
        if earlier and earlier[1:] != place[1:] and record.point in self._keyed_in:
            self._remarks.skip("coordinates that a later record replaces", earlier.line)
        self.places[record.point] = place
        self._keyed_in.add(record.point)

    def _take_instrument_height(self, record: Record) -> None:
        self._instrument_height = record.values.get(gsi.INSTRUMENT_HEIGHT, self._instrument_height)

    def _code_block(self, record: Record) -> None:
        if _code(record) not in self._codes or not record.has(_CODED_ID):
            self._remarks.skip("code blocks that name no station", record.line)
            return
        name, word = record.words[_CODED_ID].text, record.words.get(_CODED_HEIGHT)
        height = gsi.typed_length(word, self._length_unit) if word else None
        if word and (height is None or abs(height) > _TALL or 0 < height < 0.02):
            taken = "is not taken" if height is None else f"is taken as {number(height)} m"
            self._remarks.say(
                f"check the instrument height '{word.text}', which {taken} (line {record.line})"
            )
        self._begin(SetUp(name), height)

    def _begin(self, set_up: SetUp, height: float | None) -> None:
        last = self.set_ups[-1]
        if height is not None or last.station != set_up.station:
            self._instrument_height = height
        self.set_ups.append(set_up)

    def _station(self, record: Record) -> None:
        name = record.words.get(gsi.STATION_POINT) or record.words[gsi.POINT]
        place = Place.of(record, gsi.STATION_COORDINATES)
        height = record.values.get(gsi.INSTRUMENT_HEIGHT)
        east = record.words.get(gsi.STATION_COORDINATES[0])
        if east and east.information[4] == _COMPUTED:
            self._claim_resection(name.text, place, height)
        self._begin(SetUp(name.text, place), height)
        if any(value is not None for value in place[1:]):
            self.places[name.text] = place

    def _claim_resection(self, name: str, place: Place, height: float | None) -> None:
        """A free station is recorded after the pointings from which it was computed."""
        last = self.set_ups[-1]
        stored = any(each.record.has(gsi.TARGET_COORDINATES[0]) for each in last.pointings)
        backwards = reversed(last.pointings)
        count = len(
            list(takewhile(lambda each: self._is_from(each, place, last, stored), backwards))
        )
        if not count:
            return
        claimed, last.pointings = last.pointings[-count:], last.pointings[:-count]
        claimed = [each._replace(instrument_height=height) for each in claimed]
        self.set_ups.append(SetUp(name, place, claimed))
        lines = line_list(each.record.line for each in claimed)
        self._remarks.say(
            f"the pointings before the free station {name} (line {place.line}) are taken as "
            f"measured from it: {lines}"
        )

    def _is_from(self, pointing: Pointing, place: Place, last: SetUp, stored: bool) -> bool:
        """By its distance to a known target, else by lacking the coordinates that others have."""
        target = self.places.get(pointing.target) or self._measured.get(pointing.target)
        if pointing.record.has(gsi.TARGET_COORDINATES[0]):
            return False
        if target and pointing.horizontal and math.isfinite(place.distance(target)):
            return abs(place.distance(target) - pointing.horizontal) < _FITS
        return stored or not (last.station or last.place)

    def _pointing(self, record: Record) -> None:
        """Some masks repeat the station's id or coordinates in every record."""
        last = self.set_ups[-1]
        place = Place.of(record, gsi.STATION_COORDINATES)
        name = record.words[gsi.STATION_POINT].text if record.has(gsi.STATION_POINT) else ""
        located = place.east is not None
        if located and last.station and not last.pointings and not last.place:
            last.place = self.places[last.station] = place
        moved = located and (not last.place or place.distance(last.place) > SAME_PLACE)
        if name != last.station if name else moved:
            self._begin(SetUp(name, place if located else None), None)
            if name and located:
                self.places[name] = place
        self._take_instrument_height(record)
        self.set_ups[-1].pointings.append(
            Pointing(record, record.point, self._instrument_height, self._target_height)
        )
        if record.has(gsi.TARGET_COORDINATES[0]):
            self._measured[record.point] = Place.of(record, gsi.TARGET_COORDINATES)
