"""PNEZD and PENZD: point, north, east, height and description, with commas and no header."""

import csv
import io

import polars as pl

from geopipe.exporters.source import Export, Source, note_on, one_line
from geopipe.results.tables.number_format import guard, number_cells
from geopipe.wording import counted

_DECIMALS = 4


def pnezd(source: Source) -> Export:
    return _point_list(source, "north", "east")


def penzd(source: Source) -> Export:
    return _point_list(source, "east", "north")


def _point_list(source: Source, first: str, second: str) -> Export:
    points, notes = source.points_with("east")
    texts = pl.col("id", "description")
    points = points.with_columns(texts.map_elements(one_line, return_dtype=pl.String))
    cells = points.select(
        guard(pl.col("id")).alias("id"),
        *(number_cells(pl.col(c), None, _DECIMALS).alias(c) for c in (first, second, "height")),
        guard(pl.col("description")).alias("description"),
    )
    guarded = points.filter(pl.any_horizontal(guard(texts) != texts))["id"].to_list()
    notes += note_on(guarded, "with an apostrophe before text that looks like a formula")
    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerows(cells.iter_rows())
    return Export(text.getvalue().encode(), counted(len(cells), "point"), notes)
