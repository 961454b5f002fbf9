"""Other programs' and instruments' files, read as projects or turned into them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from geopipe.errors import Fault, InputError
from geopipe.importers import gama, gsi
from geopipe.importers.draft import Conversion, Draft
from geopipe.project.data import Project
from geopipe.project.limits import MEGABYTE
from geopipe.project.tables import Reader

__all__ = ["READERS", "Conversion", "convert", "is_gama", "load_gama"]

MAX_BYTES = 256 * MEGABYTE
_HEAD = 4096


@dataclass(frozen=True)
class _Format:
    title: str
    recognise: Callable[[bytes], bool]  # by the first bytes of a file
    draft: Callable[[bytes, str], Draft]


# What `convert` takes.
_FORMATS = (
    _Format("gama-local XML", gama.recognise, gama.draft),
    _Format("Leica GSI", gsi.recognise, gsi.draft),
)
# What a block of a project may name, by suffix or by its `format`.
READERS: Mapping[str, Reader] = {
    "gsi": gsi.read,
    "gsi_set_ups": partial(gsi.read, every_set_up=True),
}


def is_gama(path: Path) -> bool:
    """Whether the path is a file for `load_gama`, whatever its suffix."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            return path.suffix.lower() == ".gkf" or gama.recognise(stream.read(_HEAD))
    except OSError:
        return False


def load_gama(path: Path) -> Project:
    content = _read(path)
    return gama.draft(content, path.name).project(path, content)


def convert(path: Path) -> Conversion:
    """The files of a project that holds what the file holds."""
    content = _read(path)
    for known in _FORMATS:
        if known.recognise(content[:_HEAD]):
            return known.draft(content, path.name).conversion()
    titles = " or ".join(known.title for known in _FORMATS)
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
