"""Loads a monitoring project with its epochs, or makes one of two projects."""

import math
import os
import posixpath
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from geopipe import importers
from geopipe.errors import GeopipeError, InputError
from geopipe.progress import announce
from geopipe.project import limits
from geopipe.project.data import Project
from geopipe.project.faults import Findings, quote, refusal, suggestion
from geopipe.project.files import content_hash, local_name, quote_path, read_file
from geopipe.project.format.document import Document, check_document
from geopipe.project.format.monitoring import EpochEntry, LimitEntry
from geopipe.project.format.sigmas import parse_sigma
from geopipe.project.format.yaml_reader import read_yaml
from geopipe.project.git import copy_at, resolve, resolve_side
from geopipe.project.id_patterns import matching
from geopipe.project.loading.load import project_file
from geopipe.project.monitoring import Epoch, Limit, Monitoring
from geopipe.project.units import Units

_OWN_KEYS = {"geopipe", "name", "description", "units", "statistics", "epochs", "deformation"}
_OWN_STATISTICS = {"scale", "confidence", "power"}
_AXES = {"all": (True, True, True), "position": (True, True, False), "height": (False, False, True)}


def load_monitoring(path: Path) -> Monitoring:
    """Read the project file and every epoch. Raises an InputError with all faults."""
    data, findings = read_file(path, str(path), limits.PROJECT_BYTES), Findings()
    document = check_document(read_yaml(data, path.name, findings), path.name, findings)
    content, stated = document.content, document.content.deformation
    if not content.epochs and document.is_whole("epochs"):
        message = "a monitoring project needs `epochs`, which lists the projects to compare."
        raise refusal(message, path.name, document.line("deformation"))
    _check_keys(document)
    found = {i: _epoch(document, i, entry, path.parent) for i, entry in document.entries("epochs")}
    epochs = {i: epoch for i, epoch in found.items() if epoch}
    _check_sequence(document, epochs)
    stated_limits = [_limit(document, i, entry) for i, entry in enumerate(stated.limits)]
    findings.stop_if_faulty()

    first = epochs[0].project
    own = content.statistics.model_dump(exclude_unset=True)
    monitoring = Monitoring(
        name=content.name or first.name,
        epochs=tuple(epochs.values()),
        units=_units(document, first.units),
        statistics=first.settings.statistics.model_copy(update=own),
        path=path,
        description=content.description,
        reference=tuple(stated.reference),
        exclude=tuple(stated.exclude),
        free=stated.datum == "free",
        limits=tuple(stated_limits),
        own_hashes={path.name: content_hash(data)},
    )
    for message, place in _inconsistencies(monitoring):
        document.fault(message, *place)
    findings.stop_if_faulty()
    return replace(monitoring, warnings=(*findings.warnings, *_doubts(monitoring)))


def pair_of(
    sides: Sequence[str],
    project: Path | None = None,
    reference: Sequence[str] = (),
    exclude: Sequence[str] = (),
    free: bool = False,
) -> Monitoring:
    """The monitoring project of two projects or revisions (`REV` or `REV:path`).

    A revision without a path stands for `project`, else for the other side if that is a path,
    else for the project in the working folder.
    """
    paths = [Path(side) for side in sides if side and os.path.exists(side)]  # noqa: PTH110
    home = project or (paths[0] if paths else Path())
    if sides[0] == sides[1]:
        raise GeopipeError(f"Both sides are {quote_path(sides[0])}. Name two different surveys.")
    epochs = tuple(_side(side, home) for side in sides)
    first = epochs[0].project
    monitoring = Monitoring(
        first.name,
        epochs,
        first.units,
        first.settings.statistics,
        Path(),
        reference=tuple(reference),
        exclude=tuple(exclude),
        free=free,
    )
    if messages := [message for message, _ in _inconsistencies(monitoring)]:
        raise GeopipeError("\n".join(message[0].upper() + message[1:] for message in messages))
    return replace(monitoring, warnings=tuple(_doubts(monitoring)))


def _side(side: str, home: Path) -> Epoch:
    if side and os.path.exists(side):  # noqa: PTH110, as it accepts any text
        return _read_epoch(side, Path(side), Path(side).as_posix())
    if not home.exists():
        raise GeopipeError(f"{home} does not exist.")
    place = home if home.is_dir() else home.parent
    commit, path = resolve_side(side, place)
    revision = side if path is None else side.removesuffix(f":{path}")
    if path is None:
        path = "." if home.is_dir() else f"./{home.name}"
    return _read_revision(side, place, path, revision, commit)


def _epoch(document: Document, index: int, entry: EpochEntry, folder: Path) -> Epoch | None:
    with document.findings.collecting(document.file, document.line("epochs", index)):
        file = local_name(entry.project)
        day = entry.date.isoformat(" ").removesuffix(" 00:00:00") if entry.date else None
        name = entry.name or day or entry.revision or file
        if entry.revision is None:
            if not (folder / file).resolve().is_relative_to(folder.resolve()):
                raise refusal(f"project {quote_path(file)} is a link that leads out of the folder.")
            if not (folder / file).exists():
                raise refusal(f"project {quote_path(file)} does not exist.")
            return replace(_read_epoch(name, folder / file, file), date=entry.date)
        with _as_fault():
            unknown = f"revision {quote(entry.revision)} is not known"
            commit, path = resolve(entry.revision, folder, unknown)
        if path is not None:
            raise refusal("a revision takes no path here. Give the path under `project`.")
        epoch = _read_revision(name, folder, f"./{file}", entry.revision, commit)
        return replace(epoch, date=entry.date)
    return None


@contextmanager
def _as_fault() -> Iterator[None]:
    try:
        yield
    except GeopipeError as error:
        raise refusal(str(error)) from None


def _read_revision(name: str, place: Path, path: str, revision: str, commit: str) -> Epoch:
    announce(f"reading {revision}")
    with copy_at(place, commit, path) as copy:
        if copy is None:
            raise refusal(f"revision {quote(revision)} has no {quote_path(path)}.")
        epoch = _read_epoch(name, copy, posixpath.normpath(path), revision)
    return replace(epoch, commit=commit)


def _read_epoch(name: str, location: Path, file: str, revision: str | None = None) -> Epoch:
    """`file` is what the user calls that location. Faults name their files in the same way."""
    prefix = f"{revision}:" if revision else ""
    folder = file if location.is_dir() else posixpath.dirname(file)

    def inside(name: str) -> str:
        return posixpath.normpath(posixpath.join(folder, name))

    try:
        path = project_file(location)
        project = importers.load(path) if importers.recognises(path) else importers.load_own(path)
    except InputError as error:
        places = {str(location): prefix + file, "": ""}
        raise InputError(
            replace(fault, file=places.get(fault.file, prefix + inside(fault.file)))
            for fault in error.faults
        ) from None
    return Epoch(name, project, inside(path.name), revision=revision)


def _check_keys(document: Document) -> None:
    content = document.content
    for key in sorted(content.model_fields_set - _OWN_KEYS):
        message = f"a project with `epochs` takes no `{key}`. Put it into each epoch's project."
        document.fault(message, key)
    for key in sorted(content.statistics.model_fields_set - _OWN_STATISTICS):
        message = f"`{key}` steers an adjustment. Put it into each epoch's project."
        document.fault(message, "statistics", key)
    if len(content.epochs) < 2 and document.is_whole("epochs"):
        document.fault("`epochs` needs at least two entries.", "epochs")


def _check_sequence(document: Document, epochs: dict[int, Epoch]) -> None:
    names: set[str] = set()
    dated = any(epoch.date for epoch in epochs.values())
    for index, epoch in epochs.items():
        if epoch.name in names:
            message = f"two epochs are called {quote(epoch.name)}. Give each its own `name`."
            document.fault(message, "epochs", index)
        if dated and not epoch.date:
            document.fault("this epoch has no `date`. Give all epochs one.", "epochs", index)
        names.add(epoch.name)
    for (_, earlier), (index, epoch) in pairwise(epochs.items()):
        if earlier.date and epoch.date and epoch.date <= earlier.date:
            message = "this epoch is not later than the one before. List the earliest first."
            document.fault(message, "epochs", index)


def _limit(document: Document, index: int, entry: LimitEntry) -> Limit:
    place, sizes = ("deformation", "limits", index), []
    for key, text in ("warning", entry.warning), ("alarm", entry.alarm):
        sizes.append(math.inf if text is None else _length(text))
        if math.isnan(sizes[-1]):
            message = f"{key} {quote(text)} is no length above zero. Write it like '5 mm'."
            document.fault(message, *place, key)
    if entry.warning is None and entry.alarm is None:
        document.fault("this limit needs `warning` or `alarm`.", *place)
    elif math.inf > sizes[0] > sizes[1]:
        document.fault("the limit for a warning lies above that for the alarm.", *place)
    return Limit(tuple(entry.points), _AXES[entry.of], *sizes)


def _length(text: str) -> float:
    try:
        parsed = parse_sigma(text, "mm", angular=False)
    except ValueError:
        return math.nan
    return math.nan if parsed.per_metre or parsed.per_root_metre else parsed.constant


def _units(document: Document, first: Units) -> Units:
    stated = document.content.units.model_dump(exclude_none=True)
    if stated.get("angle") == "packed_dms":
        stated["angle"] = "dms"
    return replace(first, **stated)


def _inconsistencies(monitoring: Monitoring) -> Iterator[tuple[str, tuple[str | int, ...]]]:
    """What is wrong between the epochs, each with its place in the project file."""
    first = monitoring.epochs[0]
    for index, epoch in enumerate(monitoring.epochs):
        if not _same_crs(first.project, epoch.project):
            systems = (each.project.crs or "no `crs`" for each in (epoch, first))
            message = "epoch {} has {}, and the first epoch {}. Adjust all in one system."
            yield message.format(quote(epoch.name), *systems), ("epochs", index)
    ids = _all_ids(monitoring)
    kept = [
        name for name, out in zip(ids, matching(ids, monitoring.exclude), strict=True) if not out
    ]
    wanted: dict[tuple[str | int, ...], Sequence[str]] = {("reference",): monitoring.reference}
    wanted |= {("limits", i, "points"): each.points for i, each in enumerate(monitoring.limits)}
    for place, patterns in wanted.items():
        for pattern in patterns:
            if not matching(ids, [pattern]).any():
                message = f"no point matches {quote(pattern)}.{suggestion(pattern, ids)}"
                yield message, ("deformation", *place)
            elif not matching(kept, [pattern]).any():
                yield f"{quote(pattern)} names only excluded points.", ("deformation", *place)


def _all_ids(monitoring: Monitoring) -> list[str]:
    return sorted({name for epoch in monitoring.epochs for name in epoch.project.points.ids})


def _same_crs(one: Project, other: Project) -> bool:
    if one.crs == other.crs or not (one.crs and other.crs):
        return one.crs == other.crs
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        return bool(CRS(one.crs).equals(CRS(other.crs), ignore_axis_order=True))
    except CRSError:
        return False


def _doubts(monitoring: Monitoring) -> Iterator[str]:
    ids = _all_ids(monitoring)
    for pattern in monitoring.exclude:
        if not matching(ids, [pattern]).any():
            yield f"No point matches {quote(pattern)}, so it excludes nothing."
    first = monitoring.epochs[0]
    for epoch in monitoring.epochs[1:]:
        own, other = epoch.project.settings, first.project.settings
        if epoch.project.geoid != first.project.geoid:
            yield (
                f"Epochs {first.name} and {epoch.name} differ in their `geoid`. "
                "That may look like a change of heights."
            )
        if (own.reductions, own.network.level) != (other.reductions, other.network.level):
            yield (
                f"Epochs {first.name} and {epoch.name} differ in `reductions` or `network.level`. "
                "That changes the scale, which will look like movement."
            )
