"""`geopipe diff`: what changed between two sets of results."""

import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from geopipe.project.units import ANGLES, Units
from geopipe.records import record
from geopipe.results.comparison.matching import SAME_ANGLE, SAME_LENGTH, match
from geopipe.results.comparison.revisions import located
from geopipe.results.comparison.snapshot import AXES, SETUP_COLUMNS, Snapshot, snapshot
from geopipe.results.storage.reading import changed_inputs, flattened, opened
from geopipe.results.tables.number_format import format_number

_LEAST_SHIFT = 1e-5
_SAME_SIGMA = 1e-3  # relative: a sigma with ppm follows the approximate coordinates


@dataclass(frozen=True)
class FitChange:
    """The total or one stage in two summaries; empty where the stage did not run."""

    name: str
    before: Mapping[str, Any]
    after: Mapping[str, Any]

    def steps(self) -> list[tuple[str, str]]:
        """sigma0, redundancy, global test and method, before and after."""

        def cells(fit: Mapping[str, Any]) -> list[str]:
            verdict = fit.get("global_test", {}).get("verdict")
            words = (fit.get("redundancy"), verdict, fit.get("method"))
            sigma0 = format_number(fit.get("sigma0"), digits=4)
            return [sigma0 or "none", *("none" if word is None else str(word) for word in words)]

        return list(zip(cells(self.before), cells(self.after), strict=True))

    @property
    def changed(self) -> bool:
        return any(old != new for old, new in self.steps())


@record
class Difference:
    """What changed from one set of results to another.

    The tables are in metres and radians. A column of the first set ends in `_before`.
    """

    labels: tuple[str, str]
    units: Units  # of the second set, in which the text speaks
    warnings: tuple[str, ...]
    inputs: tuple[str, ...]
    settings: tuple[str, ...]
    fits: tuple[FitChange, ...]
    observations: pl.DataFrame  # with a `change` in the input, or a new `verdict` of its test
    point_changes: tuple[str, ...]  # added, removed, fixed, set free
    shifts: pl.DataFrame  # of every point that both determine, the largest against its sigma first
    figures: pl.DataFrame  # functions and own quantities that changed
    measured_anew: bool = False  # they share points, but few observations: two epochs, it seems

    @property
    def same(self) -> bool:
        """Whether a surveyor would find nothing to review."""
        changes = self.settings or self.point_changes or len(self.observations) + len(self.figures)
        moved = self.shifts["moved"].any() or self.shifts["rescaled"].any()
        return not (changes or moved or any(fit.changed for fit in self.fits))


def diff(a: str, b: str, project: Path | None = None) -> Difference:
    """Compare two result folders, projects or git revisions (`REV` or `REV:path`).

    A revision without a path stands for `project`, else for the other side if that is a path,
    else for the project in the working folder.
    """
    paths = [Path(side) for side in (a, b) if side and os.path.exists(side)]  # noqa: PTH110
    home = project or (paths[0] if paths else Path())
    sides = []
    for side in (a, b):
        with located(side, home) as (folder, label), opened(folder, label) as stored:
            sides.append(snapshot(stored))
    return compare(*sides)


def compare(before: Snapshot, after: Snapshot) -> Difference:
    observations = _observations(before.observations, after.observations)
    shifts = _shifts(before.points, after.points)
    return Difference(
        labels=(before.label, after.label),
        units=after.units,
        warnings=tuple(dict.fromkeys(before.warnings + after.warnings)),
        inputs=tuple(changed_inputs(before.lock.inputs, after.lock.inputs)),
        settings=tuple(_settings(before, after)),
        fits=tuple(_fits(before, after)),
        observations=observations,
        point_changes=tuple(_point_changes(before.points, after.points)),
        shifts=shifts,
        figures=_figures(before.figures, after.figures),
        measured_anew=len(shifts) > 0 and _share_few(before, after, observations),
    )


def _share_few(before: Snapshot, after: Snapshot, changes: pl.DataFrame) -> bool:
    """Whether less than half of the smaller side's observations have their value in the other."""
    if before.lock.design or after.lock.design:
        return False
    new = changes.filter(
        pl.col("change") != "removed", (pl.col("change") == "added") | pl.col("new_value")
    )
    shared = len(after.observations) - len(new)
    return 2 * shared < min(len(before.observations), len(after.observations))


def _settings(before: Snapshot, after: Snapshot) -> Iterator[str]:
    def stated(side: Snapshot) -> dict[str, object]:
        command = "design" if side.lock.design else "run"
        versions = {"geopipe": side.lock.versions.get("geopipe")}
        units = {"units": side.summary["units"]}
        return flattened({"command": command, **versions, **units, **side.lock.settings})

    def shown(value: object) -> str:
        return "none" if value is None else value if isinstance(value, str) else json.dumps(value)

    old, new = stated(before), stated(after)
    for key in old | new:
        if old.get(key) != new.get(key):
            yield f"{key}: {shown(old.get(key))} -> {shown(new.get(key))}"


def _fits(before: Snapshot, after: Snapshot) -> Iterator[FitChange]:
    old, new = (
        {"total": side.summary.get("total"), **side.summary.get("stages", {})}
        for side in (before, after)
    )
    for name in new | old:
        yield FitChange(name, old.get(name) or {}, new.get(name) or {})


def _before(table: pl.DataFrame) -> pl.DataFrame:
    return table.rename(lambda name: f"{name}_before")


def _apart(name: str, tolerance: pl.Expr | float) -> pl.Expr:
    old, new = pl.col(f"{name}_before"), pl.col(name)
    return ((new - old).abs() > tolerance).fill_null(old.is_null() != new.is_null())


def _first_word(cases: dict[str, pl.Expr]) -> pl.Expr:
    return pl.coalesce(pl.when(holds).then(pl.lit(word)) for word, holds in cases.items())


def _observations(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    partner = match(before, after)
    same = pl.when("angular").then(SAME_ANGLE).otherwise(SAME_LENGTH)
    sigma, earlier_sigma = pl.col("sigma"), pl.col("sigma_before")
    aspects = {
        "new_value": _apart("value", same),
        "new_sigma": ((sigma - earlier_sigma).abs() > same + _SAME_SIGMA * sigma).fill_null(False),
        "new_set": pl.col("set").ne_missing(pl.col("set_before")),
        **{f"new_{name}": _apart(name, SAME_LENGTH) for name in SETUP_COLUMNS},
    }

    def turned(flag: str, on: bool) -> pl.Expr:
        return (pl.col(flag) == on) & (pl.col(f"{flag}_before").fill_null(False) != on)

    change = _first_word(
        {
            "added": pl.col("excluded_before").is_null(),
            "excluded": turned("excluded", True),
            "included": turned("excluded", False),
            "changed": pl.any_horizontal(list(aspects)),
        }
    )
    verdict = _first_word(
        {
            "set aside": turned("rejected", True),
            "flagged": turned("outlier", True),
            "taken back": turned("rejected", False) & ~pl.col("excluded"),
            "cleared": turned("outlier", False) & ~pl.col("excluded"),
        }
    )
    earlier = _before(before).select(pl.all().gather(pl.Series(partner).replace(-1, None)))
    kept = (
        after.hstack(earlier).with_columns(**aspects).with_columns(change=change, verdict=verdict)
    )
    gone = np.ones(len(before), dtype=bool)
    gone[partner[partner >= 0]] = False
    removed = before.filter(gone).with_columns(change=pl.lit("removed"))
    return pl.concat(
        [kept.filter(pl.coalesce("change", "verdict").is_not_null()), removed], how="diagonal"
    )


def _point_changes(before: pl.DataFrame, after: pl.DataFrame) -> Iterator[str]:
    for name in after.join(before, "id", "anti", maintain_order="left")["id"]:
        yield f"{name}: added"
    for name in before.join(after, "id", "anti", maintain_order="left")["id"]:
        yield f"{name}: removed"
    both = after.join(before, "id", suffix="_before", maintain_order="left")
    for role in ("fixed", "datum"):
        other = both.filter(pl.col(role).ne_missing(pl.col(f"{role}_before")))
        for name, old, new in other.select("id", f"{role}_before", role).rows():
            yield f"{name}: {role} {old or 'none'} -> {new or 'none'}"
    both = both.with_columns(
        pl.coalesce(f"east{when}", f"latitude{when}").alias(f"east{when}")
        for when in ("", "_before")
    )
    for axis, what in (("east", "position"), ("height", "height")):
        other = both.filter(pl.col(axis).is_null() != pl.col(f"{axis}_before").is_null())
        for name, value in other.select("id", axis).rows():
            yield f"{name}: {what} {'no longer' if value is None else 'now'} determined"


def _shifts(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    """Each shift, and the standard deviation of the point in the direction of that shift."""
    east, north, height = (pl.col(f"shift_{axis}") for axis in AXES)
    distance = (east**2 + north**2).sqrt()
    spread = (east * pl.col("sigma_east")) ** 2 + (north * pl.col("sigma_north")) ** 2
    spread += 2 * east * north * pl.col("covariance")

    def ratio(shift: pl.Expr, sigma: str) -> pl.Expr:
        return pl.when(shift > _LEAST_SHIFT).then(shift / pl.col(sigma))

    def rescaled(sigma: str) -> pl.Expr:
        return _apart(sigma, _LEAST_SHIFT + _SAME_SIGMA * pl.col(sigma))

    return (
        after.join(before, "id", suffix="_before", maintain_order="left")
        .with_columns((pl.col(a) - pl.col(f"{a}_before")).alias(f"shift_{a}") for a in AXES)
        .with_columns(_shifts_on_ellipsoid())
        .filter(east.is_not_null() | height.is_not_null())
        .with_columns(shift=distance, sigma=(spread.clip(0).sqrt() / distance).fill_nan(None))
        .with_columns(
            ratio=pl.max_horizontal(ratio(distance, "sigma"), ratio(height.abs(), "sigma_height")),
            moved=pl.max_horizontal(distance, height.abs()) > _LEAST_SHIFT,
            rescaled=pl.any_horizontal(rescaled(f"sigma_{axis}") for axis in AXES),
        )
        .sort("moved", "ratio", descending=True, maintain_order=True)
    )


def _shifts_on_ellipsoid() -> list[pl.Expr]:
    """East and north from latitudes and longitudes, where there is no grid. GRS 80 serves all."""
    latitude, longitude = (pl.col(a) - pl.col(f"{a}_before") for a in ("latitude", "longitude"))
    squared = 1 - 0.00669438 * pl.col("latitude").sin() ** 2
    across = 6_378_137 / squared.sqrt()
    east = across * pl.col("latitude").cos() * 2 * (longitude / 2).tan().arctan()
    north = across * (1 - 0.00669438) / squared * latitude
    return [pl.coalesce("shift_east", east), pl.coalesce("shift_north", north)]


def _figures(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    both = after.join(
        before,
        ["own", "name"],
        "full",
        suffix="_before",
        coalesce=True,
        maintain_order="left_right",
    )
    angular = pl.col("unit").is_in(list(ANGLES)).fill_null(False)
    gap = pl.col("value") - pl.col("value_before")
    turns = pl.when(angular).then((gap / (2 * math.pi)).round()).otherwise(0)
    same = pl.when("own").then(2e-9).when(angular).then(SAME_ANGLE).otherwise(SAME_LENGTH)
    return both.with_columns(shift=gap - 2 * math.pi * turns).filter(
        (pl.col("shift").abs() > same).fill_null(False)
        | _apart("sigma", same + _SAME_SIGMA * pl.col("sigma"))
        | pl.col("met").ne_missing(pl.col("met_before"))
    )
