"""Reads a sheet of an .xlsx workbook."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import polars as pl

from geopipe.errors import InputError
from geopipe.project import limits
from geopipe.project.faults import Findings, choices, listing, quote, refusal
from geopipe.project.format.models import Source, Table
from geopipe.project.tables.columns import Layout
from geopipe.project.tables.raw import RawTable
from geopipe.project.tables.readers.headers import (
    COMMENT_SIGNS,
    Candidate,
    Header,
    best_candidate,
    rank,
    read_header,
)
from geopipe.project.tables.readers.row_checks import check_title, to_table
from geopipe.project.tables.readers.splitting import Grid
from geopipe.project.tables.text import tidy

Sheet = list[list[str]]


class Spoilt(str):
    """Stands for a cell that has lost what was typed. Its text says what happened."""


class Shown(str):
    """A number whose format shows it otherwise: 7 as 007. An id is what the user sees."""

    shown: str


def read_workbook(
    data: bytes, file: str, layout: Layout, table: Table, findings: Findings
) -> RawTable:
    sheets = _read_sheets(data, file, table.sheet)
    found = {name: _find_header(rows, layout, table) for name, rows in sheets.items()}
    fitting = [name for name, best in found.items() if best and rank(best, layout, table)[0]]
    name = _only(fitting or list(sheets), file)
    header, rows = read_header(found[name], layout, table, file, findings), sheets[name]
    if others := [quote(other) for other in sheets if other != name]:
        message = f"sheet {quote(name)} is read for {layout.label}, not {listing(others)}."
        findings.warn(f"{message} `sheet` says that this is meant.", file)
    above = enumerate(rows[: max(header.line - 1, 0)], 1)
    check_title(((n, row) for n, row in above if not _is_comment(row)), header, file, findings)
    body, width = rows[header.line :], len(header.names)
    grid = Grid(
        [_column(body, place, header, file, findings) for place in range(width)],
        np.arange(len(body)) + header.line + 1,
        np.array([max(len(row), width) for row in body], dtype=np.int32),
        np.array([len(row) > width for row in body], dtype=bool),
    )
    # A sheet has no quotes to mark an id, so a cell such as #12 is always one.
    comments = np.array([_is_comment(row) for row in body], dtype=bool)
    return to_table(grid, comments, header, file, findings)


def read_sheet_matrix(data: bytes, file: str, source: Source) -> list[tuple[int, list[str]]]:
    sheets = _read_sheets(data, file, source.sheet)
    rows = enumerate(sheets[_only(list(sheets), file)], 1)
    return [(number, row) for number, row in rows if not _is_comment(row)]


def _only(names: list[str], file: str) -> str:
    if not names:
        raise refusal("the workbook is empty.", file)
    if names[1:]:
        sheets = listing(map(quote, names), "and")
        raise refusal(f"the workbook has the sheets {sheets}. Choose one with `sheet`.", file)
    return names[0]


def _is_comment(row: list[str]) -> bool:
    if not row or isinstance(row[0], Spoilt) or not row[0].startswith(COMMENT_SIGNS):
        return False
    return len(row) == 1 or row[0].split()[0] in COMMENT_SIGNS


def _find_header(rows: Sheet, layout: Layout, table: Table) -> Candidate | None:
    if table.header:
        return Candidate(0, table.header)
    top = enumerate(rows[: limits.LINES_ABOVE_HEADER + 1], 1)
    best = best_candidate((Candidate(n, row) for n, row in top), layout, table)
    if best is None:
        return None
    # Cells cannot slip here as in a text file, so a column without a heading is just that.
    width = max(len(row) for row in rows[best.line - 1 :])
    return Candidate(best.line, [*best.cells, *[""] * (width - len(best.cells))])


def _column(body: Sheet, place: int, header: Header, file: str, findings: Findings) -> pl.Series:
    cells = [row[place] if place < len(row) else "" for row in body]
    name, layout = header.names[place], header.layout
    if name == "description":
        cells = ["" if isinstance(cell, Spoilt) else getattr(cell, "shown", cell) for cell in cells]
    elif name in layout.columns:
        spoilt = np.array([isinstance(cell, Spoilt) for cell in cells], dtype=bool)
        lines = np.arange(len(body)) + header.line + 1
        if spoilt.any():
            faults = Findings()
            faults.rows(spoilt, file, lines, lambda row: f"the cell of `{name}` {cells[row]}")
            faults.stop_if_faulty()
        if layout.columns[name].content == "id":
            cells = [getattr(cell, "shown", cell) for cell in cells]
    return pl.Series([str(cell) for cell in cells], dtype=pl.String)


def _read_sheets(data: bytes, file: str, wanted: str | None) -> dict[str, Sheet]:
    """The wanted sheet, or else all that hold anything."""
    import openpyxl

    with _as_workbook(file):
        has_formulas = _inspect(data, file)
        books = [
            openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=only, keep_links=False
            )
            for only in ([True, False] if has_formulas else [True])
        ]
        titles = {tidy(sheet.title).strip(): sheet.title for sheet in books[0].worksheets}
        if wanted is not None and wanted not in titles:
            raise refusal(f"{file} has no sheet {quote(wanted)}.{choices(wanted, list(titles))}")
        sheets = {
            name: _read_sheet([book[title] for book in books], file)
            for name, title in titles.items()
            if wanted in (None, name)
        }
    return {name: rows for name, rows in sheets.items() if any(rows)}


@contextmanager
def _as_workbook(file: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            yield
    except InputError:
        raise
    except Exception:  # a damaged file fails anywhere in zipfile, the XML parser or openpyxl
        message = "the file is damaged or no .xlsx workbook. Save it again as .xlsx or CSV."
        raise refusal(message, file) from None


def _inspect(data: bytes, file: str) -> bool:
    """Check the size of the archive before it is unpacked, and say whether it has formulas."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        size = sum(part.file_size for part in parts)
        if size > limits.WORKBOOK_BYTES or len(parts) > limits.WORKBOOK_PARTS:
            raise refusal(
                f"the workbook unpacks to more than the limit of "
                f"{limits.WORKBOOK_BYTES // limits.MEGABYTE} MB or {limits.WORKBOOK_PARTS:,} "
                "parts. Save its sheet as CSV.",
                file,
            )
        formulas = False
        for part in parts:
            with archive.open(part) as stream:
                tail = b""
                while chunk := stream.read(limits.MEGABYTE):
                    text = tail + chunk.replace(b"\0", b"")
                    if b"<!ENTITY" in text:
                        raise refusal(
                            "the workbook declares XML entities, which are refused.", file
                        )
                    formulas = formulas or bool(re.search(rb"[<:]f[ >]", text))
                    tail = text[-10:]
    return formulas


def _read_sheet(views: list[Any], file: str) -> Sheet:
    """The cells as text. A second view of the sheet shows its formulas."""
    for view in views:
        view.reset_dimensions()  # some programs state them wrongly
    rows: Sheet = []
    width = 0
    for both in zip(*(view.iter_rows() for view in views), strict=True):
        width = max(width, len(both[0]))
        if len(rows) >= limits.SHEET_ROWS or len(rows) * width > limits.SHEET_CELLS:
            raise refusal(
                f"the sheet has more than the limit of {limits.SHEET_ROWS:,} rows or "
                f"{limits.SHEET_CELLS:,} cells. Save it as CSV.",
                file,
            )
        row = [_text(cell, typed) for cell, typed in zip(both[0], both[-1], strict=True)]
        while row and not row[-1]:
            row.pop()
        rows.append(row)
    return rows


def _text(cell: Any, typed: Any) -> str:
    value = cell.value
    if value is None:
        if typed.data_type == "f" and cell.data_type != "str":
            return Spoilt("is a formula without a result. Open the workbook and save it again.")
        return ""
    if cell.data_type == "e":
        return Spoilt(f"shows the error {quote(value)}. Mend its formula.")
    if isinstance(value, datetime.date):
        return Spoilt(f"has become the date {value:%Y-%m-%d}. Format it as text and type it again.")
    if isinstance(value, datetime.time | datetime.timedelta):
        return _sexagesimal(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return tidy(str(value)).strip()
    # Fifteen digits are what a spreadsheet keeps of a typed number.
    text = str(value) if isinstance(value, int) else f"{value:.15g}"
    if digits := re.fullmatch(r"(0+)(?:\.(0+))?", cell.number_format or ""):
        decimals = len(digits[2] or "")
        number = Shown(text)
        number.shown = f"{value:0{len(digits[0])}.{decimals}f}"
        return number if float(number.shown) == value else text
    return text


def _sexagesimal(value: datetime.time | datetime.timedelta) -> str:
    """The angle 83:30:36.2, which the spreadsheet has taken for a span of time."""
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    minutes, seconds = divmod(round(abs(value.total_seconds()), 6), 60)
    sign = "-" if value.total_seconds() < 0 else ""
    return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".rstrip("0").rstrip(".")
