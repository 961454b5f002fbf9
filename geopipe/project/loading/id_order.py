"""Numbers the ids of points and sets in their natural order."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from geopipe.arrays import Ints
from geopipe.project import limits
from geopipe.project.tables.cells import Cells

_DIGITS = re.compile(r"0*([0-9]+)")


def natural_key(name: str) -> str:
    """
    >>> sorted(["P10", "p3", "P2", "P02"], key=natural_key)
    ['P02', 'P2', 'p3', 'P10']
    """
    counted = _DIGITS.sub(lambda digits: f"0{chr(len(digits[1]))}{digits[1]}", name.casefold())
    return f"{counted}\0{name}"


def read_names(cells: Cells, name: str, needed: bool = True) -> pl.Series:
    """A column of ids, with accented letters composed."""
    if name not in cells:
        if needed and len(cells):
            cells.reject_table(f"the column `{name}` is missing.")
        return pl.Series([""], dtype=pl.String).new_from_index(0, len(cells))
    column = cells.columns[name]
    if needed:
        cells.report((column == "").to_numpy(), lambda _: f"the row has no `{name}`.")
    names = column.unique()
    if names.str.contains(r"[^ -~]").any():
        control = column.str.contains(r"[\p{Cc}\u2028\u2029]").to_numpy()
        cells.reject(control, name, "has a line break or another control character.")
        column = column.str.normalize("NFC").str.replace_all("\xa0", " ", literal=True)
    elif (names.str.len_bytes() <= limits.ID_LENGTH).all():
        return column
    long = (column.str.len_chars() > limits.ID_LENGTH).to_numpy()
    cells.reject(long, name, f"is longer than the limit of {limits.ID_LENGTH} characters.")
    return column


def number_names(columns: Sequence[pl.Series]) -> tuple[list[str], list[Ints]]:
    """The distinct names in natural order, and each column as indices into them."""
    if not columns:
        return [], []
    everything = pl.concat(columns)
    names = sorted(everything.unique().to_list(), key=natural_key)
    indices = everything.cast(pl.Enum(names)).to_physical().to_numpy().astype(np.int32)
    return names, np.split(indices, np.cumsum([len(column) for column in columns])[:-1])
