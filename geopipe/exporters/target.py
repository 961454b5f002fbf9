"""The exported file: what it may replace, and writing it whole or not at all."""

import os
from collections.abc import Iterable
from pathlib import Path

from geopipe.errors import GeopipeError
from geopipe.results.storage.durable_files import write_file
from geopipe.results.storage.lock import LOCK, read_lock


def check_target(path: Path, inputs: Iterable[Path], replace: bool) -> None:
    if not os.path.lexists(path):
        return
    if not path.is_file():
        problem = "is not a file. Name the file to write with --out"
    elif any(known.exists() and path.samefile(known) for known in inputs):
        problem = "is an input of the project. Choose another file with --out"
    elif (path.parent / LOCK).is_file() and path.name in (LOCK, *read_lock(path.parent).results):
        problem = "is one of the stored results. Choose another file with --out"
    elif not replace:
        problem = "exists. Replace it with --force, or choose another file with --out"
    else:
        return
    raise GeopipeError(f"{path} {problem}.")


def write_target(path: Path, content: bytes) -> None:
    draft = path.with_name(f".geopipe-export-{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            write_file(draft, [content])
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise GeopipeError(f"Cannot write {path}: {error.strerror or error}.") from None
