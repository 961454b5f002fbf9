"""What should make a reader doubt the displacements."""

from collections.abc import Iterable, Iterator

import numpy as np

from geopipe.arrays import Ints
from geopipe.deformation.fixed_points import MOST_COORDINATES
from geopipe.deformation.history import limited
from geopipe.deformation.outcome import Deformation
from geopipe.model.axes import HEIGHT
from geopipe.wording import counted, listed

_SET_FREE = (
    "With `deformation: {datum: free}` or `compare --free`, geopipe finds the stable points."
)


def review(found: Deformation) -> tuple[tuple[int, str], ...]:
    """Each warning with the epoch that it is about, or -1. Those on the datum come first."""
    epochs = range(len(found.epochs))
    own = [(k, text) for k in epochs[1:] for text in _of_datum(found, k)]
    own += [(k, text) for k in epochs for text in _of_adjustment(found, k)]
    named = [(k, f"Epoch {found.monitoring.epochs[k].name}: {text}") for k, text in own]
    general = [*found.monitoring.warnings, *_of_limits(found)]
    return (*((-1, text) for text in general), *named)


def names(found: Deformation, points: Ints | Iterable[int]) -> str:
    return listed([found.ids[point] for point in points])


def _of_datum(found: Deformation, epoch: int) -> Iterator[str]:
    own, rows = found.comparisons[epoch - 1], found.displacements.epoch == epoch
    fixed = own.fixed
    most_moved = 2 * found.displacements.beyond_chance[rows].sum() > max(rows.sum(), 2)
    if fixed.test.failed:
        yield (
            f"the fixed points no longer fit each other; the misfit points to "
            f"{names(found, fixed.suspects)}. The displacements hold only if they have not moved. "
            + _SET_FREE
        )
    elif fixed.too_many:
        yield f"the fixed points have over {MOST_COORDINATES:,} coordinates, too many to test."
    elif fixed.points and not fixed.test.degrees and most_moved:
        yield (
            f"most points have moved against {names(found, fixed.points)}, and nothing checks "
            f"what is fixed. It may be that which has moved. {_SET_FREE}"
        )
    if not np.isnan(own.scale_change):
        yield (
            f"a change of scale by {1e6 * own.scale_change:+.1f} ppm explains all the misfit. "
            "Check the distance meter and the reductions before you take that for movement."
        )
    elif own.defect and not len(own.reference) and 2 * len(own.stable) < len(own.common):
        yield (
            f"only {len(own.stable):,} of {len(own.common):,} points are stable, and they may "
            "agree by chance. Name the points that you trust under `deformation.reference`."
        )
    if len(own.incongruent):
        yield (
            f"no set among {names(found, own.incongruent)} has kept its shape, so all of them "
            "carry the datum, and the displacements are doubtful. Check the sigmas and the ids."
        )
    if len(own.rival):
        only, instead = np.setdiff1d(own.stable, own.rival), np.setdiff1d(own.rival, own.stable)
        yield (
            f"two sets of stable points are about as good, and give different displacements. The "
            f"one that was taken has {names(found, only)}; the other has {names(found, instead)} "
            "instead. Name the points that you trust under `deformation.reference`."
        )
    if found.monitoring.reference and len(np.setdiff1d(own.stable, own.reference)):
        yield (
            f"it shares {counted(len(own.reference), 'reference point')} with the first epoch, "
            "too few for a datum. The stable points were sought among all points."
        )
    elif len(dropped := np.setdiff1d(own.reference, own.stable)):
        verb = "points {} do" if len(dropped) > 1 else "point {} does"
        yield (
            f"the reference {verb.format(names(found, dropped))} not fit the others, "
            "which carry the datum alone."
        )
    elif own.defect and not own.stable_test.degrees and not found.design:
        yield f"the datum rests on {names(found, own.stable)} alone, and nothing checks it."


def _of_adjustment(found: Deformation, epoch: int) -> Iterator[str]:
    own, settings = found.epochs[epoch], found.monitoring.statistics
    for stage, fit in own.fits.items():
        if settings.scale == "apriori" and fit.verdict(settings.confidence) == "high":
            yield (
                f"sigma0 of the {stage} stage is {fit.sigma0:.2f}, but the sigmas are taken a "
                "priori. Errors of measurement may pass for movement."
            )
    if own.outliers:
        yield (
            f"its adjustment has {counted(own.outliers, 'outlier')}, which may pass for movement. "
            "Run the epoch's own project to see where."
        )
    yield from own.warnings


def _of_limits(found: Deformation) -> Iterator[str]:
    shifts, last = found.displacements, len(found.epochs) - 1
    held = [point for own in found.comparisons for point in own.fixed.points]
    blind, unwatched = np.zeros((2, len(found.ids)), dtype=bool)
    for limit in found.monitoring.limits:
        applies, parts = limited(limit, found.ids), list(limit.axes[HEIGHT - 1 :])
        detectable = np.nan_to_num(shifts.detectable[:, parts]).max(axis=1)
        coarse = shifts.latest & (detectable > min(limit.warning, limit.alarm))
        blind[shifts.point[coarse & applies[shifts.point]]] = True
        measured = ~np.isnan(shifts.covariance.diagonal(axis1=1, axis2=2)[:, list(limit.axes)])
        watched = np.zeros_like(applies)
        watched[shifts.point[measured.any(axis=1) & (shifts.epoch == last)]] = True
        if not limit.points and watched.any():  # all points means those that have had a value
            applies = np.isin(np.arange(len(applies)), shifts.point[measured.any(axis=1)])
        unwatched |= applies & ~watched
    unwatched[held] = False
    if unwatched.any():
        yield (
            f"The last epoch gives no displacement to hold against the limits of "
            f"{names(found, np.flatnonzero(unwatched))}."
        )
    if blind.any():
        yield (
            f"The survey is too coarse for the limits of {names(found, np.flatnonzero(blind))}: "
            "the smallest movement that it can detect there is larger."
        )
