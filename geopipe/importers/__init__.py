"""Other programs' and instruments' files, read as projects or turned into them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import cast

from geopipe.errors import Fault, InputError
from geopipe.importers.draft import Conversion, Draft
from geopipe.importers.folder import Folder
from geopipe.project.data import Project
from geopipe.project.faults import listing
from geopipe.project.limits import FIELD_FILE_BYTES, MEGABYTE
from geopipe.project.loading.load import load_project
from geopipe.project.tables.raw import RawTable, Reader
from geopipe.records import record

__all__ = ["FORMATS", "Conversion", "convert", "load", "load_own", "readers", "recognises"]

MAX_BYTES = FIELD_FILE_BYTES
_HEAD = 16384
_LEVELS = ("gsi", "m5", "sdr", "jxl")  # the formats that may hold levelling


@record
class Format:
    """A format whose module or package, loaded on demand, has these functions:

    - `recognise(head)` tells the format from the first bytes of a file.
    - `draft(content, file)` gives a Draft. With `several_files` it also gets the file's Folder.
    - With `field_book`, `parse(content, remarks)` gives a FieldBook in place of that. A block of a
      project may then name the file.
    - With `one_table`, `rows_for_block(content, file, kind)` serves a block that names the file.
    """

    title: str
    module: str
    suffixes: tuple[str, ...] = ()  # a file that ends so has this format, whatever it holds
    several_files: bool = False
    field_book: bool = False
    one_table: bool = False

    @property
    def code(self) -> ModuleType:
        return import_module(f"{__name__}.{self.module}")


# The first that recognises a file reads it. Gama takes any XML, so other XML formats go before it.
FORMATS: Mapping[str, Format] = {
    "sdr": Format("Sokkia SDR", "instruments.sdr", field_book=True),  # may begin with <STX>
    "jxl": Format("Trimble JobXML", "instruments.jobxml", field_book=True),
    "dynadjust": Format("DynAdjust", "dynadjust", suffixes=(".msr", ".stn"), several_files=True),
    "gama": Format("gama-local XML", "gama", suffixes=(".gkf",)),
    "snx": Format("SINEX", "sinex", suffixes=(".snx",), one_table=True),
    "gsi": Format("Leica GSI", "instruments.gsi", field_book=True),
    "m5": Format("M5", "instruments.m5", field_book=True),
    "rw5": Format("RW5", "instruments.rw5", field_book=True),
    "nikon": Format("Nikon RAW", "instruments.nikon", field_book=True),
    "starnet": Format("STAR*NET", "starnet", suffixes=(".snproj",), several_files=True),
}


def readers(corrections: list[str] | None = None) -> dict[str, Reader]:
    """What a block may name. They add to `corrections` what release 0.1.0 read otherwise."""

    def read(
        name: str,
        turning: bool,
        data: bytes,
        file: str,
        kind: str,
        stations: Mapping[int, str] = {},
    ) -> RawTable:
        if FORMATS[name].one_table:
            return cast(RawTable, FORMATS[name].code.rows_for_block(data, file, kind))
        from geopipe.importers import fieldbook  # a project of plain tables never loads it

        parse, answers = FORMATS[name].code.parse, tuple(sorted(stations.items()))
        tables = fieldbook.tables_for_blocks(parse, data, file, turning, answers)
        if corrections is not None and name == "gsi":
            corrections.extend(tables.remarks.corrections())
        return fieldbook.rows_for_block(tables, kind, name)

    names = [name for name, known in FORMATS.items() if known.field_book or known.one_table]
    summed: dict[str, Reader] = {name: partial(read, name, False) for name in names}
    return summed | {f"{name}_set_ups": partial(read, name, True) for name in _LEVELS}


def load_own(path: Path, strict: bool = True) -> Project:
    """Read a project of geopipe's own format, whose blocks may name field files."""
    corrections: list[str] = []
    project = load_project(path, readers(corrections), strict, _field_format)
    return replace(project, corrections=(*project.corrections, *dict.fromkeys(corrections)))


def _field_format(content: bytes) -> str | None:
    books = (name for name, known in FORMATS.items() if known.field_book or known.one_table)
    return next((name for name in books if FORMATS[name].code.recognise(content[:_HEAD])), None)


def recognises(path: Path) -> bool:
    """Whether the path is a file for `load`, and not a project of geopipe's own."""
    try:
        if not path.is_file() or path.suffix.lower() in (".yaml", ".yml"):
            return False
        with path.open("rb") as stream:
            return _format_of(path, stream.read(_HEAD)) is not None
    except OSError:
        return False


def load(path: Path) -> Project:
    """The project that `convert` would write, with rows that cite the lines of the file itself."""
    content, folder = _read(path), Folder(path.parent)
    return _draft(path, content, folder).project(path, content, folder.hashes)


def convert(path: Path, turning_points: bool = False) -> Conversion:
    """The files of a project that holds what the file holds.

    With `turning_points`, a levelled line keeps each set-up as an observation of its own.
    """
    return _draft(path, _read(path), Folder(path.parent), turning_points).conversion()


def _draft(path: Path, content: bytes, folder: Folder, turning_points: bool = False) -> Draft:
    known = _format_of(path, content[:_HEAD])
    if known is None:
        titles = listing(each.title for each in FORMATS.values())
        raise InputError([Fault(f"this is not a {titles} file", path.name)])
    if known.field_book:
        from geopipe.importers import fieldbook

        return fieldbook.draft(known.code.parse, content, path.name, turning_points)
    draft: Draft = known.code.draft(content, path.name, *([folder] if known.several_files else []))
    return draft


def _format_of(path: Path, head: bytes) -> Format | None:
    for known in FORMATS.values():
        if path.suffix.lower() in known.suffixes:
            return known
    return next((known for known in FORMATS.values() if known.code.recognise(head)), None)


def _read(path: Path) -> bytes:
    try:
        if not path.is_file():
            problem = "is not a file" if path.exists() else "does not exist"
        elif path.stat().st_size > MAX_BYTES:
            problem = f"is larger than the limit of {MAX_BYTES // MEGABYTE} MB"
        else:
            return path.read_bytes()
    except OSError as error:
        problem = f"cannot be read: {error.strerror}"
    raise InputError([Fault(f"{path} {problem}")])
