"""Each point's velocity, and whether a trend or a jump explains its history.

All displacements of a point share the error of its first epoch, so they are fitted with their full
covariance. That also holds where the stable points differ from one epoch to the next.
"""

from dataclasses import fields

import numpy as np

from geopipe.arrays import Floats, Ints, Mask
from geopipe.deformation.congruence import Levels
from geopipe.deformation.epochs.adjusted_epoch import inverse_blocks, quadratic_forms
from geopipe.deformation.history import History
from geopipe.deformation.outcome import Series
from geopipe.records import record
from geopipe.solving import blocks_of

_CLEARLY_BETTER = 4.0  # a difference between two fits' quadratic forms; odds of about 7 to 1


@record
class _Fit:
    """One model fitted to every point. Its last term is the one of interest."""

    term: Floats  # (points, 3)
    variance: Floats
    form: Floats  # of the residuals
    degrees: Ints


@record
class _Normals:
    """Each point's normal equations for all terms at once. Each term has three axes.

    Term 0 is a trend, and term k a jump just before epoch k.
    """

    matrix: Floats  # (points, 3 terms, 3 terms)
    side: Floats
    form: Floats  # of a point that stands still
    degrees: Ints

    @classmethod
    def of(cls, history: History, point: Ints, time: Floats) -> "_Normals":
        count, seen = len(time), history.seen[:, point].swapaxes(0, 1)
        since = seen.argmax(axis=1)
        later = seen & (np.arange(count)[:, None] > since[:, None])  # (points, epochs, 3)
        terms = np.column_stack([time, np.tri(count)[:, 1:]])
        changes = (terms[None, :, None] - terms[since][:, None]) * later[..., None]
        design = (changes[..., None] * np.eye(3)[:, None]).reshape(len(point), 3 * count, -1)
        used = later.reshape(len(point), -1)
        covariance = history.full_covariance(point, np.arange(count)).reshape(design.shape)
        weights, degrees = inverse_blocks(covariance * used[:, :, None] * used[:, None, :])
        values = history.offsets[:, point].swapaxes(0, 1).reshape(used.shape) * used
        weighted = design.mT @ weights
        side = np.einsum("pij,pj->pi", weighted, values)
        return cls(weighted @ design, side, quadratic_forms(values, weights), degrees)

    def fit(self, *terms: Ints | int) -> _Fit:
        every = np.arange(len(self.form))[:, None]
        own = np.hstack([3 * (0 * every + np.reshape(t, (-1, 1))) + np.arange(3) for t in terms])
        matrix = self.matrix[every[:, None], own[:, :, None], own[:, None, :]]
        (cofactors, rank), side = inverse_blocks(matrix, 1e-4), self.side[every, own]
        found = np.einsum("pij,pj->pi", cofactors, side)
        form = np.maximum(self.form - np.sum(found * side, axis=1), 0)
        variance = cofactors.diagonal(axis1=1, axis2=2)[:, -3:]
        return _Fit(found[:, -3:], variance, form, self.degrees - rank)


def time_series(history: History, years: Floats, levels: Levels) -> Series:
    points = np.flatnonzero((history.seen.sum(axis=0) > 1).any(axis=1))
    blocks = blocks_of(len(points), 9 * len(years) ** 2)
    parts = [_series(history, points[block], years, levels) for block in blocks]
    return Series(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Series)))


def _series(history: History, point: Ints, years: Floats, levels: Levels) -> Series:
    span, axes = np.ptp(years), history.seen[:, point].sum(axis=0) > 1
    normals = _Normals.of(history, point, years / span)
    present = (history.seen[:, point] & axes).any(axis=2)
    epochs = present.sum(axis=0)

    def likeliest_jump(*terms: int) -> Ints:
        forms = np.array([normals.fit(*terms, k).form for k in range(1, len(years))])
        possible = (present & (np.cumsum(present, axis=0) > 1))[1:]
        return np.where(possible, forms.round(4), np.inf).argmin(axis=0) + 1

    at, beside = likeliest_jump(), likeliest_jump(0)
    trend, jump, both = normals.fit(0), normals.fit(at), normals.fit(0, beside)
    still = _Fit(trend.term, trend.variance, normals.form, normals.degrees)
    either = _Fit(trend.term, trend.variance, np.minimum(trend.form, jump.form), trend.degrees)
    # From three epochs on, three tests share the risk that a still point is taken for a moving one.
    tests = np.where(epochs > 2, 3, 1)

    def gain(better: _Fit, worse: _Fit, tries: Ints) -> tuple[Floats, Floats]:
        degrees = np.maximum(worse.degrees - better.degrees, 0)
        statistic = np.maximum(worse.form - better.form, 0) / np.where(degrees, degrees, np.nan)
        return statistic, levels.critical(degrees, tries)

    def fails(model: _Fit) -> Mask:
        return model.form > model.degrees * levels.critical(model.degrees, tests)

    of_trend, of_jump = gain(trend, still, tests), gain(jump, still, tests * (epochs - 1))
    moving = np.greater(*of_trend) | np.greater(*of_jump)
    needs_both = np.greater(*gain(both, either, tests * (epochs - 1))) & (both.degrees > 0)
    cases = {
        "still": ~moving & ~fails(still),
        "trend and jump": needs_both & ~fails(both),
        "irregular": ~moving | fails(either),
        "trend": trend.form < jump.form - _CLEARLY_BETTER,
        "jump": jump.form < trend.form - _CLEARLY_BETTER,
    }
    pattern = np.select(list(cases.values()), list(cases), "trend or jump")
    mixed = pattern == "trend and jump"
    shown = np.where(epochs > 2, 1.0, np.nan)  # two epochs cannot tell a jump from a trend
    size = np.where(mixed[:, None], both.term, jump.term) * shown[:, None]
    return Series(
        point=point,
        epochs=epochs,
        velocity=np.where(axes, trend.term / span, np.nan),
        sigma=np.where(axes, np.sqrt(np.maximum(trend.variance, 0)) / span, np.nan),
        trend_statistic=of_trend[0],
        trend_critical=of_trend[1],
        jump_epoch=np.where(epochs > 2, np.where(mixed, beside, at), -1),
        jump=np.where(axes, size, np.nan),
        jump_statistic=of_jump[0] * shown,
        jump_critical=of_jump[1] * shown,
        pattern=pattern,
    )
