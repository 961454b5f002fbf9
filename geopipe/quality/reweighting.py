"""Variance components of the blocks, and their iteration into the weights."""

from dataclasses import replace

import numpy as np

from geopipe.arrays import sums
from geopipe.model.estimation.scaling import TRUSTED_REDUNDANCY
from geopipe.planning.plan import STAGES, Plan
from geopipe.planning.planner import revise
from geopipe.progress import announce
from geopipe.quality.row_tests import RowTests, row_tests
from geopipe.quality.variance_components import Components, coupling, coupling_with_priors
from geopipe.records import record
from geopipe.stages.execute import Solutions, carry_out
from geopipe.survey.survey import Survey

_SETTLED = 1e-4
_MOST_ROUNDS = 60
_LIMIT = 1e3  # no block's sigma is changed by more than this factor


@record
class VarianceComponent:
    block: int
    observations: int
    redundancy: float
    factor: float  # estimated sigma over stated sigma
    sigma: float  # the standard deviation of that factor
    applied: float  # what the stated sigmas were multiplied by in this adjustment


def components(solutions: Solutions, tests: RowTests) -> Components:
    block, count = solutions.survey.observations.block, len(solutions.survey.project.blocks)
    adjusted = tests.stage >= 0
    vtpv, between = np.zeros(count), np.zeros((count, count))
    with_priors = np.zeros(count)
    if solutions.stations:
        rows = tests.stage == STAGES.index("station")
        shares = (solutions.stations.residual * solutions.stations.weighted_residual)[rows]
        vtpv += sums(block[rows], shares, count)
    for solution in solutions.solved:
        problem, normals = solution.problem, solution.normals
        shares = solution.residuals * (problem.covariance.weights @ solution.residuals)
        vtpv += sums(problem.observations.block, shares, count)
        between += coupling(problem, normals.design, normals.factor, count)
        with_priors += coupling_with_priors(problem, normals.design, normals.factor, count)
    return Components(
        observations=np.bincount(block[adjusted], minlength=count).astype(float),
        redundancy=sums(block[adjusted], tests.redundancy[adjusted], count),
        vtpv=vtpv,
        between=between,
        with_priors=with_priors,
    )


def variance_components(solutions: Solutions, tests: RowTests) -> tuple[VarianceComponent, ...]:
    announce("variance components")
    found, applied = components(solutions, tests), solutions.survey.sigma_factors
    factors = applied * np.sqrt(found.variance_factors)
    if solutions.survey.design:
        factors = np.full(len(applied), np.nan)
    sigmas = factors * found.relative_sigmas
    return tuple(
        VarianceComponent(
            block=block,
            observations=int(found.observations[block]),
            redundancy=float(found.redundancy[block]),
            factor=float(factors[block]),
            sigma=float(sigmas[block]),
            applied=float(applied[block]),
        )
        for block in range(len(applied))
    )


def iterate_weights(plan: Plan, survey: Survey) -> tuple[Survey, tuple[str, ...]]:
    """The survey with sigmas under which each block fits as it should, and warnings."""
    warnings = []
    # With `scale: auto`, a block with little redundancy is taken as no better than stated.
    floored = survey.project.settings.statistics.scale == "auto"
    weak = np.zeros(len(survey.sigma_factors), dtype=bool)
    for round_number in range(1, _MOST_ROUNDS + 1):
        announce(f"variance components: round {round_number}")
        solutions = carry_out(revise(plan, survey, trial=True))
        found = components(solutions, row_tests(solutions))
        weak |= floored & (found.redundancy < TRUSTED_REDUNDANCY)
        held = weak & (survey.sigma_factors <= 1) & (found.variance_factors < 1)
        factors = survey.sigma_factors * np.sqrt(found.next_factors(held))
        factors = np.clip(factors, np.where(weak, 1, 1 / _LIMIT), _LIMIT)
        change = np.abs(factors / survey.sigma_factors - 1).max(initial=0)
        plan, survey = solutions.plan, replace(solutions.survey, sigma_factors=factors)
        del solutions  # and its factors
        if change < _SETTLED:
            break
    else:
        warnings.append(f"The variance components did not settle in {_MOST_ROUNDS} rounds.")
    stuck = (found.observations > 0) & (
        ~found.estimable | (np.abs(np.log(factors)) >= np.log(_LIMIT))
    )
    warnings += [
        f"Block '{survey.project.blocks[block].name}' has too little redundancy for a variance"
        f" component; its sigmas are taken {factors[block]:.3g} times as stated."
        for block in np.flatnonzero(stuck)
    ]
    return survey, tuple(warnings)
