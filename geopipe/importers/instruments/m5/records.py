"""The records of the M5 format, and of its short forms R4 and R5.

Bars divide a record into its address, an information block and three values. The block begins with
a type, such as PI1 for a point or TI for text. Each value has a label, a number and a unit.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from geopipe.importers.fieldbook.remarks import NOT_UNDERSTOOD, Remarks
from geopipe.importers.fieldbook.values import decimal, gon, numbered_lines
from geopipe.importers.markup import opening_text
from geopipe.project.faults import quote
from geopipe.project.units import LENGTHS

_RECORD = re.compile(r" *For[ _]([MR][45])\|(?:Adr[ 0-9]*\|)?([^|]*)\|([^|]*)\|([^|]*)\|([^|]*)\|")
_VALUE = re.compile(r" *(\S{1,2}) +(\S+) *(\S*) *")
_ANGLE_UNITS = {"gon": "gon", "grd": "gon", "grad": "gon", "deg": "deg", "dms": "dms", "mil": "mil"}
_LENGTH_UNITS = ("m", "ft", "in")
# A German DiNi has labels of its own.
_ALIASES = {"Lr": "Rb", "Lv": "Rf", "Lz": "Rz", "L": "R", "N_": "N", "E_": "E", "Z_": "Z"}
_ANGLES = {"Hz", "V1", "V2", "V3", "Om"}
_LENGTHS = {
    *[
        "SD",
        "HD",
        "h",
        "ih",
        "th",
        "X",
        "Y",
        "Z",
        "x",
        "y",
        "z",
        "N",
        "E",
        "n",
        "e",
        "Rb",
        "Rf",
        "Rz",
        "R",
        "Sh",
        "Db",
        "Sr",
        "Tv",
        "Th",
        "Tl",
        "Tr",
        "Ts",
    ]
}
_NUMBERS = {"V4", "m", "05", "21", "22"}
# Without these records, what follows would get the wrong station, height or line.
_BINDING = re.compile(r"\|\s*(?:ih|th|Om|T[vhlrs]) |STAT|-Line|\|PI. .* S +\S+\|")
CANCELLED = "#####"


@dataclass(frozen=True, slots=True)
class Record:
    line: int
    short: bool  # R4 or R5
    kind: str
    text: str  # the information block after its type, with its blanks
    values: dict[str, float]  # lengths in metres and angles in gon, by label
    units: dict[str, str]  # as the file has them, by label
    rounding: float  # the last digit of Z, in metres

    def has(self, *labels: str) -> bool:
        return any(label in self.values for label in labels)

    @property
    def is_text(self) -> bool:
        return self.kind.startswith("T")


def recognise(head: bytes) -> bool:
    return any(_RECORD.match(line) for line in opening_text(head).splitlines())


def read_records(content: bytes, remarks: Remarks) -> Iterator[Record]:
    for line, typed in numbered_lines(content, remarks):
        match = _RECORD.match(typed)
        try:
            if match:
                yield _record(line, match)
            elif typed.strip() != "END":
                raise ValueError(NOT_UNDERSTOOD)
        except ValueError as error:
            if _BINDING.search(typed[:200]) and CANCELLED not in typed:
                raise remarks.damaged("station, height or line", error, line) from None
            remarks.skip(str(error), line)


def _record(line: int, match: re.Match[str]) -> Record:
    short = match[1] != "M5"
    start = 3 if short else 4
    values, units, rounding = {}, {}, 0.0
    for block in match.groups()[2:]:
        label = _ALIASES.get(block[:2].strip(), block[:2].strip())
        if label not in _ANGLES | _LENGTHS | _NUMBERS:
            continue
        parts = _VALUE.fullmatch(block[:40])
        if not parts:
            raise ValueError(f"{label} has no value")
        values[label], units[label] = _value(label, parts[2], parts[3].lower())
        if label == "Z":
            rounding = 10 ** -len(parts[2].partition(".")[2]) * LENGTHS[units[label]]
    if values.keys() & {"Rb", "Rf", "Rz", "R"} and "E" in values:
        values["HD"] = values.pop("E")
    return Record(line, short, match[2][:start].strip(), match[2][start:], values, units, rounding)


def _value(label: str, text: str, unit: str) -> tuple[float, str]:
    if label in _ANGLES and unit in _ANGLE_UNITS:
        return gon(text, _ANGLE_UNITS[unit]) or 0.0, _ANGLE_UNITS[unit]
    if label in _LENGTHS and unit in _LENGTH_UNITS:
        return (decimal(text) or 0.0) * LENGTHS[unit], unit
    if label not in _NUMBERS:
        raise ValueError(f"{label} has the unit {quote(unit)}")
    value = decimal(text) or 0.0
    return (math.atan(value / 100) * 200 / math.pi if label == "V4" else value), ""  # V4 is in %
