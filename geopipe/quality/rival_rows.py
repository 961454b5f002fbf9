"""Observations that would explain a misfit as well as the one that was set aside."""

import numpy as np

from geopipe.arrays import Ints
from geopipe.model.unknowns import ORIENTATION
from geopipe.quality.excluded_rows import excluded_rows
from geopipe.quality.outlier_tests import TESTABLE, OutlierTest
from geopipe.stages.by_parameters import Solution

_AS_LIKELY = 6.0  # a difference of w² up to which the rival is at least a twentieth as likely
_MOST_EXAMINED = 100


def rivals(solution: Solution, aside: Ints, test: OutlierTest) -> dict[int, Ints]:
    """For each row that is set aside: those that would fail about as badly if it were put back."""
    excluded = excluded_rows(solution, aside[:_MOST_EXAMINED])
    if excluded is None:
        return {}
    apart, equations, misfit = excluded.problem, excluded.design, excluded.misfit
    problem, normals = solution.problem, solution.normals
    weights = problem.covariance.weights
    weighted, variance = weights @ solution.residuals, solution.reliability.weighted_variance
    unit = solution.fit.sigma0**2 if test.name == "pope" and solution.fit.redundancy else 1.0
    found, orientation = {}, problem.linked(ORIENTATION)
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
        same_set = (orientation == apart.linked(ORIENTATION)[i]) & (orientation >= 0)
        if same_set.sum() == 1:  # a set of one direction moves nothing
            close &= ~same_set
        if close.any():
            found[int(apart.rows[i])] = problem.rows[close]
    return found
