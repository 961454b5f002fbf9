"""A table as text cells: what a reader of any file format hands to the project."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import field, replace
from typing import TYPE_CHECKING, NamedTuple, Protocol

from geopipe.records import record

if TYPE_CHECKING:
    import polars as pl

    from geopipe.arrays import Floats, Ints, Mask


class Backsights(NamedTuple):
    """For each height difference of a level book."""

    row: "Ints"  # of the book, on which its backsight stands
    share: "Floats"  # the backsight's part of its length; NaN if the book does not tell


@record
class RawTable:
    """Cells by column name, "" where empty, and the line on which each row stands."""

    file: str
    columns: "Mapping[str, Sequence[str] | pl.Series]"
    lines: "Sequence[int] | Ints"
    units: Mapping[str, str] = field(default_factory=dict)  # in place of the project's
    warnings: tuple[str, ...] = ()
    # Called once for a file, with the kinds of all blocks that name it. Gives further warnings.
    review: Callable[[frozenset[str]], Iterable[str]] | None = None
    # What the file itself shows: units in its headings, its header's line, its delimiter.
    column_units: Mapping[str, str] = field(default_factory=dict)
    header_line: int = 0
    delimiter: str = ""
    headings: Mapping[str, str] = field(default_factory=dict)  # as typed, by column
    unread: "Mapping[str, pl.Series]" = field(default_factory=dict)  # by their unknown headings
    shared: bool = False  # whether other blocks take their rows from the same table
    emptied: "Mapping[str, Mask]" = field(default_factory=dict)  # cells that held a placeholder
    backsights: Backsights | None = None
    notes: tuple[str, ...] = ()  # worth knowing, but no fault
    # Of the three components of all rows in turn, in m², where the file has a full matrix.
    covariance: "Floats | None" = None
    frame: str | None = None  # of all rows of a GNSS solution; "" if the file does not name it

    def text(self, name: str) -> "pl.Series":
        """The cells of a column without outer blanks; all "" if there is no such column."""
        import polars as pl

        cells = self.columns.get(name)
        if cells is None:
            return pl.Series([""]).new_from_index(0, len(self.lines))
        if self.headings and isinstance(cells, pl.Series):  # the readers of tables strip them
            return cells
        if isinstance(cells, list) and all(isinstance(cell, str) for cell in cells):
            return pl.Series([cell.strip() for cell in cells], dtype=pl.String)
        return pl.Series(cells, dtype=pl.String, strict=False).fill_null("").str.strip_chars()

    def filled(self, name: str) -> "pl.Series":
        """Which cells of a column are neither empty nor a dash."""
        text = self.text(name)
        return (text != "") & (text != "-")

    def named(self, name: str) -> str:
        """A column for a message, with its heading if that differs."""
        heading = self.headings.get(name, name)
        return f"`{name}`" if heading == name else f"{heading[:60]!r} (`{name}`)"

    def keep(self, rows: "Mask") -> "RawTable":
        import numpy as np

        if rows.all():
            return self
        columns = {name: self.text(name).filter(rows) for name in self.columns}
        return replace(self, columns=columns, lines=np.asarray(self.lines)[rows])


class Reader(Protocol):
    """Gives the rows of one kind from a field file, or raises an InputError.

    `stations` are the true ids of the stations that the file leaves in doubt, by their line.
    """

    def __call__(
        self, content: bytes, file: str, kind: str, /, stations: Mapping[int, str] = ...
    ) -> RawTable: ...
