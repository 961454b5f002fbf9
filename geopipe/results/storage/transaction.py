"""Replaces some files of a folder: all of them or none, whenever the process dies.

The new files and links to the earlier ones are gathered in a hidden work folder. A journal there
lists both while the switch lasts. Whoever finds a journal puts the earlier files back.
"""

import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from geopipe.errors import GeopipeError
from geopipe.results.storage import durable_files
from geopipe.results.storage.durable_files import BUSY, hash_file, is_plain_name
from geopipe.results.storage.folder_swap import discard_twin, out_of_sight, twin_of

WORK = ".geopipe-work"
_JOURNAL, _FINISHED = "journal.json", "finished.json"


class Transaction:
    """The files that are about to enter a folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.hashes: dict[str, str] = {}

    def add(self, name: str, chunks: Iterable[bytes]) -> None:
        if not is_plain_name(name):
            raise ValueError(f"{name!r} is not the name of a file")
        self.hashes[name] = durable_files.write_file(self.folder / WORK / "new" / name, chunks)

    def commit(self, replacing: Iterable[str] = ()) -> None:
        """Move the files in, in the order they were added. Only those in `replacing` may go."""
        work, earlier = self.folder / WORK, sorted(replacing)
        for name in earlier:
            durable_files.link_or_copy(self.folder / name, work / "earlier" / name)
        journal = json.dumps({"earlier": earlier, "new": self.hashes})
        durable_files.write_file(work / "draft.json", [journal.encode()])
        (work / "draft.json").replace(work / _JOURNAL)
        for folder in (work / "earlier", work):
            durable_files.sync_folder(folder)
        with out_of_sight(self.folder, WORK) as folder:
            try:
                self._switch(folder, earlier)
            except BaseException:
                self._undo(folder)
                raise

    def _undo(self, folder: Path) -> None:
        try:
            _roll_back(folder)
        except OSError as error:
            raise GeopipeError(
                f"Writing to {self.folder} failed, and so did undoing it: {error.strerror}. "
                "The next geopipe command on this folder puts the earlier files back."
            ) from None

    def _switch(self, folder: Path, earlier: list[str]) -> None:
        work = folder / WORK
        for name in earlier:
            if name not in self.hashes:
                (folder / name).unlink()
        for name in self.hashes:
            if name in earlier:
                (work / "new" / name).replace(folder / name)
            else:
                _move_without_overwriting(work / "new" / name, folder / name)
        durable_files.sync_folder(folder)
        (work / _JOURNAL).replace(work / _FINISHED)
        durable_files.sync_folder(work)


@contextmanager
def transaction(folder: Path) -> Iterator[Transaction]:
    """Hold the folder for one change. Without a commit it stays as it was, or is not made."""
    folder = folder.resolve()
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        with durable_files.exclusive(folder):
            _tidy(folder)
            try:
                for part in ("new", "earlier"):
                    (folder / WORK / part).mkdir(parents=True)
                (folder / WORK / ".gitignore").write_bytes(b"*\n")
                yield Transaction(folder)
            finally:
                with suppress(OSError):  # the next run tries again
                    _tidy(folder)
    except BaseException:
        for path in missing:
            with suppress(OSError):
                path.rmdir()
        raise


@contextmanager
def settled(folder: Path) -> Iterator[None]:
    """Hold a folder for reading, after undoing what a killed run left half done."""
    folder = folder.resolve()
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        yield
        return
    with durable_files.exclusive(folder):
        _tidy(folder)
        yield


def _move_without_overwriting(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        if os.path.lexists(target):
            raise
        source.rename(target)


def _read_journal(path: Path) -> tuple[list[str], dict[str, str]]:
    if not path.is_file():
        return [], {}
    journal = json.loads(path.read_bytes())
    new = {name: digest for name, digest in journal["new"].items() if is_plain_name(name)}
    return list(filter(is_plain_name, journal["earlier"])), new


def _roll_back(folder: Path) -> None:
    """Undo a switch. This needs no room on the disk, and spares what has been changed since."""
    work = folder / WORK
    earlier, new = _read_journal(work / _JOURNAL)
    entered = {name for name, digest in new.items() if hash_file(folder / name) == digest}
    for name in earlier:
        kept = work / "earlier" / name
        # A file that is the same in both may be the one that could not be replaced.
        replaced = name in entered and hash_file(kept) != new[name]
        if kept.exists() and (replaced or not os.path.lexists(folder / name)):
            kept.replace(folder / name)
    for name in sorted(entered.difference(earlier)):
        (folder / name).unlink()
    if earlier or new:
        (work / _JOURNAL).replace(work / _FINISHED)


def _tidy(folder: Path) -> None:
    _roll_back(folder)
    if folder.name and twin_of(folder).is_dir() and not twin_of(folder).is_symlink():
        _tidy_twin(folder)
    if (folder / WORK).exists():
        shutil.rmtree(folder / WORK)


def _tidy_twin(folder: Path) -> None:
    twin = twin_of(folder)
    if (twin / WORK).is_dir():
        # A run was killed while the stand-in, which stays for good, was in the folder's place.
        if (twin / WORK / _JOURNAL).exists():
            (twin / WORK / _JOURNAL).replace(twin / WORK / _FINISHED)
        (twin / WORK).rename(folder / WORK)
    earlier, new = _read_journal(folder / WORK / _FINISHED)
    discard_twin(folder, {BUSY, *earlier, *new})
