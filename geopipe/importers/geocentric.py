"""The covariance of baselines and positions, as the cells and tables of a project."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np
import polars as pl

from geopipe.arrays import Floats
from geopipe.importers.draft import with_point
from geopipe.project.tables.raw import RawTable

_PAIRS = list(combinations_with_replacement(range(3), 2))
COVARIANCE_COLUMNS = tuple(f"covariance_{'xyz'[i]}_{'xyz'[j]}" for i, j in _PAIRS)
VECTOR_COLUMNS = ("dx", "dy", "dz")
_MILLIMETRE = 0.001


def covariance_cells(matrix: Floats, unit: float = _MILLIMETRE) -> dict[str, str]:
    """One row's own covariance, from square metres into the square of `unit`."""
    cells = (with_point(f"{matrix[pair] / unit**2:.13g}") for pair in _PAIRS)
    return dict(zip(COVARIANCE_COLUMNS, cells, strict=True))


class Sessions:
    """Collects the covariances between the rows of each session, in square millimetres."""

    def __init__(self) -> None:
        self._parts: list[pl.DataFrame] = []

    def __bool__(self) -> bool:
        return bool(self._parts)

    def add(self, labels: Sequence[str], lines: Sequence[int], matrix: Floats) -> bool:
        """Whether the rows are correlated, and so need these labels. The matrix is in m²."""
        first, second = np.nonzero(np.triu(matrix))
        between = first // 3 != second // 3
        if not between.any():
            return False
        first, second = first[between], second[between]
        names = pl.Series([f"{label}:{axis}" for label in labels for axis in "xyz"])
        values = pl.Series(matrix[first, second] / _MILLIMETRE**2).round_sig_figs(13)
        columns = {"first": names.gather(first), "second": names.gather(second)}
        columns |= {"value": values.cast(pl.String), "line": pl.Series(lines).gather(first // 3)}
        self._parts.append(pl.DataFrame(columns))
        return True

    def table(self, file: str) -> RawTable:
        whole = pl.concat(self._parts)
        return RawTable(file, whole.drop("line").to_dict(), whole["line"].to_numpy())
