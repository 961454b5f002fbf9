"""A robust estimator: least squares reweighted after Cauchy, with a bound that shrinks."""

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats
from geopipe.quality.cofactors import Cofactors
from geopipe.quality.outliers import UNCONTROLLED
from geopipe.quality.reliability import reliability
from geopipe.stages.normals import advanced, form_normals, newton_step
from geopipe.stages.setup import Setup

_BOUND = 2.4  # in sigmas; Cauchy's estimator is then 95 % efficient on normal errors
_LEAST_WEIGHT = 1e-9
_MOST_STEPS = 40
_MAD_TO_SIGMA = 1.4826


def robust_scores(setup: Setup) -> Floats:
    """For each row of the model, its robust residual in units of its own standard deviation.

    The fit starts from the approximate coordinates and the values as measured, so that neither
    a least-squares solution nor a station mean has spread a gross blunder yet.
    """
    system, model = setup.system, setup.model.observing(setup.observed)
    weights, normals = model.covariance.weights, setup.solver.normals
    found = reliability(model, normals.design, Cofactors(normals.factor, normals.datum))
    control = found.weighted_variance / weights.diagonal()
    checked = control > UNCONTROLLED
    spread = np.sqrt(model.covariance.variance * np.clip(control, UNCONTROLLED, 1))

    def scale_of(scores: Floats) -> float:
        return max(1.0, _MAD_TO_SIGMA * float(np.median(scores[checked]))) if checked.any() else 1.0

    state = model.start
    design, misfit = model.linearise(state)
    scores = np.abs(misfit) / spread
    bound = _BOUND * scale_of(scores) * 8
    for _ in range(_MOST_STEPS):
        shares = np.maximum(1 / (1 + (scores / bound) ** 2), _LEAST_WEIGHT)
        root = sparse.diags_array(np.sqrt(shares))
        reweighted = sparse.csr_array(root @ weights @ root)
        normals = form_normals(system, state, design, reweighted)
        step = newton_step(system, normals, state, design.T @ (reweighted @ misfit))
        trial = advanced(model, state, step)
        linearised = model.linearise(trial)
        if not np.isfinite(linearised[0].data).all():
            break
        state, (design, misfit), before = trial, linearised, scores
        scores = np.abs(misfit) / spread
        floor = _BOUND * scale_of(scores)
        if bound <= 1.05 * floor and (np.abs(scores - before) < 0.02 * (bound + scores)).all():
            break
        bound = max(floor, bound / 4)
    # A sight to a wrong, distant target is barely checked, and still far off.
    far = np.abs(misfit) > 100 * np.sqrt(model.covariance.variance)
    return np.where(checked | far, scores / scale_of(scores), 0.0)
