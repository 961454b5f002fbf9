"""The steps from a table as it was kept to one complete row for each observation."""

from dataclasses import replace

import polars as pl

from geopipe.project.faults import Findings
from geopipe.project.format.document import Document
from geopipe.project.format.models import Source
from geopipe.project.tables.cells import Cells, TableUnits
from geopipe.project.tables.columns import Column, Layout
from geopipe.project.tables.field_books.blank_cells import (
    HEIGHTS,
    check_heights,
    filled_down,
    without_placeholders,
)
from geopipe.project.tables.field_books.level_book import height_differences, level_book_layout
from geopipe.project.tables.field_books.unread_columns import check_unread
from geopipe.project.tables.raw import RawTable
from geopipe.wording import counted

_QUADRANT_COLUMNS = {
    "quadrant": Column("text", "NE, SE, SW or NW, or 1 to 4 in that order."),
    "north_south": Column("text", "N or S."),
    "east_west": Column("text", "E or W."),
}
_QUADRANT_CODES = {"1": "NE", "2": "SE", "3": "SW", "4": "NW"}


def with_book_columns(layout: Layout) -> Layout:
    """The layout with the further columns that only a file may have."""
    if layout.label == "azimuth":
        return replace(layout, columns={**layout.columns, **_QUADRANT_COLUMNS})
    if layout.label == "height_difference":
        return replace(layout, variant=level_book_layout(layout))
    return layout


def interpreted(
    table: RawTable, layout: Layout, entry: Source, units: TableUnits, document: Document
) -> RawTable:
    """A table that a person typed, in a file or as inline rows, as that person meant it."""
    findings = document.findings
    if "backsight" in table.columns:
        book = level_book_layout(layout)
        check_unread(table, book, findings)
        table = without_placeholders(table, book, findings)
        return height_differences(Cells(table, book, units, entry.decimal, findings))
    check_unread(table, layout, findings)
    stated, imported = getattr(entry, "fill_down", None), _from_first_import(table, document)
    table = without_placeholders(table, layout, findings)
    if not imported or stated:
        table = filled_down(table, stated, findings)
    if "set" not in layout.columns:
        table = replace(table, columns={n: c for n, c in table.columns.items() if n != "set"})
    table = _with_quadrants(table, findings)
    if table.shared:
        table = _measured_rows(table, layout, findings)
    if stated != []:
        check_heights(table, imported or entry.file is None, findings)
    return table


def _from_first_import(table: RawTable, document: Document) -> bool:
    """Whether `geopipe import` of release 0.1.0 wrote the table. It left heights of 0 empty.

    From Gama it always stated the confidence. From GSI only the first rows can lack a height.
    """
    heights = [name for name in HEIGHTS if name in table.columns]
    own_headings = all(name == heading for name, heading in table.headings.items())
    if table.file not in ("slope_distances.csv", "zeniths.csv") or not own_headings:
        return False
    from_gama = {"scale", "confidence"} <= document.content.statistics.model_fields_set
    from_gsi = all(table.filled(name).cast(pl.Int8).is_sorted() for name in heights)
    return (from_gama or from_gsi) and bool(table.filled("from").all())


def _with_quadrants(table: RawTable, findings: Findings) -> RawTable:
    """Join the quadrant, where it has columns of its own, to its bearing: `NE 53 07 48`."""
    names = [name for name in _QUADRANT_COLUMNS if name in table.columns]
    if not names:
        return table
    columns = {name: cells for name, cells in table.columns.items() if name not in names}
    letters = pl.select(pl.concat_str(table.text(name).replace("-", "") for name in names))
    quadrants = letters.to_series().replace(_QUADRANT_CODES)
    if "value" in columns and (quadrants != "").any():
        values, given = table.text("value"), table.filled("value")
        # A bearing without its quadrant must not pass for an azimuth.
        lacking = given & (quadrants == "") & ~values.str.contains("^[A-Za-z]")
        findings.rows(
            lacking.to_numpy(), table.file, table.lines, lambda _: "the bearing has no quadrant."
        )
        columns["value"] = (quadrants + " " + values).str.strip_chars().zip_with(given, values)
        message = f"column {table.named(names[0])} is read as the quadrant of the bearing."
        findings.correct(message, table.file, table.header_line, warn=False)
    return replace(table, columns=columns)


def _measured_rows(table: RawTable, layout: Layout, findings: Findings) -> RawTable:
    """Not every pointing has a distance. A table without any value is a design, and stays whole."""
    measured = table.filled("value").to_numpy()
    if measured.all() or not measured.any():
        return table
    message = f"no {layout.label} is given in {counted(int((~measured).sum()), 'row')}, first here."
    findings.warn(message, table.file, table.lines[int(measured.argmin())])
    return table.keep(measured)
