"""An adjustment as tables in the project's units."""

from collections.abc import Callable
from typing import Any

import polars as pl

from geopipe.adjustment.outcome import Adjustment
from geopipe.project.units import Units
from geopipe.records import record
from geopipe.results.tables import (
    baseline_loops,
    closures,
    conditions,
    findings,
    observations,
    own_conditions,
    parameters,
    points,
    set_ups,
    stations,
)
from geopipe.results.tables.conversion import Cells, frame, sense
from geopipe.results.tables.number_format import format_bearing
from geopipe.results.tables.result_columns import Column, table_columns
from geopipe.results.tables.summary import summarise

_BUILDERS: dict[str, Callable[[Adjustment], Cells]] = {
    "points": points.points,
    "observations": observations.observations,
    "stations": stations.stations,
    "bundles": stations.bundles,
    "faces": stations.faces,
    "conditions": conditions.conditions,
    "closures": closures.closures,
    "baseline_loops": baseline_loops.baseline_loops,
    "groups": conditions.groups,
    "refraction": points.refraction,
    "heights": points.heights,
    "parameters": parameters.parameters,
    "set_ups": set_ups.set_ups,
    "functions": points.functions,
    "relative_ellipses": points.relative_ellipses,
    "variance_components": conditions.variance_components,
    "rejections": observations.rejections,
    "findings": findings.findings,
    "own_quantities": own_conditions.quantities,
    "own_conditions": own_conditions.conditions,
    "own_functions": own_conditions.functions,
}


@record
class Tables:
    """What the result files hold, unrounded.

    `frames` has every table by the stem of its file, also those without rows. What does not apply
    is null, and angles in dms are degrees. Row i of `points` and of `observations` is point or
    row i of the project. `columns[stem][name]` gives a column's unit and formats its cells.
    """

    summary: dict[str, Any]
    frames: dict[str, pl.DataFrame]
    columns: dict[str, dict[str, Column]]


def tabulate(adjustment: Adjustment) -> Tables:
    columns = table_columns(adjustment.project.units)
    frames = {stem: frame(columns[stem], _BUILDERS[stem](adjustment)) for stem in columns}
    for stem, name in ("observations", "adjusted"), ("functions", "value"):
        frames[stem] = _with_bearings(frames[stem], name, adjustment.project.units)
    return Tables(summarise(adjustment), frames, columns)


def _with_bearings(table: pl.DataFrame, name: str, units: Units) -> pl.DataFrame:
    """Repeat each azimuth of the column `name` as a quadrant bearing."""
    rows = ((table["kind"] == "azimuth") & table[name].is_not_null()).arg_true()
    if rows.is_empty():
        return table
    texts = [format_bearing(sense(units) * value, units.angle) for value in table[name][rows]]
    return table.with_columns(table["bearing"].scatter(rows, texts))
