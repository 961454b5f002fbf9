"""Whether the fixed points have kept their shape from one epoch to another.

Each epoch's observations say where they would put the fixed points if those were set free. The test
compares these two statements, so an error in the listed coordinates does not disturb it.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints
from geopipe.deformation.congruence import Levels, Test
from geopipe.deformation.epochs.adjusted_epoch import AdjustedEpoch, inverse_blocks
from geopipe.deformation.variance_factors import variance_factors
from geopipe.model.estimation.fit import Fit
from geopipe.project.format.settings import StatisticsSettings
from geopipe.records import record
from geopipe.solving import blocks_of
from geopipe.stages.by_parameters import Solution

MOST_COORDINATES = 1500  # their normal matrix is dense
_VANISHES = 1e-9  # of the weight that a fixed point's own observations give it
_MOST_NAMED = 12


@dataclass(frozen=True)
class FixedPoints:
    points: tuple[int, ...] = ()  # those that both epochs hold and observe
    test: Test = Test()  # noqa: RUF009, as it is frozen
    suspects: tuple[int, ...] = ()  # the likeliest to have moved, if the test fails
    too_many: bool = False


@record
class _Strain:
    """A shift x of the fixed coordinates would add 2 gᵀ x + xᵀ K x to a stage's vtpv."""

    gradient: Floats
    matrix: Floats
    diagonal: Floats  # of K if nothing else could follow


def check_fixed_points(
    epochs: tuple[AdjustedEpoch, AdjustedEpoch],
    coordinates: Mapping[str, int],
    settings: StatisticsSettings,
) -> FixedPoints:
    """`coordinates` says which stages share a variance factor, as for `variance_factors`."""
    own = [_held(epoch) for epoch in epochs]
    shared, *places = np.intersect1d(own[0][0], own[1][0], return_indices=True)
    point = shared // 3
    points = tuple(np.unique(point).tolist())
    if len(points) < 2 or len(shared) > MOST_COORDINATES:
        return FixedPoints(points, too_many=len(points) > 1)
    strains = [
        {s.problem.stage: _strain(s, entries[place]) for s in epoch.solutions.solved}
        for epoch, (_, entries), place in zip(epochs, own, places, strict=True)
    ]
    # A misfit of the fixed points must not hide itself by raising the variance factor.
    fits = [
        {stage: _fit_if_free(epoch.solutions.fit_of(stage), each) for stage, each in found.items()}
        for epoch, found in zip(epochs, strains, strict=True)
    ]
    factors = variance_factors(fits, coordinates, settings)
    first, later = map(_scaled_sum, strains, factors.scales)
    size = np.sqrt(np.maximum(first.diagonal + later.diagonal, 1e-30))
    one, other = (each.matrix / np.outer(size, size) for each in (first, later))
    following = other @ inverse_blocks(one + other, _VANISHES)[0]
    gradient = later.gradient / size - following @ ((first.gradient + later.gradient) / size)
    matrix = following @ one
    levels = Levels(factors.scaling, settings.confidence)
    return FixedPoints(points, *_tested(gradient, (matrix + matrix.T) / 2, point, levels))


def _held(epoch: AdjustedEpoch) -> tuple[Ints, Ints]:
    """The observed fixed coordinates: numbered among all epochs, and as entries of the state."""
    fixed = epoch.solutions.survey.project.points.fixed & (epoch.point >= 0)[:, None]
    read = np.zeros_like(fixed)
    for table in (solution.problem.observations for solution in epoch.solutions.solved):
        read[:, :2] |= table.ends_of(table.reads_position, len(read))[:, None]
        read[:, 2] |= table.ends_of(table.reads_height, len(read))
    point, axis = np.nonzero(fixed & read)
    return 3 * epoch.point[point] + axis, 3 * point + axis


def _strain(solution: Solution, entries: Ints) -> _Strain:
    problem = solution.problem
    unknown = problem.unknown.copy()
    unknown[entries] = True
    widened = problem.adjusting(unknown)
    design, misfit = widened.linearise(solution.state)
    of_fixed = design[:, widened.column[entries]]
    weighted = sparse.csr_array(of_fixed.T @ problem.covariance.weights)
    between = sparse.csr_array(weighted @ design[:, widened.column[problem.unknown]])
    matrix = (weighted @ of_fixed).toarray()
    diagonal = matrix.diagonal().copy()
    reaching = np.flatnonzero(np.diff(between.indptr))
    for block in blocks_of(len(reaching), problem.size):
        solved = solution.normals.factor.solve(between[reaching[block]].toarray().T)
        matrix[:, reaching[block]] -= between @ solved
    return _Strain(weighted @ misfit, (matrix + matrix.T) / 2, diagonal)


def _fit_if_free(fit: Fit, strain: _Strain) -> Fit:
    size = np.sqrt(np.maximum(strain.diagonal, 1e-30))
    form, degrees = _form(strain.gradient / size, strain.matrix / np.outer(size, size))
    return Fit(max(fit.redundancy - degrees, 0), max(fit.vtpv - form, 0.0))


def _scaled_sum(strains: Mapping[str, _Strain], scales: Mapping[str, float]) -> _Strain:
    parts = [(each, scales[stage] ** -2) for stage, each in strains.items()]
    return _Strain(
        np.sum([each.gradient * weight for each, weight in parts], axis=0),
        np.sum([each.matrix * weight for each, weight in parts], axis=0),
        np.sum([each.diagonal * weight for each, weight in parts], axis=0),
    )


def _form(gradient: Floats, matrix: Floats) -> tuple[float, int]:
    inverse, rank = inverse_blocks(matrix, _VANISHES)
    return float(gradient @ inverse @ gradient), int(rank)


def _tested(
    gradient: Floats, matrix: Floats, point: Ints, levels: Levels
) -> tuple[Test, tuple[int, ...]]:
    """The test of all, and the points to set free, one after the other, until the rest pass."""
    form, degrees = _form(gradient, matrix)
    test = levels.test(form, degrees)
    suspects: list[int] = []
    rows = {int(each): np.flatnonzero(point == each) for each in np.unique(point)}
    while levels.test(form, degrees).failed and len(suspects) < _MOST_NAMED:
        gains = {p: _form(gradient[own], matrix[np.ix_(own, own)]) for p, own in rows.items()}
        best = max(gains, key=lambda p: gains[p][0])
        alike = [p for p in gains if gains[p][0] >= 0.999 * gains[best][0]]
        suspects += alike
        if len(alike) > 1:  # nothing tells which of them it is
            break
        own = rows.pop(best)
        following = matrix[:, own] @ inverse_blocks(matrix[np.ix_(own, own)], _VANISHES)[0]
        gradient, matrix = gradient - following @ gradient[own], matrix - following @ matrix[own]
        form, degrees = form - gains[best][0], degrees - gains[best][1]
    return test, tuple(suspects)
