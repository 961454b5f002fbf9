"""Tables that several blocks share, each taking the columns of its kind."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from geopipe.project.faults import Findings
from geopipe.project.format.models import BlockEntry, Table
from geopipe.project.observations import Kind
from geopipe.project.tables.columns import OBSERVATIONS, Layout, plain_name
from geopipe.project.tables.raw import RawTable
from geopipe.wording import counted


def in_field_book(layout: Layout, own: Table, blocks: Sequence[BlockEntry]) -> Layout:
    """A layout that does not miss what the other blocks read."""
    idle, columns = set(layout.idle), dict(layout.columns)
    for block in blocks:
        idle |= OBSERVATIONS[Kind[block.kind.upper()]].names.keys()
        idle |= set(map(plain_name, block.columns.values()))
        # A measured distance must not pass for the arc of a zenith distance.
        heading = plain_name(block.columns.get("value", "distance"))
        measured = block.kind.endswith("distance") and heading.startswith("dist")
        if measured and layout.angular and "distance" not in own.columns:
            columns.pop("distance", None)
    return replace(layout, columns=columns, idle=frozenset(idle))


def measured_rows(table: RawTable, layout: Layout, findings: Findings) -> RawTable:
    """Not every pointing has a distance. A table without any value is a design, and stays whole."""
    measured = ~pl.Series(table.columns.get("value", []), dtype=pl.String).is_in(["", "-"])
    if measured.all() or not measured.any():
        return table
    lines, kept = np.asarray(table.lines), measured.to_numpy()
    message = f"no {layout.label} is given in {counted(len(lines[~kept]), 'row')}, first here."
    findings.warn(message, table.file, lines[~kept][0])
    columns = {name: pl.Series(cells).filter(measured) for name, cells in table.columns.items()}
    return replace(table, columns=columns, lines=lines[kept])
