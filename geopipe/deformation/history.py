"""The positions of all points through all epochs, and the displacements that follow."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from geopipe.arrays import Floats, Ints, Mask
from geopipe.deformation.epochs.adjusted_epoch import (
    POSITION,
    inverse_blocks,
    outer,
    quadratic_forms,
)
from geopipe.deformation.outcome import Comparison, DatumChange, Displacements, Positions
from geopipe.project.id_patterns import matching
from geopipe.project.monitoring import Limit
from geopipe.records import record


@record
class History:
    """Arrays by epoch and point. Offsets are along the local axes, from where a point first was."""

    seen: Mask  # (epochs, points, 3)
    offsets: Floats
    covariance: Floats  # (epochs, points, 3, 3); the first epoch's is a priori, in its own datum
    # What the first epoch's errors z do to the datum of each epoch, G Hᵀ z. With their a priori
    # covariance Z, and with zeros for the first epoch itself:
    motions: Floats  # G: (points, epochs, 3, defect), times the scales
    responses: Floats  # Z H, of the same shape
    core: Floats  # Hᵀ Z H: (epochs, defect, epochs, defect)
    scales: Floats  # (epochs, 3): what each comparison multiplies the first epoch's sigmas by

    @classmethod
    def of(
        cls, epochs: Sequence[Positions], changes: Sequence[DatumChange], count: int
    ) -> "History":
        seen = np.zeros((len(epochs), count, 3), dtype=bool)
        offsets, anchors = np.zeros(seen.shape), np.full((count, 3), np.nan)
        covariance = np.zeros((*seen.shape, 3))
        for k, epoch in enumerate(epochs):
            own = epoch.axes.any(axis=1)
            point, places = epoch.point[own], epoch.places[own]
            anchors[point] = np.where(np.isnan(anchors[point]), places, anchors[point])
            apart = np.einsum("pij,pj->pi", epoch.local_axes[own], places - anchors[point])
            seen[k, point], offsets[k, point] = epoch.axes[own], apart
            covariance[k, point] = epoch.covariance[own]
        start = np.take_along_axis(offsets, seen.argmax(axis=0)[None], axis=0)
        defect = max(change.motions.shape[2] for change in changes)
        motions, constraints, responses = np.zeros((3, count + 1, len(epochs), 3, defect))
        for k, change in enumerate(changes, 1):  # the excluded points go to the last place
            used = slice(change.motions.shape[2])
            motions[epochs[k].point, k, :, used] = change.motions * change.scales[:, None]
            constraints[epochs[0].point, k, :, used] = change.constraints
            responses[epochs[0].point, k, :, used] = change.responses
        core = np.tensordot(constraints, responses, ((0, 2), (0, 2)))
        scales = np.array([np.zeros(3), *(change.scales for change in changes)])
        return cls(seen, (offsets - start) * seen, covariance, motions, responses, core, scales)

    def full_covariance(self, point: Ints, epochs: Ints) -> Floats:
        """(points, epochs, 3, epochs, 3): of these points' displacements at these epochs.

        It holds where a point is seen, after the epoch in which it was first seen.
        """
        since, (i, j) = self.seen[:, point].argmax(axis=0), np.indices((3, 3))
        scales, motions = self.scales[epochs], self.motions[point[:, None], epochs]
        # The error of the point in the epoch that it counts from.
        factors = np.where(since[:, None] == 0, scales, 1.0)
        start = self.covariance[since[:, i], point[:, None, None], i, j]
        start *= since[:, i] == since[:, j]
        found = np.einsum("pki,pij,plj->pkilj", factors, start, factors)
        # The error of the later datum, less that of the datum which it counts from.
        core, earlier = self.core[:, :, epochs], self.motions[point[:, None], since, np.arange(3)]
        found += np.einsum("pkia,kalb,pljb->pkilj", motions, core[epochs], motions, optimize=True)
        between = self.core[since[:, i], :, since[:, j]]
        found += np.einsum("pia,pijab,pjb->pij", earlier, between, earlier)[:, None, :, None]
        mixed = np.einsum("pia,pialb,pljb->pilj", earlier, core[since], motions)[:, None]
        # The first epoch's own error is correlated with that of each datum.
        responses = self.responses[point[:, None], epochs]
        own = scales * (since[:, None] == 0)
        mixed = mixed + np.einsum("pki,plia,plja->pkilj", own, responses, motions, optimize=True)
        found -= mixed + mixed.transpose(0, 3, 4, 1, 2)
        for place, epoch in enumerate(epochs):
            found[:, place, :, place] += self.covariance[epoch, point]
        return np.asarray(found)


def displacements(
    history: History, comparisons: Sequence[Comparison], power: float
) -> Displacements:
    parts = [_of_epoch(history, k + 1, each, power) for k, each in enumerate(comparisons)]
    names = [field.name for field in fields(Displacements)]
    found = Displacements(*(np.concatenate([getattr(p, name) for p in parts]) for name in names))
    last = np.zeros(history.seen.shape[1], dtype=int)
    np.maximum.at(last, found.point, found.epoch)
    return replace(found, latest=found.epoch == last[found.point])


def _of_epoch(history: History, epoch: int, comparison: Comparison, power: float) -> Displacements:
    since, count = history.seen.argmax(axis=0), history.seen.shape[1]
    point = np.flatnonzero((history.seen[epoch] & (since < epoch)).any(axis=1))
    since, levels = since[point], comparison.levels
    axes = history.seen[epoch, point] & (since < epoch)
    covariance = history.full_covariance(point, np.array([epoch]))[:, 0, :, 0] * outer(axes)
    shift = history.offsets[epoch, point] * axes

    weights, degrees = inverse_blocks(covariance)
    statistic = quadratic_forms(shift, weights) / np.where(degrees > 0, degrees, np.nan)
    critical = levels.critical(degrees)
    local = np.full((2, count), np.nan)
    local[:, comparison.common] = comparison.local_statistic, comparison.local_critical
    local_statistic, local_critical = local[:, point]
    locally = local_statistic > local_critical
    factors = [levels.scaling.factor(levels.confidence, dimensions) for dimensions in (2, 1)]
    form = levels.noncentrality(degrees, power)
    return Displacements(
        epoch=np.full(len(point), epoch),
        point=point,
        since=np.where(axes, since, epoch).min(axis=1),
        shift=np.where(axes, shift, np.nan),
        covariance=np.where(outer(axes), covariance, np.nan),
        factors=np.tile(factors, (len(point), 1)),
        statistic=statistic,
        critical=critical,
        local_statistic=local_statistic,
        local_critical=local_critical,
        moved=(statistic > critical) | locally,
        beyond_chance=(statistic > levels.critical(degrees, len(point))) | locally,
        detectable=np.column_stack([_detectable(weights, form, a) for a in (POSITION, ~POSITION)]),
        stable=np.isin(point, comparison.stable),
        limit=np.zeros(len(point), dtype=int),
        latest=np.zeros(len(point), dtype=bool),
    )


def _detectable(weights: Floats, form: Floats, axes: Mask) -> Floats:
    """The length that a movement along these axes needs to reach the form, in the worst case."""
    values = np.linalg.eigvalsh(weights[:, axes][:, :, axes])
    seen = values > 1e-9 * np.trace(weights, axis1=1, axis2=2)[:, None]
    weakest = np.where(seen, values, np.inf).min(axis=1)
    return np.sqrt(form / np.where(seen.any(axis=1), weakest, np.nan))


def without_movement(found: Displacements) -> Displacements:
    """What a design can say: the precision, and what could be detected."""
    nothing, no = np.full(len(found.point), np.nan), np.zeros(len(found.point), dtype=bool)
    shift = np.full_like(found.shift, np.nan)
    return replace(found, shift=shift, statistic=nothing, moved=no, beyond_chance=no)


def limited(limit: Limit, ids: Sequence[str]) -> Mask:
    """The points to which a limit applies."""
    return matching(ids, limit.points) if limit.points else np.ones(len(ids), dtype=bool)


def limits_passed(found: Displacements, limits: Sequence[Limit], ids: Sequence[str]) -> Ints:
    """For each row, the gravest of all limits that it passes, as an index into LIMIT_WORDS."""
    passed = np.zeros(len(found.point), dtype=int)
    for limit in limits:
        size = np.sqrt(np.nansum(found.shift[:, list(limit.axes)] ** 2, axis=1))
        level = np.where(size > limit.alarm, 2, size > limit.warning)
        passed = np.maximum(passed, level * limited(limit, ids)[found.point])
    return passed
