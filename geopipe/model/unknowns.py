"""Families of unknowns, and the ways in which they enter an observation."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Literal

import numpy as np

from geopipe.arrays import Floats, Ints, Mask
from geopipe.records import record

COORDINATE = "coordinate"
ORIENTATION = "orientation"
BEARING = "bearing"  # of a loose ray: a sight to a target that has no position
REFRACTION = "refraction"
GEOID = "geoid"  # begins the names of its offset's family and its tilt's, which stand together


class Acts(Enum):
    """What an unknown x, with its link's coefficient c, does to a row."""

    ADDS = auto()  # c x is added to the value
    SCALES = auto()  # the value is multiplied by 1 + c x, before anything is added
    TURNS = auto()  # c x times a baseline's geocentric component `axis` is added to the value
    # The instrument, or the mark at that end, stands c x off its point along the link's axis.
    MOVES_INSTRUMENT = auto()
    MOVES_TARGET = auto()
    MOVES_BACK = auto()
    # c x is the bearing to that end, in place of what the coordinates give.
    POINTS_TO_TARGET = auto()
    POINTS_TO_BACK = auto()
    BENDS = auto()  # c x is the refraction coefficient of the sight, on a curved frame
    SHAPES_GEOID = auto()  # x is the offset or a tilt of the geoid, which the frame applies


@record
class Link:
    """Which unknown of a family each row of a problem reads, and how."""

    acts: Acts
    index: Ints  # for each row; -1 where it reads none
    coefficient: Floats | float = 1.0
    axis: int = -1  # east, north or up at the end that is moved

    def take(self, rows: Ints) -> "Link":
        factor = self.coefficient
        factor = factor[rows] if isinstance(factor, np.ndarray) else factor
        return replace(self, index=self.index[rows], coefficient=factor)


@dataclass(frozen=True)
class Parameter:
    """The name under which parameters.csv lists an unknown."""

    block: int  # index into Project.blocks; -1 for one of the whole project
    name: str
    unit: Literal["length", "angle", "ratio", "number"]  # a ratio is shown in ppm


@record
class Unknowns:
    """One named family, with an entry in each array for each of its unknowns."""

    name: str
    start: Floats  # NaN where there is no value
    adjusted: Mask  # the others stay at their start values
    point: Ints  # the point in whose group it is eliminated; -1 for the whole network
    links: tuple[Link, ...] = ()  # none for the coordinates, which a row reads through its frame
    # What a change of datum by one radian of "rotation", or one unit of "scale", adds to each.
    datum_motion: Mapping[str, float] = field(default_factory=dict)
    # Whether the start value will do for an unknown that the observations do not determine.
    optional: bool = False
    # One for each unknown, if the results are to list them. Each is tested against its start value.
    parameters: tuple[Parameter, ...] = ()
    # How well each start value is known beforehand; infinite where it is not. A finite sigma makes
    # it one more observation. That equals giving the rows that read it a common error.
    prior_sigma: Floats | float = np.inf
    # Each is read by a few rows only, so that it is best eliminated before its point's group.
    local: bool = False

    def __len__(self) -> int:
        return len(self.start)

    @property
    def known_beforehand(self) -> Mask:
        return np.broadcast_to(np.isfinite(self.prior_sigma), len(self))

    def take_rows(self, rows: Ints) -> "Unknowns":
        return replace(self, links=tuple(link.take(rows) for link in self.links))

    def read_by(self, rows: Mask) -> Mask:
        """Which unknowns one of these rows reads."""
        read = np.zeros(len(self) + 1, dtype=bool)
        for link in self.links:
            read[link.index[rows]] = True
        return read[:-1]


def coordinates_of(start: Floats, adjusted: Mask) -> Unknowns:
    """East, north and height of each point in turn, from two arrays of shape (points, 3)."""
    point = np.arange(len(start), dtype=np.int32).repeat(3)
    return Unknowns(COORDINATE, start.ravel(), adjusted.ravel(), point)
