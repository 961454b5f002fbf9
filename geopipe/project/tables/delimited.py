"""Reads text tables: separated by commas, semicolons, tabs, bars or blanks."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from geopipe.arrays import Mask
from geopipe.project import limits
from geopipe.project.faults import Findings, quote, refusal
from geopipe.project.files import LONG_LINE, check_line_count
from geopipe.project.format.models import DELIMITERS, Source, Table
from geopipe.project.tables.columns import Layout
from geopipe.project.tables.headers import (
    COMMENT_SIGNS,
    Candidate,
    Header,
    best_candidate,
    read_header,
)
from geopipe.project.tables.raw import RawTable
from geopipe.project.tables.row_checks import check_title, to_table
from geopipe.project.tables.splitting import Grid, blanks_to_tabs, cut_line, cut_lines
from geopipe.project.tables.text import code_page_readings, decode

_COMMENT_OR_RULE = r"^[ \t]*(#|//|```|[-=_+|:][-=_+|: \t]{2,}$)"
_SIGNS = ("\t", ";", ",", "|")


def read_delimited(
    data: bytes, file: str, layout: Layout, table: Table, sexagesimal: bool, findings: Findings
) -> RawTable:
    lines, certain = _lines(data, file, table)
    top = lines.head(limits.LINES_ABOVE_HEADER + 1).to_list()
    if table.header:
        found: Candidate | None = Candidate(0, table.header, _delimiter_of_rows(top, table))
    else:
        found = best_candidate(_candidates(top, table), layout, table)
    header = read_header(found, layout, table, file, findings)
    delimiter, above = header.delimiter, enumerate(top[: max(header.line - 1, 0)], 1)
    title = ((n, cut_line(line, delimiter)) for n, line in above if not _is_comment(line))
    check_title(title, header, layout, file, findings)
    grid, comments = _cut_body(lines, header, sexagesimal, file)
    result = to_table(grid, comments, header, layout, file, findings)
    if not certain:
        _check_code_page(result)
    return result


def _cut_body(lines: pl.Series, header: Header, sexagesimal: bool, file: str) -> tuple[Grid, Mask]:
    """The lines below the header as cells, and which of them are comments."""
    wanted = (lines != "").scatter(range(header.line), False)
    body, numbers = lines.filter(wanted), np.flatnonzero(wanted.to_numpy()).astype(np.int32) + 1
    if len(body) * len(header.names) > limits.TABLE_CELLS:
        message = f"the table has more than the limit of {limits.TABLE_CELLS:,} cells."
        raise refusal(f"{message} Delete the columns that are not read.", file)
    comments = numbers[body.str.contains(_COMMENT_OR_RULE).to_numpy()]
    if header.delimiter == " ":
        joined = sexagesimal and "value" in header.names and "minutes" not in header.names
        body = blanks_to_tabs(body, header.names.index("value") if joined else None)
    grid = cut_lines(body, numbers, header.delimiter.replace(" ", "\t"), len(header.names), file)
    return grid, np.isin(grid.lines, comments)


def read_matrix(data: bytes, file: str, source: Source) -> list[tuple[int, list[str]]]:
    """The lines of a table without a header, each with its number."""
    found = _lines(data, file, source)[0]
    if len(found) > limits.CORRELATED_ROWS + limits.LINES_ABOVE_HEADER:
        message = f"the matrix has more than the limit of {limits.CORRELATED_ROWS:,} rows."
        raise refusal(f"{message} State it as a band, or under `covariances`.", file)
    lines = found.to_list()
    delimiter = _delimiter_of_rows(lines, source)
    return [
        (n, cut_line(line, delimiter)) for n, line in enumerate(lines, 1) if not _is_comment(line)
    ]


def _lines(data: bytes, file: str, source: Source) -> tuple[pl.Series, bool]:
    text, certain = decode(data, file, source.encoding)
    check_line_count(text.count("\n"), file)
    lines = pl.Series([text.removesuffix("\n")]).str.split("\n")[0]
    if len(text) > limits.LINE_BYTES // 4:
        long = (lines.str.len_bytes() > limits.LINE_BYTES).arg_true()
        if len(long):
            raise refusal(LONG_LINE, file, long[0] + 1)
    return lines, certain


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(COMMENT_SIGNS)


def _candidates(lines: list[str], table: Table) -> Iterator[Candidate]:
    budget = limits.LINE_BYTES // 4
    for number, line in enumerate(lines, 1):
        commented = _is_comment(line)
        # In '#,from,to' the sign is the heading of a row count.
        bare = line.lstrip().lstrip("#/").lstrip(" ") if commented else line
        present = [sign for sign in _SIGNS if sign in bare]
        for delimiter in [DELIMITERS[table.delimiter]] if table.delimiter else [*present, " "]:
            cells = cut_line(bare, delimiter)
            yield Candidate(number, cells, delimiter if cells[1:] else ",", commented)
        budget -= len(line)
        if budget < 0:
            return


def _delimiter_of_rows(lines: list[str], source: Source) -> str:
    """For a table without a header: the sign that gives its first row the most fitting cut."""
    if source.delimiter:
        return DELIMITERS[source.delimiter]
    first = next((line for line in lines if line.strip() and not _is_comment(line)), "")
    present = [sign for sign in _SIGNS if sign in first]
    if isinstance(source, Table) and source.header:
        fitting = [s for s in [*present, " "] if len(cut_line(first, s)) == len(source.header)]
        present = fitting or present
    elif present == [","] and any(" " in cell for cell in cut_line(first, ",")):
        return " "
    return present[0] if present else " "


def _check_code_page(table: RawTable) -> None:
    """Refuse a file in an unnamed code page, if a cell that is read depends on which it is."""
    doubtful = []
    for column in table.columns.values():
        assert isinstance(column, pl.Series)
        # The degree sign and the no-break space are the same in all Windows code pages.
        rows = column.str.replace_all(r"([0-9])[°\xa0]", "$1").str.contains(r"[^\x00-\x7f]")
        doubtful += [(row, column[row]) for row in rows.arg_true().head(1)]
    if doubtful:
        row, word = min(doubtful)
        raise refusal(
            f"the file is not UTF-8, and its code page is not stated: it has "
            f"{code_page_readings(word)}. Save it as UTF-8, or give the table its encoding in "
            f"the project, such as {quote('encoding: cp1252')}.",
            table.file,
            table.lines[row],
        )
