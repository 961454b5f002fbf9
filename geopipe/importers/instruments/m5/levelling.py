"""Reads the M5 records of a DiNi level."""

import re

from geopipe.importers.fieldbook.book import Place, Run
from geopipe.importers.fieldbook.levelling.recorder import LevelRecorder, Role, Staff
from geopipe.importers.fieldbook.remarks import NOT_UNDERSTOOD, Remarks
from geopipe.importers.instruments.m5.records import Record

# The level writes its text records in the language that it is set to.
_START = re.compile("start-line|zugbeginn|zuganfang|linienanfang")
_CONTINUE = re.compile("cont-line|zugfortsetz|zug fortsetz")
_END = re.compile("end-line|zugende|linienende")
_INVERTED, _NORMAL = re.compile("inverted|invers"), re.compile("normal")
# The method names each reading of a set-up: BF, aBFFB; in German RV, RVVR.
_METHOD = re.compile(r"\ba?(?:BF|BFFB|BFBF|BBFF|FBBF|RV|RVVR|RVRV|RRVV|VRRV)\b")
_ID_WIDTH, _LINE_WIDTH = 8, 4
_ROUNDING = 0.0001  # m; beside the rounding of the digits


def read_levelling(
    records: list[Record], remarks: Remarks
) -> tuple[list[Run], list[tuple[str, Place]]]:
    """The runs, and the heights on which the lines start."""
    reader = _Reader(remarks)
    for record in records:
        if record.is_text:
            reader.text(record)
        else:
            reader.point(record)
    return reader.level.finish(), reader.level.start_heights


class _Reader:
    def __init__(self, remarks: Remarks) -> None:
        self.level = LevelRecorder(remarks)
        self._remarks = remarks
        self._inverted = False
        self._twice: dict[str, bool] = {}  # by line: whether it reads each staff twice
        self._line = ""
        self._reference = ""  # the point whose height was just entered

    def text(self, record: Record) -> None:
        text, name = record.text.lower(), record.text[-_LINE_WIDTH:].strip()
        method = _METHOD.search(record.text)
        if _START.search(text) or (method and name.isdigit()):
            self._line, self._twice[name] = name, not method or len(method[0]) > 3
            self.level.begin_line(name)
        elif _CONTINUE.search(text):
            self._line = name
            self.level.continue_line(name)
        elif _END.search(text):
            self.level.end_line()
        elif _INVERTED.match(text) or _NORMAL.match(text):
            self._inverted = bool(_INVERTED.match(text))

    def point(self, record: Record) -> None:
        name, height = _point_id(record), record.values.get("Z")
        rounding = 2 * record.rounding + _ROUNDING
        reference, self._reference = self._reference, ""
        if record.has("Rb", "Rf"):
            self._sight(record, name)
        elif record.has("Rz") and name:
            self.level.side_sight(self._staff(record, name, "Rz"), height, rounding)
        elif record.has("R") and name and name == reference:  # for intermediate sights alone
            self.level.sight("back", self._staff(record, name, "R"))
        elif record.has("R"):
            self._remarks.skip("staff readings outside any line", record.line)
        elif record.kind == "KD2" or record.has("Sh", "Db", "Sr"):
            pass  # the totals of a line
        elif height is None or not name:
            self._remarks.skip(NOT_UNDERSTOOD, record.line)
        elif self.level.has("fore"):
            self.level.result(record.line, height, rounding)
        else:
            self.level.end_line()
            self.level.start_height(record.line, name, height)
            self._reference = name

    def _sight(self, record: Record, name: str) -> None:
        role: Role = "back" if record.has("Rb") else "fore"
        staff = self._staff(record, name, "Rb" if role == "back" else "Rf")
        second = self._twice.get(self._line, True) and self.level.has(role, name)
        self.level.sight(role, staff, second)

    def _staff(self, record: Record, name: str, label: str) -> Staff:
        reading = -abs(record.values[label]) if self._inverted else record.values[label]
        return Staff(record.line, name, reading, abs(record.values.get("HD", 0)) or None)


def _point_id(record: Record) -> str:
    """The id fills the first columns, and the point's code may touch it."""
    return record.text[:_ID_WIDTH].strip()
