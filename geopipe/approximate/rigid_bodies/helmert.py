"""Helmert transformations of many bodies at once, robust against wrong common points."""

import numpy as np

from geopipe.approximate.majority import AGREEMENT, Positions
from geopipe.approximate.rigid_bodies.bodies import HANDED, SCALED, TRUE_FRAME, Motion
from geopipe.arrays import Floats, Ints, Mask, medians, sums
from geopipe.arrays.ragged import starts_of
from geopipe.records import record

_SLACK = 0.02  # metres of centring and rounding, on which short sights may disagree
_QUARTER_PAIRS = ((0, 2), (1, 3), (0, 3), (1, 2), (0, 1), (2, 3))


@record
class Fit:
    motion: Motion
    determined: Mask  # the common points fix the motion, its mirror included
    agreed: Mask  # all common points fit, or a majority that is more than the fit needs


@record
class _Trial:
    factor: Positions
    shift: Positions
    fitting: Ints  # how many points
    cost: Floats
    rms: Floats


def points_needed(traits: Ints) -> Ints:
    """How many common points join two frames that both have these traits."""
    return np.where(traits == TRUE_FRAME, 1, np.where(traits & HANDED, 2, 3))


def fit(
    body: Ints, source: Positions, target: Positions, traits: Ints, strict: bool = False
) -> Fit:
    """Transform each body so that its common points land on their targets. `body` is sorted.

    `traits` are those that both frames have; where both have true scale, for example, none is
    estimated. A `strict` fit expects precise targets, and nine in ten of them to agree.
    """
    count = len(traits)
    sizes = np.bincount(body, minlength=count)
    with np.errstate(divide="ignore", invalid="ignore"):
        centred = target - (sums(body, target, count) / sizes)[body]
        spread = np.sqrt(sums(body, np.abs(centred) ** 2, count) / sizes)
        tolerance = (0.2 if strict else 2) * AGREEMENT * spread + _SLACK
        trial = _robust(body, source, target, traits, tolerance)
        flip, decided = np.zeros(count, dtype=bool), traits & HANDED > 0
        if not decided.all():
            mirror = _robust(body, source.conj(), target, traits, tolerance)
            flip = ~decided & (mirror.cost < trial.cost)
            trial, mirror = _choose(flip, mirror, trial), _choose(flip, trial, mirror)
            clearly_worse = mirror.rms > np.maximum(10 * trial.rms, 2e-4 * spread + _SLACK)
            outvoted = (mirror.cost > trial.cost + 4) & (trial.fitting >= 3)
            decided = decided | clearly_worse | outvoted
    needed = points_needed(traits)
    determined = decided & (sizes >= needed) & np.isfinite(trial.factor + trial.shift)
    determined &= (spread > _SLACK) | (needed == 1)
    checked = (trial.fitting > needed) & (trial.fitting > (0.9 if strict else 0.5) * sizes)
    motion = Motion(
        np.where(determined, trial.factor, 1), np.where(determined, trial.shift, 0), flip
    )
    return Fit(motion, determined, determined & ((trial.fitting == sizes) | checked))


def _choose(first: Mask, one: _Trial, other: _Trial) -> _Trial:
    pairs = zip(vars(one).values(), vars(other).values(), strict=True)
    return _Trial(*(np.where(first, mine, theirs) for mine, theirs in pairs))


def _robust(
    body: Ints, source: Positions, target: Positions, traits: Ints, tolerance: Floats
) -> _Trial:
    """Fit by least squares. If points misfit, fit again to those that agree with the best pair."""
    count = len(traits)
    factor, shift = _helmert(body, source, target, traits)
    misfit = np.abs(factor[body] * source + shift[body] - target)
    doubtful = sums(body, misfit > tolerance[body] / 2, count) > 0
    rows = np.flatnonzero(doubtful[body])
    if len(rows):
        some = np.cumsum(doubtful)[body[rows]] - 1
        off = _best_pair(some, source[rows], target[rows], traits[doubtful], tolerance[doubtful])
        # Rough targets agree with no pair. Then keep all within four times the median misfit.
        usual = medians(some, off, int(doubtful.sum()))[some]
        good = off <= np.maximum(tolerance[body[rows]], 4 * usual)
        again = _helmert(some[good], source[rows[good]], target[rows[good]], traits[doubtful])
        usable = np.isfinite(again[0])
        factor[doubtful] = np.where(usable, again[0], factor[doubtful])
        shift[doubtful] = np.where(usable, again[1], shift[doubtful])
        misfit = np.abs(factor[body] * source + shift[body] - target)
    ratio = misfit / tolerance[body]
    rms = np.sqrt(sums(body, misfit**2, count) / np.bincount(body, minlength=count))
    fitting = np.bincount(body[ratio <= 1], minlength=count)
    return _Trial(factor, shift, fitting, sums(body, np.log1p(ratio**2), count), rms)


def _constrained(factor: Positions, traits: Ints) -> Positions:
    factor = np.where(traits & SCALED, factor / np.abs(factor), factor)
    return np.where(traits == TRUE_FRAME, 1, factor)


def _helmert(
    body: Ints, source: Positions, target: Positions, traits: Ints
) -> tuple[Positions, Positions]:
    count = len(traits)
    sizes = np.bincount(body, minlength=count)
    centre, goal = sums(body, source, count) / sizes, sums(body, target, count) / sizes
    arm = source - centre[body]
    moment = sums(body, arm.conj() * (target - goal[body]), count)
    factor = _constrained(moment / sums(body, np.abs(arm) ** 2, count), traits)
    return factor, goal - factor * centre


def _best_pair(
    body: Ints, source: Positions, target: Positions, traits: Ints, tolerance: Floats
) -> Floats:
    """Each point's misfit under the best of six transformations by two points."""
    starts = starts_of(body, len(traits))
    quarters = starts[:-1] + np.arange(4)[:, None] * np.diff(starts) // 4
    lowest, result = np.full(len(traits), np.inf), np.zeros(len(body))
    for i, j in _QUARTER_PAIRS:
        first, second = quarters[i], quarters[j]
        factor = (target[second] - target[first]) / (source[second] - source[first])
        factor = _constrained(factor, traits)
        shift = (target[first] + target[second] - factor * (source[first] + source[second])) / 2
        misfit = np.abs(factor[body] * source + shift[body] - target)
        cost = sums(body, np.log1p((misfit / tolerance[body]) ** 2), len(traits))
        better = cost < lowest
        lowest[better] = cost[better]
        result = np.where(better[body], misfit, result)
    return result
