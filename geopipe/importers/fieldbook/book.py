"""What a parser makes of a field file, whatever its format.

Lengths are in metres. Angles are in gon, in which most readings keep their exact digits.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from geopipe.project.format.settings import STANDARD_REFRACTION

GON = math.pi / 200
SAME_PLACE = 0.01  # m
ELSEWHERE = 0.5  # m; two marks that are farther apart than this cannot be one point
BENDING = (1 - STANDARD_REFRACTION) / (2 * 6_371_000)  # curvature less refraction, in rad/m

Geocentric: TypeAlias = tuple[float, float, float]


class Place(NamedTuple):
    """Coordinates, and the line of the file that gives them."""

    line: int
    east: float | None
    north: float | None
    height: float | None

    @property
    def located(self) -> bool:
        return self.east is not None and self.north is not None

    def distance(self, other: "Place") -> float:
        """The horizontal distance; infinite if either position is missing."""
        if self.east is None or self.north is None or other.east is None or other.north is None:
            return math.inf
        return math.hypot(self.east - other.east, self.north - other.north)

    def bearing(self, other: "Place") -> float | None:
        """The bearing to another place; None unless both have positions, and those differ."""
        if self.east is None or self.north is None or other.east is None or other.north is None:
            return None
        east, north = other.east - self.east, other.north - self.north
        return math.atan2(east, north) / GON % 400 if east or north else None


class Pointing(NamedTuple):
    """One measurement to one target, with prism constant, ppm and offsets applied."""

    line: int
    target: str
    direction: float | None = None  # the clockwise circle reading, in the face it was read in
    zenith: float | None = None
    slope: float | None = None
    distance: float | None = None  # horizontal, where the file records it
    rise: float | None = None  # from mark to mark, where the file records it
    instrument_height: float | None = None
    target_height: float | None = None
    stored: Place | None = None  # the target's coordinates as the instrument computed them
    exclude: str = ""  # why its rows are kept out of the adjustment

    @property
    def face(self) -> int:
        """1 or 2; 0 without a zenith distance."""
        return 0 if self.zenith is None else 2 if self.zenith > 200 else 1

    @property
    def in_face_1(self) -> float | None:
        """The direction as it would read in face 1."""
        return None if self.direction is None else (self.direction - 200 * (self.face == 2)) % 400

    @property
    def horizontal(self) -> float | None:
        """The horizontal distance: as recorded, or reduced from the slope as on a plane."""
        if not self.distance and self.slope and self.zenith is not None:
            return self.slope * abs(math.sin(self.zenith * GON))
        return self.distance or None


@dataclass
class SetUp:
    """Pointings from one station that share the zero of the horizontal circle."""

    station: str  # "" until a name is found
    place: Place | None = None
    pointings: list[Pointing] = field(default_factory=list)
    orientation: float | None = None  # added to a direction it gives the bearing, if the file tells
    doubt: str = ""  # a sign that the instrument has moved, although no record names a new station
    named_throughout: bool = False  # each of its records repeats the station's id or coordinates


class Leg(NamedTuple):
    """A levelled height difference with the length of its sights."""

    line: int
    start: str
    end: str
    rise: float
    length: float | None
    side_sights: tuple["Leg", ...] = ()


@dataclass
class Run:
    """Set-ups of a level that follow on each other.

    Where a reading is missing the run is cut, and may then begin or end on a turning point.
    """

    legs: list[Leg] = field(default_factory=list)
    cut_start: bool = False
    cut_end: bool = False


class Baseline(NamedTuple):
    """A GNSS vector between the phase centres of two antennas, in geocentric axes."""

    line: int
    base: str
    rover: str
    vector: Geocentric
    covariance: tuple[float, ...] | None  # xx, xy, xz, yy, yz, zz in m²
    base_height: float  # of the phase centre above the mark
    rover_height: float
    base_position: Geocentric | None  # of the mark


@dataclass
class FieldBook:
    """The content of one field file."""

    units: dict[str, str]  # the file's own `angle` and `length`, in which its tables are written
    set_ups: list[SetUp] = field(default_factory=list)
    places: dict[str, Place] = field(default_factory=dict)  # of stations and known points
    runs: list[Run] = field(default_factory=list)
    start_heights: list[tuple[str, Place]] = field(default_factory=list)  # of levelled lines
    baselines: list[Baseline] = field(default_factory=list)
    scale: float | None = None  # from measured lengths to coordinates, if the file tells
    sigmas: dict[str, str] = field(default_factory=dict)  # by kind, if the file tells
    # The ids that the project gives to stations in doubt, by the line of their first pointing.
    stated_stations: dict[int, str] = field(default_factory=dict)
    either_foot: bool = False  # the format does not say which foot it means


def turn(angle: float) -> float:
    """The same angle between -200 and 200 gon."""
    return (angle + 200) % 400 - 200
