"""The set-ups, as the summary prints them."""

import math
from collections.abc import Mapping
from typing import Any

import polars as pl

from geopipe.adjustment.outcome import Adjustment
from geopipe.project.units import LENGTHS
from geopipe.report.wording import number
from geopipe.results.tables.result_columns import axis_names
from geopipe.results.tables.tabulation import Tables
from geopipe.terminal.layout import columns, rest

_MOST_HEIGHTS, _MOST_OUTLIERS = 10, 3


def set_up_lines(adjustment: Adjustment, tables: Tables) -> list[str]:
    """How the errors compare with their sigmas, the estimated heights, and the outliers."""
    if adjustment.set_ups is None:
        return []
    units, frame = adjustment.project.units, tables.frames["set_ups"]
    decimals = 1 if LENGTHS[units.length_sigma] <= 0.001 else 4

    def small(value: float, sign: bool = False) -> str:
        return f"{number(value, decimals, sign=sign)} {units.length_sigma}"

    size = LENGTHS[units.length_sigma]
    precisions = [
        (part.name, "sigma stated", small(part.stated / size), "found", small(part.found / size))
        for part in adjustment.set_ups.precisions
        if not math.isnan(part.found)
    ]
    heights = frame.filter("height_unknown", pl.col("sigma_height").is_not_null())
    estimated = [
        (
            _named(row),
            "height",
            f"{number(row['adjusted_height'], 4)} {units.length}" * (not adjustment.design),
            f"± {small(row['sigma_height'])}",
        )
        for row in heights.head(_MOST_HEIGHTS).to_dicts()
    ]
    failing = frame.filter(pl.col("flag").is_not_null())
    worst = failing.sort(pl.col("statistic").round(3), descending=True, maintain_order=True)
    outliers = []
    for row in worst.head(_MOST_OUTLIERS).to_dicts():
        errors = ((axis, row[f"error_{axis}"]) for axis in axis_names(units))
        words = ", ".join(
            f"{axis} {small(error, True)}" for axis, error in errors if error is not None
        )
        outliers.append((row["source"], _named(row), words, "OUTLIER"))
    lines = columns(precisions, "<<><>") + columns(estimated, "<<><") + columns(outliers, "<<<<")
    more = len(heights) + len(failing) - len(estimated) - len(outliers)
    return lines + rest(more, "set_ups.csv")


def _named(row: Mapping[str, Any]) -> str:
    station = row["station"] + (f" (set-up {row['set_up']})" if row["set_up"] else "")
    if row["role"] == "instrument":
        return f"instrument on {station}"
    return f"target on {row['point']} from {station}"
