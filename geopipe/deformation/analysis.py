"""From a monitoring project to its outcome: adjust each epoch, and compare it with the first."""

from dataclasses import replace

import numpy as np

from geopipe.adjustment.attempts import adjust_keeping_solutions
from geopipe.adjustment.outcome import Flag
from geopipe.arrays import Floats, Ints, Mask
from geopipe.deformation.comparison import compare
from geopipe.deformation.epochs.adjusted_epoch import AdjustedEpoch, Precision
from geopipe.deformation.epochs.datum_choice import Planner, blaming, in_common_datum
from geopipe.deformation.geometry import geometry
from geopipe.deformation.history import History, displacements, limits_passed, without_movement
from geopipe.deformation.outcome import Deformation, EpochSummary, Positions
from geopipe.deformation.time_series import time_series
from geopipe.deformation.warnings import review
from geopipe.diagnosis.warnings import datum_words
from geopipe.errors import AdjustmentError
from geopipe.progress import announce
from geopipe.project.id_patterns import matching
from geopipe.project.loading.id_order import natural_key
from geopipe.project.monitoring import Epoch, Monitoring


def analyse(monitoring: Monitoring, design: bool = False) -> Deformation:
    """Only the first epoch and one other have their factors in memory at a time."""
    return in_common_datum(
        monitoring, design, lambda planned, freed: _analysed(monitoring, design, planned, freed)
    )


def _analysed(
    monitoring: Monitoring, design: bool, planned: Planner, freed: Mask, geocentric: bool = True
) -> Deformation:
    named = list({name for epoch in monitoring.epochs for name in epoch.project.points.ids})
    kept = ~matching(named, monitoring.exclude)
    ids = sorted((named[i] for i in np.flatnonzero(kept)), key=natural_key)
    number, reference = {name: i for i, name in enumerate(ids)}, matching(ids, monitoring.reference)
    settings = monitoring.statistics
    if design:
        settings = settings.model_copy(update={"scale": "apriori"})

    first, summary = _adjusted(monitoring.epochs[0], design, planned, number, geocentric)
    summaries, comparisons, positions = [summary], [], [_as_it_is(first)]
    changes = []
    coordinates = np.full((len(ids), 3), np.nan)
    coordinates[first.point[first.point >= 0]] = first.geometry.coordinates[first.point >= 0]
    for epoch in monitoring.epochs[1:]:
        later, summary = _adjusted(epoch, design, planned, number, first.geometry.geocentric, first)
        if first.geometry.geocentric and not later.geometry.geocentric:
            del first, later  # an epoch in the plane can be compared only on the grid
            return _analysed(monitoring, design, planned, freed, geocentric=False)
        comparison, found, change = compare(first, later, reference, settings)
        _add_new_points(coordinates, later, found)
        summaries.append(summary)
        comparisons.append(comparison)
        positions.append(found)
        changes.append(change)
        del later

    announce("displacements")
    history, series = History.of(positions, changes, len(ids)), None
    shifts = displacements(history, comparisons, settings.power)
    shifts = without_movement(shifts) if design else shifts
    if monitoring.dated and not design:
        widest = max((each.levels for each in comparisons), key=lambda own: own.test(1, 1).critical)
        series = time_series(history, np.array(monitoring.years), widest)
    outcome = Deformation(
        monitoring=monitoring,
        design=design,
        ids=ids,
        coordinates=coordinates,
        sides=_sides(first),
        released=freed,
        epochs=tuple(summaries),
        comparisons=tuple(comparisons),
        displacements=replace(shifts, limit=limits_passed(shifts, monitoring.limits, ids)),
        series=series,
    )
    return replace(outcome, warnings=review(outcome))


def _adjusted(
    epoch: Epoch,
    design: bool,
    planned: Planner,
    number: dict[str, int],
    geocentric: bool,
    first: AdjustedEpoch | None = None,
) -> tuple[AdjustedEpoch, EpochSummary]:
    with blaming(epoch):
        project, plan = planned(epoch)
        adjustment, solutions = adjust_keeping_solutions(project, design, plan)
        if not adjustment.points.adjusted.any():
            raise AdjustmentError("it adjusts no coordinates, so there is nothing to compare.")
    point = np.array([number.get(name, -1) for name in project.points.ids])
    own = geometry(solutions, geocentric, first.geometry if first else None)
    adjusted, warnings = AdjustedEpoch(epoch.name, solutions, own, point), list(adjustment.warnings)
    for step in solutions.plan.adjustments:
        parts, on_datum = datum_words(solutions.survey, step)
        if len(parts) == 1:  # the comparison chooses the datum of a free network
            warnings = [text for text in warnings if text not in on_datum]
    if first and own.geocentric and (unlike := _placed_in_one(first, adjusted)).any():
        adjusted = replace(adjusted, point=np.where(unlike, -1, point))
        warnings.append(
            f"{project.points.named(np.flatnonzero(unlike))} cannot be compared with a position in "
            "one epoch and none in the other. List a position in both."
        )
    leading = solutions.survey.order[solutions.survey.active]  # a pair of faces counts once
    summary = EpochSummary(
        fits={} if design else {stage: solutions.fit_of(stage) for stage in solutions.by_stage},
        points=int(adjustment.points.adjusted.any(axis=1).sum()),
        observations=len(project.observations),
        outliers=int(np.count_nonzero(adjustment.observations.flags[leading] & Flag.OUTLIER)),
        warnings=tuple(warnings),
    )
    return adjusted, summary


def _placed_in_one(first: AdjustedEpoch, later: AdjustedEpoch) -> Mask:
    """The later epoch's common points that have a position in only one of the two."""
    compared, placed = first.compared.any(axis=1), first.geometry.positioned
    common = later.compared.any(axis=1) & np.isin(later.point, first.point[compared])
    return np.asarray(
        common & (later.geometry.positioned != np.isin(later.point, first.point[placed]))
    )


def _as_it_is(first: AdjustedEpoch) -> Positions:
    """With the a priori covariance in its own datum, which each comparison changes to another."""
    own = first.geometry
    a_priori = Precision(first, own.local_axes @ own.steps, (1.0,) * len(first.solutions.solved))
    return Positions(first.point, first.compared, own.places, own.local_axes, a_priori.blocks)


def _add_new_points(coordinates: Floats, later: AdjustedEpoch, found: Positions) -> None:
    own = found.axes.any(axis=1)
    moved = np.einsum("pij,pj->pi", found.local_axes, found.places - later.geometry.places)
    point, new = later.point[own], (later.geometry.coordinates + moved)[own]
    coordinates[point] = np.where(np.isnan(coordinates[point]), new, coordinates[point])


def _sides(epoch: AdjustedEpoch) -> Ints:
    sides = [np.column_stack(s.problem.graph.sides) for s in epoch.solutions.solved]
    return np.unique(epoch.point[np.concatenate(sides)], axis=0)
