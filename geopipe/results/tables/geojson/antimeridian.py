"""Cuts lines and rings that cross longitude 180°, as GeoJSON asks (RFC 7946, section 3.1.9)."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from geopipe.arrays import Floats

_DIGITS = 9  # 0.1 mm
Path = list[list[float]]  # longitude and latitude in degrees


def crosses(longitudes: Floats) -> np.ndarray:
    """For each row of longitudes, whether a step from one to the next is shorter across 180°."""
    return np.asarray((np.abs(np.diff(longitudes, axis=-1)) > 180).any(axis=-1))


def cut_line(positions: Floats) -> list[Path]:
    """
    >>> cut_line(np.array([[179.0, 10.0], [-177.0, 14.0]]))
    [[[179.0, 10.0], [180.0, 11.0]], [[-180.0, 11.0], [-177.0, 14.0]]]
    """
    return [part for part in _halves(_unwrapped(positions)) if len(part) > 1]


def cut_ring(positions: Floats) -> list[Path]:
    """The closed rings on either side. A ring around a pole is closed along that pole."""
    ring = _unwrapped(positions)
    if abs(ring[-1][0] - ring[0][0]) > 180:
        pole = float(np.copysign(90, ring[0][1]))
        ring += [[ring[-1][0], pole], [ring[0][0], pole], ring[0]]
    parts = [part for part in _halves(ring) if len(part) > 2]
    return [part if part[0] == part[-1] else [*part, part[0]] for part in parts]


def _unwrapped(positions: Floats) -> Path:
    """Longitudes without a jump, so that they run through +180°."""
    longitudes = np.unwrap(positions[:, 0], period=360)
    longitudes += 360 * (longitudes.min() < -180 or longitudes.max() <= -180)
    return list(np.column_stack([longitudes, positions[:, 1]]).tolist())


def _halves(path: Path) -> Iterator[Path]:
    points = path[:1]
    for start, end in pairwise(path):
        if (start[0] - 180) * (end[0] - 180) < 0:
            share = (180 - start[0]) / (end[0] - start[0])
            points.append([180.0, start[1] + share * (end[1] - start[1])])
        points.append(end)
    yield [[round(lon, _DIGITS), round(lat, _DIGITS)] for lon, lat in points if lon <= 180]
    yield [[round(lon - 360, _DIGITS), round(lat, _DIGITS)] for lon, lat in points if lon >= 180]
