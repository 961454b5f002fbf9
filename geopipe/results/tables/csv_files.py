"""Result tables to CSV and back."""

import io
from collections.abc import Iterator, Mapping
from pathlib import Path

import polars as pl

from geopipe.results.tables.number_format import guarded, number_cells, parse_cells, unguard
from geopipe.results.tables.result_columns import Column

_ROWS_AT_ONCE = 100_000


def csv_chunks(frame: pl.DataFrame, columns: Mapping[str, Column]) -> Iterator[bytes]:
    """The file in pieces, so that a large table is never held as text."""
    for start in range(0, max(len(frame), 1), _ROWS_AT_ONCE):
        rows = frame.slice(start, _ROWS_AT_ONCE)
        units = {name: rows[name].unique() for name in ("unit", "sigma_unit") if name in columns}
        cells = [_cells(rows, name, column, units).alias(name) for name, column in columns.items()]
        buffer = io.BytesIO()
        pl.DataFrame(cells).write_csv(buffer, include_header=start == 0)
        yield buffer.getvalue()


def _cells(
    rows: pl.DataFrame, name: str, column: Column, units: Mapping[str, pl.Series]
) -> pl.Series:
    values = rows[name]
    if column.holds in ("count", "truth") or values.null_count() == len(rows):
        return values
    if column.holds == "text":
        return guarded(values)
    if column.unit_column is None:
        return number_cells(values, column.unit, column.digits)
    present, unit = units[column.unit_column], rows[column.unit_column]
    cells = number_cells(values, present[0], column.digits)
    for other in present[1:]:
        own = number_cells(values, other, column.digits).cast(pl.String)
        cells = own.zip_with(unit.eq_missing(other), cells.cast(pl.String))
    return cells


def read_table(path: Path, columns: Mapping[str, Column], dms: bool) -> pl.DataFrame:
    """Those of the columns that the file has, typed as in `Tables.frames`."""

    def parsed(name: str, column: Column) -> pl.Expr:
        text = pl.col(name)
        if column.holds == "number":
            return parse_cells(text, (dms and column.unit_column == "unit") or column.unit == "dms")
        if column.holds == "truth":
            return text == "true"
        return unguard(text) if column.holds == "text" else text.cast(pl.Int64, strict=False)

    cells = pl.scan_csv(path.absolute(), infer_schema=False, glob=False)
    present = cells.collect_schema().names()
    wanted = [parsed(name, columns[name]).alias(name) for name in present if name in columns]
    return cells.select(wanted).collect(engine="streaming")
