"""The estimated errors of each set-up, and how they compare with the stated sigmas."""

import numpy as np
from scipy import special

from geopipe.adjustment.outcome import SetUpPrecision, SetUpResults, TripodResults
from geopipe.arrays import Floats, Ints
from geopipe.model.axes import HEIGHT
from geopipe.model.estimation.fit import sidak_level
from geopipe.project.data import Project
from geopipe.project.units import LENGTHS
from geopipe.quality.outlier_tests import UNCONTROLLED
from geopipe.quality.row_tests import RowTests
from geopipe.records import record
from geopipe.stages.execute import Solutions
from geopipe.survey.unknowns.set_up_errors import INSTRUMENT, TARGET, centring_of, height_of

_LEAST_REDUNDANCY = 2.0  # with less, the errors say nothing about their sigma
_UNDERSTATED, _BY_CHANCE = 1.3, 1e-3  # a ratio of sigmas, and the level of its test
_MEDIAN_W = 0.6745
_TIE = 1.001  # tests within this ratio are equal


@record
class _Errors:
    """One family's unknowns, each from the last stage that adjusted it; NaN where none did."""

    value: Floats
    variance: Floats  # a priori
    stated: Floats  # the sigma beforehand
    scale: Floats  # of that stage's sigmas

    @classmethod
    def of(cls, solutions: Solutions, name: str, count: int) -> "_Errors":
        value, variance, stated, scale = np.full((4, count), np.nan)
        for solution in solutions.solved:
            problem = solution.problem
            for family in (each for each in problem.unknowns if each.name == name):
                own = np.flatnonzero(family.adjusted)
                entries = problem.entries[name].start + own
                column, stated[own] = problem.column[entries], np.asarray(family.prior_sigma)[own]
                value[own] = np.nan if solutions.survey.design else solution.state[entries]
                variance[own] = np.maximum(solution.cofactors.entries(column, column), 0)
                scale[own] = solutions.scale_of(problem.stage)
        return cls(value, variance, stated, scale)

    @property
    def w(self) -> Floats:
        """Baarda's, of the observation that the error is 0; NaN where the rows hardly see it."""
        seen = np.isfinite(self.stated) & (self.variance < (1 - UNCONTROLLED) * self.stated**2)
        return self.value / np.sqrt(np.where(seen, self.stated**2 - self.variance, np.nan))

    def precision(self, name: str) -> SetUpPrecision:
        """Förstner's estimate, as for the variance component of a block."""
        known = np.isfinite(self.stated)
        stated, scale = self.stated[known], float(np.median(self.scale[known]))
        redundancy = float(np.sum(1 - self.variance[known] / stated**2))
        typical, squares = np.sqrt(np.mean(stated**2)), np.sum((self.value[known] / stated) ** 2)
        if redundancy < _LEAST_REDUNDANCY or np.isnan(squares + self.w).all():
            return SetUpPrecision(name, redundancy, typical, np.nan, scale, False)
        # The median keeps a single wrong set-up from speaking for all.
        usual = np.nanmedian(np.abs(self.w)) / _MEDIAN_W
        limit = special.chdtri(redundancy, _BY_CHANCE) * scale**2
        understated = bool(usual > _UNDERSTATED * scale and squares > limit)
        found = typical * np.sqrt(squares / redundancy)
        return SetUpPrecision(name, redundancy, typical, found, scale, understated)


def set_up_results(solutions: Solutions, tests: RowTests) -> SetUpResults | None:
    """An error is tested against its stated sigma, or against a wider one if sigma0 is high."""
    project, table = solutions.survey.project, solutions.survey.observations
    if project.set_ups is None:
        return None
    roles = {INSTRUMENT: project.set_ups.instruments, TARGET: project.set_ups.targets}
    count = 3 * sum(map(len, roles.values()))
    critical = -special.ndtri(sidak_level(project.settings.statistics.confidence, count) / 2)
    # A blunder pulls its neighbours along. So the flag goes only to a set-up whose w is the largest
    # at its points, and not where a single row explains as much.
    largest = np.zeros(len(project.points) + 1)
    _raise_at(largest, (table.station, table.target, table.back), _TIE**2 * np.abs(tests.w))
    found, precisions = [], []
    for role, tripods in roles.items():
        error, sigma, w, statistic = np.empty((4, len(tripods), 3))
        for name, axes in (centring_of(role), slice(HEIGHT)), (height_of(role), slice(HEIGHT, 3)):
            part, shape = _Errors.of(solutions, name, error[:, axes].size), error[:, axes].shape
            error[:, axes] = part.value.reshape(shape)
            sigma[:, axes] = (np.sqrt(part.variance) * part.scale).reshape(shape)
            w[:, axes] = np.abs(part.w).reshape(shape)
            statistic[:, axes] = w[:, axes] / np.maximum(part.scale, 1).reshape(shape)
            precisions += [part.precision(name)] if np.isfinite(part.stated).any() else []
        w, statistic = np.fmax.reduce(w, axis=1), np.fmax.reduce(statistic, axis=1)
        _raise_at(largest, (tripods.station, tripods.point), w)
        found.append((tripods, w, TripodResults(error, sigma, statistic, statistic > critical)))
    for tripods, w, results in found:
        results.flagged[_TIE * w < np.maximum(largest[tripods.station], largest[tripods.point])] = 0
    return SetUpResults(found[0][2], found[1][2], tuple(precisions))


def _raise_at(largest: Floats, ends: tuple[Ints, ...], sizes: Floats) -> None:
    for points in ends:
        np.maximum.at(largest, points, np.nan_to_num(sizes))


def understated_set_ups(project: Project, results: SetUpResults | None) -> list[str]:
    """Many rounds rule sigma0, while the set-ups rule the precision of the points."""
    unit, parts = project.units.length_sigma, results.precisions if results else ()

    def shown(metres: float) -> str:
        return f"{np.format_float_positional(metres / LENGTHS[unit], 2, True, False, '-')} {unit}"

    worse = [
        f"{part.name} {shown(part.found)} in place of {shown(part.stated * part.scale)}"
        for part in parts
        if part.understated
    ]
    if not worse:
        return []
    scaled = any(part.understated and part.scale < 1 for part in parts)
    remedy = "State what was found under `set_ups`" + (
        ", and give the blocks sigmas that bring sigma0 near 1, as it scales the set-ups too."
        if scaled
        else "."
    )
    return [
        f"The set-ups are worse than the results allow for: {', '.join(worse)}. So the sigmas of"
        f" the points are too good. {remedy}"
    ]
