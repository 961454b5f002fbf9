"""The ellipsoid of revolution.

A place on it is given by its normal, a unit vector on the geocentric axes. Unlike latitude and
longitude, that has no singularity at the poles and no seam at 180°.
"""

from dataclasses import dataclass

import numpy as np

from geopipe.arrays import Floats

_STEPS = 8  # each gains a factor of 1 / e², which is about 150


@dataclass(frozen=True)
class Spheroid:
    major: float  # the semi-major axis
    squared_eccentricity: float = 0.0

    def geocentric(self, normals: Floats, heights: Floats) -> Floats:
        """
        >>> grs80 = Spheroid(6378137.0, 0.0066943800229)
        >>> grs80.geocentric(np.array([[0.0, 0.0, 1.0]]), np.zeros(1)).round(4).tolist()
        [[0.0, 0.0, 6356752.3141]]
        """
        across = self.radii(normals)[0]
        places = (across + heights)[:, None] * normals
        places[:, 2] -= self.squared_eccentricity * across * normals[:, 2]
        return places

    def geodetic(self, geocentric: Floats) -> tuple[Floats, Floats]:
        """The normals through these places, and their heights above the ellipsoid."""
        normals = unit(geocentric)
        for _ in range(_STEPS):
            below = self.squared_eccentricity * self.radii(normals)[0] * normals[:, 2]
            normals = unit(geocentric + below[:, None] * [0, 0, 1])
        return normals, dot(geocentric, normals) - self.major**2 / self.radii(normals)[0]

    def radii(self, normals: Floats) -> tuple[Floats, Floats]:
        """The radii of curvature toward the east and toward the north."""
        squared = 1 - self.squared_eccentricity * normals[:, 2] ** 2
        across = self.major / np.sqrt(squared)
        return across, across * (1 - self.squared_eccentricity) / squared


def dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("...i,...i->...", first, second))


def unit(vectors: Floats) -> Floats:
    return vectors / np.sqrt(dot(vectors, vectors))[..., None]


def normals_at(longitude: Floats, latitude: Floats) -> Floats:
    cosine = np.cos(latitude)
    return np.column_stack(
        [cosine * np.cos(longitude), cosine * np.sin(longitude), np.sin(latitude)]
    )


def longitude_and_latitude(normals: Floats) -> tuple[Floats, Floats]:
    x, y, z = normals.T
    return np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))


def local_axes(ups: Floats) -> Floats:
    """(points, 3, 3): the unit vectors east, north and up. A pole counts as on longitude 0."""
    longitude = longitude_and_latitude(ups)[0]
    east = np.column_stack([-np.sin(longitude), np.cos(longitude), 0 * longitude])
    return np.stack([east, np.cross(ups, east), ups], axis=1)


def plumb_lines(normals: Floats, xi: Floats, eta: Floats) -> Floats:
    """Astronomic latitude is geodetic plus xi, and longitude plus eta / cos(latitude)."""
    longitude, latitude = longitude_and_latitude(normals)
    ups = normals_at(longitude + eta / np.cos(latitude), latitude + xi)
    polar = np.cos(latitude) < 0.01  # that rule fails within some 60 km of a pole
    east, north, up = local_axes(normals[polar]).transpose(1, 0, 2)
    ups[polar] = unit(up + xi[polar, None] * north + eta[polar, None] * east)
    return ups
