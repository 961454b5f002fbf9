"""Other programs' and instruments' files, read as projects or turned into them."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

from geopipe.errors import Fault, InputError
from geopipe.importers.draft import Conversion, Draft
from geopipe.importers.folder import Folder
from geopipe.project.data import Project
from geopipe.project.faults import listing
from geopipe.project.limits import FIELD_FILE_BYTES, MEGABYTE
from geopipe.project.tables.raw import Reader

__all__ = ["FORMATS", "READERS", "Conversion", "convert", "load", "recognises"]

MAX_BYTES = FIELD_FILE_BYTES
_HEAD = 16384


@dataclass(frozen=True)
class Format:
    """A format whose module or package, loaded on demand, has these functions:

    - `recognise(head)` tells the format from the first bytes of a file.
    - `draft(content, file)` gives a Draft. With `several_files` it also gets the file's Folder.
    - With `in_blocks`, `read(content, file, kind)` gives the rows for a block that names the file.
    """

    title: str
    module: str
    suffixes: tuple[str, ...] = ()  # a file that ends so has this format, whatever it holds
    several_files: bool = False
    in_blocks: bool = False

    @property
    def code(self) -> ModuleType:
        return import_module(f"{__name__}.{self.module}")


# The first that recognises a file reads it. Gama takes any XML, so other XML formats go before it.
FORMATS: Mapping[str, Format] = {
    "gama": Format("gama-local XML", "gama", suffixes=(".gkf",)),
    "gsi": Format("Leica GSI", "gsi", in_blocks=True),
    "starnet": Format("STAR*NET", "starnet", suffixes=(".snproj",), several_files=True),
}


def _reader(known: Format, **options: bool) -> Reader:
    return lambda content, file, kind: known.code.read(content, file, kind, **options)


# What a block of a project may name, by suffix or by its `format`.
READERS: Mapping[str, Reader] = {
    **{name: _reader(known) for name, known in FORMATS.items() if known.in_blocks},
    "gsi_set_ups": _reader(FORMATS["gsi"], every_set_up=True),
}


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


def convert(path: Path) -> Conversion:
    """The files of a project that holds what the file holds."""
    return _draft(path, _read(path), Folder(path.parent)).conversion()


def _draft(path: Path, content: bytes, folder: Folder) -> Draft:
    known = _format_of(path, content[:_HEAD])
    if known is None:
        titles = listing(each.title for each in FORMATS.values())
        raise InputError([Fault(f"this is not a {titles} file", path.name)])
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
