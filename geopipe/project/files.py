"""The files of a project: where they may lie, how they are read, and their hashes."""

import hashlib
import os
import posixpath
import re
import stat
import unicodedata
from pathlib import Path
from typing import BinaryIO

from geopipe.project import limits
from geopipe.project.faults import quote, refusal, suggestion
from geopipe.project.tables.text import is_zip, wide_encoding

LONG_LINE = f"the line is longer than the limit of {limits.LINE_BYTES:,} bytes. Is this a table?"
_WINDOWS_DEVICE = re.compile(r"(^|/)(con|prn|aux|nul|com\d|lpt\d|conin\$|conout\$)(\.|/|$)", re.I)


def quote_path(path: object) -> str:
    return quote(path, longest=500)


def content_hash(data: bytes) -> str:
    """SHA-256 of a file, the same whatever its line ends."""
    if not is_zip(data) and not _is_grid(data):
        data = _with_plain_line_ends(data)
    return hashlib.sha256(data).hexdigest()


def _is_grid(data: bytes) -> bool:
    """Whether it is a GeoTIFF, or a GTX file: 40 bytes that end with its shape, then the values."""
    rows, columns = int.from_bytes(data[32:36]), int.from_bytes(data[36:40])
    is_gtx = rows * columns > 0 and len(data) == 40 + 4 * rows * columns
    return is_gtx or data.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"))


def _with_plain_line_ends(data: bytes) -> bytes:
    encoding = wide_encoding(data)
    if encoding is None:
        return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data
    try:
        return data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n").encode(encoding)
    except UnicodeError:
        return data


def local_name(reference: str) -> str:
    """A file reference with forward slashes. It must stay in the project's folder.

    >>> local_name(r".\\day 1\\sets.csv")
    'day 1/sets.csv'
    """
    name = posixpath.normpath(reference.replace("\\", "/"))
    if re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", reference):
        problem = "is a URL. Save the file in the project's folder"
    elif re.match(r"/|~/|[A-Za-z]:", name):
        problem = "is an absolute path. Name it relative to the project file"
    elif name.split("/")[0] == "..":
        problem = (
            "lies outside the project's folder. Copy it in, or move the project file up "
            "to a folder that holds all its tables"
        )
    elif re.search(r"[\x00-\x1f:]", name) or _WINDOWS_DEVICE.search(name):
        problem = "is not a name that a file can have on every system. Rename it"
    else:
        return name
    raise refusal(f"file {quote_path(reference)} {problem}.")


def read_local(folder: Path, name: str, limit: int, lines: bool = True) -> bytes:
    """The content of a table, by its `local_name`."""
    path = folder / name
    try:
        path = _as_stored(path)
        if not path.resolve().is_relative_to(folder.resolve()):
            raise refusal(
                f"file {quote_path(name)} is a link that leads out of the project's folder. "
                "Put the file itself there."
            )
    except (OSError, RuntimeError, ValueError):
        raise refusal(f"file {quote_path(name)} cannot be reached. Check its name.") from None
    return read_file(path, name, limit, lines)


def _as_stored(path: Path) -> Path:
    """The name as the file system has it. macOS, and copies made there, decompose accents."""
    decomposed = path.with_name(unicodedata.normalize("NFD", path.name)) if path.name else path
    return decomposed if not path.exists() and decomposed.exists() else path


def read_file(path: Path, name: str, limit: int, lines: bool = True) -> bytes:
    """Read a regular file of at most `limit` bytes. A larger one is refused unread.

    So is one of `lines` that has too many, or too long a one.
    """
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            what = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
            raise refusal(f"{quote_path(name)} is {what}, not a file.")
        if status.st_size > limit:
            raise refusal(
                f"file {quote_path(name)} has {status.st_size / limits.MEGABYTE:,.1f} MB; "
                f"the limit is {limit // limits.MEGABYTE:,} MB. Spread its rows over several files."
            )
        with path.open("rb") as stream:
            if lines and status.st_size > limits.PROJECT_BYTES:
                _check_lines(stream, name)
                stream.seek(0)
            return stream.read()
    except FileNotFoundError:
        near = suggestion(path.name, _neighbours(path))
        raise refusal(f"file {quote_path(name)} does not exist.{near}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "its name is not valid"
        raise refusal(f"file {quote_path(name)} cannot be read: {reason}.") from None


def _neighbours(path: Path) -> list[str]:
    try:
        with os.scandir(path.parent) as entries:
            return sorted(entry.name for entry in entries)
    except OSError:
        return []


def _check_lines(stream: BinaryIO, name: str) -> None:
    """Check the number and length of the lines of a large file without loading it whole."""
    feeds = returns = 0
    while chunk := stream.read(limits.LINE_BYTES):
        before = feeds + returns
        feeds, returns = feeds + chunk.count(b"\n"), returns + chunk.count(b"\r")
        check_line_count(max(feeds, returns), name)
        if feeds + returns == before and len(chunk) == limits.LINE_BYTES:
            raise refusal(LONG_LINE, name, max(feeds, returns) + 1)


def check_line_count(lines: int, name: str) -> None:
    if lines > limits.TABLE_LINES:
        raise refusal(
            f"the table has more than the limit of {limits.TABLE_LINES:,} lines. "
            "Spread its rows over several tables.",
            name,
        )
