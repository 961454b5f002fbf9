"""Makes a change of several files in a folder visible in one step, where the system can.

Linux and macOS can exchange two folders atomically. A stand-in with links to the same files takes
the folder's place, the folder is changed out of sight, and the two are exchanged back. The folder
keeps its identity, so a shell or a program that has it open sees the new files.
"""

import ctypes
import os
import shutil
import sys
from collections.abc import Container, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

_MOST_FILES = 1000
_AT_FDCWD = -100
_EXCHANGE = 2  # RENAME_EXCHANGE on Linux and RENAME_SWAP on macOS


def twin_of(folder: Path) -> Path:
    return folder.with_name(f".{folder.name}.geopipe-twin")


@contextmanager
def out_of_sight(folder: Path, work: str) -> Iterator[Path]:
    """Hide the folder behind a stand-in, if the system can, and yield where it now is.

    `work` names a subfolder that the stand-in does without.
    """
    if not _put_stand_in(folder, work):
        yield folder
        return
    try:
        yield twin_of(folder)
    finally:
        exchange(folder, twin_of(folder))


def _put_stand_in(folder: Path, work: str) -> bool:
    try:
        entries = [entry for entry in folder.iterdir() if entry.name != work]
        plain = all(entry.is_symlink() or entry.is_file() for entry in entries)
        # A kill would leave whoever works in this folder in the hidden one.
        if (
            sys.platform == "win32"
            or not plain
            or len(entries) > _MOST_FILES
            or folder.samefile(".")
        ):
            return False
        twin = twin_of(folder)
        twin.mkdir()
        shutil.copystat(folder, twin)
        for entry in entries:
            os.link(entry, twin / entry.name, follow_symlinks=False)
        exchange(folder, twin)
    except (OSError, NotImplementedError, ValueError):  # the last: the root has no name
        return False
    return True


def exchange(first: Path, second: Path) -> None:
    system = ctypes.CDLL(None, use_errno=True)
    one, other = os.fsencode(first), os.fsencode(second)
    if hasattr(system, "renameat2"):
        status = system.renameat2(_AT_FDCWD, one, _AT_FDCWD, other, _EXCHANGE)
    elif hasattr(system, "renamex_np"):
        status = system.renamex_np(one, other, _EXCHANGE)
    else:
        raise NotImplementedError
    if status:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), str(first))


def discard_twin(folder: Path, ours: Container[str]) -> None:
    """Remove the hidden twin of a folder, after moving back any user's file that only it has."""
    twin = twin_of(folder)
    for entry in sorted(twin.iterdir()):
        if entry.name in ours or _same_file(entry, folder / entry.name):
            entry.unlink()
        else:
            names = (f"{entry.name}.recovered-{n}" if n else entry.name for n in count())
            entry.rename(
                next(folder / name for name in names if not os.path.lexists(folder / name))
            )
    twin.rmdir()


def _same_file(first: Path, second: Path) -> bool:
    with suppress(FileNotFoundError):
        return os.path.samestat(first.lstat(), second.lstat())
    return False
