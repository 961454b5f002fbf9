"""The plane frame: positions on a flat surface, and heights adjusted apart from them.

The earth is round all the same, so the observations are first reduced to that surface.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from geopipe.arrays import Floats, Ints, wrap
from geopipe.model.axes import HEIGHT
from geopipe.model.frames.frame import CartesianFrame
from geopipe.model.frames.projection import Projection
from geopipe.model.rows import Rows

MEAN_EARTH_RADIUS = 6_371_000.0
Corrections = dict[str, Floats]  # what is added to each row's value, by the reduction's name


@dataclass(frozen=True, eq=False)
class PlaneFrame(CartesianFrame):
    """A map projection, or a level surface at a stated height, or the ground as it lies."""

    spatial: ClassVar[bool] = False

    projection: Projection | None = None
    level: float | None = None
    radius: float | None = None  # of the earth, if the project states it
    # The reductions that the project switches off: height, scale, arc_to_chord, convergence.
    omitted: frozenset[str] = frozenset()


@dataclass(frozen=True, eq=False)
class Surface:
    """The reductions of a plane frame, computed at some coordinates."""

    frame: PlaneFrame
    coordinates: Floats

    def radius(self, rows: Rows) -> Floats:
        """The earth's radius along each sight: the row's own, the project's, or the ellipsoid's."""
        frame = self.frame
        radius = np.full(len(rows), frame.radius or MEAN_EARTH_RADIUS)
        if frame.projection and not frame.radius and len(rows):
            radius = frame.projection.radius(rows.station, rows.target, self.coordinates)
        return np.where(np.isnan(rows.radius), radius, rows.radius)

    def mean_height(self, rows: Rows, default: float = 0.0) -> Floats:
        heights = self.coordinates[:, HEIGHT]
        return np.nan_to_num((heights[rows.station] + heights[rows.target]) / 2, nan=default)

    def arc_to_chord(self, station: Ints, target: Ints) -> Corrections:
        """From the geodesic's direction to the straight line's; 0 for a mark without a position."""
        if not self._applies("arc_to_chord") or not self.frame.projection:
            return {}
        turn = self.frame.projection.lines(station, target, self.coordinates).turn
        return {"arc_to_chord": np.nan_to_num(wrap(turn - self._true_north[station]))}

    def convergence(self, station: Ints) -> Corrections:
        if not self._applies("convergence") or not self.frame.projection:
            return {}
        return {"convergence": np.nan_to_num(self._true_north[station])}

    def length_corrections(self, rows: Rows) -> Corrections:
        """For arcs that were measured at the mean height of their ends."""
        projection, level, corrections = self.frame.projection, self.frame.level, {}
        if level is not None and self._applies("height"):
            height = self.mean_height(rows, level)
            corrections["height"] = rows.value * (level - height) / (self.radius(rows) + height)
        if projection:
            projection.require_inside(self.coordinates)
            lines = projection.lines(rows.station, rows.target, self.coordinates)
            if self._applies("height"):
                ends = self.coordinates[[rows.station, rows.target], HEIGHT]
                height = (np.fmin(*ends) + np.fmax(*ends)) / 2  # of those that have one
                corrections["height"] = np.nan_to_num(
                    -rows.value * height / (lines.radius + height)
                )
            if self._applies("scale"):
                on_ellipsoid = rows.value + corrections.get("height", 0)
                corrections["scale"] = np.nan_to_num(on_ellipsoid * (lines.scale - 1))
        return corrections

    def arcs_at_station(self, sights: Rows, lengths: Floats, in_plane: bool) -> Floats:
        """Take lengths to the level of the instrument, as Maly's formula needs them.

        They are lengths in the plane, or else measured ones at the mean height of the ends.
        """
        projection, level = self.frame.projection, self.frame.level
        surface: Floats | float = self.mean_height(sights)
        if in_plane and projection:
            scale = projection.line_scale(sights.station, sights.target, self.coordinates)
            lengths, surface = lengths / scale, 0.0
        elif in_plane and level is not None:
            surface = level
        radius = self.radius(sights)
        instrument = self.coordinates[sights.station, HEIGHT] + sights.instrument_height
        return lengths * (radius + instrument) / (radius + surface)

    def _applies(self, reduction: str) -> bool:
        return reduction not in self.frame.omitted

    @cached_property
    def _true_north(self) -> Floats:
        assert self.frame.projection is not None
        self.frame.projection.require_inside(self.coordinates)
        return self.frame.projection.true_north(self.coordinates)
