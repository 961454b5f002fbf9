"""Cuts lines into cells. Plain lines are cut all at once, the others one by one."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

import numpy as np
import polars as pl

from geopipe.arrays import Ints, Mask
from geopipe.project.faults import refusal
from geopipe.records import record

TOKEN = r'(?:"(?:[^"]|"")*"\B|\S+)'
_QUOTED = r'^"(?:[^"]|"")*"$'


@record
class Grid:
    """Rows cut to the header's width."""

    columns: list[pl.Series]  # "" where a row has no cell
    lines: Ints
    widths: Ints  # how many cells each row has
    beyond: Mask  # whether a row has text past the last column
    tail: pl.Series | None = None  # the last column with all that follows it, if that is text

    def keep(self, rows: Mask) -> "Grid":
        if rows.all():
            return self
        columns = [column.filter(pl.Series(rows)) for column in self.columns]
        tail = None if self.tail is None else self.tail.filter(pl.Series(rows))
        return Grid(columns, self.lines[rows], self.widths[rows], self.beyond[rows], tail)

    def row(self, row: int) -> list[str]:
        return [column[row] for column in self.columns]


def cut_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line, forgiving stray quotes."""
    if delimiter == " ":
        # A unit in brackets belongs to the heading before it.
        cells = re.findall(TOKEN, re.sub(r"\s(?=[\[(])", "", " ".join(line.split())))
        return [cell[1:-1] if re.match(_QUOTED, cell) else cell for cell in cells]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def without_comments(lines: pl.Series) -> pl.Series:
    return lines.str.replace(r'\s#(\s[^"]*)?$', "")


def blanks_to_tabs(lines: pl.Series, angles_at: Sequence[int], sexagesimal: bool) -> pl.Series:
    """Lines separated by blanks as lines separated by tabs. The parts of an angle stay one cell."""
    for place in angles_at:
        before = rf"^(\s*(?:{TOKEN}\s+){{{min(place, 50)}}}"
        if sexagesimal:
            angle = r"""(?:[NS]\s*)?[+−-]?[0-9]+)°?\s+([0-9]+)['′]?\s+([0-9]+(?:[.,][0-9]*)?)"""
            lines = lines.str.replace(
                before + angle + r"""(?:"|″|'')?([EW]?(?:\s|$))""", "${1}:${2}:${3}${4}"
            )
        bearing = r"[NS])\s*([0-9]\S*?)\s*([EW](?:\s|$))"
        lines = lines.str.replace(before + bearing, "${1}${2}${3}")
    return lines.str.extract_all(TOKEN).list.join("\t")


def aligned_to_tabs(lines: pl.Series, header: str, ids_at: Sequence[int]) -> pl.Series | None:
    """Lines separated by tabs, if every cell stands below its heading; else None.

    Only so can a table between blanks leave a cell empty.
    """
    spans = [found.span() for found in re.finditer(r"[^\s#/]\S*(?:\s[(\[]\S*)?", header)]
    if not lines.str.contains("  ").any() or lines.str.contains("\t").any() or "\t" in header:
        return None
    cuts = [0]
    for (_, end), (start, _) in pairwise(spans):
        gap = range(end, min(start, end + 100))
        runs = groupby(gap, lambda at: lines.str.slice(at, 1).is_in(["", " "]).all())
        gutters = sorted((list(run) for blank, run in runs if blank), key=len, reverse=True)
        if not gutters or (gutters[1:] and len(gutters[1]) == len(gutters[0])):
            return None
        cuts.append(gutters[0][0])
    cells = []
    for place, (start, end) in enumerate(spans):
        width = cuts[place + 1] - cuts[place] if place + 1 < len(cuts) else None
        cell = lines.str.slice(cuts[place], width).str.strip_chars()
        astray = (cell != "") & (lines.str.slice(start, end - start).str.strip_chars() == "")
        if astray.any() or (place in ids_at and cell.str.contains('^[^"].* ').any()):
            return None
        cells.append(cell)
    return pl.select(pl.concat_str(cells, separator="\t")).to_series()


def cut_lines(
    lines: pl.Series, numbers: Ints, delimiter: str, width: int, file: str, last: str = ""
) -> Grid:
    """Cut lines into `width` columns. `last` is "description" or "remark" if it is free text."""
    tail = lines.str.splitn(delimiter, width).struct[width - 1].fill_null("") if last else None
    parts = lines.str.splitn(delimiter, width + 1).struct.unnest().get_columns()
    widths = np.full(len(lines), width, dtype=np.int32)
    if parts[-2].null_count() or parts[-1].null_count() < len(lines):
        widths = lines.str.count_matches(delimiter, literal=True).to_numpy().astype(np.int32) + 1
    elif not lines.str.contains(r'[\s"]').any():  # as programs write them
        return Grid(parts[:-1], numbers, widths, np.zeros(len(lines), dtype=bool), tail)
    columns = [part.fill_null("").str.strip_chars() for part in parts]
    if not lines.str.contains('"', literal=True).any():
        return Grid(columns[:-1], numbers, widths, _has_text(columns[-1], delimiter), tail)
    tangled = np.zeros(len(lines), dtype=bool)
    for place, column in enumerate(columns):
        quoted = column.str.contains(_QUOTED)
        tangled |= (column.str.starts_with('"') & ~quoted).to_numpy()
        if quoted.any():
            inner = column.str.slice(1).str.strip_suffix('"').str.replace_all('""', '"')
            columns[place] = inner.str.strip_chars().zip_with(quoted, column)
    rows, records, kept = [], [], np.ones(len(lines), dtype=bool)
    for row, end, cells in _tangled_records(lines, tangled, delimiter, width):
        if cells is None:
            cells = (
                _with_stray_quotes(lines[row], delimiter, width) if last == "description" else []
            )
        if not cells:
            message = "a quotation mark is not closed, or has text after it. Mend or delete it."
            raise refusal(message, file, numbers[row])
        kept[row + 1 : end], widths[row] = False, len(cells)
        rows.append(row)
        records.append([*(cells + [""] * width)[:width], delimiter.join(cells[width:])])
    for place, cells_of_column in enumerate(zip(*records, strict=True)):
        columns[place] = columns[place].scatter(rows, cells_of_column)
    if tail is not None and rows:
        tail = tail.scatter(rows, [delimiter.join(record[-2:]) for record in records])
    return Grid(columns[:-1], numbers, widths, _has_text(columns[-1], delimiter), tail).keep(kept)


def _with_stray_quotes(line: str, delimiter: str, width: int) -> list[str]:
    """The cells of a row whose last one has quotes of its own, such as `"1/2" PIPE"`."""
    *cells, last = (cell.strip() for cell in line.split(delimiter, width - 1))
    if len(cells) < width - 1 or any(c[:1] == '"' and not re.match(_QUOTED, c) for c in cells):
        return []
    enclosed = len(last) > 1 and last[0] == last[-1] == '"'
    return [*(c[1:-1] if c[:1] == '"' else c for c in cells), last[1:-1] if enclosed else last]


def _has_text(rest: pl.Series, delimiter: str) -> Mask:
    """Whether what follows the last column is more than delimiters and a comment."""
    rest = rest.str.strip_chars_start(delimiter + ' \t"')
    return ((rest != "") & ~rest.str.starts_with("#")).to_numpy()


def _tangled_records(
    lines: pl.Series, tangled: Mask, delimiter: str, width: int
) -> Iterator[tuple[int, int, list[str] | None]]:
    """First line, end and cells of the rows with a delimiter or a line break inside quotes.

    The cells are None where the quotes do not pair up.
    """
    end = 0
    rows = np.flatnonzero(tangled)
    for row, line in zip(rows.tolist(), lines.gather(rows).to_list(), strict=True):
        if row < end:
            continue
        if line.lstrip().startswith(("#", "//")):
            yield row, row + 1, [cell.strip() for cell in line.split(delimiter)]
            continue
        source = _continued(line, lines, row, delimiter, width)
        reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            cells = next(reader)
        except csv.Error:
            yield row, row + 1, None
            continue
        end = row + reader.line_num
        yield row, end, [cell.strip() for cell in cells]


def _continued(line: str, lines: pl.Series, row: int, delimiter: str, width: int) -> Iterator[str]:
    """Yield a line and the next ones, up to one that has the cells of a whole row."""
    closing = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    yield closing.sub('"', line) + "\n"
    for following in lines[row + 1 : row + 100]:
        if following.partition('"')[0].count(delimiter) >= max(width - 1, 1):
            return
        yield following + "\n"
