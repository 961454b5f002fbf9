"""Result tables to CSV and back."""

import io
from collections.abc import Iterator, Mapping
from pathlib import Path

import polars as pl

from geopipe.results.tables.number_format import guard, number_cells, parse_cells, unguard
from geopipe.results.tables.result_columns import Column

_ROWS_AT_ONCE = 100_000


def csv_chunks(frame: pl.DataFrame, columns: Mapping[str, Column]) -> Iterator[bytes]:
    """The file in pieces, so that a large table is never held as text."""
    for start in range(0, max(len(frame), 1), _ROWS_AT_ONCE):
        rows = frame.slice(start, _ROWS_AT_ONCE)
        cells = [_cells(rows, name, column).alias(name) for name, column in columns.items()]
        buffer = io.BytesIO()
        rows.lazy().select(cells).collect().write_csv(buffer, include_header=start == 0)
        yield buffer.getvalue()


def _cells(rows: pl.DataFrame, name: str, column: Column) -> pl.Expr:
    value = pl.col(name)
    if column.holds in ("count", "truth") or rows[name].null_count() == len(rows):
        return value
    if column.holds == "text":
        return guard(value)
    if column.unit_column is None:
        return number_cells(value, column.unit, column.digits)
    unit = pl.col(column.unit_column)
    return pl.coalesce(
        number_cells(pl.when(unit.eq_missing(present)).then(value), present, column.digits)
        for present in rows[column.unit_column].unique()
    )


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
