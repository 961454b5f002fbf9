"""Quadrant bearings such as N 53°07'48" E, which count from north or south towards east or west."""

import numpy as np
import polars as pl

from geopipe.arrays import Floats

_NS, _EW = r"(?:north|south|[ns])\.?", r"(?:east|west|[ew])\.?"
_ANGLE = r"([0-9].*?)"
# The letters around the angle, before it, or after it.
_FORMS = (
    rf"(?i)^(?<ns>{_NS})[\s-]*(?<angle>{_ANGLE})[\s-]*(?<ew>{_EW})$",
    rf"(?i)^(?<ns>{_NS})[\s-]*(?<ew>{_EW})[\s-]*(?<angle>{_ANGLE})$",
    rf"(?i)^(?<angle>{_ANGLE})\s*(?<ns>{_NS})(?<ew>{_EW})$",
)
_CARDINAL = {"north": "n0e", "east": "n{}e", "south": "s0e", "west": "n{}w"}


def split_bearings(text: pl.Series, right_angle: str) -> tuple[pl.Series, pl.Series]:
    """The angle in each cell, and its quadrant such as `ne`; "" where the cell is no bearing."""
    cardinal = {
        word: bearing.format(right_angle)
        for name, bearing in _CARDINAL.items()
        for word in (name, name[0], f"due {name}", f"due {name[0]}")
    }
    spelt = text.str.to_lowercase().replace(cardinal)
    angles, quadrants = text, pl.Series([""]).new_from_index(0, len(text))
    for form in _FORMS:
        parts = spelt.str.extract_groups(form).struct.unnest()
        found = parts["angle"].is_not_null()
        angles = parts["angle"].zip_with(found, angles)
        quadrants = (parts["ns"].str.head(1) + parts["ew"].str.head(1)).zip_with(found, quadrants)
    return angles, quadrants


def azimuths(angles: Floats, quadrants: pl.Series) -> Floats:
    """Clockwise from north, in radians."""
    south = quadrants.str.starts_with("s").to_numpy()
    west = quadrants.str.ends_with("w").to_numpy()
    eastern = np.where(south, np.pi - angles, angles)
    return np.where(west, -eastern, eastern) % (2 * np.pi)
