"""`geopipe verify`: whether stored results are those of the project as it is now."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from geopipe.errors import AdjustmentError, GeopipeError, InputError
from geopipe.project.data import Project
from geopipe.results.comparison.corrections import (
    FIRST_RELEASE,
    Correction,
    possible_corrections,
    undone,
)
from geopipe.results.comparison.tolerances import KEYS, compare_summaries, compare_tables
from geopipe.results.storage.folder import Origin
from geopipe.results.storage.reading import Stored, changed_inputs, flattened, opened
from geopipe.results.tables.summary import SUMMARY, units_of
from geopipe.results.tables.tabulation import Tables
from geopipe.version import __version__


@dataclass(frozen=True)
class Verification:
    """The three ways in which results can be wrong, each as a list of findings."""

    folder: str
    inputs: tuple[str, ...]  # files that changed since the results were written
    edited: tuple[str, ...]  # results that are not as geopipe wrote them
    moved: tuple[str, ...]  # numbers that a recomputation does not give again
    written_by: str = __version__
    corrections: tuple[str, ...] = ()  # since that release, as far as they show in these results
    doubts: tuple[str, ...] = ()  # what a new run will not accept
    unchanged: str = "coordinates and sigma0"  # what is still compared if the inputs changed

    @property
    def ok(self) -> bool:
        return not (self.inputs or self.edited or self.moved)

    def __str__(self) -> str:
        heading = ["A new run will ask about these, which the first release passed over:"]
        doubts = [f"  {doubt}" for doubt in self.doubts]
        return "\n".join([self._verdict(), *heading * bool(doubts), *doubts])

    def _verdict(self) -> str:
        agrees = 'agrees within 0.01 mm and 0.01".'
        verified = f"Verified {self.folder}: the inputs and results are as recorded, and a"
        if self.ok and self.corrections:
            return "\n".join(
                [
                    f"{verified} recomputation by the rules of geopipe {self.written_by} {agrees}",
                    "A new run gives other numbers, because of these corrections:",
                    *(f"  {correction}" for correction in self.corrections),
                ]
            )
        if self.ok:
            return f"{verified} recomputation {agrees}"
        moved = "The numbers moved with the inputs:" if self.inputs else "The numbers moved:"
        corrections = self.corrections if self.moved and not self.inputs else ()
        lines = [f"Not verified: {self.folder}"]
        for heading, findings in (
            ("The inputs changed since the results were written:", self.inputs),
            ("The results were edited:", self.edited),
            (moved, self.moved),
            ("These corrections of the first release may have moved them:", corrections),
        ):
            if findings:
                lines += [heading, *(f"  {finding}" for finding in findings)]
        return "\n".join([*lines, self._advice()])

    def _advice(self) -> str:
        if self.inputs:
            same = "" if self.moved or self.edited else f"The {self.unchanged} are the same. "
            return f"{same}Run geopipe again to bring the results up to date."
        if self.edited:
            return "Restore the results, or run geopipe again: it keeps a copy of what was edited."
        return (
            f"The inputs are the same. geopipe {self.written_by} wrote the results, and this is "
            f"{__version__}; geopipe.lock names the libraries."
        )


def verify(
    project: Project,
    folder: Path,
    recompute: Callable[[bool], Tables],
    recompute_as: Callable[[Project, bool], Tables] | None = None,
) -> Verification:
    """Compare the results in a folder with new ones. `recompute(True)` must give a design.

    Where those of an earlier release differ, `recompute_as` adjusts the project by its rules.
    """
    with opened(folder) as stored:
        design = stored.lock.design
    fresh = attempted(lambda: recompute(design))
    with opened(folder) as stored:
        found = compared(project, stored, fresh)
        if found.ok or found.inputs:
            return found
        tables = fresh if isinstance(fresh, Tables) else None
        possible = possible_corrections(project, stored, tables)
    if not possible or recompute_as is None:
        return found

    def without(corrections: list[Correction]) -> Verification:
        former = attempted(lambda: recompute_as(undone(project, corrections), design))
        with opened(folder) as stored:
            return compared(project, stored, former)

    as_released = without(possible)
    if as_released.moved and not found.moved:
        return found
    # A correction shows in these results if undoing only the others leaves other findings.
    showing = possible
    for correction in possible:
        others = [each for each in showing if each is not correction]
        if (without(others) if others else found) == as_released:
            showing = others
    named = (*as_released.corrections, *(correction.words for correction in showing))
    return replace(as_released, corrections=named)


def attempted(recompute: Callable[[], Tables]) -> Tables | str:
    """The tables, or why there are none."""
    try:
        return recompute()
    except (AdjustmentError, InputError) as error:
        return f"the project can no longer be adjusted: {error}"


def compared(
    project: Origin,
    stored: Stored,
    fresh: Tables | str,
    compare: Callable[[Stored, Tables, bool], Iterator[tuple[str, list[str]]]] | None = None,
) -> Verification:
    inputs = changed_inputs(stored.lock.inputs, project.hashes)
    edited, moved = [], [fresh] if isinstance(fresh, str) else []
    findings = (
        {} if isinstance(fresh, str) else dict((compare or _findings)(stored, fresh, bool(inputs)))
    )
    for name, state in stored.altered.items():
        details = findings.pop(name, [])
        edited.append(f"{name}: {state}")
        # With other inputs, nobody can tell which differences are the edit.
        edited += [f"  {detail}" for detail in details if state == "edited" and not inputs]
    moved += [f"{name}: {detail}" for name, details in findings.items() for detail in details]
    written_by = str(stored.lock.versions.get("geopipe", "of unknown version"))
    # The readers cannot read as they once did, so their corrections can only be named.
    of_readers = project.corrections if moved and written_by == FIRST_RELEASE else ()
    wrong = tuple(inputs), tuple(edited), tuple(moved)
    return Verification(stored.label, *wrong, written_by, of_readers, project.doubts)


def _same_plan(stored: Stored, fresh: Tables) -> bool:
    """Whether the same release used the same methods. Only then are the conditions alike."""

    def methods(summary: Mapping[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in flattened(summary).items() if key.endswith(".method")}

    same_release = stored.lock.versions.get("geopipe") == __version__
    return same_release and methods(stored.summary) == methods(fresh.summary)


def _findings(stored: Stored, fresh: Tables, other_inputs: bool) -> Iterator[tuple[str, list[str]]]:
    """What disagrees in each file. If the inputs changed, only the total and points count."""
    units, same_plan = units_of(fresh.summary), False
    if "displacements.csv" in stored.lock.results:
        yield SUMMARY, ["it is that of a monitoring project"]
    try:
        same_plan = _same_plan(stored, fresh)
        summary = {"total": stored.summary.get("total")} if other_inputs else stored.summary
        yield SUMMARY, list(compare_summaries(summary, fresh.summary))
        if stored.units != units and SUMMARY not in stored.altered:
            yield "points.csv", ["the units or axes differ, so the tables were not compared"]
            return
    except GeopipeError:
        yield SUMMARY, ["it cannot be read"]
    for stem in ["points"] if other_inputs else KEYS:
        name = f"{stem}.csv"
        if name not in stored.lock.results:  # a later release may add tables
            continue
        if stem == "conditions" and not same_plan:
            continue
        try:
            table = stored.table(stem, units)
        except GeopipeError:
            yield name, ["it cannot be read"]
            continue
        if other_inputs:
            table = table.select(table.columns[:4])
        frame, columns = fresh.frames[stem], fresh.columns[stem]
        yield name, list(compare_tables(stem, table, frame, columns, units, fresh.summary))
