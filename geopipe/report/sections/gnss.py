"""The transformations of GNSS rows, the loops of baselines and the repeated baselines."""

import polars as pl

from geopipe.report.content import Items, Section, Table
from geopipe.report.subject import WORST_ROWS, Rows, Subject
from geopipe.results.tables.result_columns import LOCAL_AXES

_TABLES = {
    "repeat": ("Repeated baselines", "The first baseline less the second"),
    "loop": ("Loops of baselines", "The sum of the baselines round each loop"),
}


def section(subject: Subject) -> Section:
    done = Items("Transformations", [f"{each}." for each in subject.adjustment.transformations])
    if subject.adjustment.baseline_loops is None:
        return Section("gnss", "GNSS", [done])
    rows = subject.rows("baseline_loops")
    tables = [_table(rows.where(pl.col("kind") == kind), kind) for kind in _TABLES]
    return Section("gnss", "GNSS", [done, *tables])


def _table(rows: Rows, kind: str) -> Table:
    ratios = (pl.col(f"misclosure_{a}").abs() / pl.col(f"sigma_{a}") for a in LOCAL_AXES)
    badness = rows.frame.select(pl.max_horizontal(ratios)).to_series().to_numpy()
    rows = rows.at_most(WORST_ROWS, badness, "the largest for their σ", rank=True)
    columns = [
        rows.text("Points", "points", "words"),
        rows.number("Length", "length", decimals=1),
        *(rows.number(axis.title(), f"misclosure_{axis}", sign=True) for axis in LOCAL_AXES),
        *(rows.number(f"σ {axis}", f"sigma_{axis}") for axis in LOCAL_AXES),
        rows.number("ppm", "ppm", decimals=1),
        rows.text("Flag", "flag"),
        rows.text("Files and lines", "source", "words"),
    ]
    title, meaning = _TABLES[kind]
    note = rows.note(
        f"{meaning}, between the marks and before any adjustment. The worst are first."
    )
    marks = ["failure" * bool(flag) for flag in rows.texts("flag")]
    return Table(title, columns, note, marks, id=f"baseline-{kind}s")
