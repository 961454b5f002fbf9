"""An adjustment as tables in the project's units."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import polars as pl

from geopipe.results import (
    condition_tables,
    observation_tables,
    own_tables,
    point_tables,
    station_tables,
)
from geopipe.results.cells import Cells, frame
from geopipe.results.columns import Column, table_columns
from geopipe.results.summary import summarise
from geopipe.stages.outcome import Adjustment

_BUILDERS: dict[str, Callable[[Adjustment], Cells]] = {
    "points": point_tables.points,
    "observations": observation_tables.observations,
    "stations": station_tables.stations,
    "bundles": station_tables.bundles,
    "faces": station_tables.faces,
    "conditions": condition_tables.conditions,
    "groups": condition_tables.groups,
    "refraction": point_tables.refraction,
    "heights": point_tables.heights,
    "functions": point_tables.functions,
    "relative_ellipses": point_tables.relative_ellipses,
    "variance_components": condition_tables.variance_components,
    "rejections": observation_tables.rejections,
    "own_quantities": own_tables.quantities,
    "own_conditions": own_tables.conditions,
    "own_functions": own_tables.functions,
}


@dataclass(frozen=True, eq=False)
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
    return Tables(summarise(adjustment), frames, columns)
