"""The one way out from metres and radians to the project's units, as columns of a table."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from geopipe.arrays import Floats, Ints, Mask
from geopipe.project.units import ANGLES, LENGTHS, Units
from geopipe.results.tables.result_columns import Column

Cells = dict[str, Any]  # arrays, lists or series by column name; a column left out is empty

_HALF_DIGIT = 0.0005 * ANGLES["arcsec"]


def frame(columns: Mapping[str, Column], cells: Cells) -> pl.DataFrame:
    """A table with exactly these columns. Whatever does not apply becomes null."""
    given = {name: _series(name, columns[name], values) for name, values in cells.items()}
    count = max(map(len, given.values()), default=0)
    given = {name: each for name, each in given.items() if each.null_count() < count}
    dtypes = {column.dtype for name, column in columns.items() if name not in given}
    empty = {dtype: pl.Series(dtype=dtype).clear(count) for dtype in dtypes}
    return pl.DataFrame(
        [given[n] if n in given else empty[column.dtype].alias(n) for n, column in columns.items()]
    )


def _series(name: str, column: Column, values: Any) -> pl.Series:
    if column.holds == "number":
        numbers = np.asarray(values, dtype=np.float64)
        finite = np.isfinite(numbers)
        numbers = numbers if finite.all() else np.where(finite, numbers, np.nan)
        return pl.Series(name, numbers, nan_to_null=True)
    return pl.Series(name, values, dtype=column.dtype)


def pick(names: Sequence[str | None] | pl.Series, index: ArrayLike) -> pl.Series:
    """The name for each index; null for -1, and for an empty name in a list."""
    if isinstance(names, pl.Series):
        table = names.extend_constant(None, 1)
    else:
        table = pl.Series([*(name or None for name in names), None], dtype=pl.String)
    index = np.asarray(index, np.int32)
    if len(index) and index.min() == index.max():  # such a column takes no memory
        return table.new_from_index(int(index[0]) % len(table), len(index))
    return table.rechunk().gather(np.minimum(index.view(np.uint32), len(table) - 1))


def counted(index: ArrayLike) -> pl.Series:
    """Indices as people count, from 1; null for -1."""
    counts = np.asarray(index, dtype=float) + 1
    return pl.Series(np.where(counts > 0, counts, np.nan), nan_to_null=True).cast(pl.Int64)


def sense(units: Units) -> float:
    return 1.0 if units.clockwise else -1.0


def on_circle(angle: Floats, period: float = 2 * math.pi) -> Floats:
    """Reduce angles to the period. One that would be printed as the full period becomes 0."""
    with np.errstate(invalid="ignore"):
        reduced = np.mod(angle, period)
    return np.where(reduced > period - _HALF_DIGIT, 0.0, reduced)


def direction(units: Units, clockwise: ArrayLike, period: float = 2 * math.pi) -> Floats:
    """Directions or azimuths in the project's unit and sense."""
    return on_circle(sense(units) * np.asarray(clockwise), period) / ANGLES[units.angle]


def length(units: Units, metres: ArrayLike) -> Floats:
    return np.asarray(metres, dtype=np.float64) / LENGTHS[units.length]


def small_length(units: Units, metres: ArrayLike) -> Floats:
    return np.asarray(metres, dtype=np.float64) / LENGTHS[units.length_sigma]


def small_angle(units: Units, radians: ArrayLike) -> Floats:
    return np.asarray(radians, dtype=np.float64) / ANGLES[units.angle_sigma]


def mixed_units(units: Units, angular: Mask) -> tuple[Cells, Floats, Floats]:
    """For rows of angles and lengths: the two unit columns, and the sizes of those units."""
    names = {
        "unit": pick([units.length, units.angle], angular),
        "sigma_unit": pick([units.length_sigma, units.angle_sigma], angular),
    }
    large = np.where(angular, ANGLES[units.angle], LENGTHS[units.length])
    small = np.where(angular, ANGLES[units.angle_sigma], LENGTHS[units.length_sigma])
    return names, large, small


def joined(ids: pl.Series, points: Ints, offsets: Ints) -> pl.Series:
    """`A - B - C` for each run `points[offsets[i] : offsets[i + 1]]`."""
    sizes = np.diff(offsets)
    owner = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    names = pl.DataFrame({"run": owner, "id": ids.gather(points[offsets[0] : offsets[-1]])})
    runs = names.set_sorted("run").group_by("run", maintain_order=True).agg("id")
    return pick(runs["id"].list.join(" - "), np.where(sizes > 0, np.cumsum(sizes > 0) - 1, -1))
