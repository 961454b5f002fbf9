"""The station stage: instrument errors, Jordan's stages and the adjusted directions."""

import math
from collections.abc import Iterator
from itertools import takewhile

import numpy as np
import polars as pl

from geopipe.project.units import ANGLES
from geopipe.report.content import Column, Paragraph, Part, Plots, Section, Table
from geopipe.report.plots import Plot, rays
from geopipe.report.sections.sectors import sector_parts
from geopipe.report.sections.stages import conditions_and_groups, figures
from geopipe.report.subject import Rows, Subject
from geopipe.report.wording import number, symbol
from geopipe.results.tables.conversion import on_circle, sense
from geopipe.stages.station import JordanStages, StationResult
from geopipe.wording import counted

_MOST_ROWS = 500
_MOST_WORKSHEETS = 30
_MOST_DIAGRAMS = 6
_MOST_RAYS = 40
_MOST_TARGETS = 100
_STAGES_ACROSS = 6


def section(subject: Subject) -> Section:
    adjustment, result = subject.adjustment, subject.adjustment.stations
    parts: list[Part] = [_instrument_errors(subject)]
    if result is not None and "station" in adjustment.stages:
        parts = [
            figures(subject, "station"),
            Plots("Sights", list(_diagrams(subject, result))),
            *parts,
            _fits(subject),
            *_worksheets(subject, result),
            _directions(subject),
            *conditions_and_groups(subject, "station"),
        ]
    return Section("stations", "Station stage", parts)


def _diagrams(subject: Subject, result: StationResult) -> Iterator[Plot]:
    """Where there is no map, each station is drawn with its rays."""
    found, ids = result.directions, subject.project.points.ids
    bundles = np.unique(found.bundle)
    if "network" in subject.adjustment.stages or len(bundles) > _MOST_DIAGRAMS:
        return
    main = {tables.bundle: tables.main_directions for tables in result.sectors}
    for bundle in bundles.tolist():
        own = np.flatnonzero(found.bundle == bundle)
        if len(own) <= _MOST_RAYS and np.isfinite(found.direction[own]).all():
            targets = found.target[own].tolist()
            caption = f"At {ids[found.station[own[0]]]}, with the first target at the top."
            caption += " Main directions are dark." * (bundle in main)
            strong = [target in main.get(bundle, ()) for target in targets]
            yield rays(caption, found.direction[own], [ids[target] for target in targets], strong)


def _instrument_errors(subject: Subject) -> Table:
    rows = subject.rows("faces")
    size = np.fmax(np.abs(rows.floats("collimation")), np.abs(rows.floats("index_error")))
    rows = rows.at_most(_MOST_ROWS, size, "those with the largest errors")
    columns = [
        rows.text("Station", "station", "point"),
        rows.number("Collimation error", "collimation", sign=True),
        rows.number("σ", "sigma_collimation"),
        rows.text("Pairs", "direction_pairs", "number"),
        rows.number("Index error", "index_error", sign=True),
        rows.number("σ", "sigma_index_error"),
        rows.text("Pairs", "zenith_pairs", "number"),
    ]
    note = "Half of face 1 minus face 2. The mean of the two faces is free of these errors."
    return Table("Collimation and index errors", columns, rows.note(note), id="face-table")


def _fits(subject: Subject) -> Table:
    rows = subject.rows("bundles").where(pl.col("sigma0").is_not_null() & (pl.len() > 1))
    rows = rows.at_most(_MOST_ROWS, rows.floats("sigma0"), "those with the largest σ₀")
    columns = [
        *_station_columns(rows),
        rows.text("Redundancy", "redundancy", "number"),
        rows.number("[pvv]", "vtpv", decimals=3),
        rows.number("σ₀", "sigma0"),
    ]
    return Table("Fit by station", columns, rows.note())


def _station_columns(rows: Rows) -> list[Column]:
    """The station, and the number of the bundle if any station has several."""
    several = (rows.floats("bundle") > 1).any()
    bundles = [rows.text("Bundle", "bundle", "number")] if several else []
    return [rows.text("Station", "station", "point"), *bundles]


def _directions(subject: Subject) -> Table:
    rows = subject.rows("stations")
    rows = rows.at_most(_MOST_ROWS, rows.floats("sigma"), "the least precise")
    columns = [
        *_station_columns(rows),
        rows.text("Target", "target", "point"),
        rows.number("Direction", "direction"),
        rows.number("σ", "sigma"),
    ]
    note = "From each station's first target, after the station stage."
    return Table("Directions", columns, rows.note(note), id="direction-table")


def _worksheets(subject: Subject, result: StationResult) -> Iterator[Part]:
    if subject.adjustment.design:
        return
    for stages in result.jordan[:_MOST_WORKSHEETS]:
        yield from _jordan(subject, stages)
    for tables in result.sectors[:_MOST_WORKSHEETS]:
        yield from sector_parts(subject, tables)
    total = len(result.jordan) + len(result.sectors)
    if total > _MOST_WORKSHEETS:
        shown = f"The computation is shown for the first {_MOST_WORKSHEETS} of {total:,} stations"
        yield Paragraph(f"{shown}; stations.csv has the directions of all.")


def _jordan(subject: Subject, found: JordanStages) -> Iterator[Table]:
    """The tables of Jordan 1895, § 69: a column for each stage, with [vv] below it."""
    units, ids = subject.units, subject.project.points.ids
    names = [ids[target] for target in found.targets[:_MOST_TARGETS]]
    first = Column("Target", [*names, f"[vv] in {units.angle_sigma}²", "[pvv]"], style="point")
    *early, final = (_stage_column(subject, found, index) for index in range(len(found.stages)))
    columns = [*takewhile(lambda column: column.cells != final.cells, early), final]
    note = (
        f"Column means and set shifts alternate until [pvv] is least. {counted(found.sets, 'set')}"
    )
    note += f", redundancy {found.redundancy}."
    if found.redundancy:
        mean_error = subject.show(math.sqrt(found.vv[-1] / found.redundancy), units.angle_sigma)
        note += f" The mean error of a direction is m = ±{mean_error} {units.angle_sigma}."
    if len(columns) <= len(early):
        note += " The stages left out equal the final one in all digits shown."
    if len(names) < len(found.targets):
        note += f" Shown are the first {len(names)} of {len(found.targets):,} targets."
    title, marks = f"Jordan's stages at {ids[found.station]}", [""] * len(names) + ["total"] * 2
    yield Table(title, [first, *columns[:_STAGES_ACROSS]], note, marks, worksheet=True)
    if rest := columns[_STAGES_ACROSS:]:
        yield Table(f"{title}, continued", [first, *rest], "", marks, worksheet=True)


def _stage_column(subject: Subject, found: JordanStages, index: int) -> Column:
    units = subject.units
    means = on_circle(sense(units) * found.means[index, :_MOST_TARGETS])
    cells = [subject.show(mean, units.angle, more=1) for mean in means.tolist()]
    cells.append(number(found.vv[index] / ANGLES[units.angle_sigma] ** 2, 3))
    cells.append(number(found.vtpv[index], 3))
    title = f"Stage {found.stages[index]}" + ", final" * (index == len(found.stages) - 1)
    return Column(title, cells, symbol(units.angle))
