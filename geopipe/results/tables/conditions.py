"""The tables of conditions, groups and blocks."""

import numpy as np
import polars as pl

from geopipe.adjustment.outcome import Adjustment
from geopipe.arrays.ragged import offsets_of
from geopipe.results.tables import conversion
from geopipe.results.tables.conversion import Cells, pick


def conditions(adjustment: Adjustment) -> Cells:
    lists = [listed for listed in adjustment.conditions if len(listed)]
    if not lists:
        return {}
    units = adjustment.project.units
    ids = pl.Series(adjustment.project.points.ids, dtype=pl.String)
    owner = np.repeat(np.arange(len(lists)), [len(listed) for listed in lists])
    names, *numbers = zip(*(listed.shown_in(units) for listed in lists), strict=True)
    size, sign = np.array(numbers).take(owner, axis=1)
    sizes = np.concatenate([np.diff(listed.offsets) for listed in lists])

    def column(name: str) -> np.ndarray:
        return np.concatenate([getattr(listed, name) for listed in lists])

    return {
        "id": np.arange(1, len(owner) + 1),
        "stage": pick([listed.stage for listed in lists], owner),
        "kind": pick([listed.kind for listed in lists], owner),
        "points": conversion.joined(ids, column("points"), offsets_of(sizes)),
        "group": conversion.counted(column("group")),
        **{name: sign * column(name) / size for name in ("misclosure", "transformed")},
        "sigma": column("sigma") / size,
        "sigma_unit": pick(names, owner),
        "flag": pick([None, "outlier"], column("flagged")),
    }


def groups(adjustment: Adjustment) -> Cells:
    trees = dict(adjustment.groups)
    if adjustment.own is not None:
        trees["own"] = adjustment.own.groups
    if not trees:
        return {}
    sizes = [len(tree.parent) for tree in trees.values()]
    return {
        "id": np.concatenate([np.arange(1, size + 1) for size in sizes]),
        "stage": pick(list(trees), np.repeat(np.arange(len(trees)), sizes)),
        "parent": conversion.counted(np.concatenate([tree.parent for tree in trees.values()])),
        "size": np.concatenate([tree.size for tree in trees.values()]),
        "vtpv": np.concatenate([tree.vtpv for tree in trees.values()]),
    }


def variance_components(adjustment: Adjustment) -> Cells:
    found = adjustment.variance_components
    blocks = [adjustment.project.blocks[component.block] for component in found]
    figures = ("observations", "redundancy", "factor", "sigma", "applied")
    return {
        "block": [block.name for block in blocks],
        "kind": [block.kind.name for block in blocks],
        **{name: [getattr(component, name) for component in found] for name in figures},
    }
