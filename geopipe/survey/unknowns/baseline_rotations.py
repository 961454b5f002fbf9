"""The small rotation of a block of baselines against the crs, as up to three unknowns."""

from collections.abc import Iterator

import numpy as np

from geopipe.arrays import Floats
from geopipe.model.axes import EAST, HEIGHT, NORTH, X
from geopipe.model.frames.ellipsoid import EllipsoidFrame
from geopipe.model.frames.spheroid import local_axes, unit
from geopipe.model.unknowns import Acts, Link, Parameter, Unknowns
from geopipe.survey.reductions import ReducedRows
from geopipe.survey.survey import Survey

ROTATIONS = {"rotation_east": EAST, "rotation_north": NORTH, "rotation_up": HEIGHT}


def families(survey: Survey, reduced: ReducedRows, coordinates: Floats) -> Iterator[Unknowns]:
    """Observed = true + rotation x true, about east, north and up amid the GNSS points."""
    blocks, table = survey.project.blocks, survey.observations
    if not any(ROTATIONS.keys() & each.estimate for each in blocks):
        return
    assert isinstance(survey.frame, EllipsoidFrame)
    rows, count = reduced.observations, len(blocks)
    ups = survey.frame.places(survey.reference).normal[:, HEIGHT]
    ups = ups[table.ends_of(table.component >= X, len(ups))]
    axes = local_axes(unit(np.nansum(ups, axis=0, keepdims=True) + np.array([1e-9, 0, 0])))[0]
    for name, axis in ROTATIONS.items():
        reading = np.array([name in each.estimate for each in blocks])[rows.block]
        if reading.any():
            index = np.where(reading, rows.block, -1)
            shares = np.cross(axes[axis], np.eye(3))[:, rows.component % 3]
            yield Unknowns(
                name,
                start=np.zeros(count),
                adjusted=np.ones(count, dtype=bool),
                point=np.full(count, -1),
                links=tuple(Link(Acts.TURNS, index, shares[part], part) for part in range(3)),
                optional=True,
                parameters=tuple(Parameter(each, name, "angle") for each in range(count)),
            )
