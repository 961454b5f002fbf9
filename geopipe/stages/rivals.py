"""Observations that would explain a misfit as well as the one that was set aside."""

import numpy as np

from geopipe.arrays import Ints
from geopipe.quality.outliers import TESTABLE, OutlierTest
from geopipe.stages.execution import Solution
from geopipe.stages.watched import watched_rows

_AS_LIKELY = 6.0  # a difference of w² up to which the rival is at least a twentieth as likely
_MOST_EXAMINED = 100


def rivals(solution: Solution, aside: Ints, test: OutlierTest) -> dict[int, Ints]:
    """For rows that are set aside: the tests of the others, had that row alone stayed in."""
    watched = watched_rows(solution, aside[:_MOST_EXAMINED])
    if watched is None:
        return {}
    apart, equations, misfit = watched.model, watched.design, watched.misfit
    model, normals = solution.model, solution.normals
    weights = model.covariance.weights
    weighted, variance = weights @ solution.residuals, solution.reliability.weighted_variance
    unit = solution.fit.sigma0**2 if test.name == "pope" and solution.fit.redundancy else 1.0
    found = {}
    for i in np.flatnonzero(np.isfinite(misfit)):
        equation = equations[[i]].toarray()[0]
        response = normals.factor.solve(equation)
        spread = apart.covariance.variance[i] + equation @ response
        passed_on = weights @ (normals.design @ response)
        with_it = variance + passed_on**2 / spread
        with_it = np.where(with_it > TESTABLE * weights.diagonal(), with_it, np.inf)
        squares = (weighted - passed_on * misfit[i] / spread) ** 2 / with_it
        own = misfit[i] ** 2 / spread
        # A gross blunder is beyond the linear theory, so its rivals match it only roughly.
        close = squares > max(own * 0.999 - _AS_LIKELY * unit, test.critical**2 * unit)
        same_set = (model.extra == apart.extra[i]) & (model.extra >= 0)
        if model.stage == "network" and same_set.sum() == 1:  # a set of one direction moves nothing
            close &= ~same_set
        if close.any():
            found[int(apart.rows[i])] = model.rows[close]
    return found
