"""The geometry of lines of sight on a round earth."""

import numpy as np

from geopipe.arrays import Floats, Ints
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.rows import Rows

# Nearer the plumb line than this, a sight cannot be split into a horizontal length and a rise.
LEAST_SINE = 0.01


def plane_lengths(start: Ints, end: Ints, coordinates: Floats) -> Floats:
    """NaN where an end is missing or has no position."""
    east, north = coordinates[:, EAST], coordinates[:, NORTH]
    lengths = np.hypot(east[end] - east[start], north[end] - north[start])
    return np.where(end >= 0, lengths, np.nan)


def mark_rise(rows: Rows, coordinates: Floats) -> Floats:
    """How much higher the target mark stands than the instrument."""
    heights = coordinates[:, HEIGHT]
    rise = heights[rows.target] - heights[rows.station]
    return rise + rows.target_height - rows.instrument_height


def level_arc(slope: Floats, zenith: Floats, refraction: Floats, radius: Floats) -> Floats:
    """The arc at the mean height of instrument and target, from a slope and a zenith distance."""
    half_angle = slope * np.sin(zenith) / (2 * radius)
    half_angle *= 1 - slope * np.cos(zenith) / radius
    return _arc(slope * np.sin(zenith - (1 - refraction) * half_angle), radius)


def level_arc_by_rise(slope: Floats, rise: Floats, radius: Floats) -> Floats:
    """The same arc from the rise of the sight; NaN if that is longer than the slope."""
    squared = slope**2 - rise**2
    return _arc(np.sqrt(np.where(squared >= 0, squared, np.nan)), radius)


def _arc(chord: Floats, radius: Floats) -> Floats:
    return chord * (1 + (chord / radius) ** 2 / 24)


def helmert_rise(arc: Floats, zenith: Floats, radius: Floats) -> tuple[Floats, Floats]:
    """Helmert's formula as Maly 1967 gives it: the rise of a sight is h - a k. Returns h and a.

    `arc` is the side at the level of the station. For Maly's first sight:

    >>> zenith = np.radians(89 + 9 / 60 + 57.3 / 3600)
    >>> h, a = helmert_rise(17239.77, zenith, 6378900)
    >>> round(float(h - a * 0.18254), 2)
    270.04
    """
    bend = arc**2 / (2 * radius * np.sin(zenith) ** 2)
    return arc / np.tan(zenith) + bend * (1 + np.cos(zenith) ** 2), bend


def spherical_rise(arc: Floats, zenith: Floats, radius: Floats) -> Floats:
    """The closed form of which Helmert's h is the series."""
    half = arc / (2 * radius)
    return 2 * radius * np.cos(zenith - half) * np.sin(half) / np.sin(zenith - 2 * half)


def hartl_refraction(mean_height: Floats) -> Floats:
    return 0.1470 - 0.000008 * mean_height
