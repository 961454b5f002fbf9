"""Tells the code blocks that mark a station from those that describe a feature.

GSI leaves the meaning of codes to the user. By custom a station's block has its id in word 42 and
the instrument height in word 43.
"""

from geopipe.importers.draft import number
from geopipe.importers.fieldbook.remarks import Remarks
from geopipe.importers.instruments.gsi import records as gsi
from geopipe.importers.instruments.gsi.records import Record

_WORDS = ("ST", "STN", "STA", "STATION")
_NUMBERS = ("2", "21")  # these are also common as feature codes
_ID, _HEIGHT = 42, 43
_LOW, _TALL = 0.02, 3.0  # m


def coded_stations(
    records: list[Record], has_station_records: bool, unit: str, remarks: Remarks
) -> dict[int, tuple[str, float | None]]:
    """The id and the instrument height of each code block that marks a station, by its line."""
    blocks = [each for each in records if each.has(gsi.CODE) and _names_a_point(each, unit)]
    customary = [each for each in blocks if _code(each) in _WORDS + _NUMBERS]
    if customary or has_station_records:
        found = _without_features(customary, records, has_station_records, unit, remarks)
    else:
        found = _with_own_code(blocks, records, unit, remarks)
    stations = {block.line for block in found}
    for block in records:
        coded = block.has(gsi.CODE) and block.has(_ID) and _code(block) in _WORDS + _NUMBERS
        if coded and block.line not in stations:
            remarks.correct("a feature code is no station", block.line)
    for block in found:
        _check_height(block, unit, remarks)
    return {each.line: (each.words[_ID].text, _height(each, unit)) for each in found}


def _without_features(
    blocks: list[Record], records: list[Record], by_records: bool, unit: str, remarks: Remarks
) -> list[Record]:
    """Where the file marks its stations in another way, a numbered code needs more evidence."""
    sure = {_code(b) for b in blocks if _code(b) in _WORDS or _has_height(b, unit)}
    points = {record.point for record in records}
    found = []
    for block in blocks:
        code, known = _code(block), block.words[_ID].text in points
        rival = by_records or bool(sure - {code})
        if code in _WORDS or not rival or (known and code in sure):
            found.append(block)
        elif _has_height(block, unit):
            found.append(block)
            remarks.say(
                f"code {code} is taken to mark a station, although the file marks others in "
                "another way; if it is a feature code, delete the record",
                block.line,
            )
    return found


def _with_own_code(
    blocks: list[Record], records: list[Record], unit: str, remarks: Remarks
) -> list[Record]:
    """Take the code of the block before the first measurement, if that block has a height."""
    first = next((record.line for record in records if record.has(*gsi.MEASURED)), 0)
    for block in reversed(blocks):
        if block.line < first and _has_height(block, unit):
            remarks.say(
                f"code {_code(block)} is taken to mark stations, with the id in word 42 and the "
                f"instrument height in word 43 (line {block.line})"
            )
            return [each for each in blocks if _code(each) == _code(block)]
    return []


def _check_height(block: Record, unit: str, remarks: Remarks) -> None:
    word, height = block.words.get(_HEIGHT), _height(block, unit)
    if word and (height is None or abs(height) > _TALL or 0 < height < _LOW):
        taken = "is not taken" if height is None else f"is taken as {number(height)} m"
        remarks.say(f"check the instrument height '{word.text}', which {taken} (line {block.line})")


def _names_a_point(block: Record, unit: str) -> bool:
    """An empty word 42 is all zeros, so the id 0 counts only beside an instrument height."""
    return block.has(_ID) and (block.words[_ID].text != "0" or _has_height(block, unit))


def _code(block: Record) -> str:
    return block.words[gsi.CODE].text.upper()


def _height(block: Record, unit: str) -> float | None:
    return gsi.typed_length(block.words[_HEIGHT], unit) if block.has(_HEIGHT) else None


def _has_height(block: Record, unit: str) -> bool:
    return (_height(block, unit) or 0) > 0
