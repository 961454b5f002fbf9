"""Baarda's data snooping within one solution: the worst observation, then the worst of the rest."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints
from geopipe.model.estimation.fit import Fit
from geopipe.quality.outlier_tests import TESTABLE, OutlierTest
from geopipe.stages.by_parameters import Solution

_CANDIDATES = 48


@dataclass(frozen=True)
class Rejection:
    """An observation that was set aside, in the order of the search."""

    row: int
    reason: str


def snoop(solution: Solution, w: Floats, test: OutlierTest) -> list[Rejection]:
    """Set aside rows one by one, updating the others' tests exactly rather than adjusting again.

    `w` is Baarda's statistic of each row of the problem.
    """
    sizes = np.nan_to_num(np.abs(w))
    ranked = np.argsort(-sizes.round(6), kind="stable")
    candidates = ranked[:_CANDIDATES][sizes[ranked[:_CANDIDATES]] > 0]
    if not len(candidates) or test.statistic(sizes[candidates[:1]])[0] <= test.critical:
        return []
    unlisted = sizes[ranked[_CANDIDATES]] if len(ranked) > _CANDIDATES else 0.0
    weights = solution.problem.covariance.weights
    weighted = (weights @ solution.residuals)[candidates]
    covariance = _weighted_covariance(solution, candidates)
    floor = TESTABLE * weights.diagonal()[candidates]
    rows = solution.problem.rows[candidates]
    rejections: list[Rejection] = []
    while test.fit.redundancy:
        spread = np.sqrt(np.where(covariance.diagonal() > floor, covariance.diagonal(), np.inf))
        sizes = np.abs(weighted) / spread
        worst = int(sizes.round(6).argmax())
        statistic = test.statistic(sizes)[worst]
        if not statistic > test.critical or (rejections and sizes[worst] < unlisted):
            break
        column = covariance[:, worst] / spread[worst]
        rejections.append(Rejection(int(rows[worst]), failure(test, statistic)))
        left = Fit(test.fit.redundancy - 1, max(test.fit.vtpv - sizes[worst] ** 2, 0.0))
        test = OutlierTest(test.settings, left, test.count - 1)
        weighted = weighted - column * weighted[worst] / spread[worst]
        covariance = covariance - np.outer(column, column)
        if sizes[worst] > 100:  # after a gross blunder the linearisation no longer holds
            break
    return rejections


def failure(test: OutlierTest, statistic: float) -> str:
    name = "w" if test.name == "baarda" else "tau"
    return f"data snooping: {name} = {abs(statistic):.2f} exceeds {test.critical:.2f}"


def _weighted_covariance(solution: Solution, rows: Ints) -> Floats:
    """P Qvv P among these rows."""
    weights = solution.problem.covariance.weights[rows]
    sides = sparse.csr_array(weights @ solution.normals.design)
    absorbed = sides @ solution.normals.factor.solve(sides.T.toarray()) if sides.nnz else 0.0
    return np.asarray(weights[:, rows].toarray() - absorbed)
