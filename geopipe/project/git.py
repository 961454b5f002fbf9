"""Reads files as they were at a git revision."""

import os
import posixpath
import re
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from geopipe.errors import GeopipeError
from geopipe.project import limits

# The first colon outside braces, as in HEAD@{2030-01-01 10:00}:results, ends the revision.
_REVISION = re.compile(r"((?:[^:{]|\{[^}]*\})+)(?::(.*))?", re.DOTALL)
_LINK = "120000"


def resolve_side(side: str, place: Path) -> tuple[str, str | None]:
    """The same as `resolve`, for a command's argument that is not the name of a file."""
    return resolve(side, place, f"'{side}' is no folder, no project file and no git revision")


def resolve(side: str, place: Path, unknown: str) -> tuple[str, str | None]:
    """The commit and the path that `REV` or `REV:path` names. `unknown` begins the error."""
    parts = _REVISION.fullmatch(side)
    if parts is None or side.startswith("-") or "\0" in side:
        raise GeopipeError(f"{unknown}.")
    if problem := _why_no_repository(place):
        raise GeopipeError(f"{unknown}: {problem}")
    commit = git(place, "rev-parse", "--verify", "--quiet", f"{parts[1]}^{{commit}}")
    if commit is None or not re.fullmatch("[0-9a-f]+", commit):
        raise GeopipeError(f"{unknown}.")
    return commit, parts[2]


def _why_no_repository(place: Path) -> str | None:
    try:
        done = _run_git(place, "rev-parse", "--git-dir")
    except FileNotFoundError:
        return "git is not installed."
    if not done.returncode:
        return None
    said = done.stderr.decode(errors="replace").strip()
    if "safe.directory" in said:
        command = re.search(r"git config .*", said)
        return (
            f"git does not trust the repository at {place.absolute()}, because another user owns "
            'it ("dubious ownership"). This is common on network and USB drives. If you trust its '
            f"owner, run: {command[0] if command else 'git config --global --add safe.directory'}"
        )
    if "not a git repository" in said.lower():
        return f"{place.absolute()} is not in a git repository."
    return f"git cannot open the repository at {place.absolute()}. It says: {said}"


@contextmanager
def copy_at(place: Path, commit: str, path: str) -> Iterator[Path | None]:
    """A temporary copy of a committed folder, or of a file within a copy of its folder.

    As in git, only a path with ./ or ../ is relative to `place`. None if the commit lacks it.
    """
    folder, name = posixpath.join(path, ""), ""
    if git(place, "cat-file", "-t", f"{commit}:{path}") == "blob":
        folder, name = path[: path.rfind("/") + 1], posixpath.basename(path)
    tree = git(place, "rev-parse", "--verify", "--quiet", f"{commit}:{folder}")
    listing = tree and git(place, "ls-tree", "-r", "-z", "--long", "--full-tree", tree)
    if not listing:
        yield None
        return
    with tempfile.TemporaryDirectory(prefix="geopipe-") as scratch:
        _write_blobs(place, listing, Path(scratch))
        yield Path(scratch, name)


def _write_blobs(place: Path, listing: str, folder: Path) -> None:
    """Write the files that `ls-tree` lists. Links come last, so that no file is written via one."""
    entries = []
    for line in filter(None, listing.split("\0")):
        head, _, name = line.partition("\t")
        mode, kind, blob, size = head.split()
        inside = not {"", ".."} & set(re.split(r"[/\\]", name)) and not Path(name).drive
        if kind == "blob" and inside and size.isdigit() and int(size) <= limits.TABLE_BYTES:
            entries.append((mode == _LINK, name, blob))
    entries.sort()
    with tempfile.TemporaryFile() as stream:
        wanted = "".join(f"{blob}\n" for _, _, blob in entries).encode()
        _run_git(place, "cat-file", "--batch", into=stream, given=wanted)
        stream.seek(0)
        for is_link, name, _ in entries:
            header = stream.readline().split()
            if len(header) != 3:
                raise GeopipeError(f"git cannot read {name}. Check the repository with `git fsck`.")
            content, target = stream.read(int(header[2]) + 1)[:-1], folder / name
            with suppress(OSError, ValueError):  # a project that needs the file says it is missing
                if target.parent.resolve().is_relative_to(folder.resolve()):
                    target.parent.mkdir(parents=True, exist_ok=True)
                    if is_link:
                        target.symlink_to(os.fsdecode(content))
                    else:
                        target.write_bytes(content)


def git(place: Path, *arguments: str, into: IO[bytes] | None = None) -> str | None:
    """What git prints, or None if it fails."""
    done = _run_git(place, *arguments, into=into)
    return None if done.returncode else (done.stdout or b"").decode(errors="replace").strip()


def _run_git(
    place: Path, *arguments: str, into: IO[bytes] | None = None, given: bytes = b""
) -> subprocess.CompletedProcess[bytes]:
    return subprocess.run(
        ["git", *arguments],
        cwd=place,
        env=os.environ | {"LC_ALL": "C"},  # its messages are read, so they must be in English
        input=given,
        stdout=into or subprocess.PIPE,
        stderr=subprocess.PIPE,
        check=False,
    )
