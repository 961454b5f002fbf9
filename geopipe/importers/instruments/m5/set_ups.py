"""Reads the M5 records of a total station.

A stationing is a block of records: its title, the backsights, the station (code S) and the
orientation Om. The backsights are read before the circle is oriented, and all later ones after.
"""

import math
import re

from geopipe.importers.fieldbook.book import GON, Place, Pointing, SetUp
from geopipe.importers.fieldbook.polar.recorder import Recorder
from geopipe.importers.fieldbook.remarks import Remarks
from geopipe.importers.fieldbook.values import zenith_of
from geopipe.importers.instruments.m5.records import Record

_STATIONING = re.compile(r"(?:KN|UN)[ .]?STAT|S-(?:BEKANNT|FREI)|OR\.|.*(?:FREE|FREIE) STAT")
_SETTINGS = ("", "INPUT", "EINGABE", "PR", "DR")  # these may stand within a stationing
_CIRCLE_SET = re.compile(r"HOLD|HZ ?= ?0")
_OFFSETS = ("Tv", "Th", "Tl", "Tr", "Ts")
_STATION_CODE = "S"
_ID_WIDTH, _CODE_WIDTH = 12, 5


def read_set_ups(
    records: list[Record], remarks: Remarks
) -> tuple[list[SetUp], dict[str, Place], float | None]:
    """The set-ups, the known points, and the scale of the coordinates if the file has one."""
    reader = _Reader(remarks)
    for record in records:
        reader.read(record)
    reader.end_stationing()
    scales = {record.values["m"] for record in records if record.has("m")}
    return reader.book.finish(), reader.book.places, scales.pop() if len(scales) == 1 else None


class _Reader:
    def __init__(self, remarks: Remarks) -> None:
        self.book = Recorder(remarks)
        self._remarks = remarks
        self._columns: dict[str, int] = {}  # of the code (21) and the id (22), if the file says
        self._y_is_north = False
        self._program = ""
        self._offsets: dict[str, float] = {}
        self._backsights: list[Pointing] | None = None  # a list while a stationing is read
        self._station: tuple[str, Place] | None = None
        self._turned: float | None = None
        self._awaiting_height = False  # the instrument height is entered after the stationing

    def read(self, record: Record) -> None:
        if record.is_text:
            self._title(record.text.strip().upper())
        self._settings(record)
        if not record.is_text:
            self._point(record, *self._id_and_code(record))

    def end_stationing(self) -> None:
        backsights, station, turned = self._backsights, self._station, self._turned
        self._backsights = self._station = self._turned = None
        if backsights is None:
            return
        if station is None:
            self._remarks.skip("a stationing that was not finished", *(p.line for p in backsights))
            return
        self.book.occupy(*station, self.book.instrument_height)
        for each in backsights:
            direction = None if each.direction is None else each.direction + (turned or 0)
            self.book.sight(each._replace(direction=direction))
        if turned is None:
            self.book.set_circle()
        self.book.current.orientation, self._awaiting_height = 0.0, True

    def _title(self, title: str) -> None:
        if title in _SETTINGS:
            return
        self.end_stationing()
        if _STATIONING.match(title):
            self._backsights = []
        elif _CIRCLE_SET.match(title):
            self.book.set_circle(doubt="the circle is set anew")
            return
        self._program = title

    def _settings(self, record: Record) -> None:
        values = record.values
        self._columns |= {key: int(values[key]) - 1 for key in ("21", "22") if key in values}
        self._offsets |= {key: values[key] for key in _OFFSETS if key in values}
        self.book.target_height = values.get("th", self.book.target_height)
        self._turned = values.get("Om", self._turned) if self._backsights is not None else None
        if "05" in values:
            self._y_is_north = values["05"] == 2
        if "ih" in values:
            self.book.instrument_height = values["ih"]
            if self._awaiting_height:
                self._raise_backsights(values["ih"])

    def _raise_backsights(self, height: float) -> None:
        set_up = self.book.current
        set_up.pointings = [each._replace(instrument_height=height) for each in set_up.pointings]

    def _id_and_code(self, record: Record) -> tuple[str, str]:
        text = record.text
        if record.short:
            return text[3:].strip(), text[:3].strip()
        # An Elta R, which does not state its columns, puts the code after the id.
        elta = not text[24:].strip() and text[18:19].strip()
        at = {"21": 19, "22": 7} if elta else {"21": 10, "22": 15}
        code, name = (max(self._columns.get(key, at[key]), 0) for key in at)
        return text[name : name + _ID_WIDTH].strip(), text[code : code + _CODE_WIDTH].strip()

    def _point(self, record: Record, name: str, code: str) -> None:
        place = self._place(record)
        if record.has("Hz") and (record.has("V1", "V2", "V3", "V4") or self._measures):
            self._pointing(record, name, place)
        elif place and name:
            self._coordinates(name, code, place)
        elif not record.has(*_OFFSETS, "th", "ih", "Om", "m"):
            self._remarks.skip("results of the instrument's own programs", record.line)

    @property
    def _measures(self) -> bool:
        """Whether Hz and HD are readings. In setting out they are the values to be reached."""
        return self._backsights is not None or self._program in ("", "START", "END", "POLAR")

    def _coordinates(self, name: str, code: str, place: Place) -> None:
        current = self.book.current
        if self._backsights is not None:
            if code == _STATION_CODE:
                self._station = name, place
            else:
                self.book.know(name, place)
        elif code == _STATION_CODE and not place.located and current.place:
            current.place = current.place._replace(height=place.height)
            self.book.know(current.station, current.place)
        elif not self.book.store(name, place):
            self.book.know(name, place)

    def _place(self, record: Record) -> Place | None:
        values = {label.upper(): value for label, value in record.values.items()}
        east, north = ("X", "Y") if self._y_is_north else ("Y", "X")
        found = (
            values.get("E", values.get(east)),
            values.get("N", values.get(north)),
            values.get("Z"),
        )
        return Place(record.line, *found) if any(each is not None for each in found) else None

    def _pointing(self, record: Record, name: str, stored: Place | None) -> None:
        values, book = record.values, self.book
        elevation = next((values[key] for key in ("V2", "V3", "V4") if key in values), None)
        pointing = Pointing(
            record.line,
            name,
            values["Hz"],
            values.get("V1", zenith_of(elevation)),
            values.get("SD"),
            values.get("HD"),
            values.get("h"),
            target_height=book.target_height,
            stored=stored,
        )
        offsets, self._offsets = self._offsets, {}
        if offsets and not pointing.horizontal:
            self._remarks.skip("offsets without a distance", record.line)
        elif self._backsights is not None:
            self._backsights.append(self._as_backsight(_offset(pointing, offsets)))
        elif _is_reduced_copy(pointing, book.current.pointings):
            self._remarks.skip("reductions of the record before", record.line)
        else:
            self._awaiting_height = False
            book.sight(_offset(pointing, offsets))

    def _as_backsight(self, pointing: Pointing) -> Pointing:
        if pointing.horizontal or pointing.zenith is None:
            return pointing
        self._remarks.say(
            "only the direction of a backsight without a distance is taken, since its target "
            "height is not recorded",
            pointing.line,
        )
        return pointing._replace(direction=pointing.in_face_1, zenith=None)


def _is_reduced_copy(pointing: Pointing, earlier: list[Pointing]) -> bool:
    last = earlier[-1] if earlier else None
    return bool(last and last.slope and not pointing.slope and last[1:3] == pointing[1:3])


def _offset(pointing: Pointing, offsets: dict[str, float]) -> Pointing:
    """Move a pointing from the prism to the point.

    The prism stands in front of it (Tv), behind it (Th), to its left (Tl) or right (Tr) as seen
    from the instrument, or short of it along the line of sight (Ts).
    """
    if not offsets or pointing.direction is None:
        return pointing
    front, behind, left, right, along = (offsets.get(key, 0.0) for key in _OFFSETS)
    if pointing.slope and pointing.zenith is not None:
        pointing = pointing._replace(slope=pointing.slope + along, distance=None)
    out, aside = (pointing.horizontal or 0) + front - behind, left - right
    horizontal = math.hypot(out, aside)
    direction = (pointing.direction or 0) + math.atan2(aside, out) / GON
    if not pointing.slope or pointing.zenith is None:
        return pointing._replace(direction=round(direction, 6), distance=round(horizontal, 5))
    up = pointing.slope * math.cos(pointing.zenith * GON)
    zenith = math.atan2(horizontal, up) / GON
    return pointing._replace(
        direction=round(direction, 6),
        zenith=round(400 - zenith if pointing.face == 2 else zenith, 6),
        slope=round(math.hypot(horizontal, up), 5),
    )
