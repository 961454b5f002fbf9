"""Reads text tables: separated by commas, semicolons, tabs, bars or blanks."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from geopipe.arrays import Mask
from geopipe.project import limits
from geopipe.project.faults import Findings, quote, refusal
from geopipe.project.files import LONG_LINE, check_line_count
from geopipe.project.format.models import DELIMITERS, Source, Table
from geopipe.project.tables.columns import OBSERVATIONS, Layout, plain_name
from geopipe.project.tables.raw import RawTable
from geopipe.project.tables.readers.column_matching import read_heading
from geopipe.project.tables.readers.headers import (
    COMMENT_SIGNS,
    Candidate,
    Header,
    best_candidate,
    rank,
    read_header,
)
from geopipe.project.tables.readers.row_checks import check_title, to_table
from geopipe.project.tables.readers.splitting import (
    Grid,
    aligned_to_tabs,
    blanks_to_tabs,
    cut_line,
    cut_lines,
    without_comments,
)
from geopipe.project.tables.text import code_page_readings, decode

_COMMENT_OR_RULE = r"^[ \t]*(#|//|```|[-=_+|:][-=_+|: \t]{2,}$)"
_IDS = ("id", "from", "back", "to")
_SIGNS = ("\t", ";", ",", "|")


def read_delimited(
    data: bytes, file: str, layout: Layout, table: Table, sexagesimal: bool, findings: Findings
) -> RawTable:
    lines, certain = _lines(data, file, table)
    top = lines.head(limits.LINES_ABOVE_HEADER + 1).to_list()
    if table.header:
        found: Candidate | None = Candidate(
            0, table.header, _delimiter_below(table.header, top, layout, table)
        )
        found = _own_header(found, top, layout, table, file)
    else:
        found = best_candidate(_candidates(top, table), layout, table)
    header = read_header(found, layout, table, file, findings)
    delimiter, above = header.delimiter, enumerate(top[: max(header.line - 1, 0)], 1)
    title = ((n, cut_line(line, delimiter)) for n, line in above if not _is_comment(line))
    check_title(title, header, file, findings)
    grid, comments = _cut_body(lines, header, sexagesimal, file)
    result = to_table(grid, comments, header, file, findings)
    if not certain:
        _check_code_page(result, findings)
    return result


def _own_header(
    supplied: Candidate | None, lines: list[str], layout: Layout, table: Table, file: str
) -> Candidate | None:
    """The file's own header, if it has one although the project supplies it. They must agree."""
    first = _first_row(lines)
    candidates = (c for c in _candidates(lines, table) if lines[c.line - 1] is first)
    own = best_candidate(candidates, layout, table)
    is_header = own and all(rank(own, layout, table)[:2]) and not re.search("[0-9]", first)
    if own is None or supplied is None or not is_header:
        return supplied
    ours, theirs = ([read_heading(c, layout, table)[0] for c in h.cells] for h in (supplied, own))
    if any(a and b and a != b for a, b in zip(ours, theirs, strict=False)):
        remedy = "Remove `header` or `format` from the project."
        message = f"the file has a header of its own, which is not {', '.join(supplied.cells)}."
        raise refusal(f"{message} {remedy}", file, own.line)
    return replace(supplied, line=own.line, delimiter=own.delimiter)


def _cut_body(lines: pl.Series, header: Header, sexagesimal: bool, file: str) -> tuple[Grid, Mask]:
    """The lines below the header as cells, and which of them are comments."""
    wanted = (lines != "").scatter(range(header.line), False)
    body, numbers = lines.filter(wanted), np.flatnonzero(wanted.to_numpy()).astype(np.int32) + 1
    if len(body) * len(header.names) > limits.TABLE_CELLS:
        message = f"the table has more than the limit of {limits.TABLE_CELLS:,} cells."
        raise refusal(f"{message} Delete the columns that are not read.", file)
    is_comment = body.str.contains(_COMMENT_OR_RULE)
    if header.delimiter == " ":
        heading_line = lines[header.line - 1] if header.line else ""
        body = _between_blanks(body, is_comment, header, heading_line, sexagesimal)
    last = "description" if header.names[-1] == "description" else "remark" * header.is_text(-1)
    delimiter = header.delimiter.replace(" ", "\t")
    grid = cut_lines(body, numbers, delimiter, len(header.names), file, last)
    return grid, np.isin(grid.lines, numbers[is_comment.to_numpy()])


def _between_blanks(
    body: pl.Series, is_comment: pl.Series, header: Header, heading_line: str, sexagesimal: bool
) -> pl.Series:
    """The lines with tabs between their cells."""
    body, layout, width = without_comments(body), header.layout, len(header.names)
    of_angles = {
        word
        for other in OBSERVATIONS.values()
        for word, name in other.names.items()
        if other.angular and name == "value" and layout.is_idle(word)
    }
    angles_at = [
        place
        for place, (name, heading) in enumerate(zip(header.names, header.headings, strict=True))
        if (layout.angular and name == "value") or (not name and plain_name(heading) in of_angles)
    ]
    tabbed = blanks_to_tabs(body, angles_at, sexagesimal and "minutes" not in header.names)
    rows = ~is_comment & (tabbed != "")
    if heading_line and (rows & (tabbed.str.count_matches("\t") != width - 1)).any():
        ids_at = [place for place, name in enumerate(header.names) if name in _IDS]
        aligned = aligned_to_tabs(body.filter(rows), heading_line, ids_at)
        if aligned is not None and aligned[0].count("\t") == width - 1:
            return tabbed.scatter(rows.arg_true(), aligned)
    return tabbed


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


def _first_row(lines: list[str]) -> str:
    return next((line for line in lines if line.strip() and not _is_comment(line)), "")


def _delimiter_of_rows(lines: list[str], source: Source) -> str:
    """For a matrix: the sign in its first row, unless that is a decimal comma."""
    if source.delimiter:
        return DELIMITERS[source.delimiter]
    first = _first_row(lines)
    present = [sign for sign in _SIGNS if sign in first]
    if present == [","] and any(" " in cell for cell in cut_line(first, ",")):
        return " "
    return present[0] if present else " "


def _delimiter_below(headings: list[str], lines: list[str], layout: Layout, table: Table) -> str:
    """For a table whose header the project supplies: the sign that cuts its first row best."""
    if table.delimiter:
        return DELIMITERS[table.delimiter]
    first = _first_row(lines)
    columns = [layout.columns.get(read_heading(each, layout, table)[0]) for each in headings]
    numeric = [place for place, column in enumerate(columns) if column and column.numeric]

    def fit(sign: str) -> tuple[bool, bool]:
        cells = cut_line(first, sign)
        numbers = [cells[place] for place in numeric[:2] if place < len(cells)]
        in_place = all(re.fullmatch(r"[^A-Za-z;|]*[0-9][^A-Za-z,;|]*|-?", n) for n in numbers)
        return bool(numbers) and in_place, len(cells) == len(headings)

    return max([*(sign for sign in _SIGNS if sign in first), " "], key=fit)


def _check_code_page(table: RawTable, findings: Findings) -> None:
    """Refuse a file in an unnamed code page, if a cell that counts depends on which it is."""
    doubtful = []
    for name in table.columns:
        column = table.text(name)
        # The degree sign and the no-break space are the same in all Windows code pages.
        rows = column.str.replace_all(r"([0-9])[°\xa0]", "$1").str.contains(r"[^\x00-\x7f]")
        doubtful += [(name == "description", row, column[row]) for row in rows.arg_true().head(1)]
    if doubtful:
        harmless, row, word = min(doubtful)
        message = (
            f"the file is not UTF-8, and its code page is not stated: it has "
            f"{code_page_readings(word)}. Save it as UTF-8, or give the table its encoding in "
            f"the project, such as {quote('encoding: cp1252')}."
        )
        if not harmless:
            raise refusal(message, table.file, table.lines[row])
        findings.warn(message, table.file, table.lines[row])
