"""Paragraphs and aligned columns."""

import textwrap
from collections.abc import Sequence

_WIDTH = 100


def columns(rows: Sequence[Sequence[str]], alignment: str) -> list[str]:
    """Indented lines. `alignment` has "<" or ">" for each column."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    cells = (
        [f"{c:{a}{w}}" for c, a, w in zip(row, alignment, widths, strict=True) if w] for row in rows
    )
    return [("  " + "  ".join(row)).rstrip() for row in cells]


def rest(count: int, where: str = "") -> list[str]:
    """The line that ends a list which was cut short."""
    return [f"  and {count:,} more{where and ' in '}{where}"] * (count > 0)


def section(title: str, lines: Sequence[str]) -> list[str]:
    return ["", title, *lines] if lines else []


def paragraph(text: str) -> str:
    """An item of a list."""
    wrapper = textwrap.TextWrapper(
        _WIDTH,
        initial_indent="  - ",
        subsequent_indent="    ",
        break_on_hyphens=False,
        break_long_words=False,
    )
    return wrapper.fill(text)


def wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, break_on_hyphens=False, break_long_words=False)


def warning_lines(warnings: Sequence[str]) -> list[str]:
    return section("Warnings", [paragraph(warning) for warning in warnings])


def note_lines(notes: Sequence[str]) -> list[str]:
    """Notes tell what was done as it should be, so `--strict` does not object to them."""
    return section("Notes", [paragraph(note) for note in notes])
