"""What a command still gives when the survey cannot be adjusted: its closure sheet."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from geopipe.closures.closure import ClosureSheet
from geopipe.closures.sheet import closure_sheet, sheet_summary
from geopipe.errors import AdjustmentError, GeopipeError
from geopipe.project.data import Project
from geopipe.report.page import render_closures
from geopipe.results.storage.not_adjusted import REPORT, TABLE, write_sheet
from geopipe.survey.preparation import prepare
from geopipe.terminal.closures import closure_lines


@contextmanager
def closures_shown_on_failure(project: Project, folder: Path | None = None) -> Iterator[None]:
    """Add the sheet to the message of a failure, and write it to the folder if one is given."""
    try:
        yield
    except AdjustmentError as error:
        sheet = _sheet(project)
        if not sheet.closures:
            raise
        lines = closure_lines(sheet_summary(project, sheet), f"the {TABLE} of a run")
        if folder is not None:
            try:
                write_sheet(folder, project, sheet, render_closures(project, sheet, str(error)))
                lines += ["", f"The closure sheet is in {folder / TABLE}; open {folder / REPORT}"]
            except (OSError, GeopipeError) as obstacle:
                lines += ["", f"The closure sheet could not be written: {obstacle}"]
        raise AdjustmentError("\n".join([str(error), *lines])) from error


def _sheet(project: Project) -> ClosureSheet:
    try:
        return closure_sheet(prepare(project, design=False))
    except GeopipeError:  # such as a crs that cannot be used, which the failure already names
        return ClosureSheet()
