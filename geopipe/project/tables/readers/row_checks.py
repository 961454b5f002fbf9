"""Tells a table's rows from its comments and empty lines, and checks that each fits the header."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from geopipe.arrays import Mask
from geopipe.project.faults import Findings, quote
from geopipe.project.format.sigmas import unit_named
from geopipe.project.tables.raw import RawTable
from geopipe.project.tables.readers.headers import ANGLE_PARTS, Header, looks_like_data
from geopipe.project.tables.readers.splitting import Grid
from geopipe.wording import counted

# After a value, a column that rows may leave off. "" is one that is not read.
_OFTEN_EMPTY = ("sigma", "repeats", "weight", "exclude", "")


def check_title(
    above: Iterable[tuple[int, Sequence[str]]], header: Header, file: str, findings: Findings
) -> None:
    """Refuse a row of data above the header, where it would be skipped."""
    for line, cells in above:
        if len(cells) >= len(header.names) > 2 and looks_like_data(cells, header):
            message = f"this looks like a row, but the header is on line {header.line}."
            findings.fault(f"{message} Move it below, or begin it with '# '.", file, line)


def to_table(grid: Grid, comments: Mask, header: Header, file: str, findings: Findings) -> RawTable:
    filled = grid.beyond.copy()
    repeated = np.ones(len(filled), dtype=bool)
    for column, heading in zip(grid.columns, header.headings, strict=True):
        filled |= ((column != "") & (column != "-")).to_numpy()
        if repeated.any():
            repeated &= (column == heading).to_numpy()
    rows = grid.keep(filled & ~repeated & ~comments)
    if comments.any():
        _check_comments(grid.keep(comments), rows, header, file, findings)
    if units := _units_below_header(rows, header):
        rows = rows.keep(np.arange(len(rows.lines)) > 0)
    rows = _without_remarks(_with_free_text(rows, header), header)
    rows = rows.keep(~_check_widths(rows, header, file, findings))
    _check_whole_values(rows, header, file, findings)
    columns = {}
    for place, (name, column) in enumerate(zip(header.names, rows.columns, strict=True)):
        if name:
            columns[name] = column
        elif not header.headings[place] and (column != "").any():
            findings.warn(f"column {place + 1} has no heading and is not read.", file, header.line)
    if ANGLE_PARTS[0] in columns:
        columns["value"] = _joined_angles(*map(columns.pop, ("value", *ANGLE_PARTS)))
    return RawTable(
        file,
        columns,
        rows.lines,
        column_units=header.units | units,
        header_line=header.line,
        delimiter=header.delimiter,
        headings={n: h for n, h in zip(header.names, header.headings, strict=True) if n},
        unread={header.headings[place]: rows.columns[place] for place in header.unread},
    )


def _joined_angles(degrees: pl.Series, minutes: pl.Series, seconds: pl.Series) -> pl.Series:
    """Join the parts with colons, so that an empty part is an error and not another angle."""
    degrees, minutes = (part.str.replace(r"([0-9])[.,]0+$", "$1") for part in (degrees, minutes))
    return (degrees + ":" + minutes + ":" + seconds).str.replace(r"^-?:-?:-?$", "")


def _with_free_text(rows: Grid, header: Header) -> Grid:
    """A description or remark in the last column takes the rest of its line.

    It does not if it begins with what a decimal comma or a blank in an id may have pushed there.
    """
    width = len(header.names)
    if rows.tail is None or not (rows.widths > width).any():
        return rows
    first = rows.columns[-1]
    pushed = first.str.contains(r"^([+-]?[0-9.,]*)$")
    if header.names[-1] == "description":  # "2 IN PIPE" is fine after numbers with decimals
        whole = first.str.contains(r"[.,][0-9]{2}")
        for name, column in zip(header.names, rows.columns, strict=True):
            if name in header.layout.columns and header.layout.columns[name].numeric:
                whole |= column.str.contains(r"^[+-]?[0-9]+$")
        pushed &= whole
    taken = (rows.widths > width) & ~pushed.to_numpy()
    tail = rows.tail.str.replace_all("\t", " ").str.strip_chars_end(header.delimiter + " ")
    # Where only delimiters follow, the cell stays as it was cut, without its quotes.
    more = pl.Series(taken & (rows.beyond | (header.delimiter == " ")))
    columns = [*rows.columns[:-1], tail.str.strip_chars().zip_with(more, first)]
    return Grid(columns, rows.lines, np.where(taken, width, rows.widths), rows.beyond & ~taken)


def _without_remarks(rows: Grid, header: Header) -> Grid:
    """Remove a comment from the last cell of each row, but not from an id or free text."""
    name, column = header.names[-1], rows.columns[-1]
    known = header.layout.columns.get(name)
    if not known or not column.str.contains("#", literal=True).any():
        return rows
    free = known.content == "id" or name in ("exclude", "description")
    remark = r"^#\s.*" if free else r"^#(\s.*|$)|\s+#.*"
    beyond = rows.beyond & ~column.str.contains(remark).to_numpy()
    return replace(
        rows, columns=[*rows.columns[:-1], column.str.replace(remark, "")], beyond=beyond
    )


def _units_below_header(rows: Grid, header: Header) -> dict[str, str]:
    """The units of a first row that holds nothing else."""
    first = zip(header.names, rows.row(0), strict=True) if len(rows.lines) else ()
    cells = {name: cell.strip("[]()") for name, cell in first if name in header.layout.columns}
    units = {name: unit_named(cell) or "" for name, cell in cells.items() if cell not in ("", "-")}
    clear = all(
        unit and header.layout.columns[name].numeric and header.units.get(name, unit) == unit
        for name, unit in units.items()
    )
    return units if clear else {}


def _check_comments(
    comments: Grid, rows: Grid, header: Header, file: str, findings: Findings
) -> None:
    """Report lines like `#12,A,100.0`, which may be comments or rows of a point named #12."""
    close = comments.keep(comments.columns[0].str.contains(r"^#[^\s#]").to_numpy())
    places = [place for place, name in enumerate(header.names) if name in header.layout.required]
    used = np.zeros(len(close.lines), dtype=bool)
    for place in places if len(used) else ():
        used |= close.columns[0].is_in(rows.columns[place].implode()).to_numpy()
    remedy = "Put an id in double quotes; put a blank after the # of a comment."
    findings.rows(
        used,
        file,
        close.lines,
        lambda row: f"{quote(close.row(row)[0])} may be an id or begin a comment. {remedy}",
    )
    for row in np.flatnonzero(~used)[:1000].tolist():
        if looks_like_data(close.row(row), header):
            first = quote(close.row(row)[0])
            message = f"lines like this one, which begins with {first}, are skipped as comments."
            findings.warn(f"{message} {remedy}", file, close.lines[row])
            break


def _check_widths(rows: Grid, header: Header, file: str, findings: Findings) -> Mask:
    """Report and return the rows with too many or too few cells to match the header."""
    width = len(header.names)
    named = max(place for place, heading in enumerate(header.headings) if heading) + 1
    long = rows.beyond | _split_by_comma(rows, header, named)
    hints = {
        ",": "A decimal comma, or a comma in a text? Put such a cell in double quotes.",
        " ": "A blank in an id? Put such a cell in double quotes.",
    }
    hint = hints.get(header.delimiter, "Give each column a heading.")
    findings.rows(
        long,
        file,
        rows.lines,
        lambda row: f"the row has {rows.widths[row]} cells, but the header has {named}. {hint}",
    )
    short = rows.widths < named
    if not short.any():
        return long
    if {"from", "to"} <= set(header.names) and header.delimiter != " ":
        # A station and its height may have a line of their own, above the sights.
        station, target = (rows.columns[header.names.index(end)] for end in ("from", "to"))
        above_sights = (target == "") & (station.shift(-1, fill_value="?") == "")
        short &= ~(above_sights.to_numpy() & (rows.widths > 1))
    clear = np.array([_may_end_after(cells, header) for cells in range(width + 1)])
    unclear = short & ~clear[np.minimum(rows.widths, width)]
    filler = "Write - for" if header.delimiter == " " else "Keep the delimiter of"
    findings.rows(
        unclear,
        file,
        rows.lines,
        lambda row: (
            f"the row has {counted(rows.widths[row], 'cell')}, but the header has {named}. "
            f"{filler} an empty cell; begin a comment with '# '."
        ),
    )
    usual = np.array([_often_ends_after(cells, header) for cells in range(width + 1)])
    if len(lines := rows.lines[short & ~unclear & ~usual[np.minimum(rows.widths, width)]]):
        message = f"fewer cells than the header in {counted(len(lines), 'row')}, first here."
        findings.warn(f"{message} The last columns are taken as empty.", file, lines[0])
    return long | unclear


def _split_by_comma(rows: Grid, header: Header, named: int) -> Mask:
    """Rows that a decimal comma may have pushed into an empty last column: `A,B,412,337,`."""
    split = np.zeros(len(rows.lines), dtype=bool)
    if header.delimiter != "," or not (rows.widths > named).any():
        return split
    for place, name in enumerate(header.names[:-1]):
        if name in header.layout.columns and header.layout.columns[name].content in (
            "length",
            "angle",
        ):
            whole = rows.columns[place].str.contains(r"^[^.]*[0-9]$")
            split |= (whole & rows.columns[place + 1].str.contains(r"^[0-9]+$")).to_numpy()
    unnamed = np.zeros(len(split), dtype=bool)
    for column in rows.columns[named:]:
        unnamed |= (column != "").to_numpy()
    return split & ((rows.widths > len(header.names)) | unnamed)


def _check_whole_values(rows: Grid, header: Header, file: str, findings: Findings) -> None:
    """Warn where a decimal comma may fill the next column, as in `A,B,98,5` with a sigma."""
    if header.delimiter != "," or header.decimal == "point":
        return
    for place, (name, following) in enumerate(pairwise(header.names)):
        if name == "value" and following in _OFTEN_EMPTY:
            value, digits = rows.columns[place : place + 2]
            for row in _cut_numbers(value, digits, header.layout.angular).arg_true().head(1):
                findings.warn(
                    f"{quote(f'{value[row]},{digits[row]}')} is read as `value` and "
                    f"{quote(header.headings[place + 1])}. If it is one number, write a decimal "
                    "point. `decimal: point` says that it is two.",
                    file,
                    rows.lines[row],
                )


def _cut_numbers(value: pl.Series, digits: pl.Series, angular: bool) -> pl.Series:
    """Which whole values and the digits after them look like one number cut at its comma."""
    pointed = value.str.contains(".", literal=True)
    if pointed.all():
        return ~pointed
    bare, long = digits.str.contains("^[0-9]+$"), digits.str.contains("^([0-9]{3,}|0[0-9])$")
    whole = ~pointed & value.str.contains("[0-9]$")
    if pointed.any():
        usual = (pointed & (digits != "")).any()
    else:  # whole seconds are common, and so is one sigma for all rows
        usual = value.str.contains("[0-9][^0-9]").any() or digits.n_unique() == 1 < len(digits)
    large = long & (not (pointed & long).any())
    return whole & (large | (bare & (not usual))) & ((value != "0") | (not angular))


def _often_ends_after(cells: int, header: Header) -> bool:
    """Whether the columns after so many cells are ones that many rows leave empty."""
    known = header.layout.columns
    return all(
        name in header.layout.sparse
        or header.is_text(place)
        or (name in known and known[name].content == "text")
        or (not name and place not in header.unread and bool(header.layout.sparse))
        for place, name in enumerate(header.names)
        if place >= cells and header.headings[place]
    )


def _may_end_after(cells: int, header: Header) -> bool:
    """Whether a row with so few cells can only lack its last ones."""
    needed = {*header.layout.required, "value", *ANGLE_PARTS}
    if header.delimiter != " ":
        needed -= header.layout.sparse
    if needed & set(header.names[cells:]):
        return False
    if header.delimiter != " ":
        return True

    # Between blanks an empty cell leaves no trace, so a later one of its sort may have moved up.
    def sorts(names: Sequence[str]) -> set[bool]:
        optional = [name for name in names if name in header.layout.columns and name not in needed]
        plane = [name for name in optional if re.fullmatch("east|north|x|y", name)]
        return {header.layout.columns[name].numeric for name in optional if name not in plane}

    return not sorts(header.names[:cells]) & sorts(header.names[cells:])
