"""Reads the records of a digital level into runs of set-ups."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import fmean
from typing import NamedTuple

from geopipe.importers.draft import line_list
from geopipe.importers.gsi import records as gsi
from geopipe.importers.gsi.records import Record, Remarks

_BACKSIGHTS, _FORESIGHTS, _SIDE_SIGHTS = (331, 335), (332, 336), (333, 334)
_RESULTS = (571, 572, 573, 574)
# The code block that starts a line holds `?......` and the method.
_BACKSIGHT_FIRST = ("1", "2")  # BF and BFFB; 3 and 4 alternate
_PEG_TEST = "10"


class Leg(NamedTuple):
    """A levelled height difference with the length of its sights, in metres."""

    line: int
    start: str
    end: str
    rise: float
    length: float | None
    side_sights: tuple["Leg", ...] = ()


@dataclass
class Run:
    """Set-ups that follow on each other. One that is cut may begin or end on a turning point."""

    legs: list[Leg] = field(default_factory=list)
    cut_start: bool = False
    cut_end: bool = False


def is_levelling(record: Record) -> bool:
    return record.has(*gsi.STAFF_READINGS, *_RESULTS) or _method(record) is not None


def _method(record: Record) -> str | None:
    code = record.words[gsi.CODE].text if record.has(gsi.CODE) else ""
    return code.lstrip("?.") if code.startswith("?.") else None


class LevelReader:
    def __init__(self, remarks: Remarks) -> None:
        self.start_heights: list[Record] = []
        self._remarks = remarks
        self._runs = [Run()]
        self._method = ""
        self._height: float | None = None  # of the backsight, as the level has it
        self._disputed: list[int] = []
        self._readings: dict[int, Record] = {}
        self._side_sights: list[Record] = []
        self._closed = False  # the set-up's result was recorded; side sights may still follow

    def read(self, record: Record) -> None:
        method = _method(record)
        word = next((index for index in gsi.STAFF_READINGS if index in record.values), None)
        if method is not None:
            self._end_set_up()
            self._method, self._height = method, None
            self._runs.append(Run())
        elif self._method == _PEG_TEST:
            self._remarks.skip("a check of the level", record.line)
        elif word in _SIDE_SIGHTS and record.point:
            self._side_sights.append(record)
        elif word in (*_BACKSIGHTS, *_FORESIGHTS) and word is not None:
            self._reading(word, record)
        elif word is not None:
            self._remarks.skip("staff readings outside any line", record.line)
        elif record.has(*_RESULTS) and self._readings:
            self._closed = True
            self._check_height(record)
        elif gsi.HEIGHT in record.values and record.point and not record.has(*_RESULTS):
            if not self._readings:
                self.start_heights.append(record)
                self._height = record.values[gsi.HEIGHT]
        else:
            self._remarks.skip("not understood", record.line)

    def finish(self) -> list[Run]:
        self._end_set_up()
        if self._disputed:
            self._remarks.say(
                "the staff readings are used, but the height that the level stored does not "
                f"follow from them: {line_list(self._disputed)}"
            )
        return [run for run in self._runs if run.legs]

    def _check_height(self, result: Record) -> None:
        before, after = self._height, result.values.get(gsi.HEIGHT)
        self._height = after
        back, fore = _staff(self._readings, _BACKSIGHTS), _staff(self._readings, _FORESIGHTS)
        if back and fore and before is not None and after is not None:
            rounding = 0.002 if result.words[gsi.HEIGHT].unit in "01" else 0.0002
            if abs(before + back.reading - fore.reading - after) > rounding:
                self._disputed.append(result.line)

    def _reading(self, word: int, record: Record) -> None:
        opens = word == _BACKSIGHTS[0] and self._method in _BACKSIGHT_FIRST
        if self._readings and (self._closed or opens or word in self._readings):
            self._end_set_up()
        self._readings[word] = record

    def _end_set_up(self) -> None:
        readings, sides = self._readings, self._side_sights
        self._readings, self._side_sights, self._closed = {}, [], False
        back, fore = _staff(readings, _BACKSIGHTS), _staff(readings, _FORESIGHTS)
        side_legs = tuple(
            _leg(record.line, back, side)
            for record in sides
            if back and (side := _staff(dict.fromkeys(record.values, record), _SIDE_SIGHTS))
        )
        if back and fore:
            line = min(record.line for record in readings.values())
            self._append(_leg(line, back, fore)._replace(side_sights=side_legs))
        elif back and side_legs:  # a set-up for side sights alone ends its run on the last of them
            self._append(side_legs[-1]._replace(side_sights=side_legs[:-1]))
            self._runs.append(Run(cut_start=True))
            self._leave_out(readings[word] for word in _FORESIGHTS if word in readings)
        else:
            self._leave_out([*readings.values(), *sides])

    def _leave_out(self, records: Iterable[Record]) -> None:
        for record in records:
            self._remarks.skip("set-ups without one backsight and one foresight point", record.line)

    def _append(self, leg: Leg) -> None:
        run = self._runs[-1]
        if run.legs and run.legs[-1].end != leg.start:
            self._remarks.say(
                f"the line breaks between {run.legs[-1].end} and {leg.start} (line {leg.line})"
            )
            run.cut_end = True
            self._runs.append(Run(cut_start=True))
        self._runs[-1].legs.append(leg)


class _Staff(NamedTuple):
    point: str
    reading: float
    distance: float | None


def _staff(readings: dict[int, Record], words: tuple[int, ...]) -> _Staff | None:
    """The mean of the readings of one staff; None unless they name one point."""
    found = [(readings[word], word) for word in words if word in readings]
    points = {record.point for record, _ in found}
    if len(points) != 1 or "" in points:
        return None
    distances = [distance for record, _ in found if (distance := record.values.get(gsi.DISTANCE))]
    reading = fmean(record.values[word] for record, word in found)
    return _Staff(points.pop(), reading, fmean(distances) if distances else None)


def _leg(line: int, back: _Staff, fore: _Staff) -> Leg:
    length = back.distance + fore.distance if back.distance and fore.distance else None
    return Leg(line, back.point, fore.point, back.reading - fore.reading, length)
