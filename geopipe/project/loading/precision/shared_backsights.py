"""The covariance of the height differences that one set-up of a level book gives."""

from collections.abc import Iterator

import numpy as np

from geopipe.arrays import Floats, members
from geopipe.project import limits
from geopipe.project.loading.blocks import BlockRows

# First rows, second rows and covariances.
Pairs = tuple[np.ndarray, np.ndarray, Floats]


def shared_backsights(block: BlockRows) -> Iterator[Pairs]:
    """For each set-up with several sights, the upper half of their covariance matrix.

    A row keeps its sigma. The backsight's share of its variance is one half, or, for a sigma that
    grows with the length, the backsight's share of that length where the book tells it.
    """
    table, columns = block.cells.table, block.columns
    if table.backsights is None:
        return
    constant, per_metre, per_root = (
        np.broadcast_to(columns[name], len(block))
        for name in ("sigma", "sigma_per_metre", "sigma_per_root_metre")
    )
    grows = (per_metre > 0) | (per_root > 0)
    length = np.where(grows, np.abs(columns.get("distance", np.nan)), 0.0)
    with np.errstate(invalid="ignore"):  # a sigma that could not be read is infinite
        sigma = constant + per_metre * length + per_root * np.sqrt(length)
    share = table.backsights.share
    share = np.where(grows & (share > 0) & (share < 1), share, 0.5)
    set_up = table.backsights.row
    several = np.flatnonzero(np.bincount(set_up)[set_up] > 1)
    for rows in (several[each] for each in members(set_up[several])):
        if np.isnan(length[rows]).any() or len(rows) > limits.CORRELATED_ROWS:
            why = "are too many" if len(rows) > limits.CORRELATED_ROWS else "lack their lengths"
            message = f"the sights of this set-up {why}, so they are taken as independent"
            block.cells.findings.warn(
                f"{message}, although they share a backsight.", table.file, table.lines[rows[0]]
            )
        elif (np.isfinite(sigma[rows]) & (sigma[rows] > 0)).all():
            first, second = (rows[each] for each in np.triu_indices(len(rows)))
            correlation = np.where(first == second, 1, np.sqrt(share[first] * share[second]))
            yield first, second, correlation * sigma[first] * sigma[second]
