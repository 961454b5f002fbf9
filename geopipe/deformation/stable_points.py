"""Searches for the largest set of points that have kept their shape.

Taking out the worst point again and again fails when many have moved, because they then decide
what looks worst. So the search also starts from the smallest sets that determine a datum. Each
gathers the points that agree with it, and the largest gatherings are improved by rigorous tests.
"""

import math
from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np

from geopipe.arrays import Floats, Ints, Mask
from geopipe.deformation.congruence import Levels, SetFit, fit_set
from geopipe.deformation.differences import DENSE_COORDINATES, Differences
from geopipe.deformation.epochs.adjusted_epoch import inverse_blocks, quadratic_forms
from geopipe.records import record

AS_GOOD = 0.8  # a rival set has at least this share of the best one's size
_SAMPLES = 300
_SAMPLED_POINTS = 400_000  # samples times points; a large network gets fewer samples
_STARTS = 12
_ONE_BY_ONE = 40  # with more points, each step takes out and adds many
_LARGE_STEPS = 12


@record
class Found:
    best: SetFit | None  # None if no set that can be tested is congruent
    rival: Mask | None = None  # a set about as large, which gives other displacements


def find_stable(differences: Differences, levels: Levels, whole: SetFit | None = None) -> Found:
    """`whole` is the fit of all points, if the caller has it."""
    whole = whole or fit_set(differences, np.ones(len(differences), dtype=bool), levels)
    if whole.congruent:
        return Found(whole)
    search = _Search(differences, levels, whole)
    fits = [fit for start in search.starts() if (fit := search.improved(start))]
    if not fits:
        return Found(None)
    fits.sort(key=_merit, reverse=True)
    rivals = (fit.stable for fit in fits[1:] if search.is_rival(fit.stable, fits[0].stable))
    return Found(fits[0], next(rivals, None))


def _merit(fit: SetFit) -> tuple[int, float]:
    return int(fit.stable.sum()), -round(fit.test.statistic / fit.test.critical, 6)


class _Search:
    def __init__(self, differences: Differences, levels: Levels, whole: SetFit) -> None:
        self.differences, self.levels, self.whole = differences, levels, whole
        self.fits = {whole.stable.tobytes(): whole}
        self.large = differences.axes.sum() > DENSE_COORDINATES  # then a fit takes a second or more
        self.weights, degrees = inverse_blocks(differences.datum(whole.stable)[1])
        self.limits = np.nan_to_num(degrees * levels.critical(degrees, levels.points), nan=np.inf)
        # Each point's share of the normal equations for the motions, with correlations left out.
        weighted = differences.motions.mT @ self.weights
        self.normals = weighted @ differences.motions
        self.sides = np.einsum("pki,pi->pk", weighted, differences.values)

    def starts(self) -> Iterator[Mask]:
        """The largest gatherings, and all points."""
        gatherings = {each.tobytes(): each for each in map(self._gathering, self._samples())}
        ranked = sorted(gatherings.values(), key=np.count_nonzero, reverse=True)
        ranked = [each for each in ranked if self._holds(each)]
        if len(self.differences) <= _ONE_BY_ONE or not ranked:
            yield from [*ranked[:_STARTS], self.whole.stable]
            return
        yield ranked[0]
        others = (
            each
            for each in ranked[1:]
            if self.is_rival(each, ranked[0]) and 2 * (each & ranked[0]).sum() < each.sum()
        )
        yield from islice(others, 1 if self.large else 3)

    def _samples(self) -> Iterator[Ints]:
        """The smallest sets that determine the motions: all of them, or a seeded choice."""
        differences, count = self.differences, len(self.differences)
        motions, defect = differences.motions, differences.motions.shape[2]
        tries = int(np.clip(_SAMPLED_POINTS // count, 60, _SAMPLES))
        size = math.ceil(defect / differences.axes.sum(axis=1).max())
        random, every = np.random.default_rng(0), math.comb(count, size) <= tries
        chosen = (random.choice(count, size, replace=False) for _ in range(tries))
        for sample in map(list, combinations(range(count), size) if every else chosen):
            while defect:
                own = motions[sample].reshape(-1, defect)
                values, vectors = np.linalg.eigh(own.T @ own)
                if values[0] > 1e-12:
                    break
                helping = np.abs(motions @ vectors[:, 0]).max(axis=1)
                helping[sample] = 0
                sample.append(random.choice(np.flatnonzero(helping >= 0.1 * helping.max())))
            yield np.array(sample, dtype=int)

    def _amounts(self, points: Ints | Mask) -> Floats:
        normal, side = self.normals[points].sum(axis=0), self.sides[points].sum(axis=0)
        return np.asarray(np.linalg.lstsq(normal, side, rcond=None)[0])

    def _gathering(self, sample: Ints) -> Mask:
        """The points that agree with the datum of the sample, and then with their own."""
        differences, points = self.differences, np.zeros(len(self.differences), dtype=bool)
        points[sample] = True
        for _ in range(5):
            left = differences.values - np.tensordot(differences.motions, self._amounts(points), 1)
            agreeing = quadratic_forms(left, self.weights) <= self.limits
            if agreeing.sum() < len(sample) or (agreeing == points).all():
                break
            points = agreeing
        return points

    def _holds(self, points: Mask) -> bool:
        return bool(points.any()) and not self.differences.loose(points).any()

    def is_rival(self, points: Mask, best: Mask) -> bool:
        """Whether the set is about as large, and its datum moves the points by over two sigmas."""
        if points.sum() < AS_GOOD * best.sum():
            return False
        change = self._amounts(points) - self._amounts(best)
        return bool(change @ self.normals.sum(axis=0) @ change > 4 * self.differences.axes.sum())

    def improved(self, points: Mask | None) -> SetFit | None:
        """The best congruent set on the way from this one, taking out and adding points."""
        seen: dict[bytes, SetFit] = {}
        while points is not None and (key := points.tobytes()) not in seen:
            if key not in self.fits:
                self.fits[key] = fit_set(self.differences, points, self.levels)
            fit = seen[key] = self.fits[key]
            if len(points) <= _ONE_BY_ONE:
                points = self._with_more(fit, 1) if fit.congruent else self._with_fewer(fit, 1)
            elif not fit.congruent:
                points = self._with_fewer(fit, int(points.sum()) // 3 + 1)
            else:
                points = self._with_more(fit, len(points)) if len(seen) < _LARGE_STEPS else None
        tested = (fit for fit in seen.values() if fit.congruent and fit.test.degrees)
        return max(tested, key=_merit, default=None)

    def _with_fewer(self, fit: SetFit, most: int) -> Mask | None:
        """Without the points that fail, or else without enough of the worst for the set to pass."""
        members = np.flatnonzero(fit.stable & (fit.degrees > 0))
        members = members[np.argsort(-fit.ratios[members].round(9), kind="stable")]
        count = int((fit.ratios[members] > 1).sum())
        if not count and most > 1:
            passing = self._passing(fit, -fit.forms[members], -fit.degrees[members])
            count = int(passing.argmax()) + 1 if passing.any() else most
        count = min(max(count, 1), most)
        while len(members):
            points = fit.stable.copy()
            points[members[:count]] = False
            if self._holds(points):
                return points
            members, count = members[count == 1 :], max(count // 2, 1)
        return None

    def _with_more(self, fit: SetFit, most: int) -> Mask | None:
        """With the points that fit best, as long as the set should still pass."""
        others = np.flatnonzero(~fit.stable & (fit.ratios <= 1))
        others = others[np.argsort(fit.ratios[others].round(9), kind="stable")][:most]
        passing = np.flatnonzero(self._passing(fit, fit.forms[others], fit.degrees[others]))
        # A few more among thousands are not worth another fit.
        if not len(passing) or (self.large and passing[-1] + 1 < fit.stable.sum() // 500):
            return None
        points = fit.stable.copy()
        points[others[: passing[-1] + 1]] = True
        return points

    def _passing(self, fit: SetFit, forms: Floats, degrees: Ints) -> Mask:
        """Whether the set would pass after each of these changes, made one upon the other."""
        total = np.maximum(fit.test.degrees + np.cumsum(degrees), 0)
        return np.asarray(fit.form + np.cumsum(forms) <= total * self.levels.critical(total))
