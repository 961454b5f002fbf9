"""The tables of the user's own conditions, in the user's own units."""

from collections.abc import Sequence

from geopipe.adjustment.outcome import Adjustment
from geopipe.project.data import LinearForm, Quantity
from geopipe.results.tables.conversion import Cells, counted, pick


def quantities(adjustment: Adjustment) -> Cells:
    if adjustment.own is None:
        return {}
    found = adjustment.own.quantities
    figures = ("value", "adjusted", "residual", "sigma", "redundancy", "primary", "secondary")
    return {
        **_named(adjustment.own.given.quantities),
        **{name: getattr(found, name) for name in figures},
        "sigma_adjusted": found.adjusted_sigma,
    }


def conditions(adjustment: Adjustment) -> Cells:
    if adjustment.own is None:
        return {}
    found = adjustment.own.conditions
    figures = ("misclosure", "sigma", "transformed", "correlate", "dropped")
    return {
        **_named(adjustment.own.given.conditions),
        "group": counted(found.group),
        "group_name": pick(adjustment.own.group_names, found.group),
        **{name: getattr(found, name) for name in figures},
    }


def functions(adjustment: Adjustment) -> Cells:
    if adjustment.own is None:
        return {}
    found = adjustment.own.functions
    return {
        **_named(adjustment.own.given.functions),
        **{name: getattr(found, name) for name in ("value", "sigma", "inverse_weight")},
    }


def _named(entries: Sequence[Quantity | LinearForm]) -> Cells:
    return {
        "source": [f"{entry.file}:{entry.line}" if entry.line else None for entry in entries],
        "name": [entry.name for entry in entries],
    }
