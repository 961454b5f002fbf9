"""Reads the GSI records of a total station."""

import math
from itertools import takewhile

from geopipe.importers.fieldbook.book import SAME_PLACE, Place, Pointing, SetUp
from geopipe.importers.fieldbook.polar.stations import cut_at_moves
from geopipe.importers.fieldbook.remarks import NOT_UNDERSTOOD, Remarks
from geopipe.importers.instruments.gsi import records as gsi
from geopipe.importers.instruments.gsi.codes import coded_stations
from geopipe.importers.instruments.gsi.records import Record

_COMPUTED = "4"  # the input mode of coordinates from an onboard program
_FITS = 0.1  # m


def read_set_ups(
    records: list[Record], length_unit: str, remarks: Remarks
) -> tuple[list[SetUp], dict[str, Place]]:
    """The set-ups, and the coordinates of stations and keyed-in points."""
    coded = coded_stations(records, any(map(_is_station, records)), length_unit, remarks)
    reader = _Reader(coded, remarks)
    for record in records:
        reader.read(record)
    set_ups = [piece for each in reader.set_ups if each.pointings for piece in cut_at_moves(each)]
    by_line = {record.line: record for record in records}
    for set_up in set_ups:
        _drop_copies(set_up, by_line, remarks)
    return set_ups, reader.places


def _is_station(record: Record) -> bool:
    """A station record may hold word 21, the orientation, but nothing else that is measured."""
    if record.has(gsi.CODE, *gsi.MEASURED[1:]) or not record.has(gsi.POINT, gsi.STATION_POINT):
        return False
    alone = not record.has(gsi.DIRECTION, *gsi.TARGET_COORDINATES)
    return record.has(*gsi.STATION_COORDINATES) or (
        alone and record.has(gsi.INSTRUMENT_HEIGHT, gsi.STATION_POINT)
    )


def _place(record: Record, indices: tuple[int, int, int]) -> Place:
    return Place(record.line, *(record.values.get(index) for index in indices))


def _drop_copies(set_up: SetUp, records: dict[int, Record], remarks: Remarks) -> None:
    """Count once the records that a restarted transfer repeats, running numbers included."""
    numbers = {records[each.line].words[gsi.POINT].information for each in set_up.pointings}
    if 2 * len(numbers) <= len(set_up.pointings):  # the records are not numbered
        return
    first: dict[tuple[gsi.Word, ...], Pointing] = {}
    for each in set_up.pointings:
        if first.setdefault(tuple(records[each.line].words.values()), each) is not each:
            remarks.skip("copies of earlier records", each.line)
    set_up.pointings = list(first.values())


class _Reader:
    def __init__(self, coded: dict[int, tuple[str, float | None]], remarks: Remarks) -> None:
        self.set_ups = [SetUp("")]
        self.places: dict[str, Place] = {}
        self._coded = coded
        self._remarks = remarks
        self._keyed_in: set[str] = set()
        self._measured: dict[str, Place] = {}
        self._instrument_height: float | None = None
        self._target_height: float | None = None

    def read(self, record: Record) -> None:
        # Both heights hold until a record changes them.
        self._target_height = record.values.get(gsi.TARGET_HEIGHT, self._target_height)
        if record.line in self._coded:
            name, height = self._coded[record.line]
            self._begin(SetUp(name), height)
        elif record.has(gsi.CODE):
            self._remarks.skip("code blocks that name no station", record.line)
        elif _is_station(record):
            self._station(record)
        elif record.point and any(index in record.values for index in gsi.MEASURED):
            self._pointing(record)
        elif record.point and any(index in record.values for index in gsi.TARGET_COORDINATES):
            self._known_point(record)
        elif record.has(gsi.TARGET_HEIGHT, gsi.INSTRUMENT_HEIGHT) and not record.has(*gsi.MEASURED):
            self._take_instrument_height(record)
        else:
            self._remarks.skip(NOT_UNDERSTOOD, record.line)

    def _known_point(self, record: Record) -> None:
        place, earlier = _place(record, gsi.TARGET_COORDINATES), self.places.get(record.point)
        if earlier and earlier[1:] != place[1:] and record.point in self._keyed_in:
            self._remarks.skip("coordinates that a later record replaces", earlier.line)
        self.places[record.point] = place
        self._keyed_in.add(record.point)

    def _take_instrument_height(self, record: Record) -> None:
        self._instrument_height = record.values.get(gsi.INSTRUMENT_HEIGHT, self._instrument_height)

    def _begin(self, set_up: SetUp, height: float | None) -> None:
        last = self.set_ups[-1]
        if height is not None or last.station != set_up.station:
            self._instrument_height = height
        self.set_ups.append(set_up)

    def _station(self, record: Record) -> None:
        name = record.words.get(gsi.STATION_POINT) or record.words[gsi.POINT]
        place = _place(record, gsi.STATION_COORDINATES)
        height = record.values.get(gsi.INSTRUMENT_HEIGHT)
        east = record.words.get(gsi.STATION_COORDINATES[0])
        if east and east.information[4] == _COMPUTED:
            self._claim_resection(name.text, place, height)
        self._begin(SetUp(name.text, place), height)
        if any(value is not None for value in place[1:]):
            self.places[name.text] = place

    def _claim_resection(self, name: str, place: Place, height: float | None) -> None:
        """Move to a free station the pointings before its record, from which it was computed."""
        last = self.set_ups[-1]
        stored = any(each.stored for each in last.pointings)
        backwards = reversed(last.pointings)
        count = len(
            list(takewhile(lambda each: self._is_from(each, place, last, stored), backwards))
        )
        if not count:
            return
        claimed, last.pointings = last.pointings[-count:], last.pointings[:-count]
        claimed = [each._replace(instrument_height=height) for each in claimed]
        self.set_ups.append(SetUp(name, place, claimed))
        self._remarks.say(
            f"the pointings before the free station {name} (line {place.line}) are taken as "
            "measured from it",
            *(each.line for each in claimed),
        )

    def _is_from(self, pointing: Pointing, place: Place, last: SetUp, stored: bool) -> bool:
        """Whether a pointing was made from the free station at `place`.

        Its distance to a known target decides. Failing that, it was if it lacks the stored
        coordinates that other pointings have, or if it has no other station.
        """
        target = self.places.get(pointing.target) or self._measured.get(pointing.target)
        if pointing.stored:
            return False
        if target and pointing.horizontal and math.isfinite(place.distance(target)):
            return abs(place.distance(target) - pointing.horizontal) < _FITS
        return stored or not (last.station or last.place)

    def _pointing(self, record: Record) -> None:
        self._follow_station_words(record)
        self._take_instrument_height(record)
        stored = None
        if record.has(gsi.TARGET_COORDINATES[0]):
            stored = self._measured[record.point] = _place(record, gsi.TARGET_COORDINATES)
        direction, zenith, slope, distance, rise = map(record.values.get, gsi.MEASURED)
        heights = self._instrument_height, self._target_height
        self.set_ups[-1].pointings.append(
            Pointing(
                record.line,
                record.point,
                direction,
                zenith,
                slope,
                distance,
                rise,
                *heights,
                stored,
            )
        )

    def _follow_station_words(self, record: Record) -> None:
        """Some masks repeat the station's id or coordinates in every record."""
        last = self.set_ups[-1]
        place = _place(record, gsi.STATION_COORDINATES)
        name = record.words[gsi.STATION_POINT].text if record.has(gsi.STATION_POINT) else ""
        located = place.east is not None
        if located and last.station and not last.pointings and not last.place:
            last.place = self.places[last.station] = place
        moved = located and (not last.place or place.distance(last.place) > SAME_PLACE)
        if name != last.station if name else moved:
            self._begin(SetUp(name, place if located else None), None)
            if name and located:
                self.places[name] = place
        # Zeros are what the words hold if nobody entered a station.
        self.set_ups[-1].named_throughout = bool(name or place.east or place.north)
