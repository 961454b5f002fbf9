"""Brings GNSS baselines and positions from their own reference frames into that of the crs."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from geopipe.arrays import Floats, Ints, label_rows, members
from geopipe.errors import InputError
from geopipe.model.frames.ellipsoid import EllipsoidFrame
from geopipe.model.frames.places import Places
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.project.data import Project
from geopipe.survey.earth.antennas import triples_of
from geopipe.wording import counted

if TYPE_CHECKING:
    from geopipe.project.reference_frames import Operation

# The years over which the plates move a position by millimetres, and turn a baseline by 0.02 ppm.
_DRIFT = {Measure.PLACE: 0.05, Measure.BASELINE: 2.0}


@dataclass(frozen=True)
class Transformation:
    """What was done to the rows of one block that are in one frame."""

    block: str
    kind: str
    count: int  # of baselines or positions
    source: str  # the frame, as the project names it
    target: str
    operation: str  # as PROJ names it
    accuracy: float  # in metres; NaN if PROJ does not know it
    rough: bool

    def __str__(self) -> str:
        within = "accuracy unknown" if np.isnan(self.accuracy) else f"within {self.accuracy:g} m"
        return (
            f"{counted(self.count, self.kind)} of '{self.block}' from {self.source} to "
            f"{self.target}: {self.operation}, {within}"
        )


def transformed(
    project: Project, table: Observations, order: Ints, frame: EllipsoidFrame, coordinates: Floats
) -> tuple[Observations, tuple[Transformation, ...], list[str]]:
    """The rows in the frame of the crs, what was done to them, and warnings.

    The covariances stay: no change of datum turns or stretches them by more than 0.01 %.
    """
    if not (table.frame > 0).any() and np.isnan(table.epoch).all():
        return table, (), []
    from geopipe.project import reference_frames as frames

    target = frames.frame_named(str(project.crs), is_crs=True)
    triples, places = triples_of(table, order), frame.places(coordinates)
    first, value = triples[:, 0], table.value.copy()
    located = np.isfinite(places.geocentric[:, 0]) & table.ends_of(
        table.frame > 0, len(project.points)
    )
    operations: dict[int, Operation] = {}
    done = []
    for group in members(label_rows(table.block[first], table.frame[first])[0]):
        rows, own = triples[group], int(table.frame[first[group[0]]])
        if own == 0 or not located.any():
            continue
        name = project.reference_frames[own]
        if frames.same_frame(source := frames.frame_named(name), target):
            continue
        middle = _middle(places, np.flatnonzero(located))
        if own not in operations:
            operations[own] = frames.operation_between(source, target, places.geocentric[middle])
        operation, block = operations[own], project.blocks[table.block[rows[0, 0]]]
        starts = places.geocentric[table.station[rows[:, 0]]]
        starts = np.where(np.isnan(starts), places.geocentric[middle], starts)
        value[rows] = _applied(project, table, rows, operation, starts)
        names = name, target.geodetic_crs.name, operation.name
        figures = operation.accuracy, operation.rough
        done.append(Transformation(block.name, block.kind.name, len(rows), *names, *figures))
    warnings = [_rough_warning(each) for each in done if each.rough]
    if frames.moves_with_time(target):
        warnings += _drift_warnings(table, target.geodetic_crs.name)
    return table.changed(value=value), tuple(done), warnings


def _middle(places: Places, points: Ints) -> int:
    offsets = places.geocentric[points] - np.median(places.geocentric[points], axis=0)
    return int(points[np.linalg.norm(offsets, axis=1).argmin()])


def _applied(
    project: Project, table: Observations, rows: Ints, operation: "Operation", starts: Floats
) -> Floats:
    """A baseline is the difference of its two transformed ends."""
    first, values = rows[:, 0], table.value[rows]
    epochs, name = table.epoch[first], project.reference_frames[table.frame[first[0]]]
    if operation.needs_epoch and np.isnan(epochs).any():
        message = (
            f"{name} moves against the frame of the crs, so the day of the survey is needed; give "
            "the block or the row an `epoch`"
        )
        raise InputError([project.fault(first[np.isnan(epochs)][0], message)])
    if table.measuring(Measure.PLACE)[first[0]]:
        moved = operation.apply(values, epochs)
    else:
        moved = operation.apply(starts + values, epochs) - operation.apply(starts, epochs)
    if (lost := (np.isnan(moved) & ~np.isnan(values)).any(axis=1)).any():
        message = f"this row lies outside the area of the transformation {operation.name}"
        raise InputError([project.fault(first[lost][0], message)])
    return moved


def _rough_warning(done: Transformation) -> str:
    remedy = (
        "Transform them beforehand, or name the realisations of both frames"
        if done.kind == "position"
        else "`estimate: [scale, rotation]` lets the control points settle what is left"
    )
    return f"PROJ has only a rough transformation for {done}. {remedy}."


def _drift_warnings(table: Observations, frame: str) -> list[str]:
    found = []
    for measure, longest in _DRIFT.items():
        epochs = table.epoch[
            table.measuring(measure) & (table.exclude < 0) & ~np.isnan(table.epoch)
        ]
        if len(epochs) and np.ptp(epochs) > longest:
            noun = "positions" if measure == Measure.PLACE else "baselines"
            found.append(
                f"The {noun} have epochs from {epochs.min():.2f} to {epochs.max():.2f}. The ground "
                f"drifts through {frame}, and geopipe does not move them to one epoch. Use a crs "
                "that is fixed to the plate."
            )
    return found
