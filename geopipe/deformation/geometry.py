"""The points of an epoch on straight axes, on which epochs can be moved and subtracted."""

import numpy as np

from geopipe.arrays import Floats, Mask
from geopipe.model.axes import EAST, HEIGHT
from geopipe.model.frames.ellipsoid import EllipsoidFrame
from geopipe.records import record
from geopipe.stages.execute import Solutions


@record
class Geometry:
    coordinates: Floats  # (points, 3): the epoch's own, adjusted or not; NaN where there is none
    places: Floats  # on the straight axes; a missing coordinate has a stand-in
    local_axes: Floats  # (points, 3, 3): the directions in which displacements are given, as rows
    steps: Floats  # (points, 3, 3): where each of a point's three unknowns moves it, as columns
    # On geocentric axes, points that have only a height stand on one plumb line, which is the same
    # in every epoch. This is its place at height 0, and its local axes.
    plumb_line: tuple[Floats, Floats] | None = None

    @property
    def geocentric(self) -> bool:
        """Otherwise the straight axes are those of the coordinates."""
        return self.plumb_line is not None

    @property
    def positioned(self) -> Mask:
        return ~np.isnan(self.coordinates[:, EAST])


def geometry(solutions: Solutions, geocentric: bool, first: Geometry | None = None) -> Geometry:
    """Geocentric axes are taken if they are allowed, and the epoch is on the ellipsoid of a crs."""
    survey = solutions.survey
    coordinates, frame = survey.coordinates, survey.frame
    for solution in solutions.solved:
        problem = solution.problem
        coordinates = np.where(problem.moved, problem.coordinates(solution.state), coordinates)
    known = ~np.isnan(coordinates)
    mean = np.nansum(coordinates, axis=0) / np.maximum(known.sum(axis=0), 1)
    filled, unit = np.where(known, coordinates, mean), np.tile(np.eye(3), (len(known), 1, 1))
    if not isinstance(frame, EllipsoidFrame) or not known[:, EAST].any():
        return Geometry(coordinates, filled, unit, unit)
    found = frame.places(filled)
    if not (geocentric and survey.project.crs):
        steps = unit.copy()
        steps[:, :HEIGHT, :HEIGHT] = found.grid_steps.mT
        return Geometry(coordinates, filled, unit, steps)

    places, axes, steps = found.geocentric.copy(), found.normal.copy(), found.moves.mT.copy()
    middle = int(np.where(known[:, EAST], np.linalg.norm(filled - mean, axis=1), np.inf).argmin())
    line = places[middle] - filled[middle, HEIGHT] * axes[middle, HEIGHT], axes[middle].copy()
    foot, upright = line = first.plumb_line if first and first.plumb_line else line
    unplaced = ~known[:, EAST]
    places[unplaced] = foot + filled[unplaced, HEIGHT, None] * upright[HEIGHT]
    axes[unplaced], steps[unplaced] = upright, upright.T
    return Geometry(coordinates, places, axes, steps, line)
