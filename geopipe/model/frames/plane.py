"""The plane frame: positions on a flat surface, and heights adjusted apart from them.

The earth is round all the same, so the observations are first reduced to that surface.
"""

from functools import cached_property
from typing import ClassVar

import numpy as np

from geopipe.arrays import Floats, Ints, wrap
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.frames.earth import Earth
from geopipe.model.frames.frame import CartesianFrame
from geopipe.model.frames.projection import Projection
from geopipe.model.frames.round_earth import plane_lengths
from geopipe.model.rows import Rows
from geopipe.records import record

MEAN_EARTH_RADIUS = 6_371_000.0
Corrections = dict[str, Floats]  # what is added to each row's value, by the reduction's name


@record
class PlaneFrame(CartesianFrame):
    """A map projection, or a level surface at a stated height, or the ground as it lies."""

    spatial: ClassVar[bool] = False

    projection: Projection | None = None
    level: float | None = None
    radius: float | None = None  # of the earth, if the project states it
    # The reductions that the project switches off: height, scale, arc_to_chord, convergence.
    omitted: frozenset[str] = frozenset()
    earth: Earth | None = None  # if the project has a geoid


@record
class Surface:
    """The reductions of a plane frame, computed at some coordinates."""

    frame: PlaneFrame
    coordinates: Floats

    @cached_property
    def heights(self) -> Floats:
        """Above the ellipsoid if there is a projection, else as they are given."""
        heights = self.coordinates[:, HEIGHT]
        if not (self.frame.earth and self.frame.projection):
            return heights
        geoid, known = self._geoid[:, 0], np.isfinite(self._geoid[:, 0])
        return heights + np.where(known, geoid, geoid[known].mean() if known.any() else 0.0)

    def geoid_along(self, rows: Rows) -> tuple[Floats | float, Floats | float]:
        """What turns each zenith distance from the plumb line to the normal, and the geoid's rise.

        The two nearly cancel in a height difference. Both are 0 where an end has no position.
        """
        if self.frame.earth is None:
            return 0.0, 0.0
        azimuth, (height, xi, eta) = self._azimuths(rows.station, rows.target), self._geoid.T
        along = xi[rows.station] * np.cos(azimuth) + eta[rows.station] * np.sin(azimuth)
        rise = height[rows.target] - height[rows.station] + 0 * azimuth
        return np.nan_to_num(along), np.nan_to_num(rise)

    def of_direction(self, station: Ints, target: Ints) -> Corrections:
        """From the direction about the plumb line to that of the straight line in the plane."""
        corrections = self.arc_to_chord(station, target)
        if self.frame.earth is None:
            return corrections
        azimuth, (_, xi, eta) = self._azimuths(station, target), self._geoid[station].T
        length = plane_lengths(station, target, self.coordinates)
        rise = self.heights[target] - self.heights[station] - length**2 / (2 * MEAN_EARTH_RADIUS)
        across = xi * np.sin(azimuth) - eta * np.cos(azimuth)
        steepness = rise / np.where(length > 0, length, np.nan)
        return {"deflection": np.nan_to_num(-across * steepness)} | corrections

    def of_azimuth(self, station: Ints, target: Ints) -> Corrections:
        """The same for an astronomic azimuth, with Laplace's term and the convergence."""
        corrections, north = self.of_direction(station, target), self.convergence(station)
        if self.frame.earth and north:
            x, y, z = self.frame.earth.normals(self.coordinates)[station].T
            laplace = self._geoid[station, 2] * z / np.maximum(np.hypot(x, y), 1e-12)
            corrections["deflection"] -= np.nan_to_num(laplace)
        return corrections | north

    def radius(self, rows: Rows) -> Floats:
        """The earth's radius along each sight: the row's own, the project's, or the ellipsoid's."""
        frame = self.frame
        radius = np.full(len(rows), frame.radius or MEAN_EARTH_RADIUS)
        if frame.projection and not frame.radius and len(rows):
            radius = frame.projection.radius(rows.station, rows.target, self.coordinates)
        return np.where(np.isnan(rows.radius), radius, rows.radius)

    def mean_height(self, rows: Rows, default: float = 0.0) -> Floats:
        heights = self.heights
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
                ends = self.heights[np.array([rows.station, rows.target])]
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
        instrument = self.heights[sights.station] + sights.instrument_height
        return lengths * (radius + instrument) / (radius + surface)

    @cached_property
    def _geoid(self) -> Floats:
        assert self.frame.earth is not None
        return self.frame.earth.geoid_values(self.frame.earth.normals(self.coordinates))

    def _azimuths(self, station: Ints, target: Ints) -> Floats:
        offsets = self.coordinates[target] - self.coordinates[station]
        bearing = np.arctan2(offsets[:, EAST], offsets[:, NORTH])
        return bearing - self._true_north[station] if self.frame.projection else bearing

    def _applies(self, reduction: str) -> bool:
        return reduction not in self.frame.omitted

    @cached_property
    def _true_north(self) -> Floats:
        assert self.frame.projection is not None
        self.frame.projection.require_inside(self.coordinates)
        return self.frame.projection.true_north(self.coordinates)
