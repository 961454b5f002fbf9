"""Writes the results of a monitoring project, with a lock file that pins its epochs."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from geopipe.deformation.outcome import Deformation
from geopipe.project.monitoring import Monitoring
from geopipe.results.storage.folder import check_folder, replace_results
from geopipe.results.storage.lock import lock_of
from geopipe.results.tables.csv_files import csv_chunks
from geopipe.results.tables.summary import SUMMARY, json_text
from geopipe.results.tables.tabulation import Tables

_REPORT = "report.html"


def check_monitoring_folder(folder: Path, monitoring: Monitoring) -> None:
    check_folder(folder, monitoring, [SUMMARY, _REPORT, "displacements.csv", "velocities.csv"])


def write_monitoring(
    found: Deformation, tables: Tables, report: str, folder: Path
) -> tuple[str, ...]:
    """Replace the earlier results, and return a sentence for each edited one that is kept."""
    contents: dict[str, Iterable[bytes]] = {SUMMARY: [json_text(tables.summary).encode()]}
    for stem, frame in tables.frames.items():
        contents[f"{stem}.csv"] = csv_chunks(frame, tables.columns[stem])
    contents[_REPORT] = [report.encode()]
    return replace_results(folder, contents, found.monitoring, lambda made: _lock(found, made))


def _lock(found: Deformation, results: Mapping[str, str]) -> str:
    monitoring = found.monitoring
    settings = {
        "crs": monitoring.epochs[0].project.crs,
        "statistics": monitoring.statistics.model_dump(include={"scale", "confidence", "power"}),
        "deformation": {
            "reference": monitoring.reference,
            "exclude": monitoring.exclude,
            "datum": "free" if monitoring.free else "auto",
        },
    }
    epochs = [
        {"name": each.name, "project": each.file, "revision": each.revision, "commit": each.commit}
        for each in monitoring.epochs
    ]
    return lock_of(found.design, monitoring.hashes, results, settings, {"epochs": epochs})
