"""Cuts lines into cells. Plain lines are cut all at once, the others one by one."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from geopipe.arrays import Ints, Mask
from geopipe.project.faults import refusal

TOKEN = r'(?:"(?:[^"]|"")*"\B|\S+)'
_QUOTED = r'^"(?:[^"]|"")*"$'


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows cut to the header's width."""

    columns: list[pl.Series]  # "" where a row has no cell
    lines: Ints
    widths: Ints  # how many cells each row has
    beyond: Mask  # whether a row has text past the last column

    def keep(self, rows: Mask) -> "Grid":
        if rows.all():
            return self
        columns = [column.filter(pl.Series(rows)) for column in self.columns]
        return Grid(columns, self.lines[rows], self.widths[rows], self.beyond[rows])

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


def blanks_to_tabs(lines: pl.Series, sexagesimal_at: int | None) -> pl.Series:
    """Lines separated by blanks as lines separated by tabs. The parts of an angle stay one cell."""
    lines = lines.str.replace(r'\s#(\s[^"]*)?$', "")
    if sexagesimal_at is not None:
        before = rf"^(\s*(?:{TOKEN}\s+){{{min(sexagesimal_at, 50)}}}"
        angle = r"""[+−-]?[0-9]+)°?\s+([0-9]+)['′]?\s+([0-9]+(?:[.,][0-9]*)?)(?:"|″|'')?(\s|$)"""
        lines = lines.str.replace(before + angle, "${1}:${2}:${3}${4}")
    return lines.str.extract_all(TOKEN).list.join("\t")


def cut_lines(lines: pl.Series, numbers: Ints, delimiter: str, width: int, file: str) -> Grid:
    parts = lines.str.splitn(delimiter, width + 1).struct.unnest().get_columns()
    widths = lines.str.count_matches(delimiter, literal=True).to_numpy().astype(np.int32) + 1
    columns = [part.fill_null("").str.strip_chars() for part in parts]
    if not lines.str.contains('"', literal=True).any():
        return Grid(columns[:-1], numbers, widths, _has_text(columns[-1], delimiter))
    tangled = np.zeros(len(lines), dtype=bool)
    for place, column in enumerate(columns):
        quoted = column.str.contains(_QUOTED)
        tangled |= (column.str.starts_with('"') & ~quoted).to_numpy()
        if quoted.any():
            inner = column.str.slice(1).str.strip_suffix('"').str.replace_all('""', '"')
            columns[place] = inner.str.strip_chars().zip_with(quoted, column)
    rows, records, kept = [], [], np.ones(len(lines), dtype=bool)
    for row, end, cells in _tangled_records(lines, tangled, numbers, delimiter, width, file):
        kept[row + 1 : end], widths[row] = False, len(cells)
        rows.append(row)
        records.append([*(cells + [""] * width)[:width], delimiter.join(cells[width:])])
    for place, cells_of_column in enumerate(zip(*records, strict=True)):
        columns[place] = columns[place].scatter(rows, cells_of_column)
    return Grid(columns[:-1], numbers, widths, _has_text(columns[-1], delimiter)).keep(kept)


def _has_text(rest: pl.Series, delimiter: str) -> Mask:
    """Whether what follows the last column is more than delimiters and a comment."""
    rest = rest.str.strip_chars_start(delimiter + ' \t"')
    return ((rest != "") & ~rest.str.starts_with("#")).to_numpy()


def _tangled_records(
    lines: pl.Series, tangled: Mask, numbers: Ints, delimiter: str, width: int, file: str
) -> Iterator[tuple[int, int, list[str]]]:
    """First line, end and cells of the rows with a delimiter or a line break inside quotes."""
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
            message = "a quotation mark is not closed, or has text after it. Mend or delete it."
            raise refusal(message, file, numbers[row]) from None
        end = row + reader.line_num
        yield row, end, [cell.strip() for cell in cells]


def _continued(line: str, lines: pl.Series, row: int, delimiter: str, width: int) -> Iterator[str]:
    """A line and those that may continue it. One that is a row of its own may not."""
    closing = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    yield closing.sub('"', line) + "\n"
    for following in lines[row + 1 : row + 100]:
        if following.partition('"')[0].count(delimiter) >= max(width - 1, 1):
            return
        yield following + "\n"
