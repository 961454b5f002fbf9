"""Charts give each place on the ellipsoid an east and a north in metres."""

from functools import cached_property
from typing import Protocol

import numpy as np

from geopipe.arrays import Floats
from geopipe.model.frames.spheroid import Spheroid, dot, local_axes, longitude_and_latitude, unit
from geopipe.records import record

_STEPS = 8


class Chart(Protocol):
    """Both ways give NaN where they are given NaN, and for what lies off the chart."""

    def normals(self, grid: Floats) -> Floats:
        """The ellipsoid's normals at positions of shape (points, 2)."""

    def grid(self, normals: Floats) -> Floats: ...


@record
class Stereographic:
    """A conformal chart of the whole earth but the point opposite its centre.

    It serves where the project has no map projection. The ellipsoid is mapped to a sphere by
    conformal latitudes, and that to its tangent plane.
    """

    spheroid: Spheroid
    centre: Floats  # the normal there
    origin: tuple[float, float] = (0.0, 0.0)  # east and north of the centre
    level: float = 0.0  # the height at which lengths near the centre are true

    def grid(self, normals: Floats) -> Floats:
        local = self._on_sphere(normals) @ self._axes.T
        return np.asarray(self._diameter * local[:, :2] / (1 + local[:, 2:]) + self.origin)

    def normals(self, grid: Floats) -> Floats:
        plane = (grid - self.origin) / self._diameter
        on_sphere = unit(np.column_stack([2 * plane, 1 - dot(plane, plane)])) @ self._axes
        normals = on_sphere
        for _ in range(_STEPS):
            normals = _slid(on_sphere, self._isometric_gap(normals))
        return normals

    @property
    def definition(self) -> str:
        """The same chart for PROJ, if it has no `origin` and no `level`."""
        longitude, latitude = np.degrees(longitude_and_latitude(self.centre[None])).ravel()
        size = f"+a={self.spheroid.major} +es={self.spheroid.squared_eccentricity}"
        return f"+proj=stere +lat_0={latitude:.12f} +lon_0={longitude:.12f} {size}"

    def _isometric_gap(self, normals: Floats) -> Floats:
        """By how much the isometric latitude of the sphere exceeds that of the ellipsoid."""
        eccentricity = np.sqrt(self.spheroid.squared_eccentricity)
        return np.asarray(eccentricity * np.arctanh(eccentricity * normals[:, 2]))

    def _on_sphere(self, normals: Floats) -> Floats:
        return _slid(normals, -self._isometric_gap(normals))

    @cached_property
    def _axes(self) -> Floats:
        return np.asarray(local_axes(self._on_sphere(self.centre[None]))[0])

    @cached_property
    def _diameter(self) -> float:
        centre = self.centre[None]
        gap, across = self._isometric_gap(centre)[0], self.spheroid.radii(centre)[0][0]
        return float(2 * (across + self.level) * (np.cosh(gap) - self.centre[2] * np.sinh(gap)))


def _slid(ups: Floats, amount: Floats) -> Floats:
    """Unit vectors, moved along their meridians by this much isometric latitude."""
    return unit(np.column_stack([ups[:, :2], ups[:, 2] * np.cosh(amount) + np.sinh(amount)]))
