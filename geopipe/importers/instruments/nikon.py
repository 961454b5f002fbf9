"""Nikon's RAW format, which instruments of Trimble, Spectra, South and Ruide write too.

A record is a line of fields between commas, of which the first is its type. The comments (CO) at
the head of the file state the units.
"""

import re

from geopipe.errors import Fault, InputError
from geopipe.importers.fieldbook.book import FieldBook, Place, Pointing, turn
from geopipe.importers.fieldbook.polar.recorder import Recorder
from geopipe.importers.fieldbook.remarks import DELETED, NOT_UNDERSTOOD, Remarks
from geopipe.importers.fieldbook.values import TABLE_ANGLES, gon, metres, numbered_lines, zenith_of
from geopipe.importers.markup import opening_text
from geopipe.project.faults import quote

_HEAD = re.compile(r"^CO,\s*(?:.{0,20}raw data|dist units:|angle units:)", re.I | re.MULTILINE)
_COORDINATES = ("UP", "MP", "MC", "CC", "RE")
# The field in which the target height stands; slope distance, direction and vertical angle follow.
_POINTINGS = {"SS": 2, "F1": 2, "F2": 2, "CP": 3, "SO": 3}
_ANGLE_UNITS = {"dms": "ddd.?mm", "gon": "gon|grad", "mil": "mil", "deg": "deg"}
_LENGTH_UNITS = {"m": "met", "us_ft": r"\bus", "ft": "f[eo]*t"}
_VERTICALS = {"zenith": "zenith", "elevation": "horiz|compass|vertical"}
_ORIENTED = 0.05  # gon


def recognise(head: bytes) -> bool:
    return _HEAD.search(opening_text(head).replace("\r", "\n")) is not None


def parse(content: bytes, remarks: Remarks) -> FieldBook:
    reader = _Reader(remarks)
    for line, typed in numbered_lines(content, remarks):
        fields = [field.strip() for field in typed.split(",")]
        try:
            reader.read(line, fields)
        except ValueError as error:
            if fields[0] in ("ST", "CO"):
                what = "station" if fields[0] == "ST" else "settings"
                raise remarks.damaged(what, error, line) from None
            remarks.skip(str(error), line)
    units = {"angle": TABLE_ANGLES[reader.angle_unit or "gon"], "length": reader.length_unit or "m"}
    book = FieldBook(units, reader.book.finish(), reader.book.places)
    book.either_foot = reader.either_foot
    return book


class _Reader:
    def __init__(self, remarks: Remarks) -> None:
        self.book = Recorder(remarks)
        self.angle_unit = self.length_unit = ""
        self.either_foot = False
        self._remarks = remarks
        self._east_first = self._elevations = False
        # While the F1 and F2 records of a station set-up follow: its backsight and that reading.
        self._backsight: tuple[str, float] | None = None
        self._turned: float | None = None

    def read(self, line: int, fields: list[str]) -> None:
        kind = fields[0]
        if kind == "CO":
            self._comment(",".join(fields[1:]))
        elif kind.startswith("*"):
            self._remarks.skip(DELETED, line)
        elif kind not in ("ST", *_COORDINATES, *_POINTINGS):
            raise ValueError(NOT_UNDERSTOOD)
        elif not (self.angle_unit and self.length_unit):
            message = (
                "the units are not stated before this record. Add lines such as "
                "'CO,Dist Units: Metres' and 'CO,Angle Units: DDDMMSS' or 'CO,Angle Units: Gons'"
            )
            raise InputError([Fault(message, self._remarks.file, line)])
        elif len(fields) < (8 if kind == "ST" else _POINTINGS.get(kind, 2) + 4):
            raise ValueError("fields are missing")
        elif kind == "ST":
            self._station(line, fields)
        elif kind in _COORDINATES:
            first, second, height = (metres(field, self.length_unit) for field in fields[3:6])
            east, north = (first, second) if self._east_first else (second, first)
            self.book.know(fields[1], Place(line, east, north, height))
        else:
            self._pointing(line, fields)

    def _comment(self, text: str) -> None:
        key, _, value = (part.strip() for part in text.lower().partition(":"))
        if key == "dist units":
            self.length_unit = _choice(value, _LENGTH_UNITS)
            self.either_foot = self.length_unit == "ft" and not re.search(r"\bi", value)
        elif key == "angle units":
            self.angle_unit = _choice(value, _ANGLE_UNITS)
        elif key in ("zero va", "va"):
            self._elevations = _choice(value, _VERTICALS) == "elevation"
        elif key == "coord order":
            self._east_first = value.startswith("e")
        elif key.startswith("start of resection"):
            self.book.begin_resection()
        elif key.startswith("ti "):
            self._m5_text(key[:200])

    def _m5_text(self, text: str) -> None:
        """A Trimble M3 passes on the text records of its M5 format as comments."""
        if height := re.search(r" ih +(\S+) +(m|ft)", text):
            self.book.instrument_height = metres(height[1], height[2])
        if re.match(r"ti +(?:hold|hz ?= ?0)", text):
            self.book.set_circle(doubt="the circle is set anew")

    def _station(self, line: int, fields: list[str]) -> None:
        bearing, reading = (gon(field, self.angle_unit) for field in fields[6:8])
        if not fields[1]:
            raise ValueError("it has no id")
        self.book.occupy(fields[1], None, metres(fields[5], self.length_unit))
        self.book.orient(line, fields[3], reading, bearing)
        self._backsight, self._turned = None if reading is None else (fields[3], reading), None

    def _pointing(self, line: int, fields: list[str]) -> None:
        start = _POINTINGS[fields[0]]
        height, slope = (metres(field, self.length_unit) for field in fields[start : start + 2])
        direction, vertical = (
            gon(field, self.angle_unit) for field in fields[start + 2 : start + 4]
        )
        zenith = zenith_of(vertical) if self._elevations else vertical
        pointing = Pointing(line, fields[1], direction, zenith, slope, target_height=height)
        if fields[0] not in ("F1", "F2"):
            self._backsight = None
        if self._backsight and not pointing.target:
            return  # the circle was set on a mark without an id
        self.book.sight(self._oriented(pointing))

    def _oriented(self, pointing: Pointing) -> Pointing:
        """Turn the readings of a station set-up, which are taken before the circle is set."""
        read = pointing.in_face_1
        if not self._backsight or read is None or pointing.direction is None:
            return pointing
        name, reading = self._backsight
        if pointing.target == name and self._turned is None:
            self._turned = reading - read
        elif pointing.target == name and abs(self._turned_by()) > _ORIENTED > abs(
            turn(reading - read)
        ):
            self._turned = 0.0
        return pointing._replace(direction=round(pointing.direction + self._turned_by(), 10))

    def _turned_by(self) -> float:
        return turn(self._turned or 0.0)


def _choice(value: str, patterns: dict[str, str]) -> str:
    for name, pattern in patterns.items():
        if re.search(pattern, value):
            return name
    raise ValueError(f"{quote(value, 24)} is not known")
