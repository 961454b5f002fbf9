"""Finds the results that a user names: a folder, a project, or either in a git revision."""

import os
import posixpath
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from geopipe.errors import GeopipeError
from geopipe.project.git import git, resolve_side
from geopipe.results.storage.folder import default_folder, default_name
from geopipe.results.storage.lock import LOCK, read_lock
from geopipe.results.tables.summary import SUMMARY

_NEEDED = (SUMMARY, "points.csv", "observations.csv", "functions.csv", "own_quantities.csv")


def folder_at(path: Path) -> Path:
    """The path itself if it holds results, else the default folder of the project there."""
    holds_results = (path / LOCK).exists() or (path.is_dir() and not (path / "results").exists())
    return path if holds_results else default_folder(path)


@contextmanager
def located(side: str, home: Path) -> Iterator[tuple[Path, str]]:
    """The folder with a side's results, and its name for messages.

    `home` is the project or result folder that a revision without a path stands for.
    """
    if side and os.path.exists(side):  # noqa: PTH110, as it accepts any text
        if Path(side).is_file() and Path(side).suffix in (
            ".csv",
            ".json",
            ".lock",
            ".html",
            ".geojson",
        ):
            raise GeopipeError(f"{side} is a single file. Name its result folder or its project.")
        folder = folder_at(Path(side))
        yield folder, str(folder)
        return
    if not home.exists():
        raise GeopipeError(f"{home} does not exist.")
    place = home if home.is_dir() else home.parent
    commit, path = resolve_side(side, place)
    if path is None:
        path = "." if home.is_dir() else f"./{home.name}"
    with tempfile.TemporaryDirectory(prefix="geopipe-") as scratch:
        source = _results_in(place, commit, path)
        if source is None:
            wanted = path if ":" in side else home.absolute()
            raise GeopipeError(
                f"{side} has no committed results for {wanted}. {_elsewhere(place, commit)}"
            )
        _extract(place, source, Path(scratch), side)
        yield Path(scratch), side


def _results_in(place: Path, commit: str, path: str) -> str | None:
    """`commit:folder/` of the results. As in git, only a path with ./ or ../ is relative."""
    parent, name = posixpath.split(path)
    for folder in (
        path,
        posixpath.join(path, "results"),
        posixpath.join(parent, default_name(name)),
    ):
        source = f"{commit}:{posixpath.join(folder, '')}"
        if git(place, "cat-file", "-t", source + LOCK) == "blob":
            return source
    return None


def _elsewhere(place: Path, commit: str) -> str:
    """A sentence that names the folders in which a commit has results."""
    names = git(place, "ls-tree", "-r", "-z", "--name-only", "--full-tree", commit) or ""
    split = map(posixpath.split, names.split("\0"))
    folders = [folder or "." for folder, name in split if name == LOCK]
    if not folders:
        return f"It has no {LOCK} at all: commit the result folder together with the inputs."
    return (
        f"It has some in {', '.join(folders[:5])}{', ...' * (len(folders) > 5)}. "
        "Name the project with --project, or the results as REVISION:PATH."
    )


def _extract(place: Path, source: str, folder: Path, label: str) -> None:
    def copy(name: str) -> None:
        with (folder / name).open("wb") as file:
            if git(place, "cat-file", "blob", source + name, into=file) is None:
                raise GeopipeError(f"{label} has {LOCK}, but {name} is not committed beside it.")

    copy(LOCK)
    recorded = read_lock(folder, label).results
    for name in _NEEDED:
        if name in recorded:
            copy(name)
