"""Whether stored numbers agree with recomputed ones, within what differs between machines."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from geopipe.project.units import ANGLES, LENGTHS, Units
from geopipe.results.storage.reading import flattened
from geopipe.results.tables.number_format import digits_of
from geopipe.results.tables.result_columns import Column

LENGTH_TOLERANCE = 1e-5
ANGLE_TOLERANCE = 0.01 * ANGLES["arcsec"]
RELATIVE_TOLERANCE = 1e-4  # besides, for all but coordinates and observed or adjusted values
_NUMBER_TOLERANCE = 1e-4
_LAST_DIGITS = 5
_WEAK_REDUNDANCY = 0.01  # below it, rounding errors grow in whatever is divided by it
_EXACT_SIGMA0 = 1e-3  # below it, the residuals are rounding errors and tau means nothing

# The columns that name a row. groups.csv is not compared: any partition is as good as another.
KEYS = {
    "points": ("id",),
    "observations": ("source", "kind", "from", "back", "to", "component"),
    "stations": ("station", "target"),
    "bundles": ("station", "bundle"),
    "faces": ("station",),
    "conditions": ("stage", "kind", "points"),
    "closures": ("kind", "points"),
    "baseline_loops": ("kind", "points"),
    "refraction": ("station", "set"),
    "heights": ("id",),
    "parameters": ("block", "name"),
    "set_ups": ("station", "set_up", "role", "point"),
    "functions": ("name",),
    "relative_ellipses": ("from", "to"),
    "variance_components": ("block",),
    "rejections": ("source", "from", "back", "to", "component"),
    "own_quantities": ("name",),
    "own_conditions": ("name",),
    "own_functions": ("name",),
}
# These follow from the choice of conditions and groups, or are prose, or repeat another column.
_FREE = {"id", "group", "group_name", "primary", "secondary", "transformed", "correlate", "dropped"}
_FREE |= {"step", "note", "description", "bearing", "ratio", "reason", "stage", "source"}
_OF_THE_TEST = {"w", "tau", "statistic", "estimated_error", "mdb", "effect"}
_SUMMARY_FIGURES = re.compile(
    r"(total|own|stages\.\w+|refraction\.\w+)\.(redundancy|vtpv|sigma0|scale|defect|critical"
    r"|global_test\.\w+|mean_residual|largest_residual)"
)
_NEW = "_recomputed"


def compare_summaries(
    stored: Mapping[str, Any], fresh: Mapping[str, Any], figures: re.Pattern[str] = _SUMMARY_FIGURES
) -> Iterator[str]:
    recomputed = flattened(fresh)
    of_residuals = LENGTH_TOLERANCE / LENGTHS[fresh["units"]["length_sigma"]]
    for path, before in flattened(stored).items():
        after = recomputed.get(path)
        if not figures.fullmatch(path) or before == after:
            continue
        if isinstance(before, int | float) and isinstance(after, float):
            least = of_residuals if path.endswith("residual") else _NUMBER_TOLERANCE
            if abs(after - before) <= least + RELATIVE_TOLERANCE * abs(before):
                continue
            before, after = f"{before:.6g}", f"{after:.6g}"
        yield f"{path} is {_shown(before)}, recomputed {_shown(after)}"


def compare_tables(
    stem: str,
    stored: pl.DataFrame,
    fresh: pl.DataFrame,
    columns: Mapping[str, Column],
    units: Units,
    summary: Mapping[str, Any],
    keys: list[str] | None = None,
) -> Iterator[str]:
    """A sentence for each column that disagrees. `summary` is the recomputed one."""
    keys = keys or list(KEYS[stem])
    if lacking := [key for key in keys if key not in stored.columns]:
        yield f"the column {lacking[0]} is missing"
        return
    if stem == "conditions":
        stored, fresh = _same_figures(stored, fresh)
    if not stored.select(keys).equals(fresh.select(keys)):
        stored, fresh, unmatched = _aligned(stored, fresh, keys)
        yield from unmatched
    both = stored.hstack(fresh.rename(lambda name: name + _NEW))
    for name in stored.columns:
        if name not in keys and name not in _FREE:
            differs = _differs(name, columns[name], units) & _counts(stem, name, summary)
            yield from _worst(both, differs, name, columns[name], keys)


def _same_figures(stored: pl.DataFrame, fresh: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Keep the kinds of condition for which both tables have the same figures, without signs.

    Points do not tell which of several measurements a figure took, if they occur more than once.
    """
    kind, keys = ["stage", "kind"], list(KEYS["conditions"])
    counts = [table.group_by(keys).len() for table in (stored, fresh)]
    other = pl.concat(counts).filter(pl.len().over(*keys, "len") == 1).select(kind).unique()
    first, second = (
        table.filter(pl.col("kind") != "algebraic", pl.len().over(keys) == 1)
        .join(other, on=kind, how="anti", maintain_order="left")
        .with_columns(pl.col("^misclosure$").abs())
        for table in (stored, fresh)
    )
    return first, second


def _aligned(
    stored: pl.DataFrame, fresh: pl.DataFrame, keys: list[str]
) -> tuple[pl.DataFrame, pl.DataFrame, list[str]]:
    """The rows that both tables have, in one order, and a sentence on those that only one has."""

    def numbered(table: pl.DataFrame, index: str) -> pl.DataFrame:
        return table.select(*keys, repeat=pl.int_range(pl.len()).over(keys)).with_row_index(index)

    pairs = numbered(stored, "old").join(
        numbered(fresh, "new"), [*keys, "repeat"], "full", nulls_equal=True, coalesce=True
    )
    pairs = pairs.sort("old", "new")
    unmatched = []
    for absent, words in (("new", "no longer computed"), ("old", "computed but not stored")):
        if len(rows := pairs.filter(pl.col(absent).is_null())):
            first = _name(rows.row(0, named=True), keys)
            unmatched.append(f"{first} is {words}{_others(len(rows))}")
    pairs = pairs.drop_nulls(["old", "new"])
    return stored[pairs["old"]], fresh[pairs["new"]], unmatched


def _gap(name: str, column: Column, units: Units) -> pl.Expr:
    gap = (pl.col(name) - pl.col(name + _NEW)).abs()
    if name not in ("value", "adjusted", "direction", "ellipse_azimuth"):
        return gap
    period = (400 if units.angle == "gon" else 360) / (2 if name == "ellipse_azimuth" else 1)
    wrapped = (gap - period * (gap / period).round()).abs()
    return pl.when(_unit(column) == units.angle).then(wrapped).otherwise(gap)


def _unit(column: Column) -> pl.Expr:
    if column.unit_column:
        return pl.col(column.unit_column + _NEW)
    return pl.lit(column.unit, pl.String)


def _differs(name: str, column: Column, units: Units) -> pl.Expr:
    before, after = pl.col(name), pl.col(name + _NEW)
    if column.holds != "number":
        return before.ne_missing(after)
    if name.startswith("reduction_"):  # an empty cell is no reduction
        beyond = (before.fill_null(0) - after.fill_null(0)).abs() > _tolerance(name, column, units)
        return beyond.fill_null(False)
    beyond = _gap(name, column, units) > _tolerance(name, column, units)
    return beyond.fill_null(before.is_null() != after.is_null())


def _tolerance(name: str, column: Column, units: Units) -> pl.Expr:
    size = pl.col(name + _NEW).abs().fill_null(0)
    allowed = LENGTH_TOLERANCE / LENGTHS[units.length_sigma]
    if name in ("latitude", "longitude"):
        cosine = pl.col("latitude" + _NEW).radians().cos() if name == "longitude" else pl.lit(1)
        return LENGTH_TOLERANCE / (111e3 * cosine)  # a degree is 111 km
    if name == "ellipse_azimuth":
        # The turn that moves the outline by the tolerance of its axes: any, for a circle.
        major, minor = pl.col("ellipse_major" + _NEW), pl.col("ellipse_minor" + _NEW)
        return (allowed + RELATIVE_TOLERANCE * major) / (major - minor).abs() / ANGLES[units.angle]
    if name.startswith("covariance_"):
        first, second = (pl.col(f"sigma_{axis}{_NEW}") for axis in name.split("_")[1:])
        return allowed * (first + second + allowed) + 2 * RELATIVE_TOLERANCE * first * second
    if column.unit is None and column.unit_column is None:
        last_digits = _LAST_DIGITS * 10.0 ** -(column.digits or digits_of(None))
        if column.digits is None:  # in the user's own unit, only sigma says what is small
            return last_digits + 10 * RELATIVE_TOLERANCE * pl.col("sigma" + _NEW).fill_null(0)
        least = _NUMBER_TOLERANCE if name == "vtpv" else 0
        return max(last_digits, least) + RELATIVE_TOLERANCE * size
    tolerances = {unit: LENGTH_TOLERANCE / metres for unit, metres in LENGTHS.items()}
    tolerances |= {unit: ANGLE_TOLERANCE / radians for unit, radians in ANGLES.items()}
    absolute = _unit(column).replace_strict(tolerances, default=0.01, return_dtype=pl.Float64)
    return absolute if column.is_value else absolute + RELATIVE_TOLERANCE * size


def _counts(stem: str, name: str, summary: Mapping[str, Any]) -> pl.Expr:
    """The rows in which a column is more than rounding noise."""
    if stem != "observations":
        return pl.lit(True)
    counts = pl.lit(True)
    if name in _OF_THE_TEST:
        counts = pl.col("redundancy" + _NEW).abs().fill_null(1) >= _WEAK_REDUNDANCY
    if name in ("tau", "statistic", "flag"):
        stages = summary["stages"].items()
        exact = [n for n, s in stages if s["sigma0"] is not None and s["sigma0"] < _EXACT_SIGMA0]
        counts &= ~pl.col("stage" + _NEW).is_in(
            pl.Series(exact, dtype=pl.String).implode()
        ).fill_null(False)
    return counts


def _worst(
    both: pl.DataFrame, differs: pl.Expr, name: str, column: Column, keys: list[str]
) -> Iterator[str]:
    rows = both.select(differs.arg_true()).to_series()
    if rows.is_empty():
        return
    worst = 0
    if column.holds == "number":
        worst = (both[name] - both[name + _NEW]).gather(rows).abs().arg_max() or 0
    row = both.row(rows[worst], named=True)
    recomputed = {key.removesuffix(_NEW): cell for key, cell in row.items() if key.endswith(_NEW)}
    before, after = (
        _shown(column.format(cell, recomputed)) for cell in (row[name], recomputed[name])
    )
    unit = column.unit_in(recomputed)
    suffix = f" {unit}" if unit and unit != "dms" and recomputed[name] is not None else ""
    what = f"{name} of {_name(row, keys)}"
    yield f"{what} is {before}, recomputed {after}{suffix}{_others(len(rows))}"


def _name(row: Mapping[str, Any], keys: list[str]) -> str:
    return " ".join(str(row[key]) for key in keys if row[key] is not None) or "the network"


def _others(rows: int) -> str:
    return f" (and {rows - 1:,} more)" if rows > 1 else ""


def _shown(value: Any) -> str:
    return "empty" if value in (None, "") else str(value)
