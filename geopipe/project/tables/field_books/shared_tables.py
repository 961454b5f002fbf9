"""Tables that several blocks share, each taking the columns of its kind."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from geopipe.model.kinds import KIND_NAMED
from geopipe.project.format.models import BlockEntry, Source, Table
from geopipe.project.tables.columns import OBSERVATIONS, Layout, layout_of, plain_name
from geopipe.project.tables.field_books.blank_cells import FILLABLE
from geopipe.project.tables.field_books.interpretation import with_book_columns

# What describes the file and not one kind's columns, so that one block may state it for all.
_OF_THE_FILE = ("header", "encoding", "delimiter", "decimal", "fill_down")


def with_shared_keys(own: Source, blocks: Sequence[BlockEntry]) -> Source:
    """A block's entry with what only the other blocks say about its file."""
    if not isinstance(own, BlockEntry):
        return own
    stated = {
        key: getattr(block, key)
        for block in reversed(blocks)
        if (block.file, block.sheet) == (own.file, own.sheet)
        for key in _OF_THE_FILE
        if getattr(block, key) is not None and getattr(own, key) is None
    }
    return own.model_copy(update=stated) if stated else own


def is_column_key(key: str, layout: Layout) -> bool:
    """Whether `columns` may have the key. A block may name the columns of any kind."""
    layouts = [layout]
    if layout.label in _layouts():
        layouts += _layouts().values()
        layouts += [each.variant for each in layouts if each.variant]
    return any(plain_name(key) in each.names for each in layouts)


@cache
def _layouts() -> dict[str, Layout]:
    return {layout.label: with_book_columns(layout) for layout in OBSERVATIONS.values()}


def in_field_book(layout: Layout, own: Table, others: Sequence[BlockEntry]) -> Layout:
    """A layout that passes over the other blocks' columns, and learns from their `columns`."""
    idle, columns, borrowed = set(layout.idle), dict(layout.columns), {}
    for block in others:
        idle |= _layouts()[block.kind].names.keys()
        if block.atmosphere:
            idle |= layout_of(KIND_NAMED[block.kind], weather=True).names.keys()
        idle |= set(map(plain_name, [*block.columns.values(), *block.ignore]))
        if _layouts()[block.kind].angular and not layout.angular:
            idle |= {"d", "m", "s", "deg", "min", "sec", "degrees", "minutes", "seconds"}
        for key, heading in block.columns.items():
            name = layout.names.get(plain_name(key))
            if name in (*FILLABLE, "to") or plain_name(key) == plain_name(layout.label):
                borrowed[plain_name(heading)] = name
        # A measured distance must not pass for the arc of a zenith distance.
        if layout.angular and block.kind.endswith("distance") and not _names_arc(own, block):
            columns.pop("distance", None)
    return replace(
        layout,
        columns=columns,
        idle=frozenset(idle),
        borrowed={word: name for word, name in borrowed.items() if name},
        sparse=frozenset({"value"}),
    )


def _names_arc(own: Table, distances: BlockEntry) -> bool:
    """Whether the column `distance` is another than the one that a block of distances measures."""
    if "distance" in own.columns:
        return own.columns["distance"] != distances.columns.get("distance")
    return not plain_name(distances.columns.get("value", "distance")).startswith("dist")
