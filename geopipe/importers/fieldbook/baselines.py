"""Positions and precisions of GNSS vectors, as field files state them."""

import math
from itertools import combinations_with_replacement

from geopipe.importers.fieldbook.book import Geocentric

_AXIS, _FLATTENING = 6_378_137.0, 1 / 298.257223563  # of WGS 84
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)


def geocentric(latitude: float, longitude: float, height: float) -> Geocentric:
    """A position in WGS 84, from degrees and metres.

    >>> [round(value) for value in geocentric(0, 90, 100)]
    [0, 6378237, 0]
    """
    north, east = math.radians(latitude), math.radians(longitude)
    normal = _AXIS / math.sqrt(1 - _ECCENTRICITY_SQUARED * math.sin(north) ** 2)
    from_axis = (normal + height) * math.cos(north)
    above_equator = (normal * (1 - _ECCENTRICITY_SQUARED) + height) * math.sin(north)
    return from_axis * math.cos(east), from_axis * math.sin(east), above_equator


def covariance_of_precisions(
    position: Geocentric, horizontal: float, vertical: float
) -> tuple[float, ...]:
    """The covariance of a vector with these root mean square errors in plan and in height.

    >>> covariance_of_precisions((6378137, 0, 0), 2, 3)
    (9.0, 0.0, 0.0, 2.0, 0.0, 2.0)
    """
    up, level = _up(*position), horizontal**2 / 2
    pairs = combinations_with_replacement(range(3), 2)
    return tuple(level * (i == j) + (vertical**2 - level) * up[i] * up[j] for i, j in pairs)


def _up(x: float, y: float, z: float) -> Geocentric:
    """The normal of the ellipsoid, for a point near its surface."""
    z /= 1 - _ECCENTRICITY_SQUARED
    length = math.hypot(x, y, z) or 1.0
    return x / length, y / length, z / length
