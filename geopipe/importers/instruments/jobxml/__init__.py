"""Trimble's JobXML, as defined by its schema JobXML.xsd.

The FieldBook section lists records in the order of the survey. They refer to each other by ID.
"""

import re
from collections import Counter

from geopipe.importers.draft import number
from geopipe.importers.fieldbook.baselines import covariance_of_precisions, geocentric
from geopipe.importers.fieldbook.book import Baseline, FieldBook, Geocentric, Place, Pointing
from geopipe.importers.fieldbook.polar.recorder import Recorder
from geopipe.importers.fieldbook.remarks import DELETED, NOT_UNDERSTOOD, Remarks
from geopipe.importers.instruments.jobxml.levelling import LevelLoops
from geopipe.importers.instruments.jobxml.records import Record, read_records
from geopipe.importers.markup import is_xml, opening_text

_LENGTH_UNITS = {"InternationalFeet": "ft", "USSurveyFeet": "us_ft"}
_ANGLE_UNITS = {"DecimalDegrees": "deg", "Gons": "gon", "Mils": "gon"}
_MEANS = ("MeanTurnedAngle", "MatchedPair")
_COVARIANCES = ("VCVxx", "VCVxy", "VCVxz", "VCVyy", "VCVyz", "VCVzz")
_FLOATING = ("Float", "NetworkFloat", "Code", "Autonomous", "WAAS")


def recognise(head: bytes) -> bool:
    return is_xml(head) and re.search(r"<(?:\w+:)?JOBFile\b", opening_text(head)) is not None


def parse(content: bytes, remarks: Remarks) -> FieldBook:
    records = read_records(content, remarks.file)
    reader = _Reader(records, remarks)
    for record in records:
        try:
            reader.read(record)
        except ValueError as error:
            remarks.skip(str(error), record.line)
    book = FieldBook(_units(records), reader.book.finish(), reader.book.places)
    book.baselines, book.sigmas = reader.baselines, _sigmas(records, book.units["angle"])
    book.runs, book.start_heights = reader.loops.level.finish(), reader.loops.level.start_heights
    if _setting(records, "Projection/Type") == "ScaleOnly":
        book.scale = _scale(records)
    return book


def _setting(records: list[Record], path: str) -> str:
    """The last value of a setting. The Environment section, if there is one, comes last."""
    return next((record.text(path) for record in reversed(records) if record.text(path)), "")


def _units(records: list[Record]) -> dict[str, str]:
    angle, length = _setting(records, "AngleUnits"), _setting(records, "DistanceUnits")
    return {"angle": _ANGLE_UNITS.get(angle, "dms"), "length": _LENGTH_UNITS.get(length, "m")}


def _scale(records: list[Record]) -> float | None:
    """The scale of a job without a projection, unless a station has a scale of its own."""
    try:
        own = {each.number("ScaleFactor") for each in records if each.tag == "StationRecord"}
        return float(_setting(records, "Projection/Scale")) if own <= {None, 1.0} else None
    except ValueError:
        return None


def _sigmas(records: list[Record], unit: str) -> dict[str, str]:
    """The precisions of the instrument, if the job has only one."""
    names = "HorizontalAnglePrecision", "VerticalAnglePrecision", "EDMPrecision", "EDMppm"
    instruments = [each for each in records if each.tag == "InstrumentRecord"]
    try:
        stated = Counter(tuple(each.number(name) or 0 for name in names) for each in instruments)
    except ValueError:
        return {}
    if len(stated) != 1:
        return {}
    ((direction, zenith, constant, ppm),) = stated
    factor, name = (1000 / 0.9, "mgon") if unit == "gon" else (3600, "arcsec")
    angles = {"direction": direction * factor, "zenith": zenith * factor}
    sigmas = {kind: f"{number(value, 2)} {name}" for kind, value in angles.items() if value > 0.01}
    if constant > 1e-5 and ppm >= 0:
        sigmas["slope_distance"] = f"{number(constant * 1000, 2)} mm + {number(ppm, 2)} ppm"
    return sigmas


class _Reader:
    def __init__(self, records: list[Record], remarks: Remarks) -> None:
        self.book = Recorder(remarks)
        self.loops = LevelLoops(records, remarks)
        self.baselines: list[Baseline] = []
        self._remarks = remarks
        self._by_id = {record.id: record for record in records if record.id}
        self._reduced = {
            each.text("Name"): each for each in records if each.section == "Reductions"
        }
        self._positions: dict[str, Geocentric] = {}
        self._circle = ("", "")  # the station and the BackBearingRecord of the last pointing
        axes = _setting(records, "Projection/GridOrientation") or _setting(
            records, "GridOrientation"
        )
        self._east, self._north = (-1 if word in axes else 1 for word in ("West", "South"))
        self._zero = 200.0 * (_setting(records, "SouthAzimuth") == "true")
        if min(self._east, self._north) < 0:
            remarks.say("the job counts coordinates to the south or west; they are negated")

    def read(self, record: Record) -> None:
        if record.tag == "StartRoundRecord" and self._circle[0]:
            self.book.set_circle(self.book.current.orientation)
        if record.tag == "LevelLoopOpenRecord":
            self.loops.open(record)
        if record.tag != "PointRecord":
            return
        name, method = record.text("Name"), record.text("Method")
        if record.text("Deleted") == "true":
            self._remarks.skip(DELETED, record.line)
        elif "MTA" in record or method.startswith(_MEANS):
            self._remarks.skip("means and reductions of other records", record.line)
        elif "Circle" in record:
            self._pointing(record)
        elif "ECEFDeltas" in record:
            self._know(name, record)
            self._baseline(record)
        elif "LevelData" in record or "ReducedLevelData" in record:
            self.loops.read(record)
        elif "Grid" in record or "ComputedGrid" in record or "WGS84" in record or "ECEF" in record:
            self._know(name, record)
            self._locate(name, record)
            if method.startswith("Gps"):
                raise ValueError(
                    "GNSS positions without a vector, of which only the coordinates are taken"
                )
        elif method != "AzimuthOnly":
            raise ValueError(NOT_UNDERSTOOD)

    def _linked(self, record: Record, path: str) -> Record:
        """The record that an element refers to; an empty one if there is no such element."""
        key = record.text(path)
        if key and key not in self._by_id:
            raise ValueError(f"its {path} refers to no record")
        return self._by_id.get(key) or Record("", "", "", record.line)

    def _place(self, record: Record, parent: str) -> Place:
        east, north, height = (
            record.number(f"{parent}/{x}") for x in ("East", "North", "Elevation")
        )
        return Place(record.line, east and east * self._east, north and north * self._north, height)

    def _know(self, name: str, record: Record) -> None:
        """Take the coordinates that the controller holds for best, or else the record's."""
        place = self._place(self._reduced.get(name, record), "Grid")
        if not place.located and place.height is None:
            place = self._place(record, "ComputedGrid")
        self.book.know(name, place)

    def _locate(self, name: str, record: Record) -> None:
        if geographic := record.numbers("WGS84", "Latitude", "Longitude", "Height"):
            self._positions[name] = geocentric(*geographic)
        elif xyz := record.numbers("ECEF", "X", "Y", "Z"):
            self._positions[name] = xyz[0], xyz[1], xyz[2]

    def _pointing(self, record: Record) -> None:
        station, target = self._linked(record, "StationID"), self._linked(record, "TargetID")
        name = station.text("StationName")
        if not name:
            raise ValueError("pointings without a station")
        slope = record.number("Circle/EDMDistance")
        if slope:
            corrected = slope + (target.number("PrismConstant") or 0)
            slope = round(corrected * (1 + self._ppm(record, station) / 1e6), 6)
        pointing = Pointing(
            record.line,
            record.text("Name"),
            record.angle("Circle/HorizontalCircle"),
            record.angle("Circle/VerticalCircle"),
            slope,
            stored=self._place(record, "ComputedGrid"),
        )
        self._set_up(name, self._linked(record, "BackBearingID"))
        self.book.instrument_height = station.number("TheodoliteHeight")
        self.book.target_height = target.number("TargetHeight")
        if pointing.zenith is None and record.text("Circle/Face") == "Face2":
            pointing = pointing._replace(direction=(pointing.direction or 0) + 200)
        self.book.sight(pointing)

    def _set_up(self, station: str, backsight: Record) -> None:
        if (station, backsight.id) == self._circle:
            return
        correction = backsight.angle("OrientationCorrection")
        reading = backsight.angle("Face1HorizontalCircle")
        if station in self._reduced:
            self._know(station, self._reduced[station])
        self.book.occupy(station)
        self.book.orient(backsight.line, backsight.text("BackSight"), reading, None)
        self.book.current.orientation = None if correction is None else self._zero + correction
        self.book.current.named_throughout, self._circle = True, (station, backsight.id)

    def _ppm(self, record: Record, station: Record) -> float:
        """The atmospheric correction that the distance still lacks.

        A pointing may have a later pressure and temperature than its station's AtmosphereRecord.
        """
        air = self._linked(station, "AtmosphereID")
        if air.text("ApplyPPMToRawDistances") == "false":
            return 0.0
        ppm, instrument = air.number("PPM") or 0.0, self._linked(station, "InstrumentID")
        factor, then, now = instrument.number("CarrierWavelength"), _density(air), _density(record)
        return ppm + factor * (then - now) if factor and then and now else ppm

    def _baseline(self, record: Record) -> None:
        reference = self._linked(record, "ReferenceRecordID")
        base = record.text("RTK_Base") or reference.text("PointName")
        vector = record.numbers("ECEFDeltas", "DeltaX", "DeltaY", "DeltaZ")
        if not vector:
            raise ValueError("fields are missing")
        if record.text("SurveyMethod") in _FLOATING:
            raise ValueError("GNSS vectors without fixed ambiguities")
        position = self._positions.get(base)
        covariance = tuple(record.numbers("QualityControl2", *_COVARIANCES) or ())
        precisions = record.numbers("Precision", "Horizontal", "Vertical")
        if precisions and position and not covariance:
            covariance = covariance_of_precisions(position, *precisions)
        if position:  # the rover's point may serve as the next base
            x, y, z = (start + step for start, step in zip(position, vector, strict=True))
            self._positions.setdefault(record.text("Name"), (x, y, z))
        base_height, rover_height = (
            self._linked(each, "AntennaID").number("ReducedHeight") or 0.0
            for each in (reference, record)
        )
        self.baselines.append(
            Baseline(
                record.line,
                base,
                record.text("Name"),
                (vector[0], vector[1], vector[2]),
                covariance or None,
                base_height,
                rover_height,
                position,
            )
        )


def _density(record: Record) -> float | None:
    """Pressure over absolute temperature, in hPa/K."""
    pressure, celsius = record.number("Pressure"), record.number("Temperature")
    return (
        pressure / (273.15 + celsius)
        if pressure and celsius is not None and celsius > -100
        else None
    )
