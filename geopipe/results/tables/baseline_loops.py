"""The table of baseline loops and repeated baselines."""

import numpy as np
import polars as pl

from geopipe.adjustment.outcome import Adjustment
from geopipe.results.tables import conversion
from geopipe.results.tables.conversion import Cells, joined, pick
from geopipe.results.tables.result_columns import LOCAL_AXES


def baseline_loops(adjustment: Adjustment) -> Cells:
    loops, project = adjustment.baseline_loops, adjustment.project
    if loops is None:
        return {}
    rows, step = np.unique(loops.rows, return_inverse=True)
    sources = pl.Series([project.source(row) for row in rows.tolist()])
    small = {"misclosure": loops.misclosure, "sigma": loops.sigma}
    return {
        "kind": pick(["loop", "repeat"], loops.repeated),
        "points": joined(pl.Series(project.points.ids), loops.points, loops.offsets),
        "length": conversion.length(project.units, loops.length),
        **{
            f"{name}_{axis}": conversion.small_length(project.units, column)
            for name, values in small.items()
            for axis, column in zip(LOCAL_AXES, values.T, strict=True)
        },
        "ppm": 1e6 * np.linalg.norm(loops.misclosure, axis=1) / np.maximum(loops.length, 1e-3),
        "flag": pick(["", "outlier"], loops.flagged),
        "source": joined(sources, step, loops.offsets),
    }
