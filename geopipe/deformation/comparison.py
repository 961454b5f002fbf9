"""Compares one later epoch with the first: the tests, the stable points and the common datum."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from geopipe.arrays import Floats, Ints, Mask, members
from geopipe.arrays.matrices import parts_of
from geopipe.deformation.congruence import Levels, SetFit, Test, fit_set
from geopipe.deformation.differences import Differences, transformed_blocks
from geopipe.deformation.epochs.adjusted_epoch import POSITION, AdjustedEpoch, Precision, outer
from geopipe.deformation.epochs.alignment import Alignment, align
from geopipe.deformation.fixed_points import FixedPoints, check_fixed_points
from geopipe.deformation.outcome import Comparison, DatumChange, Positions
from geopipe.deformation.stable_points import find_stable
from geopipe.deformation.variance_factors import VarianceFactors, variance_factors
from geopipe.errors import AdjustmentError
from geopipe.model.axes import HEIGHT
from geopipe.progress import announce
from geopipe.project.format.settings import StatisticsSettings
from geopipe.records import record

_CURVED = 2e-6  # m; the most by which a linear change of datum may differ from the true motion


@record
class _Stability:
    """The masks have an entry for each common point."""

    whole: SetFit
    fit: SetFit  # of the stable points
    reference: Mask
    reference_test: Test
    rival: Mask
    incongruent: Mask  # points that carry the datum only because no congruent set was found


def compare(
    first: AdjustedEpoch, later: AdjustedEpoch, reference: Mask, settings: StatisticsSettings
) -> tuple[Comparison, Positions, DatumChange]:
    """`reference` marks the reference points among those of all epochs."""
    announce(f"comparing {first.name} and {later.name}")
    place = np.full(len(reference) + 1, -1)
    place[first.point] = np.arange(len(first.point))
    partner = np.where(later.point >= 0, place[later.point], -1)
    aligned = align(first, later, partner)
    common = np.flatnonzero(aligned.common.any(axis=1))
    if not len(common):
        raise AdjustmentError(
            f"Epochs {first.name} and {later.name} have no adjusted point in common. "
            "Check that the points have the same ids in both, and are not fixed or excluded."
        )
    _refuse_unknown_scale(first, later, aligned)
    counts = aligned.common.sum(axis=0).tolist()
    coordinates = {"network": sum(counts[:HEIGHT]), "height": counts[HEIGHT]}
    if first.spatial or later.spatial:
        coordinates = {"network": sum(counts)}
    fits = [{s: e.solutions.fit_of(s) for s in e.solutions.by_stage} for e in (first, later)]
    factors = variance_factors(fits, coordinates, settings)
    levels = Levels(factors.scaling, settings.confidence, len(common))

    for last in False, False, True:
        motions = aligned.motions()
        differences = _differences(first, later, partner, aligned, motions, factors)
        found = _stability(differences, aligned, reference[later.point[common]], levels)
        weights = np.zeros(aligned.common.shape)
        weights[common] = differences.datum(found.fit.stable)[0]
        on_stable = aligned.fitted(weights)
        turned = np.abs(on_stable.linear - aligned.linear).max()
        if last or turned * np.abs(on_stable.places - aligned.places).max() < _CURVED:
            break
        aligned = on_stable

    design, point = later.solutions.survey.design, later.point[common]
    fixed = check_fixed_points((first, later), coordinates, settings)
    comparison = Comparison(
        levels=levels,
        defect=motions.shape[2],
        precision_tests=factors.tests,
        scales=factors.scales,
        global_test=found.whole.test,
        reference_test=found.reference_test,
        stable_test=found.fit.test,
        fixed=fixed,
        common=point,
        reference=point[found.reference],
        stable=point[found.fit.stable],
        rival=point[found.rival],
        incongruent=point[found.incongruent],
        scale_change=_scale_change(differences, aligned, found.whole, levels),
        local_statistic=np.where(found.fit.stable.any(), found.fit.statistics, np.nan),
        local_critical=np.where(found.fit.stable.any(), found.fit.critical, np.nan),
    )
    positions = _positions(differences, aligned, motions, weights[common])
    change = _datum_change(differences, motions, weights[common], factors.scales[0])
    return _untested(comparison) if design else comparison, positions, change


def _refuse_unknown_scale(first: AdjustedEpoch, later: AdjustedEpoch, aligned: Alignment) -> None:
    """The displacements are in the first epoch's scale, which may be a mere assumption."""
    parts = [part for s in later.solutions.solved for part in s.normals.structure.parts]
    scales = np.linalg.norm(aligned.linear[aligned.common.any(axis=1), 0], axis=1)
    if not any("scale" in part.freedoms for part in parts) and np.abs(scales - 1).max() > 0.01:
        raise AdjustmentError(
            f"Epoch {first.name} has no distances, and its coordinates differ in scale from epoch "
            f"{later.name}. Give two of its points approximate coordinates."
        )


def _differences(
    first: AdjustedEpoch,
    later: AdjustedEpoch,
    partner: Ints,
    aligned: Alignment,
    motions: Floats,
    factors: VarianceFactors,
) -> Differences:
    turns = (
        first.geometry.local_axes @ first.geometry.steps,
        aligned.local_axes @ aligned.linear @ later.geometry.steps,
    )
    sides = [
        Precision(epoch, turn, tuple(scales[s.problem.stage] for s in epoch.solutions.solved))
        for epoch, turn, scales in zip((first, later), turns, factors.scales, strict=True)
    ]
    common = np.flatnonzero(aligned.common.any(axis=1))
    axes, values = aligned.common[common], aligned.differences[common]
    if later.solutions.survey.design:  # planned coordinates differ, but nothing has moved
        values = np.zeros_like(values)
    own = motions[common] * axes[:, :, None]
    return Differences(sides[0], sides[1], partner[common], common, axes, values, own)


def _stability(
    differences: Differences, aligned: Alignment, reference: Mask, levels: Levels
) -> _Stability:
    """Look among the reference points, and among all where those do not determine the datum."""
    count = len(differences)
    whole = fit_set(differences, np.ones(count, dtype=bool), levels)
    candidates = reference | differences.loose(reference)
    stable, rival, incongruent = np.zeros((3, count), dtype=bool)
    fits, named = [whole], []
    for points in _detached_groups(differences, aligned, candidates):
        part, own = differences.take(points), replace(levels, points=len(points))
        start = whole if part is differences else fit_set(part, np.ones(len(points), bool), own)
        found = find_stable(part, own, start)
        stable[points] = found.best.stable if found.best else True
        rival[points] = False if found.rival is None else found.rival
        incongruent[points] = found.best is None
        fits += [found.best] if found.best and part is differences else []
        named += [start] if reference[points].all() else []
    known = (fit for fit in fits if (fit.stable == stable).all())
    fit = next(known, None) or (
        fit_set(differences, stable, levels)
        if stable.any()
        else replace(whole, stable=stable, test=Test())
    )
    test = levels.test(sum(each.form for each in named), sum(each.test.degrees for each in named))
    return _Stability(whole, fit, reference, test, rival, incongruent)


def _detached_groups(differences: Differences, aligned: Alignment, candidates: Mask) -> list[Ints]:
    """The candidates by the parts that have a datum of their own. Each is searched by itself."""
    count = len(differences)
    bodies = [np.flatnonzero(b.members[differences.in_later].any(axis=1)) for b in aligned.bodies]
    bodies.append(np.flatnonzero(~differences.motions.any(axis=(1, 2))))
    start = np.concatenate([np.repeat(body[:1], len(body)) for body in bodies])
    points = np.flatnonzero(candidates)
    labels = parts_of(start, np.concatenate(bodies), count)[points]
    return [points[group] for group in members(labels)] if len(points) else []


def _scale_change(
    differences: Differences, aligned: Alignment, whole: SetFit, levels: Levels
) -> float:
    """The change of scale that explains a failed global test, as another instrument may bring."""
    places, axes = aligned.target[differences.in_later], aligned.local_axes[differences.in_later]
    if not (whole.test.failed and differences.motions.size and whole.test.degrees > 3):
        return np.nan
    stretch = np.einsum("pij,pj->pi", axes, places - places.mean(axis=0)) * differences.axes
    stretch *= POSITION | differences.spatial
    own, values = (
        each - differences.motions @ np.tensordot(differences.motions, each, ((0, 1), (0, 1)))
        for each in (stretch, differences.values)
    )
    size, along = np.linalg.norm(own), np.sum(own * values)
    # The rigorous test costs a factorisation, so a plain fit must speak for it first.
    if size <= 0.01 * np.linalg.norm(stretch) or abs(along) < 0.6 * size * np.linalg.norm(values):
        return np.nan
    motions = np.concatenate([differences.motions, own[:, :, None] / size], axis=2)
    fit = fit_set(replace(differences, motions=motions), whole.stable, levels)
    return np.nan if fit.test.failed else float(along / size**2)


def _positions(
    differences: Differences, aligned: Alignment, motions: Floats, weights: Floats
) -> Positions:
    """The later epoch in the datum of least shifts of the stable points."""
    later, common = differences.later, differences.in_later
    constraints = differences.constraints(weights)
    change = motions @ np.tensordot(constraints, differences.values, ((0, 1), (0, 1)))
    every = np.arange(len(motions))
    axes = later.epoch.compared & ~aligned.undetermined()
    axes[:, POSITION] &= (axes == later.epoch.compared)[:, POSITION].all(axis=1, keepdims=True)
    own = transformed_blocks(later, common, constraints, every, motions)
    places = aligned.places - np.einsum("pij,pi->pj", aligned.local_axes, change)
    return Positions(later.epoch.point, axes, places, aligned.local_axes, own * outer(axes))


def _datum_change(
    differences: Differences, motions: Floats, weights: Floats, scales: Mapping[str, float]
) -> DatumChange:
    first, common = differences.first, differences.in_first
    constraints = np.zeros((len(first.epoch.point), *motions.shape[1:]))
    constraints[common] = differences.constraints(weights)
    a_priori = replace(first, scales=(1.0,) * len(first.scales))
    by_axis = np.array([scales[stage] for stage in ("network", "network", "height")])
    return DatumChange(motions, constraints, a_priori.times(common, constraints[common]), by_axis)


def _untested(comparison: Comparison) -> Comparison:
    """A design has no observed values, so it has nothing to test."""
    nothing = np.full(len(comparison.common), np.nan)
    return replace(
        comparison,
        precision_tests={},
        global_test=Test(),
        reference_test=Test(),
        stable_test=Test(),
        fixed=FixedPoints(comparison.fixed.points),
        local_statistic=nothing,
        local_critical=nothing,
    )
