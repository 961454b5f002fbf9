"""Fixed points that do not fit. Their error shows in good observations, often far away."""

import numpy as np

from geopipe.arrays import Ints, members
from geopipe.model.axes import HEIGHT
from geopipe.project.units import LENGTHS
from geopipe.stages.by_parameters import Solution
from geopipe.survey.survey import Survey

_CANDIDATES = 16
_CLEARLY = 12.0  # by how many variances freeing a point must beat dropping the worst observation
_SHARE = 0.3  # of vtpv that it must explain


def misfitting_control(solution: Solution) -> list[str]:
    """Test each fixed position and height as if it were freed, where the global test fails."""
    survey, problem, fit = solution.survey, solution.problem, solution.fit
    if fit.verdict(survey.project.settings.statistics.confidence) != "high":
        return []
    held = np.zeros_like(problem.unknown)
    held[: 3 * problem.point_count] = survey.project.points.fixed.ravel()
    freed = problem.adjusting(held & ~np.isnan(problem.start))
    by_control = freed.linearise(solution.state)[0].tocsc()
    weights, design = problem.covariance.weights, solution.normals.design
    weighted = weights @ solution.residuals
    pull = by_control.T @ weighted
    stiffness = by_control.multiply(weights @ by_control).sum(axis=0)
    rough = pull**2 / np.where(stiffness > 0, stiffness, np.inf)
    groups = members(2 * freed.point_of_column + (freed.axis_of_column == HEIGHT))
    groups = sorted((g for g in groups if rough[g].any()), key=lambda g: -rough[g].sum())

    trials = []
    for columns in groups[:_CANDIDATES]:
        own = weights @ by_control[:, columns].toarray()
        shared = design.T @ own
        reduced = by_control[:, columns].T @ own - shared.T @ solution.normals.factor.solve(shared)
        sizes, axes = np.linalg.eigh(reduced)
        seen = axes[:, sizes > 1e-8 * stiffness[columns].max()]
        shift = seen @ (seen.T @ pull[columns] / sizes[len(sizes) - seen.shape[1] :])
        trials.append((pull[columns] @ shift, columns[0], np.linalg.norm(shift), seen.shape[1]))
    if not trials:
        return []
    gain, column, shift, freedoms = max(trials)
    left = max(fit.vtpv - gain, 0.0) / max(fit.redundancy - freedoms, 1)
    variance = solution.reliability.weighted_variance
    worst_row = np.max(
        weighted**2 / np.where(variance > 1e-4 * weights.diagonal(), variance, np.inf)
    )
    if gain < _SHARE * fit.vtpv or gain - worst_row < _CLEARLY:
        return []
    alike = [freed.point_of_column[c] for g, c, *_ in trials if g > 0.9 * gain and c != column]
    what = "height" if freed.axis_of_column[column] == HEIGHT else "position"
    unit = survey.project.units.length
    return [
        f"The fixed {what} of {survey.project.points.ids[freed.point_of_column[column]]} does not"
        f" fit: freed, it would move by {shift / LENGTHS[unit]:.3f} {unit}, and sigma0 would fall"
        f" from {fit.sigma0:.3g} to about {np.sqrt(left):.2g}. Check it, or free it."
        + f" The fault could as well lie with {survey.project.points.named(np.array(alike))}."
        * bool(alike)
    ]


def deserted_control(survey: Survey, suspects: Ints) -> list[str]:
    """Fixed points at which most observations look like blunders."""
    table, points = survey.observations, survey.project.points

    def sights(rows: Ints) -> Ints:
        ends = np.concatenate([end[rows] for end in (table.station, table.target, table.back)])
        return np.bincount(ends[ends >= 0], minlength=len(points))

    doubted = sights(suspects)
    most = (doubted >= 3) & (2 * doubted >= sights(np.flatnonzero(survey.active)))
    found = np.flatnonzero(most & points.fixed.any(axis=1))
    if not len(found):
        return []
    return [
        f"Most observations at the fixed point {points.named(found)} look like blunders."
        " More likely its coordinates or its id are wrong."
    ]
