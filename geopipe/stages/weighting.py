"""Variance components of the blocks, and their iteration into the weights."""

from dataclasses import replace

import numpy as np

from geopipe.arrays import sums
from geopipe.network.survey import Survey
from geopipe.progress import announce
from geopipe.quality.components import Components, coupling
from geopipe.stages.outcome import STAGES, VarianceComponent
from geopipe.stages.sequence import Stages, run_stages, updated
from geopipe.stages.testing import RowTests, row_tests

_SETTLED = 1e-4
_MOST_ROUNDS = 60
_LIMIT = 1e3  # no block's sigma is changed by more than this factor


def components(stages: Stages, tests: RowTests) -> Components:
    block, count = stages.survey.observations.block, len(stages.survey.project.blocks)
    adjusted = tests.stage >= 0
    vtpv, between = np.zeros(count), np.zeros((count, count))
    if stages.stations:
        rows = tests.stage == STAGES.index("station")
        shares = (stages.stations.residual * stages.stations.weighted_residual)[rows]
        vtpv += sums(block[rows], shares, count)
    for solution in stages.solutions:
        model, normals = solution.model, solution.normals
        shares = solution.residuals * (model.covariance.weights @ solution.residuals)
        vtpv += sums(model.observations.block, shares, count)
        between += coupling(model, normals.design, normals.factor, count)
    return Components(
        observations=np.bincount(block[adjusted], minlength=count).astype(float),
        redundancy=sums(block[adjusted], tests.redundancy[adjusted], count),
        vtpv=vtpv,
        between=between,
    )


def variance_components(stages: Stages, tests: RowTests) -> tuple[VarianceComponent, ...]:
    announce("variance components")
    found, applied = components(stages, tests), stages.survey.sigma_factors
    factors = applied * np.sqrt(found.variance_factors)
    if stages.survey.design:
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


def iterate_weights(survey: Survey) -> tuple[Survey, tuple[str, ...]]:
    """The survey with sigmas under which each block fits as it should, and warnings."""
    warnings = []
    for round_number in range(1, _MOST_ROUNDS + 1):
        announce(f"variance components: round {round_number}")
        stages = run_stages(survey, trial=True)
        found = components(stages, row_tests(stages))
        factors = np.clip(survey.sigma_factors * np.sqrt(found.next_factors()), 1 / _LIMIT, _LIMIT)
        change = np.abs(factors / survey.sigma_factors - 1).max(initial=0)
        survey = replace(
            updated(updated(survey, stages.network), stages.height), sigma_factors=factors
        )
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
