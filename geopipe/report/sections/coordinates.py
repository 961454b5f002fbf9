"""Adjusted coordinates and heights, and the points that were left out."""

import numpy as np
import polars as pl

from geopipe.model.axes import HEIGHT
from geopipe.report.content import Column, Section, Table
from geopipe.report.sections.earth import geodetic_tables, geographic_columns
from geopipe.report.subject import Rows, Subject, height_sigmas, position_sigmas
from geopipe.report.wording import number, percent, sentence, symbol

WHOLE_UP_TO = 3000


def section(subject: Subject) -> Section:
    stages = subject.adjustment.stages
    if not stages.keys() & {"network", "height"}:
        return Section("points", "Points", [])
    return Section("points", "Points", [_left_out(subject), *_coordinates(subject)])


def _left_out(subject: Subject) -> Table:
    rows = subject.rows("points").where(pl.col("note").is_not_null())
    rows = rows.at_most(WHOLE_UP_TO, np.zeros(len(rows)), "the first by name")
    return Table(
        "Not fully determined",
        [rows.text("Point", "id", "point"), rows.text("Reason", "note", "words")],
        rows.note("What the observations do not determine was left out. The rest is adjusted."),
        ["warning"] * len(rows),
        id="left-out",
    )


def _coordinates(subject: Subject) -> list[Table]:
    adjustment = subject.adjustment
    known = np.flatnonzero(np.isfinite(adjustment.points.coordinates).any(axis=1))
    weakness = np.fmax(_relative(position_sigmas(adjustment)), _relative(height_sigmas(adjustment)))
    rows = subject.rows("points", known).at_most(WHOLE_UP_TO, weakness[known], "the weakest")
    axes = [name for name, _, _ in subject.units.plane_axes] + ["height"]
    earth = subject.project.earth
    has_ellipses = bool(adjustment.points.adjusted[:, :HEIGHT].any())
    note = f"Standard deviations: {adjustment.scaling}."
    if has_ellipses:
        note += " Columns a and b are the semi-axes of the standard error ellipse."
    note += confidence_note(subject)
    columns = [
        rows.text("Point", "id", "point"),
        *(geographic_columns(rows) if earth and not earth.has_grid else []),
        *(rows.number(axis.title() if len(axis) > 1 else axis, axis) for axis in axes),
        *(_unless_fixed(rows, f"σ {axis}", f"sigma_{axis}") for axis in axes),
        *(ellipse_columns(rows) if has_ellipses else []),
        Column("Role", _roles(rows), style="text"),
        rows.text("Description", "description", "words"),
    ]
    title = "Coordinates" if "network" in adjustment.stages else "Heights"
    table = Table(title, columns, rows.note(sentence(note)), id="coordinate-table")
    return [table, *geodetic_tables(rows)]


def confidence_note(subject: Subject) -> str:
    """Say what turns standard ellipses and sigmas into regions of confidence."""
    stages, adjusted = subject.adjustment.stages, subject.adjustment.points.adjusted
    factors = []
    if adjusted[:, :HEIGHT].any():
        factors.append(f"a and b by {stages['network'].scaling.factor(subject.confidence, 2):.2f}")
    if adjusted[:, HEIGHT].any():
        scaling = (stages.get("height") or stages["network"]).scaling
        factors.append(f"σ height by {scaling.factor(subject.confidence):.2f}")
    text = f" For {percent(subject.confidence)} confidence multiply {', and '.join(factors)}."
    return text * bool(factors)


def _relative(sigmas: np.ndarray) -> np.ndarray:
    return sigmas / np.median(sigmas[sigmas > 0]) if (sigmas > 0).any() else sigmas


def _blank_where_zero(column: Column, values: np.ndarray) -> Column:
    cells = [cell if value > 0 else "" for cell, value in zip(column.cells, values, strict=True)]
    return Column(column.title, cells, column.unit)


def _unless_fixed(rows: Rows, title: str, name: str) -> Column:
    return _blank_where_zero(rows.number(title, name), rows.floats(name))


def ellipse_columns(rows: Rows) -> list[Column]:
    unit = rows.subject.units.angle.replace("dms", "deg")
    azimuths = rows.floats("ellipse_azimuth").round(1) % (200 if unit == "gon" else 180)
    bearings = [number(value, 1) for value in azimuths.tolist()]
    columns = (
        rows.number("a", "ellipse_major"),
        rows.number("b", "ellipse_minor"),
        Column("Bearing of a", bearings, symbol(unit)),
    )
    return [_blank_where_zero(column, rows.floats("ellipse_major")) for column in columns]


def _roles(rows: Rows) -> list[str]:
    def role(fixed: str, datum: str) -> str:
        stated = {"fixed": fixed, "datum": datum}
        return ", ".join(
            f"{key} {what}".removesuffix(" all") for key, what in stated.items() if what
        )

    return list(map(role, rows.texts("fixed"), rows.texts("datum")))
