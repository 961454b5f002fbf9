"""The M5 format of Zeiss and Trimble, of total stations and DiNi levels."""

from collections import Counter

from geopipe.importers.fieldbook.book import FieldBook
from geopipe.importers.fieldbook.remarks import DELETED, Remarks
from geopipe.importers.fieldbook.values import TABLE_ANGLES
from geopipe.importers.instruments.m5.levelling import read_levelling
from geopipe.importers.instruments.m5.records import CANCELLED, Record, read_records, recognise
from geopipe.importers.instruments.m5.set_ups import read_set_ups

__all__ = ["parse", "recognise"]


def parse(content: bytes, remarks: Remarks) -> FieldBook:
    records = list(read_records(content, remarks))
    remarks.skip(DELETED, *(each.line for each in records if CANCELLED in each.text))
    records = [each for each in records if CANCELLED not in each.text]
    book = FieldBook(_units(records), either_foot=True)
    # A DiNi marks its records KD and TO, a total station PI and TI.
    of_level = [each for each in records if each.kind[:2] in ("KD", "TO")]
    if any(each.has("Rb", "Rf", "Rz", "R") for each in of_level):
        book.runs, book.start_heights = read_levelling(of_level, remarks)
        records = [each for each in records if each.kind[:2] not in ("KD", "TO")]
    book.set_ups, book.places, book.scale = read_set_ups(records, remarks)
    return book


def _units(records: list[Record]) -> dict[str, str]:
    """The units that most values have."""
    counts = Counter(unit for record in records for unit in record.units.values())
    units = {"length": "ft" if counts["ft"] + counts["in"] > counts["m"] else "m"}
    angles = [TABLE_ANGLES[unit] for unit, _ in counts.most_common() if unit in TABLE_ANGLES]
    return units | ({"angle": angles[0]} if angles else {})
