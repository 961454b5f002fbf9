"""A table as text cells: what a reader of any file format hands to the project."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    import polars as pl

    from geopipe.arrays import Ints


@dataclass(frozen=True, eq=False)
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


# Takes a file's content, its name and the kind of the block. Raises InputError.
Reader: TypeAlias = Callable[[bytes, str, str], RawTable]
