"""RW5, the raw data of Carlson SurvCE and of TDS Survey Pro."""

import math
import re

from geopipe.errors import Fault, InputError
from geopipe.importers.fieldbook.book import GON, FieldBook, Place, Pointing, SetUp
from geopipe.importers.fieldbook.polar.recorder import Recorder
from geopipe.importers.fieldbook.remarks import NOT_UNDERSTOOD, Remarks
from geopipe.importers.fieldbook.values import gon, metres, numbered_lines, zenith_of
from geopipe.importers.instruments.rw5 import gnss
from geopipe.importers.instruments.rw5.records import Mode, NoModeError, Record
from geopipe.importers.markup import opening_text

_HEAD = re.compile(r"^(?:--)?(?:JB,NM|MO,AD[01],UN)|^(?:OC|BK|SS|TR),OP", re.MULTILINE)
_POINTINGS = ("SS", "TR", "OB", "SK", "BD", "BR", "FD", "FR", "RB", "RF", "RS")
_BINDING = {"MO": "mode", "OC": "station", "BK": "backsight", "LS": "height", "BP": "base"}
_BINDING |= {"AH": "height"}
# Job details, codes, setting out, and the coordinate system of GNSS positions.
_WITHOUT_MEASUREMENTS = {
    *[
        "JB",
        "AT",
        "FC",
        "CF",
        "DE",
        "DL",
        "OE",
        "SD",
        "SL",
        "SR",
        "CG",
        "CS",
        "CT",
        "DG",
        "DT",
        "EQ",
        "ES",
        "GK",
        "HA",
        "PE",
        "PJ",
        "RP",
        "RX",
        "ST",
        "VA",
        "EP",
        "GP",
    ]
}
_READING = re.compile(r"--Reading [0-9]+ ?\([DR]\):")
_MEASURED = re.compile(r"--Measured: .{0,80}\bZ(-?[0-9.]+)$")
_DELETED = re.compile(r"--Deleted Point ID\(s\): (.{1,400}?) from the coordinate file")
_QUADRANT = re.compile(r"([NS])([0-9.]+)([EW])")
_NO_MODE = (
    "no mode record gives the units before this one. Add a line such as MO,AD0,UN1,AU0, with UN0 "
    "for feet, UN1 for metres or UN2 for US feet, and AU0 for degrees or AU1 for gon"
)


def recognise(head: bytes) -> bool:
    return _HEAD.search(opening_text(head).replace("\r", "\n")) is not None


def parse(content: bytes, remarks: Remarks) -> FieldBook:
    reader = _Reader(remarks)
    for line, typed in numbered_lines(content, remarks):
        typed = typed.lstrip()
        try:
            reader.read(line, typed)
        except NoModeError:
            raise InputError([Fault(_NO_MODE, remarks.file, line)]) from None
        except ValueError as error:
            kind = typed.removeprefix("--")[:2]
            if kind in _BINDING:
                raise remarks.damaged(_BINDING[kind], error, line) from None
            remarks.skip(str(error), line)
    mode = reader.mode or Mode("m", "gon", 0)
    book = FieldBook({"angle": mode.angle, "length": mode.length}, reader.book.finish())
    book.places, book.baselines = reader.book.places, reader.vectors.baselines
    with_vectors = {baseline.rover for baseline in book.baselines}
    alone = [line for name, line in reader.positions if name not in with_vectors]
    remarks.skip("GNSS positions without a vector, of which only the coordinates are taken", *alone)
    return book


class _Reader:
    def __init__(self, remarks: Remarks) -> None:
        self.book = Recorder(remarks)
        self.vectors = gnss.VectorReader()
        self.mode: Mode | None = None
        self.positions: list[tuple[str, int]] = []
        self._remarks = remarks
        self._back_circle = 0.0
        self._last_backsight: tuple[int, str, float | None, float | None] = 0, "", None, None
        self._only_bearings: SetUp | None = None  # azimuths that the circle is not oriented to
        self._repeated: set[str] = set()  # the foresights of RF records, whose means may follow

    def read(self, line: int, typed: str) -> None:
        if typed.startswith("--"):
            self._note(line, typed)
            return
        record = Record(line, typed, self.mode)
        kind = record.kind
        if not record.is_whole and kind in ("OC", "BK", "LS", "SP", *_POINTINGS):
            raise ValueError("a field has no name")
        if kind == "MO":
            self._set_mode(record)
        elif kind == "OC":
            self._occupy(record)
        elif kind == "BK":
            self._backsight(record)
        elif kind == "LS":
            self._heights(record)
        elif kind in _POINTINGS:
            self._pointing(record)
        elif kind in ("SP", "AP", "GS", "GR"):
            self.book.know(record.text("PN"), record.place())
        elif kind == "DP":
            self.book.delete(record.text("PN"), line)
        elif kind == "GPS":
            self.positions.append((record.text("PN"), line))
        elif kind in gnss.KINDS:
            self.vectors.read(record, self.book.target_height)
        elif kind in ("OF", "RD", "MD"):
            raise ValueError(
                "offset or repeated readings, whose result is taken from the next shot"
            )
        elif kind not in _WITHOUT_MEASUREMENTS:
            raise ValueError(NOT_UNDERSTOOD)

    def _note(self, line: int, typed: str) -> None:
        """SurvCE keeps in notes what the format has no record for."""
        if typed.startswith("--MO,") and self.mode is None:
            self._set_mode(Record(line, typed[2:], None))
        elif typed.startswith(("--GS,", "--SP,")) and self.mode:
            record = Record(line, typed[2:], self.mode)
            if record.kind == "GS" or record.text("PN") not in self.book.places:
                self.book.know(record.text("PN"), record.place())
        elif typed.startswith("--Resection:"):
            record = Record(line, typed.replace(":", ",", 1)[2:], self.mode)
            self.book.occupy(record.text("PN"), record.place(), record.length("HI"))
        elif match := _READING.match(typed):
            fields, _, description = typed[match.end() :].partition("--")
            rod = description[description.rfind(",HR") :] if ",HR" in description else ""
            self._pointing(Record(line, f"SS,{fields}{rod}", self.mode))
        elif (match := _MEASURED.match(typed)) and self.mode and self.book.current.pointings:
            last = self.book.current.pointings[-1]
            if line - last.line <= 2:
                height = metres(match[1], self.mode.length)
                self.book.store(last.target, Place(line, None, None, height))
        elif match := _DELETED.match(typed):
            for name in match[1].split(","):
                self.book.delete(name.strip(), line)

    def _set_mode(self, record: Record) -> None:
        self.mode = record.as_mode()
        if record.number("EO"):
            self._remarks.say("the EDM offset EO is not applied", record.line)

    def _occupy(self, record: Record) -> None:
        name = record.text("OP") or record.text("PN")
        if not name:
            raise ValueError("it has no id")
        # The LS record with the instrument height stands before or after this one.
        self.book.occupy(name, record.place(), self.book.instrument_height)
        self._back_circle, self._last_backsight = 0.0, (0, "", None, None)

    def _backsight(self, record: Record) -> None:
        self._stand_on(record)
        bearing, reading = record.angle("BS"), record.angle("BC")
        self._back_circle = reading or 0.0
        bearing = None if bearing is None else bearing + record.mode.azimuth_zero
        self._last_backsight = record.line, record.text("BP"), self._back_circle, bearing
        self.book.orient(*self._last_backsight)
        self._repeated.clear()

    def _stand_on(self, record: Record) -> None:
        if record.text("OP") not in ("", self.book.current.station):
            self.book.occupy(record.text("OP"), None, self.book.instrument_height)
            self._back_circle, self._last_backsight = 0.0, (0, "", None, None)

    def _heights(self, record: Record) -> None:
        if "HI" in record:
            self.book.instrument_height = record.length("HI")
        if "HR" in record:
            self.book.target_height = record.length("HR")

    def _pointing(self, record: Record) -> None:
        target = record.text({"RB": "BP", "RS": "PN"}.get(record.kind, "FP"))
        if record.kind == "RS" and not self.book.resecting:
            self.book.begin_resection()
        elif record.kind == "RF":
            self._repeated.add(target)
        elif record.kind in ("SS", "TR") and target in self._repeated:
            self._repeated.remove(target)
            raise ValueError("means and reductions of other records")
        self._stand_on(record)
        height = record.length("HR") if "HR" in record else self.book.target_height
        zenith = record.angle("ZE") if "ZE" in record else zenith_of(record.angle("VA"))
        slope, distance, up = map(record.length, ("SD", "HD", "CE"))
        if zenith is None and up is not None and (slope or distance):
            # The change of elevation runs from the instrument to the prism.
            across = distance or math.sqrt(max((slope or 0) ** 2 - up**2, 0))
            zenith, slope = round(math.atan2(across, up) / GON, 7), round(math.hypot(across, up), 6)
            distance = None
        direction = self._direction(record)
        self.book.sight(
            Pointing(record.line, target, direction, zenith, slope, distance, target_height=height)
        )
        self.book.current.named_throughout = True

    def _direction(self, record: Record) -> float | None:
        """The reading of a clockwise circle, from whichever angle the record has."""
        back = self._back_circle
        for name, start, sense in (
            ("AR", 0, 1),
            ("CR", 0, 1),
            ("AL", 2 * back, -1),
            ("DR", back + 200, 1),
            ("DL", back + 200, -1),
        ):
            if (angle := record.angle(name)) is not None:
                if self._only_bearings is self.book.current:
                    self.book.orient(*self._last_backsight)
                return start + sense * angle
        bearing = _bearing(record)
        if bearing is None:
            return None
        if self.book.current.orientation is None:
            self.book.set_circle(0.0)
            self._only_bearings = self.book.current
        return bearing - (self.book.current.orientation or 0)


def _bearing(record: Record) -> float | None:
    if (azimuth := record.angle("AZ")) is not None:
        return azimuth + record.mode.azimuth_zero
    if "BR" not in record:
        return None
    match = _QUADRANT.fullmatch(record.text("BR"))
    if not match:
        raise ValueError("the bearing is not written like N12.3456E")
    angle = gon(match[2], record.mode.angle) or 0.0
    angle = 200 - angle if match[1] == "S" else angle
    return -angle if match[3] == "W" else angle
