"""The records and words of Leica's GSI-8 and GSI-16.

A word is two or three digits of index and information up to position 6, of which the last is the
unit; then a sign, and 8 or 16 characters of data. A GSI-16 record begins with `*`.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from geopipe.errors import Fault, InputError
from geopipe.importers.fieldbook.remarks import Remarks
from geopipe.importers.fieldbook.values import numbered_lines
from geopipe.importers.markup import opening_text
from geopipe.project.units import LENGTHS

POINT, STATION_POINT, CODE = 11, 16, 41
DIRECTION, ZENITH, SLOPE_DISTANCE, DISTANCE, RISE = 21, 22, 31, 32, 33
MEASURED = (DIRECTION, ZENITH, SLOPE_DISTANCE, DISTANCE, RISE)
TARGET_COORDINATES, STATION_COORDINATES = (81, 82, 83), (84, 85, 86)
HEIGHT, TARGET_HEIGHT, INSTRUMENT_HEIGHT = 83, 87, 88
STAFF_READINGS = range(330, 337)

# By unit code: the unit, and the decimals of the data.
_LENGTH_CODES = {"0": ("m", 3), "1": ("ft", 3), "6": ("m", 4), "7": ("ft", 4), "8": ("m", 5)}
_ANGLE_CODES = {"2": "gon", "3": "deg", "4": "dms", "5": "gon"}
_LENGTH_WORDS = {SLOPE_DISTANCE, DISTANCE, RISE, *range(81, 89), *STAFF_READINGS}
_WORDS = {
    width: re.compile(rf"([0-9]{{2}}[0-9.]{{0,4}})([+-])(.{{{width}}})(?:\s+|$)")
    for width in (8, 16)
}
_LAST_REMARK = re.compile(r" 7[1-9]\.{4}\+[^+]*$")
_DIGITS = re.compile("[0-9]+")
_MISSING = re.compile(r"[0 ]*[-. ]+")
_SET_UP = re.compile(r"\*?41[0-9.]{4}[+-]|.*\b8[456]\.[0-9.]{0,3}[+-]")


class Word(NamedTuple):
    information: str  # positions 1 to 6; blank where the file has fewer
    sign: str
    data: str

    @property
    def text(self) -> str:
        """The data without the zeros that pad it."""
        return self.data.strip().lstrip("0").strip() or "0"

    @property
    def unit(self) -> str:
        return self.information[5].replace(" ", ".")


@dataclass(frozen=True, slots=True)
class Record:
    line: int
    words: dict[int, Word]
    values: dict[int, float]  # the lengths in metres and the angles in gon, by word

    @property
    def point(self) -> str:
        return self.words[POINT].text if POINT in self.words else ""

    def has(self, *indices: int) -> bool:
        return any(index in self.words for index in indices)


def recognise(head: bytes) -> bool:
    lines = (_split(line.strip()) for line in opening_text(head).splitlines())
    return any(len(words) > 1 or POINT in words or CODE in words for words in lines)


def read_records(content: bytes, remarks: Remarks) -> list[Record]:
    records = list(_records(content, remarks))
    if not records:
        raise InputError([Fault("there is no GSI record in this file", remarks.file)])
    return records


def file_units(records: list[Record]) -> dict[str, str]:
    """The units that most words have. Mils count as gon, since 16 mil are exactly 1 gon."""
    angles: Counter[str] = Counter()
    lengths: Counter[str] = Counter()
    for record in records:
        for index in record.values:
            code = record.words[index].unit
            if code in _ANGLE_CODES:
                angles[_ANGLE_CODES[code]] += 1
            else:
                lengths[_LENGTH_CODES[code][0]] += 1
    found = {"angle": angles, "length": lengths}
    return {name: units.most_common(1)[0][0] for name, units in found.items() if units}


def typed_length(word: Word, unit: str) -> float | None:
    """A length in a code block, in metres. Without a point or a unit code it is in thousandths."""
    text = word.text.replace(",", ".")
    if not re.fullmatch(r"[0-9]+\.?[0-9]*|\.[0-9]+", text):
        return None
    unit, decimals = _LENGTH_CODES.get(word.unit, (unit, 3))
    return float(word.sign + text) / (1 if "." in text else 10**decimals) * LENGTHS[unit]


def _records(content: bytes, remarks: Remarks) -> Iterator[Record]:
    for line, typed in numbered_lines(content, remarks):
        typed = typed.lstrip(" \t\x1a\xa0")
        try:
            words = _with_units(_split(typed), line, remarks)
            if not words:
                raise ValueError("not made of GSI words")
            yield Record(line, words, _values(words))
        except ValueError as error:
            # Without it, what follows would be booked to the station or the line before.
            if _SET_UP.match(typed):
                raise remarks.damaged("station or code", error, line) from None
            remarks.skip(str(error), line)


def _split(typed: str) -> dict[int, Word]:
    """Cut a line into words by position, since data may hold blanks. Empty if it is no record."""
    for width in (16,) if typed.startswith("*") else (8, 16):
        # A remark at the end of the line may have lost the blanks that pad it.
        body = typed.removeprefix("*") + " " * width * bool(_LAST_REMARK.search(typed[-24:]))
        words, position = {}, 0
        while match := _WORDS[width].match(body, position):
            information = match[1].ljust(6)
            numbered = information[:2] in ("11", "41")  # followed by the record's number
            index = int(information[:2] if numbered or information[2] in ". " else information[:3])
            if index in words and (index == POINT or index in _LENGTH_WORDS):
                return {}  # two records on one line
            words[index], position = Word(information, match[2], match[3]), match.end()
        if position == len(body):
            if (
                next(iter(words), 0) == POINT
                and CODE in words
                and words[CODE].information == "41...."
            ):
                del words[CODE]  # a point's code; a code block begins with this word
            return words
    return {}


def _with_units(words: dict[int, Word], line: int, remarks: Remarks) -> dict[int, Word]:
    """Give each value that lacks its unit code the unit of the record's other lengths or angles.

    The last digit of a word with short information may be its unit. It must agree with the others.
    """
    for group in _LENGTH_WORDS, {DIRECTION, ZENITH}:
        own = {index: word for index, word in words.items() if index in group}
        lacking = {index: word for index, word in own.items() if word.unit == "."}
        if not lacking:
            continue
        units = {word.unit for word in own.values()}
        units |= {word.information.partition(".")[2].rstrip()[-1:] for word in lacking.values()}
        if len(units - {".", ""}) == 1:
            (unit,) = units - {".", ""}
            for index, word in lacking.items():
                words[index] = word._replace(information=word.information[:5] + unit)
                if not _MISSING.fullmatch(word.data):
                    remarks.say(f"word {index} is cut short, and read with unit code {unit}", line)
                remarks.correct("a record with a short word is read", line)
    return words


def _values(words: dict[int, Word]) -> dict[int, float]:
    values = {}
    for index, word in words.items():
        angular = index in (DIRECTION, ZENITH)
        if not (angular or index in _LENGTH_WORDS) or _MISSING.fullmatch(word.data):
            continue
        if not _DIGITS.fullmatch(word.data.lstrip()):
            raise ValueError(f"word {index} is no number")
        if word.unit not in (_ANGLE_CODES if angular else _LENGTH_CODES):
            raise ValueError(f"word {index} has the unit code '{word.unit}'")
        value = _gon(word, index) if angular else _metres(word)
        values[index] = math.copysign(value, float(word.sign + "1"))
    return values


def _metres(word: Word) -> float:
    unit, decimals = _LENGTH_CODES[word.unit]
    return int(word.data) / 10**decimals * LENGTHS[unit]


def _gon(word: Word, index: int) -> float:
    digits = int(word.data)
    if word.unit != "4":
        return digits / {"2": 1e5, "3": 0.9e5, "5": 16e4}[word.unit]
    degrees, minutes, tenths = digits // 100_000, digits // 1000 % 100, digits % 1000
    if minutes >= 60 or tenths > 600:
        raise ValueError(f"word {index} has too many minutes or seconds")
    return (degrees + minutes / 60 + tenths / 36000) / 0.9
