"""The user's own conditions on named quantities, in the user's own units."""

import math

import numpy as np

from geopipe.own_conditions.adjustment import OwnResult
from geopipe.report.content import Column, Section, Table
from geopipe.report.subject import Rows, Subject
from geopipe.report.wording import number

_WHOLE_UP_TO = 1000


def section(subject: Subject) -> Section:
    own = subject.adjustment.own
    if own is None:
        return Section("own", "Own conditions", [])
    parts = [_quantities(subject), _conditions(subject), _groups(own), _functions(subject)]
    return Section("own", "Own conditions", parts)


def _decimals(rows: Rows, name: str = "sigma") -> int:
    """Decimals that give the smallest standard deviation three digits, as the unit is unknown."""
    sigmas = rows.floats(name)
    smallest = sigmas[sigmas > 1e-12].min(initial=100.0)
    return min(12, max(0, 2 - math.floor(math.log10(smallest))))


def _named(rows: Rows, title: str) -> list[Column]:
    return [rows.text(title, "name", "words"), rows.text("File and line", "source")]


def _ratios(rows: Rows, name: str) -> np.ndarray:
    sigma = rows.floats("sigma")
    return np.abs(rows.floats(name)) / np.where(sigma > 0, sigma, np.nan)


def _quantities(subject: Subject) -> Table:
    rows = subject.rows("own_quantities")
    rows = rows.at_most(
        _WHOLE_UP_TO, _ratios(rows, "residual"), "the largest residuals for their σ"
    )
    digits = _decimals(rows)
    columns = [
        *_named(rows, "Quantity"),
        rows.number("Observed", "value", decimals=digits),
        rows.number("σ", "sigma", decimals=digits),
        rows.number("Primary v′", "primary", sign=True, decimals=digits),
        rows.number("Secondary v″", "secondary", sign=True, decimals=digits),
        rows.number("Residual v", "residual", sign=True, decimals=digits),
        rows.number("Adjusted", "adjusted", decimals=digits),
        rows.number("σ adjusted", "sigma_adjusted", decimals=digits),
        rows.number("r", "redundancy"),
    ]
    return Table("Quantities", columns, rows.note("In the units of the input."), id="quantities")


def _conditions(subject: Subject) -> Table:
    rows = subject.rows("own_conditions")
    rows = rows.at_most(_WHOLE_UP_TO, _ratios(rows, "misclosure"), "the worst")
    digits, dropped = _decimals(rows), rows.frame["dropped"].to_list()
    columns = [
        *_named(rows, "Condition"),
        rows.text("Group", "group_name"),
        rows.number("Misclosure w", "misclosure", sign=True, decimals=digits),
        rows.number("σ", "sigma", decimals=digits),
        rows.number("Transformed", "transformed", sign=True, decimals=digits),
        rows.number("Correlate", "correlate", sign=True, decimals=max(0, 6 - digits)),
        Column("Remark", ["follows from the others" * each for each in dropped], style="text"),
    ]
    return Table("Conditions", columns, rows.note(), ["warning" * each for each in dropped])


def _groups(own: OwnResult) -> Table:
    tree, names = own.groups, own.group_names
    shown = range(len(names))[-_WHOLE_UP_TO:] if len(names) > 1 else range(0)
    parents = [names[tree.parent[group]] if tree.parent[group] >= 0 else "" for group in shown]
    columns = [
        Column("Group", [names[group] for group in shown], style="text"),
        Column("Solved before", parents, style="text"),
        Column("Conditions", [str(tree.size[group]) for group in shown]),
        Column("Share of [pvv]", [number(tree.vtpv[group], 3) for group in shown]),
    ]
    note = f"The top {len(shown):,} of {len(names):,}." if len(names) > _WHOLE_UP_TO else ""
    return Table("Groups", columns, note)


def _functions(subject: Subject) -> Table:
    rows = subject.rows("own_functions")
    rows = rows.at_most(_WHOLE_UP_TO, rows.floats("sigma"), "the least precise")
    digits = _decimals(rows)
    columns = [
        *_named(rows, "Function"),
        rows.number("Value", "value", decimals=digits),
        rows.number("σ", "sigma", decimals=digits),
        Column("1 / P", [f"{value:.5g}" for value in rows.floats("inverse_weight").tolist()]),
    ]
    return Table("Functions of the adjusted quantities", columns, rows.note())
