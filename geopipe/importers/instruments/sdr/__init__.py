"""Sokkia's SDR33 and SDR2x formats, as defined in "Interfacing with the Sokkia SDR".

A record begins with two digits for its type and two letters for its origin. Its fields have fixed
widths, and may touch.
"""

import re
from collections.abc import Callable

from geopipe.errors import Fault, InputError
from geopipe.importers.fieldbook.book import FieldBook, Place, Pointing
from geopipe.importers.fieldbook.levelling.recorder import Staff
from geopipe.importers.fieldbook.polar.recorder import Recorder
from geopipe.importers.fieldbook.remarks import DELETED, NOT_UNDERSTOOD, Remarks
from geopipe.importers.fieldbook.values import (
    TABLE_ANGLES,
    decimal,
    gon,
    metres,
    numbered_lines,
    zenith_of,
)
from geopipe.importers.instruments.sdr.levelling import LevelBook, Reading
from geopipe.importers.markup import opening_text

_HEADER = re.compile(r"^(?:\x02|<STX>)?00[A-Z]{2}SDR", re.MULTILINE)
_FRAME = re.compile(r"(?:\x02|<STX>|\x03|<ETX>)?[0-9]{0,5}")  # ETX is followed by a checksum
_OPTIONS = re.compile(r"([123])([12])([123])([12])([12])1")
# Nikon writes names that overrun their fields, and then narrow numbers, aligned to the right.
_NARROW_INSTRUMENT = re.compile(r"([12])" + r"( [ 0-9.-]{8}[0-9])" * 3)
_ANGLE_UNITS = {"1": "deg", "2": "gon", "3": "mil"}
_DISTANCE_UNITS = {"1": "m", "2": "ft", "3": "us_ft"}
_HECTOPASCALS = {"1": 1.333224, "2": 33.86389, "3": 1.0}
_YES = "2"
_WIRES = 0.005  # m; how far the middle wire may be from the mean of the other two
# The atmospheric correction is J - N hPa / kelvin, in ppm. Trimble's controllers also write SDR.
_SOKKIA, _TRIMBLE = (278.96, 79.323), (273.6457, 79.1702)
_BINDING = {"00": "header", "01": "instrument", "02": "station", "03": "target height"}
_BINDING |= {"05": "atmosphere", "07": "backsight", "12": "set", "62": "level station"}
_GNSS = {"14", "15", "16", "17", "18", "19", "21", "24", "50", "57", "66", "96", "97", "98", "99"}


def recognise(head: bytes) -> bool:
    return _HEADER.search(opening_text(head).replace("\r", "\n")) is not None


def parse(content: bytes, remarks: Remarks) -> FieldBook:
    reader = _Reader(remarks)
    for line, typed in numbered_lines(content, remarks):
        if _FRAME.fullmatch(typed):
            continue
        typed = typed.removeprefix("\x02").removeprefix("<STX>")
        try:
            reader.read(line, typed)
        except ValueError as error:
            if typed[:2] in _BINDING:
                raise remarks.damaged(_BINDING[typed[:2]], error, line) from None
            remarks.skip(str(error), line)
    if not reader.units:
        raise InputError([Fault("there is no SDR header record (00NM) in this file", remarks.file)])
    book = FieldBook(reader.units, reader.book.finish(), reader.book.places)
    level = reader.levels.record()
    book.runs, book.start_heights = level.finish(), level.start_heights
    book.either_foot = not reader.foot_is_named
    return book


class _Reader:
    def __init__(self, remarks: Remarks) -> None:
        self.book = Recorder(remarks)
        self.levels = LevelBook(remarks)
        self.units: dict[str, str] = {}
        self.foot_is_named = False
        self._remarks = remarks
        self._line, self._origin, self._rest = 0, "", ""
        self._id_width, self._number_width = 16, 16
        self._angle_unit, self._length_unit = "deg", "m"
        self._hectopascals, self._fahrenheit, self._east_first = 1.0, False, False
        self._elevations = self._corrects_for_air = self._reduced = False
        self._prism, self._ppm, self._air = 0.0, 0.0, _SOKKIA
        self._bad = 0  # how many more pointings belong to a set that is marked as bad
        self._raw: set[str] = set()  # the targets that this station has raw pointings to
        self._readers: dict[str, Callable[[], None]] = {
            "00": self._header,
            "01": self._instrument,
            "02": self._station,
            "03": self._target_height,
            "04": self._collimation,
            "05": self._atmosphere,
            "06": lambda: None,  # the scale factor of the coordinates
            "07": self._backsight,
            "08": self._position,
            "09": self._observation,
            "10": self._job,
            "11": self._reduction,
            "12": self._set,
            "13": self._note,
            "60": lambda: None,  # the make of the level
            "61": self._elevation,
            "62": self._level_station,
            "63": self._staff_reading,
            "64": self._staff_reading,
            "65": lambda: None,  # a vertical offset, which each reading repeats
        }

    def read(self, line: int, typed: str) -> None:
        kind, self._line, self._origin, self._rest = typed[:2], line, typed[2:4], typed[4:]
        if kind in _GNSS:
            raise ValueError("GNSS records, which hold no geocentric vectors")
        if kind not in self._readers or not (self.units or kind == "00"):
            raise ValueError(NOT_UNDERSTOOD)
        self._readers[kind]()

    def _field(self, width: int) -> str:
        text, self._rest = self._rest[:width], self._rest[width:]
        return text.strip()

    def _id(self) -> str:
        return self._field(self._id_width)

    def _number(self) -> float | None:
        return decimal(self._field(self._number_width))

    def _length(self) -> float | None:
        return metres(self._field(self._number_width), self._length_unit)

    def _angle(self) -> float | None:
        return gon(self._field(self._number_width), self._angle_unit)

    def _place(self) -> Place:
        first, second = self._length(), self._length()
        east, north = (first, second) if self._east_first else (second, first)
        return Place(self._line, east, north, self._length())

    def _header(self) -> None:
        options = _OPTIONS.fullmatch(self._rest[-6:])
        if not options:
            raise ValueError("it must end in six digits for the units, such as 113111")
        self._id_width, self._number_width = (4, 10) if self._rest.startswith("SDR2") else (16, 16)
        self._angle_unit, self._length_unit = _ANGLE_UNITS[options[1]], _DISTANCE_UNITS[options[2]]
        self._hectopascals, self._fahrenheit = _HECTOPASCALS[options[3]], options[4] == "2"
        self._east_first = options[5] == "2"
        self.units = {"angle": TABLE_ANGLES[self._angle_unit], "length": self._length_unit}

    def _job(self) -> None:
        self._corrects_for_air, self._ppm = self._rest[18:19] == _YES, 0.0

    def _instrument(self) -> None:
        self._air = _TRIMBLE if re.search("Trimble|S Series", self._rest) else _SOKKIA
        if narrow := _NARROW_INSTRUMENT.search(self._rest[-31:]):
            vertical, *fields = narrow.groups()
        else:
            vertical, self._rest = self._rest[46:47], self._rest[47:]
            fields = [self._field(self._number_width) for _ in range(3)]
        *offsets, prism = map(decimal, fields)
        self._elevations, self._prism = vertical == "2", (prism or 0) / 1000
        if any(offsets):
            self._remarks.say("the offsets of EDM and reflector are not applied", self._line)
        if self._prism:
            self._remarks.say("the prism constant is added to the slope distances", self._line)

    def _collimation(self) -> None:
        if self._angle() or self._angle():
            self._remarks.say(
                "the stored collimation is not applied; pointings in two faces give it", self._line
            )

    def _atmosphere(self) -> None:
        pressure, temperature = self._number(), self._number()
        self._ppm = 0.0
        if self._corrects_for_air and pressure and temperature is not None:
            celsius = (temperature - 32) / 1.8 if self._fahrenheit else temperature
            if not (-90 < celsius < 90 and 300 < pressure * self._hectopascals < 1500):
                raise ValueError("no air has this pressure and temperature")
            index, factor = self._air
            self._ppm = index - factor * pressure * self._hectopascals / (273.15 + celsius)
            self._remarks.say(
                "the job asks for the atmospheric correction, which is applied to the slope "
                "distances from the pressure and temperature",
                self._line,
            )

    def _station(self) -> None:
        name, place, height = self._id(), self._place(), self._length()
        if not name:
            raise ValueError("it has no id")
        self.book.occupy(name, place, height)
        self._raw.clear()

    def _target_height(self) -> None:
        self.book.target_height = self._length()

    def _backsight(self) -> None:
        station, target, bearing, reading = self._id(), self._id(), self._angle(), self._angle()
        self.book.stand_on(station)
        self.book.orient(self._line, target, reading, bearing)
        self._reduced = False

    def _position(self) -> None:
        name, place = self._id(), self._place()
        if self._origin == "TP" and self.book.store(name, place):
            return
        self.book.know(name, place)
        if self._origin == "RS" and name == self.book.current.station:
            self.book.set_circle(self.book.current.orientation)
        elif self._origin == "TP":
            self._remarks.say("points are stored as coordinates, without readings", self._line)

    def _set(self) -> None:
        self.book.stand_on(self._id())
        count = int(decimal(self._field(3)) or 0)
        self._bad = count if self._rest[3:4] == _YES else 0
        self.book.set_circle(self.book.current.orientation)

    def _observation(self) -> None:
        station, target = self._id(), self._id()
        slope, vertical, direction = self._length(), self._angle(), self._angle()
        pointing = Pointing(self._line, target, direction, vertical, slope)
        if self._origin == "MC":
            self._derived(station, pointing)
            return
        if self._bad > 0:
            self._bad -= 1
            self._remarks.skip("sets that are marked as bad", self._line)
            return
        if not self.book.resecting:
            self._stand(station, reduced=False)
        self._raw.add(target)
        self.book.sight(
            pointing._replace(
                zenith=zenith_of(vertical) if self._elevations else vertical,
                slope=round((slope + self._prism) * (1 + self._ppm / 1e6), 7) if slope else None,
            )
        )

    def _reduction(self) -> None:
        station, target, bearing = self._id(), self._id(), self._angle()
        distance, rise = self._length(), self._length()
        if distance and self._origin not in ("KI", "IN"):  # else keyed in, or from coordinates
            self._derived(
                station, Pointing(self._line, target, bearing, None, None, distance, rise)
            )

    def _derived(self, station: str, pointing: Pointing) -> None:
        """Take a corrected observation, from mark to mark, unless its raw pointings are there."""
        if pointing.target in self._raw and station == self.book.current.station:
            self._remarks.skip("means and reductions of other records", self._line)
            return
        self._stand(station, reduced=True)
        height = self.book.instrument_height or 0.0  # equal heights leave the line as it is
        self.book.sight(pointing._replace(instrument_height=height, target_height=height))

    def _stand(self, station: str, reduced: bool) -> None:
        """Keep the bearings of corrected observations in a set apart from circle readings."""
        if station and station != self.book.current.station:
            self.book.stand_on(station)
            self._raw.clear()
            self._reduced = False
        if reduced != self._reduced:
            self._reduced = reduced
            self.book.set_circle(0.0 if reduced else None)

    def _elevation(self) -> None:
        name, _, height = self._id(), self._field(16), self._length()
        if not name or height is None:
            raise ValueError(NOT_UNDERSTOOD)
        self.levels.level.start_heights.append((name, Place(self._line, None, None, height)))

    def _level_station(self) -> None:
        self.levels.station(self._field(5).lstrip("0"), self._id())

    def _staff_reading(self) -> None:
        name, distance, middle, _ = self._id(), self._length(), self._length(), self._field(16)
        station, is_back, is_turning = (self._field(5).lstrip("0") for _ in range(3))
        offset, top, low = self._length(), self._length(), self._length()
        if middle is None:
            raise ValueError(NOT_UNDERSTOOD)
        if top is not None and low is not None:
            if abs((top + low) / 2 - middle) > _WIRES:
                self._remarks.say("the middle wire is not midway between the others", self._line)
            middle = (top + middle + low) / 3
        staff = Staff(self._line, name, middle, abs(distance or 0) or None)
        self.levels.read(Reading(staff, station, bool(is_back), bool(is_turning), offset or 0.0))

    def _note(self) -> None:
        text = self._rest
        if self._origin == "DU" and text[:1] in _DISTANCE_UNITS:
            self.units["length"] = self._length_unit = _DISTANCE_UNITS[text[0]]
            self.foot_is_named = True
        elif self._origin == "CP" and text.startswith("Atmos crn"):
            self._corrects_for_air = text.endswith("Y")
        elif text.startswith("Start of Resection"):
            self.book.begin_resection()
        elif text.startswith("Deleted"):
            self._remarks.skip(DELETED, self._line)
        elif self._origin in ("F1", "F2") and self.book.resecting:
            self._observation()
