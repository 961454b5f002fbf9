"""Values that are already reduced to the map projection, in an adjustment on the ellipsoid."""

import numpy as np

from geopipe.arrays import Floats, Mask, wrap
from geopipe.model.frames.frame import CartesianFrame, Frame
from geopipe.model.frames.plane import Corrections
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.model.sights import Sights

ON_A_GRID = Measure.HORIZONTAL_ANGLE | Measure.LENGTH
_NAMES = {Measure.LENGTH: "scale", Measure.AZIMUTH: "convergence"}


def back_to_ground(
    frame: Frame, table: Observations, reduced: Mask, coordinates: Floats
) -> Corrections:
    """What undoes the reduction of these rows: their value on the earth less that on the grid."""
    rows, corrections = np.flatnonzero(reduced & table.measuring(ON_A_GRID)), Corrections()
    for kind, places, batch in table.take(rows).by_kind():
        with np.errstate(divide="ignore", invalid="ignore"):
            ground, grid = (
                kind.equation(Sights(each, batch, coordinates, coordinates.ravel(), []))[0]
                for each in (frame, CartesianFrame())
            )
        change = np.nan_to_num(wrap(ground - grid) if kind.angular else ground - grid)
        name = _NAMES.get(kind.measure, "arc_to_chord")
        corrections.setdefault(name, np.zeros(len(table)))[rows[places]] = change
    return corrections
