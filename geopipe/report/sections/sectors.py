"""The two tables and the mean errors of the sector method, as in Kneißl 1952."""

import math
from collections.abc import Sequence

from geopipe.report.content import Column, Facts, Part, Table
from geopipe.report.subject import Subject
from geopipe.report.wording import number, symbol
from geopipe.stages.station import SectorLine, SectorTables
from geopipe.wording import joined


def sector_parts(subject: Subject, tables: SectorTables) -> list[Part]:
    station = subject.project.points.ids[tables.station]
    return [
        _angles(subject, tables, station),
        _horizon(subject, tables, station),
        _mean_errors(subject, tables, station),
    ]


def _name(subject: Subject, line: SectorLine) -> str:
    ids = subject.project.points.ids
    return f"{ids[line.back]} - {ids[line.target]}"


def _columns(subject: Subject, lines: Sequence[SectorLine], title: str) -> list[Column]:
    large, small = subject.units.angle, subject.units.angle_sigma
    corrections = [subject.show(line.correction, small, sign=True) for line in lines]
    return [
        Column(title, [subject.show(line.value, large) for line in lines], symbol(large)),
        Column("Weight p", [number(line.weight, 1) for line in lines], "sets"),
        Column("1 / p", [number(1 / line.weight, 2) for line in lines]),
        Column("Correction", corrections, symbol(small)),
        Column("Adjusted", [subject.show(line.adjusted, large) for line in lines], symbol(large)),
    ]


def _angles(subject: Subject, tables: SectorTables, station: str) -> Table:
    ids, lines = subject.project.points.ids, tables.lines

    def origin(line: SectorLine) -> str:
        if line.kind == "sum":
            return f"sum over {', '.join(ids[point] for point in line.via)}"
        return "measured" if line.kind == "measured" else "weighted mean"

    starts = [
        index == 0 or line.sector != lines[index - 1].sector for index, line in enumerate(lines)
    ]
    sectors = [
        _name(subject, tables.horizon[line.sector]) if start else ""
        for line, start in zip(lines, starts, strict=True)
    ]
    columns = [
        Column("Sector", sectors, style="text"),
        Column(
            "Angle", ["\u2003" * line.depth + _name(subject, line) for line in lines], style="text"
        ),
        Column("From", [origin(line) for line in lines], style="text"),
        *_columns(subject, lines, "Value"),
    ]
    note = (
        f"The main directions are {joined([ids[point] for point in tables.main_directions])}. "
        "Means are formed from the inside out, and misclosures are spread from the outside in."
    )
    marks = ["total" if ends else "" for ends in [*starts[1:], True]]
    return Table(f"Sectors at {station} (Kneißl's Table 1)", columns, note, marks, worksheet=True)


def _horizon(subject: Subject, tables: SectorTables, station: str) -> Table:
    lines, large, small = tables.horizon, subject.units.angle, subject.units.angle_sigma
    sums = (
        subject.show(sum(line.value for line in lines), large),
        "",
        number(sum(1 / line.weight for line in lines), 2),
        subject.show(sum(line.correction for line in lines), small, sign=True),
        subject.show(sum(line.adjusted for line in lines), large),
    )
    columns = [
        Column("Sector", [*(_name(subject, line) for line in lines), "Sum"], style="text"),
        *(
            Column(column.title, [*column.cells, total], column.unit)
            for column, total in zip(_columns(subject, lines, "Provisional"), sums, strict=True)
        ),
    ]
    misclosure = subject.show(tables.misclosure, small, sign=True)
    note = f"The sectors miss the full circle by w₁ = {misclosure} {small}." if misclosure else ""
    title = f"Horizon closure at {station} (Kneißl's Table 2)"
    return Table(title, columns, note, [""] * len(lines) + ["total"], worksheet=True)


def _mean_errors(subject: Subject, tables: SectorTables, station: str) -> Facts:
    small = subject.units.angle_sigma
    errors = {
        "One set, from the angles' means: m₂": tables.m2,
        "One set, from the single sets: m₁": tables.m1,
        "Mean of an angle's sets: m₁ √(d/t)": tables.mean_error_measured,
        "Adjusted angle: m₁ √(n/t)": tables.mean_error_adjusted,
        "Circle graduation, in an angle": tables.graduation_angle,
        "Circle graduation, in a diameter": tables.graduation_diameter,
    }
    entries = [
        (name, f"±{subject.show(error, small, more=1)} {small}")
        for name, error in errors.items()
        if math.isfinite(error)
    ]
    note = (
        f"t = {tables.sets:g} sets of d = {tables.angles} angles, "
        f"of which n = {tables.necessary} are necessary."
    )
    if math.isnan(tables.m1):
        note += " m₁ and the error of the circle graduation need the single sets."
    return Facts(f"Mean errors at {station}", entries, note)
