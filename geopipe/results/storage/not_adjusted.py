"""The closure sheet of a run that failed. It lies beside the earlier results, not among them."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from geopipe.closures.closure import ClosureSheet
from geopipe.project.data import Project
from geopipe.results.storage.transaction import transaction
from geopipe.results.tables.closures import sheet_cells
from geopipe.results.tables.conversion import frame
from geopipe.results.tables.csv_files import csv_chunks
from geopipe.results.tables.result_columns import table_columns

TABLE, REPORT = "closures-not-adjusted.csv", "closures-not-adjusted.html"


def write_sheet(folder: Path, project: Project, sheet: ClosureSheet, report: str) -> None:
    columns = table_columns(project.units)["closures"]
    contents: dict[str, Iterable[bytes]] = {
        TABLE: csv_chunks(frame(columns, sheet_cells(project, sheet)), columns),
        REPORT: [report.encode()],
    }
    with transaction(folder) as change:
        for name, chunks in contents.items():
            change.add(name, chunks)
        change.commit([name for name in contents if (folder / name).is_file()])


def remove_sheet(folder: Path) -> None:
    """A later run has made it out of date."""
    for name in TABLE, REPORT:
        with suppress(OSError):
            (folder / name).unlink()
