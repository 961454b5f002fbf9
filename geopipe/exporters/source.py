"""What an exporter reads, and what it hands back."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Any

import polars as pl

from geopipe import library
from geopipe.adjustment.attempts import adjust_keeping_solutions
from geopipe.errors import GeopipeError
from geopipe.model.axes import EAST
from geopipe.project.faults import listing, quote, suggestion
from geopipe.project.id_patterns import matching
from geopipe.project.units import Units
from geopipe.records import record
from geopipe.results.storage.lock import LOCK
from geopipe.results.storage.reading import Stored, opened
from geopipe.results.tables.summary import SUMMARY, units_of
from geopipe.stages.execute import Solutions
from geopipe.wording import counted


@record
class Export:
    content: bytes
    holds: str  # such as "5 points"
    notes: Sequence[str] = ()


class Source:
    """The results of a project, which is adjusted anew, or those stored in a folder."""

    def __init__(self, origin: library.Project | Stored, patterns: Sequence[str] = ()) -> None:
        self._origin, self._patterns = origin, patterns

    @cached_property
    def _adjusted(self) -> tuple[library.Results, Solutions]:
        if isinstance(self._origin, Stored):
            raise GeopipeError(
                f"This format needs more than {self._origin.label} holds. Name the project instead."
            )
        with library._computing(None, None):
            adjustment, solutions = adjust_keeping_solutions(self._origin._content)
        return library.Results(self._origin, adjustment), solutions

    @property
    def results(self) -> library.Results:
        """The whole adjustment, for a format that needs more than the tables hold."""
        return self._adjusted[0]

    @property
    def solutions(self) -> Solutions:
        """They give the covariance between any points."""
        return self._adjusted[1]

    @property
    def summary(self) -> dict[str, Any]:
        if isinstance(self._origin, Stored):
            return self._unedited(self._origin, SUMMARY).summary
        return self.results._tables.summary

    @property
    def units(self) -> Units:
        return units_of(self.summary)

    def table(self, stem: str) -> pl.DataFrame:
        if isinstance(self._origin, Stored):
            return self._unedited(self._origin, f"{stem}.csv").table(stem)
        return self.results._tables.frames[stem]

    @property
    def stem(self) -> str:
        """What to call a file that the user has not named."""
        origin = self._origin
        path = (origin.folder if isinstance(origin, Stored) else origin.path).resolve()
        name = path.name.removeprefix("results-") if isinstance(origin, Stored) else path.stem
        return path.parent.name if name in ("project", "results") else name

    @property
    def inputs(self) -> list[Path]:
        """The files that the results were made from, as far as their places are known."""
        if isinstance(self._origin, Stored):
            return [self._origin.folder.resolve().parent / n for n in self._origin.lock.inputs]
        return [self._origin.path.parent / name for name in self._origin._content.hashes]

    @cached_property
    def points(self) -> pl.DataFrame:
        """The chosen rows of points.csv, with `east`, `north` and `description` in any case."""
        table = self.table("points")
        if "description" not in table.columns:
            table = table.with_columns(description=pl.lit(None, pl.String))
        table = table.with_columns(
            (sign * pl.col(name)).alias("east" if axis == EAST else "north")
            for name, axis, sign in self.units.plane_axes
        )
        if not self._patterns:
            return table
        return table.filter(pl.col("id").is_in(_matching(table["id"].to_list(), self._patterns)))

    def points_with(self, *columns: str) -> tuple[pl.DataFrame, list[str]]:
        """The chosen points that have any of these coordinates, and a note on the others."""
        table = self.points
        if "latitude" in table.columns and table["latitude"].count() > table["east"].count() == 0:
            raise GeopipeError(
                "This format needs east and north, but the project's `crs` is not a map "
                "projection. Name one as `crs`; the points may stay as they are given."
            )
        known = pl.any_horizontal(pl.col(columns).is_not_null())
        kept, others = self.points.filter(known), self.points.filter(~known)["id"]
        lacking = "coordinates" if "height" in columns else "a position"
        if kept.is_empty():
            raise GeopipeError(f"There is nothing to write: no point has {lacking}.")
        return kept, note_on(others.to_list(), f"left out for want of {lacking}")

    def doubts(self) -> Iterator[str]:
        """What someone who builds on the exported coordinates should know about them."""
        summary = self.summary
        if summary["command"] == "design":
            yield "These are the planned coordinates of a design, not measured ones."
        failed = summary["total"]["global_test"]["verdict"] == "high"
        counts = {
            "outlier": summary["observations"]["outlier"],
            "warning": len(summary["warnings"]),
        }
        found = ["a failed global test"] * failed
        found += [counted(count, noun) for noun, count in counts.items() if count]
        if found:
            yield f"The adjustment has {listing(found, 'and')}; see its report."
        if any(sign < 0 for _, _, sign in self.units.plane_axes):
            yield (
                f"The project has `axes: {self.units.axes}`. The file has east and north, "
                "so a coordinate that counts south or west has changed its sign."
            )

    @staticmethod
    def _unedited(stored: Stored, name: str) -> Stored:
        if name in stored.altered:
            raise GeopipeError(
                f"{stored.label}/{name} is {stored.altered[name]}. Run geopipe again, "
                "or export from the project."
            )
        return stored


@contextmanager
def open_source(location: Path, patterns: Sequence[str] = ()) -> Iterator[Source]:
    if (location / LOCK).is_file() and not any(location.glob("*.y*ml")):
        with opened(location) as stored:
            _refuse_monitoring(location, "displacements.csv" in stored.lock.results)
            yield Source(stored, patterns)
    else:
        project = library.load(location)
        _refuse_monitoring(location, isinstance(project, library._MonitoringProject))
        yield Source(project, patterns)


def _refuse_monitoring(location: Path, monitoring: bool) -> None:
    if monitoring:
        raise GeopipeError(
            f"{location} compares epochs, and has no coordinates of its own to export. "
            "Name the project of one epoch."
        )


def note_on(ids: Sequence[str], what: str) -> list[str]:
    """One sentence about these points, or none if there are none.

    >>> note_on(["A", "B"], "without a height")
    ["2 points without a height: 'A' and 'B'."]
    """
    names = listing(map(quote, ids), "and")
    return [f"{counted(len(ids), 'point')} {what}: {names}."] if ids else []


def one_line(text: str | None) -> str:
    """Text without line breaks and control characters, which would end a record.

    >>> one_line("iron pin\\r\\nin concrete"), one_line(None)
    ('iron pin in concrete', '')
    """
    return " ".join("".join(c if c.isprintable() else " " for c in text or "").split())


def _matching(ids: list[str], patterns: Sequence[str]) -> list[str]:
    chosen = []
    for pattern in patterns:
        found = list(compress(ids, matching(ids, [pattern])))
        if not found:
            raise GeopipeError(f"No point matches {quote(pattern)}.{suggestion(pattern, ids)}")
        chosen += found
    return chosen
