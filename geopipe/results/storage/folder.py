"""The result folder: where it is, what may be replaced in it, and writing it."""

import errno
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import count
from pathlib import Path

from geopipe.adjustment.outcome import Adjustment
from geopipe.beside import ahead
from geopipe.errors import GeopipeError
from geopipe.project.data import Project
from geopipe.project.monitoring import Monitoring
from geopipe.results.storage.durable_files import hash_file, read_chunks
from geopipe.results.storage.lock import LOCK, lock_text, read_lock
from geopipe.results.storage.transaction import Transaction, settled, transaction
from geopipe.results.tables.csv_files import csv_chunks
from geopipe.results.tables.summary import SUMMARY, json_text
from geopipe.results.tables.tabulation import Tables

Origin = Project | Monitoring  # what results are made from
PROJECT_FILE = "project.yaml"
# A script may open these without asking whether they have rows.
_ALWAYS = (
    *("points", "observations", "stations", "conditions", "groups", "refraction", "functions"),
    "findings",
)
_ATTRIBUTES = ".gitattributes"
_KEEP_LINE_ENDS = """\
# geopipe writes LF on every system. Without these lines, git with core.autocrlf would check out
# CRLF, and show every result as modified after a run that changed nothing.
""" + "".join(
    f"/{pattern} text=auto eol=lf\n"
    for pattern in ("*.csv", "*.json", "*.geojson", "*.html", LOCK, _ATTRIBUTES)
)


def default_folder(project_path: Path) -> Path:
    """`results` for project.yaml or its folder, and a folder of its own for any other file.

    >>> [default_folder(Path(name)).name for name in ("project.yaml", "x.yaml", "x.gkf")]
    ['results', 'results-x', 'results-x.gkf']
    """
    if project_path.is_dir():
        return project_path / "results"
    return project_path.parent / default_name(project_path.name)


def default_name(project_file: str) -> str:
    if project_file == PROJECT_FILE:
        return "results"
    stem = project_file.removesuffix(".yaml")
    # x.gkf.yaml must not share the folder of x.gkf, nor x that of x.yaml.
    if stem == project_file:
        return f"results-{stem}" if "." in stem else f"results-{stem}.file"
    return f"results-{project_file if '.' in stem else stem}"


def check_folder(folder: Path, project: Origin, names: Sequence[str] = ()) -> None:
    """Raise GeopipeError now for what would keep this project's results out of the folder."""
    names = _expected_names(project) if isinstance(project, Project) else names
    with _explained(folder, "Nothing was changed."):
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not existing.is_dir():
            raise GeopipeError(f"{existing} is a file, not a folder. Choose another with --out.")
        if not os.access(existing, os.W_OK | os.X_OK):
            raise GeopipeError(f"{existing} is not writable. Choose another folder with --out.")
        with settled(folder):
            _refuse_foreign(folder, names, _recorded(folder), project)


def write_results(
    adjustment: Adjustment,
    tables: Tables,
    folder: Path,
    extra: Mapping[str, Callable[[], str]] = {},
) -> tuple[str, ...]:
    """Replace the earlier results in the folder, all at once.

    The `extra` texts are asked for last, so that they can be made meanwhile.
    A result that has been edited is kept under another name. Returns a sentence for each such file.
    """
    contents = _contents(adjustment, tables, extra)
    return replace_results(folder, contents, adjustment.project, partial(lock_text, adjustment))


def replace_results(
    folder: Path,
    contents: Mapping[str, Iterable[bytes]],
    project: Origin,
    lock_for: Callable[[Mapping[str, str]], str],
) -> tuple[str, ...]:
    """The same for any files. `lock_for` makes the text of the lock from their hashes."""
    with _explained(folder, "Earlier results are untouched."), transaction(folder) as change:
        recorded = _recorded(folder)
        _refuse_foreign(folder, contents, recorded, project)
        for name, chunks in contents.items():
            change.add(name, ahead(chunks))
        lock = lock_for(change.hashes)
        inputs = _inputs_among(folder, recorded, project)
        earlier = [name for name in recorded if _is_regular(folder / name) and name not in inputs]
        edited = [name for name in earlier if hash_file(folder / name) != recorded[name]]
        notes = tuple(_keep_edited(change, folder / name) for name in edited)
        # It is not in the lock: it belongs to the user from now on, and is never replaced.
        if not os.path.lexists(folder / _ATTRIBUTES):
            change.add(_ATTRIBUTES, [_KEEP_LINE_ENDS.encode()])
        change.add(LOCK, [lock.encode()])
        change.commit([*earlier, LOCK] if (folder / LOCK).exists() else earlier)
    return notes


def write_new_files(folder: Path, files: Mapping[str, str]) -> None:
    """Write all of the files or none, and never over another."""
    with _explained(folder, "Nothing was written."), transaction(folder) as change:
        taken = [name for name in files if os.path.lexists(folder / name)]
        if taken:
            raise GeopipeError(
                f"{folder} already has {', '.join(taken)}, and geopipe overwrites nothing. "
                "Choose another folder."
            )
        for name, text in files.items():
            change.add(name, [text.encode()])
        change.commit()


def _contents(
    adjustment: Adjustment, tables: Tables, extra: Mapping[str, Callable[[], str]]
) -> dict[str, Iterable[bytes]]:
    contents: dict[str, Iterable[bytes]] = {SUMMARY: [json_text(tables.summary).encode()]}
    for stem, frame in tables.frames.items():
        if len(frame) or stem in _ALWAYS:
            contents[f"{stem}.csv"] = csv_chunks(frame, tables.columns[stem])
    if adjustment.project.crs is not None:
        from geopipe.results.tables.geojson.layers import layers

        contents |= layers(adjustment, tables)
    return contents | {name: _when_needed(text) for name, text in extra.items()}


def _when_needed(text: Callable[[], str]) -> Iterator[bytes]:
    yield text().encode()


def _expected_names(project: Project) -> list[str]:
    """The files that a run is likely to write. Which it does write shows only at its end."""
    likely = {
        "variance_components.csv": len(project.observations),
        "relative_ellipses.csv": project.relative_ellipses,
        **dict.fromkeys(("own_quantities.csv", "own_conditions.csv"), project.own),
        **dict.fromkeys(("points.geojson", "lines.geojson", "ellipses.geojson"), project.crs),
    }
    names = [SUMMARY, "report.html", *(f"{stem}.csv" for stem in _ALWAYS)]
    return names + [name for name, expected in likely.items() if expected]


def _recorded(folder: Path) -> Mapping[str, str]:
    """The files that geopipe has written here, with their hashes."""
    return read_lock(folder).results if os.path.lexists(folder / LOCK) else {}


def _is_regular(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()


def _inputs_among(folder: Path, names: Iterable[str], project: Origin) -> list[str]:
    if project.path is None:
        return []
    home = project.path if project.path.is_dir() else project.path.parent
    inputs = {(home / file).resolve() for file in (*project.files, *project.hashes)}
    return [name for name in names if (folder / name).resolve() in inputs]


def _refuse_foreign(
    folder: Path, names: Iterable[str], recorded: Mapping[str, str], project: Origin
) -> None:
    where = folder if folder.name else folder.absolute()
    present = [name for name in names if os.path.lexists(folder / name)]
    if inputs := _inputs_among(folder, present, project):
        raise GeopipeError(
            f"The results would overwrite the project's own {', '.join(inputs)} in {where}. "
            "Choose another folder with --out."
        )
    foreign = [name for name in present if name not in recorded or not _is_regular(folder / name)]
    if (folder / LOCK).is_symlink():
        foreign.append(LOCK)
    if foreign:
        raise GeopipeError(
            f"The results would overwrite {', '.join(foreign)} in {where}, which geopipe has no "
            "record of writing. Move that away, or choose another folder with --out."
        )


def _keep_edited(change: Transaction, path: Path) -> str:
    names = (f"{path.stem}.edited{f'-{n}' if n > 1 else ''}{path.suffix}" for n in count(1))
    name = next(name for name in names if not os.path.lexists(path.with_name(name)))
    change.add(name, read_chunks(path))
    return f"{path} had been edited. That version is kept as {name}."


@contextmanager
def _explained(folder: Path, outcome: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = {
            errno.ENOSPC: " Free some space, or choose another folder with --out.",
            errno.EACCES: " Check the permissions, and close programs that hold a file there open.",
        }.get(error.errno or 0, "")
        reason = error.strerror or error
        raise GeopipeError(f"Cannot write to {folder}: {reason}. {outcome}{remedy}") from None
