"""Durable files, their hashes, and one writer at a time in a folder."""

import hashlib
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

BUSY = ".geopipe-busy"
_CHUNK = 1 << 22


def hash_chunks(chunks: Iterable[bytes]) -> str:
    """SHA-256 of the chunks together, the same whatever the line ends."""
    digest = hashlib.sha256()
    after_return = False
    for chunk in filter(None, chunks):
        rest = chunk[1:] if after_return and chunk.startswith(b"\n") else chunk
        digest.update(rest.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in rest else rest)
        after_return = chunk.endswith(b"\r")
    return digest.hexdigest()


def read_chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK):
            yield chunk


def hash_file(path: Path) -> str | None:
    """The hash of a file, or None if there is no such file."""
    return hash_chunks(read_chunks(path)) if path.is_file() else None


def write_file(path: Path, chunks: Iterable[bytes]) -> str:
    """Write a new file through to the disk, and return its hash."""
    with path.open("xb") as file:

        def written() -> Iterator[bytes]:
            for chunk in chunks:
                file.write(chunk)
                yield chunk

        digest = hash_chunks(written())
        file.flush()
        os.fsync(file.fileno())
    return digest


def link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # FAT and many network drives have no links
        write_file(target, read_chunks(source))
        with suppress(OSError):
            shutil.copystat(source, target)


def sync_folder(folder: Path) -> None:
    """Make the folder's entries survive a power cut, where the system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def is_plain_name(name: object) -> bool:
    """Whether this names a file directly in a folder, on any system."""
    return isinstance(name, str) and name.strip(". ") != "" and not set(name) & set("/\\:\0")


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Wait until no other run works in the folder, which is made if need be, and hold it.

    The system releases the hold when the process dies, so a killed run blocks nobody.
    """
    marker = folder / BUSY
    descriptor = None
    while descriptor is None:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = _hold(marker)
    try:
        yield
    finally:
        # Windows cannot delete an open file. Elsewhere it must go while it is still held.
        if sys.platform == "win32":
            os.close(descriptor)
        with suppress(OSError):
            marker.unlink()
        if sys.platform != "win32":
            os.close(descriptor)


def _hold(marker: Path) -> int | None:
    """The locked marker, or None if its last holder removed it meanwhile."""
    try:
        descriptor = os.open(marker, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o666)
    except FileNotFoundError:
        if marker.parent.is_dir():
            raise
        return None
    held = False
    try:
        _wait_for(descriptor)
        with suppress(FileNotFoundError):
            held = os.path.samestat(os.fstat(descriptor), marker.stat())
    finally:
        if not held:
            os.close(descriptor)
    return descriptor if held else None


if sys.platform == "win32":
    import errno
    import msvcrt

    def _wait_for(descriptor: int) -> None:
        while True:
            try:
                return msvcrt.locking(descriptor, msvcrt.LK_LOCK, 1)
            except OSError as error:
                if error.errno != errno.EDEADLOCK:  # which only says that ten seconds have passed
                    raise

else:
    import fcntl

    def _wait_for(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
