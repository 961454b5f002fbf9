"""The estimated parameters, such as a block's offset and scale."""

import math
from collections.abc import Mapping
from typing import Any

from geopipe.report.content import Column, Section, Table
from geopipe.report.subject import Subject
from geopipe.report.wording import number, percent

_MOST_ROWS = 500
_VERDICTS = {None: "", True: "significant", False: "not significant"}


def section(subject: Subject) -> Section:
    rows = subject.rows("parameters")
    rows = rows.at_most(_MOST_ROWS, abs(rows.floats("statistic")), "the most significant")
    words = [parameter_words(row) for row in rows.frame.to_dicts()]
    columns = [
        rows.text("Block", "block"),
        Column("Parameter", [name.replace("_", " ") for name in rows.texts("name")], style="text"),
        Column("Value", [value for value, _, _ in words]),
        Column("σ", [sigma for _, sigma, _ in words]),
        rows.text("Unit", "unit"),
        rows.number("Value / σ", "statistic", sign=True, decimals=2),
        Column("Test", [verdict for _, _, verdict in words], style="text"),
    ]
    note = f"Each is tested against 0 at {percent(subject.confidence)}."
    note *= not subject.adjustment.design
    if {"offset", "scale"} & set(rows.texts("name")):
        note += " Observed = true × (1 + scale) + offset, after any correction that a block states."
    marks = ["" if estimated else "warning" for estimated in rows.frame["estimated"]]
    table = Table(
        "Parameters and their tests", columns, rows.note(note.strip()), marks, id="parameters-table"
    )
    return Section("parameters", "Estimated parameters", [table])


def parameter_words(row: Mapping[str, Any]) -> tuple[str, str, str]:
    """Value, sigma and verdict of a row of parameters.csv. The sigma gets two digits.

    >>> parameter_words({"value": 17.5312, "sigma": 0.212, "significant": True, "estimated": True})
    ('+17.53', '0.21', 'significant')
    """
    if not row["estimated"]:
        return "", "", "not determined"
    decimals = min(6, max(0, 1 - math.floor(math.log10(max(row["sigma"], 1e-9)))))
    value, sigma = number(row["value"], decimals, sign=True), number(row["sigma"], decimals)
    return value, sigma, _VERDICTS[row["significant"]]
