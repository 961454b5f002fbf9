"""Leica GSI-8 and GSI-16, of total stations and digital levels."""

from geopipe.importers.fieldbook.book import FieldBook
from geopipe.importers.fieldbook.remarks import Remarks
from geopipe.importers.instruments.gsi import records as gsi
from geopipe.importers.instruments.gsi.levelling import is_levelling, read_levelling
from geopipe.importers.instruments.gsi.records import Record, recognise
from geopipe.importers.instruments.gsi.set_ups import read_set_ups

__all__ = ["parse", "recognise"]


def parse(content: bytes, remarks: Remarks) -> FieldBook:
    records = gsi.read_records(content, remarks)
    book = FieldBook({"length": "m"} | gsi.file_units(records), either_foot=True)
    of_level, of_total_station = _by_instrument(records)
    book.runs, book.start_heights = read_levelling(of_level, remarks)
    book.set_ups, book.places = read_set_ups(of_total_station, book.units["length"], remarks)
    return book


def _by_instrument(records: list[Record]) -> tuple[list[Record], list[Record]]:
    """The records of a level, and those of a total station. One file may hold both."""
    of_level: list[Record] = []
    others: list[Record] = []
    levelling = next((is_levelling(each) for each in records if _tells_instrument(each)), False)
    for record in records:
        if _tells_instrument(record):
            levelling = is_levelling(record)
        is_of_level = (levelling and not record.has(gsi.CODE)) or is_levelling(record)
        (of_level if is_of_level else others).append(record)
    return of_level, others


def _tells_instrument(record: Record) -> bool:
    sighted = gsi.DIRECTION, gsi.ZENITH, gsi.SLOPE_DISTANCE, *gsi.STATION_COORDINATES
    return is_levelling(record) or record.has(*sighted, gsi.TARGET_COORDINATES[0])
