"""How the network lies on the earth: its frame and geoid, and geographic coordinates."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from geopipe.model.axes import GEOCENTRIC_NAMES
from geopipe.model.frames.charts import Stereographic
from geopipe.project.units import LENGTHS
from geopipe.report.content import Column, Table
from geopipe.report.subject import Rows, Subject
from geopipe.report.wording import sentence
from geopipe.results.tables.number_format import format_number
from geopipe.wording import counted, joined


def on_round_earth(subject: Subject) -> bool:
    network = subject.project.settings.network
    return network.dimension == 3 and bool(subject.project.crs or network.curved)


def earth_facts(subject: Subject) -> Iterator[tuple[str, str]]:
    project, earth, unit = subject.project, subject.project.earth, subject.units.length
    if earth is None:
        return

    def length(metres: float) -> str:
        return f"{metres / LENGTHS[unit]:.3f} {unit}"

    if on_round_earth(subject):
        frame = f"The ellipsoid of {project.crs}."
        if project.crs is None and isinstance(chart := earth.chart, Stereographic):
            frame = (
                f"A sphere of radius {length(earth.spheroid.major)}. The grid is true to scale at "
                f"east {length(chart.origin[0])}, north {length(chart.origin[1])} and "
                f"{length(chart.level)} above the sphere."
            )
        refraction = project.settings.height.refraction
        frame += " Each station is levelled to its own plumb line."
        if subject.adjustment.refraction and not isinstance(refraction, str):
            frame += f" The refraction coefficient is {refraction:g}."
        north = " Standard deviations and ellipses count from true north."
        yield "Frame", frame + north * bool(project.crs)
    geoid, stated, sources = earth.geoid, project.geoid, []
    if own := int(np.isfinite(geoid.by_point).any(axis=1).sum()):
        sources.append(f"the values of {counted(own, 'point')}")
    if geoid.grid:
        sources.append(f"the grid {geoid.grid.name}")
    if stated and stated.height is not None:
        sources.append(
            f"a height of {stated.height:g} {unit}" + f" at {stated.origin}" * bool(stated.origin)
        )
    for name in "xi", "eta":
        if (value := getattr(stated, name, None)) is not None:
            sources.append(f"{name} = {value:g}″")
    if stated and stated.estimate:
        sources.append(f"an estimated {joined(stated.estimate)}")
    if sources:
        yield "Geoid", sentence(f"from {joined(sources)}") + " Heights are above it."
    elif on_round_earth(subject) and project.crs:
        yield "Geoid", "None: heights are above the ellipsoid."


def geographic_columns(rows: Rows) -> list[Column]:
    """In degrees, minutes and seconds, to a third of a millimetre."""

    def cells(name: str, letters: str) -> list[str]:
        def cell(value: float) -> str:
            parts = format_number(abs(value), "dms", 5).split()
            return "{}° {}′ {}″ {}".format(*parts, letters[value < 0]) if parts else ""

        return list(map(cell, rows.floats(name).tolist()))

    return [
        Column("Latitude", cells("latitude", "NS")),
        Column("Longitude", cells("longitude", "EW")),
    ]


def geodetic_tables(rows: Rows) -> list[Table]:
    """For an adjustment on the ellipsoid: the same points in its other coordinates."""
    if not (rows.subject.project.crs and on_round_earth(rows.subject)):
        return []
    rows = rows.where(pl.col("latitude").is_not_null())
    columns = [
        rows.text("Point", "id", "point"),
        *geographic_columns(rows),
        rows.number("Ellipsoidal height", "ellipsoidal_height"),
        rows.number("Geoid height", "geoid_height"),
        *(rows.number(name[-1].upper(), name) for name in GEOCENTRIC_NAMES),
    ]
    return [Table("Geographic and geocentric coordinates", columns, rows.note(), id="geodetic")]
