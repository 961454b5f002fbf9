"""What a report is made of. All text is plain: only the templates turn it into HTML."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, TypeAlias

from geopipe.records import record

if TYPE_CHECKING:
    from geopipe.report.plots import Plot

Level: TypeAlias = Literal["failure", "warning", "neutral", "good"]
Style: TypeAlias = Literal["number", "text", "point", "words", "tree", "code"]

_CLASSES = {"number": "", "text": "t", "point": "t", "words": "w", "tree": "tree", "code": "w code"}
_SCROLL_FROM_ROWS = 26
_CHARACTERS_ON_PAPER = 105  # what a line of a printed table holds, before its type is made smaller


@record
class Column:
    """A column of a table. Cells of style `point` link to the map; `words` and `code` may wrap."""

    title: str
    cells: Sequence[str]
    unit: str = ""
    style: Style = "number"

    @property
    def css(self) -> str:
        return _CLASSES[self.style]

    @property
    def characters(self) -> int:
        """About how wide the column must be."""
        widest = max(map(len, [*self.cells, *self.title.split(), self.unit]))
        return 2 + (min(widest, 14) if self.css.startswith("w") else widest)


@record
class Table:
    """A table of the report. Columns without any content are left out.

    `marks` gives each row a level, "total" or "". A worksheet is read from top to bottom, so it
    neither sorts nor scrolls. Of more rows than `printed_up_to`, only the first and the marked
    ones are printed, unless the reader asks for all.
    """

    title: str
    columns: Sequence[Column]
    note: str = ""
    marks: Sequence[str] = ()
    worksheet: bool = False
    id: str = ""
    printed_up_to: float = math.inf

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    @property
    def shown(self) -> list[Column]:
        return [column for column in self.columns if any(column.cells)]

    @property
    def abridged(self) -> bool:
        return len(self) > self.printed_up_to

    @property
    def css(self) -> str:
        long = len(self) >= _SCROLL_FROM_ROWS
        width = sum(column.characters for column in self.shown) / _CHARACTERS_ON_PAPER
        wanted = {
            "table": True,
            "sortable": not self.worksheet and len(self) > 1,
            "long": long and not self.worksheet,
            "abridged": self.abridged,
            "deferred": len(self) > 200,
            "broad": width > 1,
            "broadest": width > 1.4,
        }
        return " ".join(name for name, applies in wanted.items() if applies)


@record
class Facts:
    title: str
    entries: Sequence[tuple[str, str]]
    note: str = ""

    def __len__(self) -> int:
        return len(self.entries)


@record
class Items:
    title: str
    items: Sequence[str]
    note: str = ""
    id: str = ""

    def __len__(self) -> int:
        return len(self.items)


@record
class Plots:
    title: str
    plots: Sequence["Plot"]
    note: str = ""

    def __len__(self) -> int:
        return len(self.plots)


@record
class Paragraph:
    text: str

    def __len__(self) -> int:
        return len(self.text)


Part: TypeAlias = Table | Facts | Items | Plots | Paragraph


@record
class Section:
    id: str
    title: str
    parts: Sequence[Part]
