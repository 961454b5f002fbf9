"""Reads the GSI records of a digital level."""

from geopipe.importers.fieldbook.book import Place, Run
from geopipe.importers.fieldbook.levelling.recorder import LevelRecorder, Role, Staff
from geopipe.importers.fieldbook.remarks import NOT_UNDERSTOOD, Remarks
from geopipe.importers.instruments.gsi import records as gsi
from geopipe.importers.instruments.gsi.records import Record

_BACKSIGHT, _FORESIGHT, _SIDE_SIGHTS = 331, 332, (333, 334)
# By word: the staff that is read, and whether for the second time.
_SIGHTS: dict[int | None, tuple[Role, bool]] = {
    _BACKSIGHT: ("back", False),
    _FORESIGHT: ("fore", False),
    335: ("back", True),
    336: ("fore", True),
}
_RESULTS = (571, 572, 573, 574)
# The code block that starts a line holds `?......` and the method.
_BACKSIGHT_FIRST = ("1", "2")  # BF and BFFB; 3 and 4 alternate
_PEG_TEST = "10"
_UNEQUAL = 1.3  # the least ratio of the two sights of a peg test


def is_levelling(record: Record) -> bool:
    return record.has(*gsi.STAFF_READINGS, *_RESULTS) or _method(record) is not None


def read_levelling(
    records: list[Record], remarks: Remarks
) -> tuple[list[Run], list[tuple[str, Place]]]:
    """The runs, and the heights on which the lines start."""
    level, method, peg_tests = LevelRecorder(remarks), "", _peg_test_lines(records)
    if peg_tests:
        remarks.correct("a peg test without its code is no observation", *peg_tests)
    begun = False  # the line has readings, so a height alone is that of a side sight
    for record in records:
        word = _staff_word(record)
        height = record.values.get(gsi.HEIGHT)
        if (code := _method(record)) is not None:
            method, begun = code, False
            level.begin_line()
        elif method == _PEG_TEST or record.line in peg_tests:
            remarks.skip("a peg test of the level", record.line)
        elif word in _SIDE_SIGHTS and record.point:
            level.side_sight(_staff(record))
        elif word in _SIGHTS:
            if begun and word == _BACKSIGHT and method in _BACKSIGHT_FIRST:
                level.end_set_up()
            level.sight(_SIGHTS[word][0], _staff(record), _SIGHTS[word][1])
            begun = True
        elif word is not None:
            remarks.skip("staff readings outside any line", record.line)
        elif record.has(*_RESULTS) and begun:
            coarse = height is not None and record.words[gsi.HEIGHT].unit in "01"
            level.result(record.line, height, 0.002 if coarse else 0.0002)
        elif height is None or not record.point or record.has(*_RESULTS):
            remarks.skip(NOT_UNDERSTOOD, record.line)
        elif not begun:
            level.start_height(record.line, record.point, height)
    return level.finish(), level.start_heights


def _method(record: Record) -> str | None:
    code = record.words[gsi.CODE].text if record.has(gsi.CODE) else ""
    return code.lstrip("?.") if code.startswith("?.") else None


def _staff_word(record: Record) -> int | None:
    return next((index for index in gsi.STAFF_READINGS if index in record.values), None)


def _staff(record: Record) -> Staff:
    reading = record.values[_staff_word(record) or 0]
    return Staff(record.line, record.point, reading, record.values.get(gsi.DISTANCE))


def _peg_test_lines(records: list[Record]) -> set[int]:
    """Find peg tests that have no code block.

    The level reads staffs A, B, B, A from two places, with unequal sights and no result between.
    An alternating line has the same order, but its last backsight is its first foresight.
    """
    words = [_staff_word(record) for record in records]
    lines: set[int] = set()
    for start in range(len(records) - 3):
        if words[start : start + 4] == [_BACKSIGHT, _FORESIGHT, _FORESIGHT, _BACKSIGHT]:
            four = [_staff(record) for record in records[start : start + 4]]
            goes_on = four[3].point in (four[1].point, four[2].point)
            if not goes_on and (_are_unequal(*four[:2]) or _are_unequal(*four[2:])):
                lines.update(staff.line for staff in four)
    return lines


def _are_unequal(one: Staff, other: Staff) -> bool:
    short, long = sorted((one.distance or 0, other.distance or 0))
    return long > _UNEQUAL * short > 0
