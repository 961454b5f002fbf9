"""Reads the level loops of a JobXML file.

Each staff reading stands twice: raw as LevelData, and averaged as ReducedLevelData, which is read.
"""

from geopipe.importers.fieldbook.levelling.recorder import LevelRecorder, Role, Staff
from geopipe.importers.fieldbook.remarks import NOT_UNDERSTOOD, Remarks
from geopipe.importers.instruments.jobxml.records import Record

_ROLES: dict[str, Role] = {"BackSight": "back", "ForeSight": "fore"}
_ROUNDING = 0.0002  # m


class LevelLoops:
    def __init__(self, records: list[Record], remarks: Remarks) -> None:
        self.level = LevelRecorder(remarks)
        self._reduced = {each.text("ReducedLevelData/LoopID") for each in records}
        self._read_twice: set[str] = set()
        self._loop: str | None = None

    def open(self, record: Record) -> None:
        self._loop = record.id
        self.level.begin_line(record.id)
        if record.text("LoopMethod") == "BFFB":
            self._read_twice.add(record.id)
        name, height = record.text("StartPoint/Name"), record.number("StartPoint/Elevation")
        if name and height is not None:
            self.level.start_height(record.line, name, height)

    def read(self, record: Record) -> None:
        """Take a point record. A ValueError says why it is left out."""
        if "ReducedLevelData" not in record:
            if record.text("LevelData/LoopID") not in self._reduced - {""}:
                raise ValueError("raw staff readings of a loop that has no reduced ones")
            return
        if record.text("ReducedLevelData/PointType") == "PegTest":
            raise ValueError("a peg test")
        reading, distance, height = (
            record.number(f"ReducedLevelData/{name}")
            for name in ("VerticalReading", "HorizontalDistance", "ForeSightElevation")
        )
        name, kind = record.text("Name"), record.text("Classification")
        if reading is None or not name or kind not in (*_ROLES, "SideShot", "Stakeout"):
            raise ValueError(NOT_UNDERSTOOD)
        self._enter(record.text("ReducedLevelData/LoopID"))
        staff = Staff(record.line, name, reading, abs(distance or 0) or None)
        twice = self._loop in self._read_twice  # a stored height may then be of either reading
        if kind not in _ROLES:
            self.level.side_sight(staff, None if twice else height, _ROUNDING)
            return
        self.level.sight(_ROLES[kind], staff, second=twice and self.level.has(_ROLES[kind], name))
        if kind == "ForeSight" and not twice and self.level.has("back"):
            self.level.result(record.line, height, _ROUNDING)

    def _enter(self, loop: str) -> None:
        if self._loop is None:
            self.level.begin_line(loop)
        elif loop != self._loop:
            self.level.continue_line(loop)
        self._loop = loop
