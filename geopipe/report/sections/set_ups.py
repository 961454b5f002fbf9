"""The set-ups: how well they were made, and the estimated errors of each."""

import numpy as np
import polars as pl

from geopipe.adjustment.outcome import SetUpResults
from geopipe.report.content import Column, Section, Table
from geopipe.report.subject import Rows, Subject
from geopipe.report.wording import number, sentence, symbol
from geopipe.results.tables.result_columns import axis_names

_MOST_ROWS = 500
_FAILS, _HELD = "fails its test", "height not determined"


def section(subject: Subject) -> Section:
    found = subject.adjustment.set_ups
    if found is None:
        return Section("set-ups", "Set-ups", [])
    rows = subject.rows("set_ups")
    instruments, targets = (rows.where(pl.col("role") == role) for role in ("instrument", "target"))
    parts = [
        _precision(subject, found),
        _errors(instruments, "Instruments", "instrument-set-ups"),
        _errors(targets, "Targets", "target-set-ups"),
    ]
    return Section("set-ups", "Set-ups", parts)


def _precision(subject: Subject, found: SetUpResults) -> Table:
    unit, parts = subject.units.length_sigma, found.precisions
    columns = [
        Column("Error", [sentence(part.name)[:-1] for part in parts], style="text"),
        Column("Redundancy", [number(part.redundancy, 1) for part in parts]),
        Column("Stated σ", [subject.show(part.stated, unit) for part in parts], symbol(unit)),
        Column("Found σ", [subject.show(part.found, unit) for part in parts], symbol(unit)),
    ]
    note = (
        "All rows of a set-up share its errors, so repeating them does not average these out. "
        "Where the tripods have unlike sigmas, their root mean square is shown."
    )
    return Table("Precision of setting up", columns, note, id="set-up-precision")


def _errors(rows: Rows, title: str, table_id: str) -> Table:
    unknown = rows.frame["height_unknown"].to_numpy()
    badness = np.where(unknown, np.inf, rows.floats("statistic"))
    rows = rows.at_most(_MOST_ROWS, badness, "the largest errors for their σ")
    remarks = [
        _FAILS if row["flag"] else _on_height(row["height_unknown"], row["sigma_height"])
        for row in rows.frame.to_dicts()
    ]
    columns = [rows.text("Station", "station", "point"), rows.text("Set-up", "set_up")]
    columns += [rows.text("Target", "point", "point")] * (title == "Targets")
    columns += [rows.number("Booked height", "booked_height")]
    columns += [rows.number("Adjusted height", "adjusted_height")]
    for axis in axis_names(rows.subject.units):
        name = axis.capitalize() if len(axis) > 1 else axis
        columns.append(rows.number(f"{name} error", f"error_{axis}", sign=True))
        columns.append(rows.number(f"σ {axis}", f"sigma_{axis}"))
    columns += [
        rows.number("Test", "statistic", decimals=2),
        Column("Remark", remarks, style="text"),
    ]
    marks = [{_FAILS: "failure", _HELD: "warning"}.get(each, "") for each in remarks]
    note = "An error says where the tripod stood, from its point and its booked height."
    return Table(title, columns, rows.note(note), marks, id=table_id, printed_up_to=100)


def _on_height(unknown: bool, sigma: float | None) -> str:
    return "" if not unknown else _HELD if sigma is None else "height estimated"
