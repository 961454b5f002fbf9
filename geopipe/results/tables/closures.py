"""The closure sheet as a table."""

from geopipe.adjustment.outcome import Adjustment
from geopipe.closures.closure import ClosureSheet
from geopipe.closures.sheet import sheet_rows
from geopipe.project.data import Project
from geopipe.results.tables.conversion import Cells


def closures(adjustment: Adjustment) -> Cells:
    return sheet_cells(adjustment.project, adjustment.closures)


def sheet_cells(project: Project, sheet: ClosureSheet) -> Cells:
    rows = [row | {"points": " - ".join(row["points"])} for row in sheet_rows(project, sheet)]
    return {name: [row[name] for row in rows] for name in rows[0]} if rows else {}
