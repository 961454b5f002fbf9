"""Whether the epochs' fixed points are held for the comparison, or set free."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from geopipe.arrays import Floats, Mask
from geopipe.errors import AdjustmentError, InputError
from geopipe.model.axes import HEIGHT
from geopipe.model.frames.plane import MEAN_EARTH_RADIUS
from geopipe.model.frames.spheroid import longitude_and_latitude
from geopipe.planning.plan import Plan
from geopipe.planning.planner import make_plan
from geopipe.project.data import Project
from geopipe.project.monitoring import Epoch, Monitoring
from geopipe.survey.preparation import prepare

Result = TypeVar("Result")
Planner = Callable[[Epoch], tuple[Project, Plan]]
_SAME = 1e-6  # m


class _NotHeld(Exception):
    """The fixed points of an epoch leave it free to move along these axes."""

    def __init__(self, axes: Mask) -> None:
        self.axes = axes


def in_common_datum(
    monitoring: Monitoring, design: bool, work: Callable[[Planner, Mask], Result]
) -> Result:
    """Call `work` with a function that plans an epoch, and the axes that are set free.

    Fixed points are held only if they are the same in all epochs and close the whole datum.
    The latter shows in the plans, so the work may have to start again.
    """
    released = _released_axes(monitoring)

    def planned(epoch: Epoch) -> tuple[Project, Plan]:
        project = _set_free(epoch.project, released)
        plan = make_plan(prepare(project, design))
        for step in plan.adjustments:
            for part in step.structure.parts:
                if len(part.held):
                    raise _NotHeld(_whole(np.isin(np.arange(3), part.held % 3)))
        return project, plan

    while True:
        try:
            return work(planned, released)
        except _NotHeld as found:
            released = released | found.axes


def plan_summaries(
    monitoring: Monitoring, summary: Callable[[Project, Plan], dict[str, Any]]
) -> dict[str, Any]:
    """The plan of each epoch, in the datum that it will have. Without values, that of a design."""
    values = (epoch.project.observations.value for epoch in monitoring.epochs)
    design = any(len(own) and np.isnan(own).all() for own in values)

    def entry(epoch: Epoch, planned: Planner) -> dict[str, Any]:
        with blaming(epoch):
            plan = summary(*planned(epoch))
        return {"name": epoch.name, "project": epoch.file, "commit": epoch.commit, "plan": plan}

    epochs = in_common_datum(
        monitoring, design, lambda planned, _: [entry(each, planned) for each in monitoring.epochs]
    )
    return {"name": monitoring.name, "epochs": epochs, "warnings": list(monitoring.warnings)}


def _released_axes(monitoring: Monitoring) -> Mask:
    if monitoring.free or monitoring.reference:
        return np.ones(3, dtype=bool)
    first, released = monitoring.epochs[0].project, np.zeros(3, dtype=bool)
    for project in (epoch.project for epoch in monitoring.epochs[1:]):
        _, here, there = np.intersect1d(first.points.ids, project.points.ids, return_indices=True)
        used = _read(first)[here] & _read(project)[there]
        one, other = first.points.fixed[here] & used, project.points.fixed[there] & used
        apart = np.abs(_places(first)[here] - _places(project)[there]) > _SAME
        differ = ((one != other) | (one & apart)).any(axis=0)
        shared = _whole(np.asarray((one & other).any(axis=0)))
        released |= _whole(differ | (used.any(axis=0) & ~shared))
    return released


def _read(project: Project) -> Mask:
    """(points, 3): the coordinates that an observation bears on."""
    table, count = project.observations, len(project.points)
    placed, raised = (
        table.ends_of(reads & (table.exclude < 0), count)
        for reads in (table.reads_position, table.reads_height)
    )
    return np.column_stack([placed, placed, raised])


def _places(project: Project) -> Floats:
    """The listed coordinates. A crs without a grid has a chart that differs between projects."""
    coordinates, earth = project.points.coordinates, project.earth
    if earth is None or earth.has_grid or not project.crs:
        return coordinates
    longitude, latitude = longitude_and_latitude(earth.normals(coordinates))
    angles = np.column_stack([longitude, latitude])
    return np.column_stack([MEAN_EARTH_RADIUS * angles, coordinates[:, HEIGHT]])


def _whole(axes: Mask) -> Mask:
    """These axes, with east and north taken together."""
    return np.array([axes[:HEIGHT].any(), axes[:HEIGHT].any(), axes[HEIGHT]])


def _set_free(project: Project, axes: Mask) -> Project:
    """The fixed points become datum points, so that the coordinates stay near theirs."""
    points = project.points
    freed = points.fixed & axes
    if not freed.any():
        return project
    return replace(
        project, points=replace(points, fixed=points.fixed & ~freed, datum=points.datum | freed)
    )


@contextmanager
def blaming(epoch: Epoch) -> Iterator[None]:
    """Make an error say which epoch it is about."""
    try:
        yield
    except InputError as error:
        faults = (
            replace(fault, file=epoch.place_of(fault.file) if fault.file else f"epoch {epoch.name}")
            for fault in error.faults
        )
        raise InputError(faults) from None
    except AdjustmentError as error:
        raise AdjustmentError(f"Epoch {epoch.name}: {error}") from None
