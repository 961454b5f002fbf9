"""A robust estimator: least squares reweighted after Cauchy, with a bound that shrinks."""

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats
from geopipe.model.estimation.cofactors import Cofactors
from geopipe.model.estimation.normals import form_normals
from geopipe.model.estimation.reliability import reliability
from geopipe.planning.plan import Step
from geopipe.quality.outlier_tests import UNCONTROLLED

_BOUND = 2.4  # in sigmas; Cauchy's estimator is then 95 % efficient on normal errors
_LEAST_WEIGHT = 1e-9
_MOST_STEPS = 40
_MAD_TO_SIGMA = 1.4826


def robust_fit(step: Step) -> tuple[Floats, Floats]:
    """The state, and each row's robust residual in units of its own standard deviation.

    The fit starts from the approximate coordinates and the values as measured, so that neither
    a least-squares solution nor a station mean has spread a gross blunder yet.
    """
    problem = step.problem.observing(step.problem.observed)
    state, weights = problem.start, problem.covariance.weights
    design, misfit = problem.linearise(state)
    normals = step.normals.hand_over().at(problem, state, design)
    found = reliability(problem, normals.design, Cofactors(normals.factor, normals.datum))
    control = found.weighted_variance / weights.diagonal()
    checked = control > UNCONTROLLED
    spread = np.sqrt(problem.covariance.variance * np.clip(control, UNCONTROLLED, 1))

    def scale_of(scores: Floats) -> float:
        return max(1.0, _MAD_TO_SIGMA * float(np.median(scores[checked]))) if checked.any() else 1.0

    scores = np.abs(misfit) / spread
    bound = _BOUND * scale_of(scores) * 8
    for _ in range(_MOST_STEPS):
        shares = np.maximum(1 / (1 + (scores / bound) ** 2), _LEAST_WEIGHT)
        root = sparse.diags_array(np.sqrt(shares))
        reweighted = sparse.csr_array(root @ weights @ root)
        normals = form_normals(problem, step.structure, state, design, reweighted)
        change = normals.step(problem, state, design.T @ (reweighted @ misfit))
        trial = problem.advance(state, change)
        linearised = problem.linearise(trial)
        if not np.isfinite(linearised[0].data).all():
            break
        state, (design, misfit), before = trial, linearised, scores
        scores = np.abs(misfit) / spread
        floor = _BOUND * scale_of(scores)
        if bound <= 1.05 * floor and (np.abs(scores - before) < 0.02 * (bound + scores)).all():
            break
        bound = max(floor, bound / 4)
    # A sight to a wrong, distant target is barely checked, and still far off.
    far = np.abs(misfit) > 100 * np.sqrt(problem.covariance.variance)
    return state, np.where(checked | far, scores / scale_of(scores), 0.0)
