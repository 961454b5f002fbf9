"""`geopipe verify` for a monitoring project."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from geopipe.errors import GeopipeError
from geopipe.project.monitoring import Monitoring
from geopipe.results.comparison.tolerances import compare_summaries, compare_tables
from geopipe.results.comparison.verification import Verification, attempted, compared
from geopipe.results.storage.reading import Stored, opened
from geopipe.results.tables.summary import SUMMARY, units_of
from geopipe.results.tables.tabulation import Tables

_KEYS = {"displacements": ["epoch", "id"], "velocities": ["id"]}
_FIGURES = re.compile(r"congruence\..*|limits\..*|epochs\.\d+\.total\..*")


def verify_monitoring(
    monitoring: Monitoring, folder: Path, recompute: Callable[[bool], Tables]
) -> Verification:
    """A revision may name another commit than it did, as long as the epoch's files are the same."""
    with opened(folder) as stored:
        design = stored.lock.design
    fresh = attempted(lambda: recompute(design))
    with opened(folder) as stored:
        found, pinned = compared(monitoring, stored, fresh, _findings), stored.lock.commits
    moved = {
        f"revision {epoch.revision} was commit {pinned[epoch.revision][:12]}, "
        f"and is now {epoch.commit[:12]}": None
        for epoch in monitoring.epochs
        if epoch.revision
        and epoch.commit
        and pinned.get(epoch.revision) not in (None, epoch.commit)
    }
    inputs = (*found.inputs, *moved) if found.inputs else ()
    return replace(found, inputs=inputs, unchanged="displacements")


def _findings(stored: Stored, fresh: Tables, other_inputs: bool) -> Iterator[tuple[str, list[str]]]:
    """What disagrees in each file. If the inputs changed, only the shifts count."""
    units = units_of(fresh.summary)
    try:
        if not other_inputs:
            before, after = _numbered(stored.summary), _numbered(fresh.summary)
            yield SUMMARY, list(compare_summaries(before, after, _FIGURES))
        if "congruence" not in stored.summary:
            yield SUMMARY, ["it is not that of a monitoring project"]
        elif stored.units != units and SUMMARY not in stored.altered:
            yield "displacements.csv", ["the units or axes differ, so it was not compared"]
            return
    except GeopipeError:
        yield SUMMARY, ["it cannot be read"]
    for stem in ["displacements"] if other_inputs else _KEYS:
        try:
            table = stored.table(stem, units)
        except GeopipeError:
            yield f"{stem}.csv", ["it cannot be read"]
            continue
        table = table.select(table.columns[:5]) if other_inputs else table
        found = fresh.frames[stem], fresh.columns[stem], units, fresh.summary, _KEYS[stem]
        yield f"{stem}.csv", list(compare_tables(stem, table, *found))


def _numbered(node: Any) -> Any:
    """Lists of figures become mappings by their places, so that each figure has a dotted path."""
    if isinstance(node, list) and not all(isinstance(item, str) for item in node):
        node = {str(place): item for place, item in enumerate(node)}
    if isinstance(node, Mapping):
        return {key: _numbered(value) for key, value in node.items()}
    return " ".join(node) if isinstance(node, list) else node
