"""Propagation of covariance for an adjustment by conditions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Mask, Sparse
from geopipe.arrays.matrices import picks, scaled_rows
from geopipe.network.model import Model
from geopipe.planning.conditions.independence.algebraic import factor_of
from geopipe.planning.conditions.quantities.lines import Plane
from geopipe.solving import Factor

_SURPLUS_WEIGHT = 0.01


@dataclass(frozen=True, eq=False)
class HandedOn:
    """The covariance of all rows after the station stage, which is too dense to be formed."""

    model: Model
    merged: Mask
    plane: Plane

    @cached_property
    def _stations(self) -> tuple[Sparse, Factor]:
        """The merged rows as differences of directions, and the stations' normal equations."""
        rows, graph = np.flatnonzero(self.merged), self.plane.bearings.graph
        start, end = (node[rows] for node in self.plane.row_nodes)
        free = np.setdiff1d(np.append(start, end), self.plane.bundles.root)
        design = (picks(end, graph.count) - picks(start, graph.count))[:, free]
        return design, factor_of(design.T @ self.model.covariance.take(rows).weights @ design)

    def times(self, vectors: Floats) -> Floats:
        product: Floats = self.model.covariance.matrix @ vectors
        if self.merged.any():
            design, factor = self._stations
            product[self.merged] = design @ factor.solve(design.T @ vectors[self.merged])
        return product


def in_observations(model: Model, state: Floats, gradients: Sparse) -> Floats:
    """Functions of the unknowns as functions f of the observations, one column each: fᵀ A = g.

    Any such f gives the same variance after the adjustment. This one leans on the first rows
    that reach each unknown, as a computation from the necessary observations would. The others
    get a slight weight, as errors would otherwise grow exponentially across a large network.
    """
    design = model.linearise(state)[0]
    by_unknown = sparse.csc_array(design)
    by_unknown.sort_indices()
    weight = np.full(design.shape[0], _SURPLUS_WEIGHT)
    weight[by_unknown.indices[by_unknown.indptr[:-1][np.diff(by_unknown.indptr) > 0]]] = 1
    weighted = scaled_rows(design, weight / model.covariance.variance)
    factor, wanted = factor_of(design.T @ weighted), gradients.T.toarray()
    functions = weighted @ factor.solve(wanted)
    return np.asarray(functions + weighted @ factor.solve(wanted - design.T @ functions))
