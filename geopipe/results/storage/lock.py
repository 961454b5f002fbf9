"""geopipe.lock: the record of what a set of results was made from."""

import json
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geopipe.adjustment.outcome import Adjustment
from geopipe.errors import GeopipeError
from geopipe.project.data import FORMAT_VERSION
from geopipe.results.storage.durable_files import is_plain_name
from geopipe.results.tables.summary import json_text
from geopipe.version import __version__

LOCK = "geopipe.lock"
LOCK_FORMAT = 1


@dataclass(frozen=True)
class Lock:
    design: bool
    inputs: Mapping[str, str]
    results: Mapping[str, str]
    settings: Mapping[str, Any]
    versions: Mapping[str, str]
    commits: Mapping[str, str]  # of a monitoring project's epochs, by their revisions


def lock_text(adjustment: Adjustment, results: Mapping[str, str]) -> str:
    project = adjustment.project
    geoid = {"geoid": project.geoid.model_dump(mode="json")} if project.geoid else {}
    settings = {"crs": project.crs, **geoid, **project.settings.model_dump(mode="json")}
    return lock_of(adjustment.design, project.hashes, results, settings, {"plan": adjustment.plan})


def lock_of(
    design: bool,
    inputs: Mapping[str, str],
    results: Mapping[str, str],
    settings: Mapping[str, Any],
    details: Mapping[str, Any],
) -> str:
    return json_text(
        {
            "format": LOCK_FORMAT,
            "project_format": FORMAT_VERSION,
            "command": "design" if design else "run",
            "inputs": dict(sorted(inputs.items())),
            "results": dict(sorted(results.items())),
            "settings": settings,
            **details,
            "versions": _versions(uses_proj=settings["crs"] is not None),
        }
    )


def _versions(uses_proj: bool) -> dict[str, str]:
    from importlib import import_module, metadata, util

    libraries = ["numpy", "polars", *(["pyproj"] if uses_proj else []), "scipy"]
    versions = {library: import_module(library).__version__ for library in libraries}
    if util.find_spec("pymetis"):
        versions["pymetis"] = metadata.version("pymetis")
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    return {"geopipe": __version__, "python": python, **dict(sorted(versions.items()))}


def read_lock(folder: Path, label: str | None = None) -> Lock:
    """The lock of a result folder. `label` names the folder in messages."""
    name = f"{label}/{LOCK}" if label else str(folder / LOCK)
    try:
        content = (folder / LOCK).read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        raise GeopipeError(
            f"{label or folder} holds no results: {LOCK} is missing. `geopipe run` writes them."
        ) from None
    except OSError as error:
        raise GeopipeError(f"{name} cannot be read: {error.strerror}.") from None
    if b"\n<<<<<<<" in b"\n" + content:
        raise GeopipeError(
            f"{name} has the markers of a merge conflict. Results are recomputed, not merged: "
            f"take one side with `git checkout HEAD -- {folder}`, then run geopipe again."
        )
    try:
        return _parse(json.loads(content), name)
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise GeopipeError(
            f"{name} is damaged, or was not written by geopipe. Restore it, "
            "or move these results away and run again."
        ) from None


def _parse(document: Any, name: str) -> Lock:
    if document["format"] > LOCK_FORMAT:
        raise GeopipeError(
            f"{name} has format {document['format']}, from a newer geopipe; geopipe {__version__} "
            f"reads format {LOCK_FORMAT}. Upgrade geopipe, or use another folder with --out."
        )
    if not all(map(is_plain_name, document["results"])):
        raise ValueError("a result outside the folder")
    return Lock(
        design={"run": False, "design": True}[document["command"]],
        inputs=dict(document["inputs"].items()),
        results=dict(document["results"].items()),
        settings=dict(document["settings"].items()),
        versions=dict(document["versions"].items()),
        commits={e["revision"]: str(e["commit"]) for e in document.get("epochs", ())},
    )
