"""PNEZD and PENZD: point, north, east, height and description, with commas and no header."""

import csv
import io

import polars as pl

from geopipe.exporters.source import Export, Source, note_on, one_line
from geopipe.results.tables.number_format import guarded, number_cells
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
    numbers = (number_cells(points[name], None, _DECIMALS) for name in (first, second, "height"))
    ids, words = guarded(points["id"]), guarded(points["description"])
    cells = pl.DataFrame(
        {str(i): each.cast(pl.String) for i, each in enumerate([ids, *numbers, words])}
    )
    changed = points.filter((ids != points["id"]) | (words != points["description"]))["id"]
    notes += note_on(changed.to_list(), "with an apostrophe before text that looks like a formula")
    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerows(cells.iter_rows())
    return Export(text.getvalue().encode(), counted(len(cells), "point"), notes)
