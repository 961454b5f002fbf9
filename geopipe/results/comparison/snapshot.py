"""Stored results in metres and radians, east and north, so that any two can be compared."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from geopipe.errors import GeopipeError
from geopipe.model.axes import HEIGHT
from geopipe.model.kinds import KINDS, Measure
from geopipe.project.files import content_hash
from geopipe.project.units import ANGLES, LENGTHS, Units
from geopipe.records import record
from geopipe.results.storage.folder import default_name
from geopipe.results.storage.lock import Lock
from geopipe.results.storage.reading import Stored

AXES = ("east", "north", "height")
SETUP_COLUMNS = ("instrument_height", "target_height", "distance")
_SIZES = LENGTHS | ANGLES


@record
class Snapshot:
    label: str
    lock: Lock
    summary: Mapping[str, Any]
    units: Units
    warnings: tuple[str, ...]
    points: pl.DataFrame
    observations: pl.DataFrame  # `stated` and `stated_sigma` keep the table's own units
    figures: pl.DataFrame  # functions and own quantities


def snapshot(stored: Stored) -> Snapshot:
    units = stored.units
    if "congruence" in stored.summary:
        raise GeopipeError(
            f"{stored.label} holds the results of a monitoring project, which has no coordinates "
            "or observations of its own. Name an epoch's project, or use `git diff` on its tables."
        )
    try:
        return Snapshot(
            stored.label,
            stored.lock,
            stored.summary,
            units,
            tuple(_warnings(stored)),
            _points(stored.table("points"), units),
            _observations(stored.table("observations"), units),
            _figures(stored, units),
        )
    except (pl.exceptions.PolarsError, KeyError):
        raise GeopipeError(
            f"The tables of {stored.label} lack columns or units that geopipe writes. "
            "Restore them, or run geopipe again."
        ) from None


def _warnings(stored: Stored) -> Iterator[str]:
    for name, state in stored.altered.items():
        if state == "edited":
            yield f"{name} of {stored.label} was edited after geopipe wrote it."
    inputs, folder = stored.lock.inputs, stored.folder.absolute()
    # Only a default folder tells where its project is.
    projects = (name for name in inputs if default_name(name) == folder.name)
    if any((folder.parent / name).is_file() for name in projects):
        for name, digest in inputs.items():
            path = folder.parent / name
            if not path.is_file() or content_hash(path.read_bytes()) != digest:
                yield f"{name} has changed since {stored.label} was written. Run geopipe again."


def _axes(units: Units) -> list[tuple[str, int, int]]:
    return [*units.plane_axes, ("height", HEIGHT, 1)]


def _size(unit_column: str) -> pl.Expr:
    return pl.col(unit_column).replace_strict(_SIZES, return_dtype=pl.Float64)


def _points(table: pl.DataFrame, units: Units) -> pl.DataFrame:
    large, small = LENGTHS[units.length], LENGTHS[units.length_sigma]
    (x, _, x_sign), (y, _, y_sign) = units.plane_axes
    angles, absent = ("latitude", "longitude"), pl.lit(None, pl.Float64)
    return table.select(
        "id",
        "fixed",
        "datum",
        *((pl.col(name) * sign * large).alias(AXES[axis]) for name, axis, sign in _axes(units)),
        *((pl.col(f"sigma_{n}") * small).alias(f"sigma_{AXES[i]}") for n, i, _ in _axes(units)),
        **{name: pl.col(name).radians() if name in table else absent for name in angles},
        covariance=pl.col(f"covariance_{x}_{y}") * x_sign * y_sign * small**2,
    )


def _observations(table: pl.DataFrame, units: Units) -> pl.DataFrame:
    component = pl.col("component")
    circular = [kind.name for kind in KINDS if kind.measure in Measure.HORIZONTAL_ANGLE]
    signs = {name: float(sign) for name, _, sign in _axes(units)}
    value = pl.col("value") * _size("unit")
    flags = pl.col("flag").fill_null("")
    return table.select(
        *("source", "kind", "from", "back", "to", "set", "face", "unit", "sigma_unit", "reason"),
        *(pl.col(name) * LENGTHS[units.length] for name in SETUP_COLUMNS),
        *(flags.str.contains(word).alias(word) for word in ("excluded", "rejected", "outlier")),
        component=component.replace({name: AXES[axis] for name, axis, _ in _axes(units)}),
        stated_component=component,
        value=pl.when(pl.col("kind").is_in(circular))
        .then(_on_circle(value if units.clockwise else -value))
        .otherwise(value * component.replace_strict(signs, default=1.0, return_dtype=pl.Float64)),
        sigma=pl.col("sigma") * _size("sigma_unit"),
        angular=pl.col("unit").is_in(list(ANGLES)),
        stated="value",
        stated_sigma="sigma",
    )


def _on_circle(angle: pl.Expr) -> pl.Expr:
    # The cut lies at no round angle in any unit, so that 0 and 400 gon fall on one side of it.
    return (angle + 1e-7) % (2 * math.pi) - 1e-7


def _figures(stored: Stored, units: Units) -> pl.DataFrame:
    angular = pl.col("unit").is_in(list(ANGLES))
    value = pl.col("value") * _size("unit")
    functions = stored.table("functions").select(
        *("name", "unit", "sigma_unit", "met"),
        value=pl.when(angular & (not units.clockwise)).then(-value).otherwise(value),
        sigma=pl.col("sigma") * _size("sigma_unit"),
        stated="value",
        stated_sigma="sigma",
    )
    own = stored.table("own_quantities").select(
        "name",
        value="adjusted",
        sigma="sigma_adjusted",
        stated="adjusted",
        stated_sigma="sigma_adjusted",
    )
    parts = functions.with_columns(own=False), own.with_columns(own=True)
    return pl.concat(parts, how="diagonal")
