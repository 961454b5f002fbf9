"""Other programs' and instruments' files, read as projects or turned into them."""

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from types import ModuleType

from geopipe.errors import Fault, InputError
from geopipe.importers.draft import Conversion, Draft
from geopipe.importers.markup import is_xml
from geopipe.project.data import Project
from geopipe.project.limits import MEGABYTE
from geopipe.project.tables.raw import Reader

__all__ = ["READERS", "Conversion", "convert", "is_gama", "load_gama"]

MAX_BYTES = 256 * MEGABYTE
_HEAD = 4096


# What `convert` takes, by the package that has its `recognise` and `draft`. They load on demand.
_FORMATS = {"gama": "gama-local XML", "gsi": "Leica GSI"}


def _package(name: str) -> ModuleType:
    return import_module(f"{__name__}.{name}")


def _reader(package: str, **options: bool) -> Reader:
    return lambda content, file, kind: _package(package).read(content, file, kind, **options)


# What a block of a project may name, by suffix or by its `format`.
READERS: Mapping[str, Reader] = {
    "gsi": _reader("gsi"),
    "gsi_set_ups": _reader("gsi", every_set_up=True),
}


def is_gama(path: Path) -> bool:
    """Whether the path is a file for `load_gama`, whatever its suffix."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            return path.suffix.lower() == ".gkf" or is_xml(stream.read(_HEAD))
    except OSError:
        return False


def load_gama(path: Path) -> Project:
    content = _read(path)
    draft: Draft = _package("gama").draft(content, path.name)
    return draft.project(path, content)


def convert(path: Path) -> Conversion:
    """The files of a project that holds what the file holds."""
    content = _read(path)
    for known in map(_package, _FORMATS):
        if known.recognise(content[:_HEAD]):
            draft: Draft = known.draft(content, path.name)
            return draft.conversion()
    titles = " or ".join(_FORMATS.values())
    raise InputError([Fault(f"this is not a {titles} file", path.name)])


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
