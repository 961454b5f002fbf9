"""What a kind of observation must say about itself. Without defaults, nothing is forgotten."""

from collections.abc import Callable
from enum import Flag, auto
from typing import Protocol

import numpy as np

from geopipe.arrays import Floats
from geopipe.model.axes import HEIGHT
from geopipe.model.frames.frame import Evaluated
from geopipe.model.frames.plane import Corrections, Surface
from geopipe.model.frames.round_earth import plane_lengths
from geopipe.model.rows import Rows
from geopipe.model.sights import Sights
from geopipe.records import record


class Measure(Flag):
    """The geometric quantity that a row gives, at least roughly.

    Start values, station adjustments and named conditions work with these, and know no kinds.
    """

    DIRECTION = auto()  # clockwise from the zero of its set
    ANGLE = auto()  # clockwise from the sight to the back point
    AZIMUTH = auto()  # clockwise from north
    LENGTH = auto()  # horizontal
    SLOPE = auto()  # the length from the instrument to the mark
    ZENITH = auto()
    RISE = auto()  # of the target's point over the station's
    VECTOR = auto()  # one component of the target minus the station
    POSITION = auto()  # one coordinate of the station
    BASELINE = auto()  # one geocentric component of the target minus the station
    PLACE = auto()  # one geocentric coordinate of the station
    LATITUDE = auto()  # of the station, like the next two
    LONGITUDE = auto()
    ELLIPSOIDAL_HEIGHT = auto()

    AT_STATION = DIRECTION | ANGLE  # what the station stage merges
    HORIZONTAL_ANGLE = DIRECTION | ANGLE | AZIMUTH
    ANGULAR = HORIZONTAL_ANGLE | ZENITH | LATITUDE | LONGITUDE
    DISTANCE = LENGTH | SLOPE
    INCLINED = SLOPE | ZENITH  # the heights of instrument and target count
    GEOCENTRIC = BASELINE | PLACE
    GEOGRAPHIC = LATITUDE | LONGITUDE | ELLIPSOIDAL_HEIGHT
    OF_A_POINT = POSITION | PLACE | GEOGRAPHIC  # the row has no target
    COMPONENTS = VECTOR | POSITION | GEOCENTRIC  # a line of a table gives a row for each axis
    TWO_FACES = DIRECTION | ZENITH


class Reads(Flag):
    """The coordinates of its ends on which a row depends."""

    POSITION = auto()
    HEIGHT = auto()
    COMPONENT = auto()  # the position or the height, as the row's `component` says
    ELLIPSOID = auto()  # also where they lie on the earth, so it needs a crs and three dimensions


@record
class Reduced:
    """Rows as values of another kind."""

    value: Floats  # NaN where a row cannot be reduced
    gain: Floats  # how that value changes with the measured one
    sight_error: Floats | float = 0.0  # the effect of one sigma in its sight's zenith distance
    side_error: Floats | float = 0.0  # the effect of one sigma in the length of the row's side
    bend: Floats | float = 0.0  # by how much a refraction coefficient of 1 would raise the value
    radius: Floats | float = np.nan  # of the earth, where the value depends on it


class Surroundings(Protocol):
    """What the rest of the survey tells about the rows that are being reduced."""

    @property
    def surface(self) -> Surface: ...

    def zeniths(self) -> tuple[Floats, Floats, Floats]:
        """Of each row's sight: the zenith distance or NaN, its refraction and its variance."""

    def arcs(self) -> tuple[Floats, Floats]:
        """The length of each row's side at the level of its station or NaN, and its sigma."""

    def refraction(self) -> Floats:
        """The coefficient to reduce with: 0 where it is an unknown."""


@record
class Reduction:
    """How a plane frame turns rows that involve both positions and heights into another kind."""

    to: "Kind"
    apply: Callable[[Rows, Surroundings], Reduced]


# The change of each row's value for one metre of centring error, and for one of mark height.
SetUpEffects = tuple[Floats | float, Floats | float]


@record
class Kind:
    name: str  # as the project file and the results spell it
    measure: Measure
    reads: Reads
    equation: Callable[[Sights], Evaluated]  # the value and its derivatives
    linear: bool  # the derivatives are constant
    # From the coordinates: the length of sight on which a sigma in ppm depends.
    length: Callable[[Rows, Floats], Floats]
    # From those lengths and the coordinates.
    set_up_effects: Callable[[Rows, Floats, Floats], SetUpEffects]
    reduction: Reduction | None
    corrections: Callable[[Rows, Surface], Corrections]  # to the surface of a plane frame

    @property
    def angular(self) -> bool:
        return bool(self.measure & Measure.ANGULAR)

    @property
    def in_plane(self) -> "Kind":
        """The kind as which a plane frame adjusts it."""
        return self.reduction.to if self.reduction else self

    @property
    def words(self) -> str:
        return self.name.replace("_", " ")


def length_of_side(rows: Rows, coordinates: Floats) -> Floats:
    """The row's own `distance`, else the horizontal length between its points."""
    between = plane_lengths(rows.station, rows.target, coordinates)
    return np.where(np.isnan(rows.distance), between, rows.distance)


def measured_length(rows: Rows, coordinates: Floats) -> Floats:
    return rows.value


def per_metre(lengths: Floats) -> Floats:
    """1 / length, and 0 for a ray of unknown length."""
    return 1 / np.where(lengths > 0, lengths, np.inf)


def along_component(rows: Rows, lengths: Floats, coordinates: Floats) -> SetUpEffects:
    """Centring acts on the horizontal components in full, and the mark heights on the third."""
    return 1.0 * (rows.component != HEIGHT), 1.0 * (rows.component == HEIGHT)


def in_covariance(rows: Rows, lengths: Floats, coordinates: Floats) -> SetUpEffects:
    """An antenna's errors correlate its geocentric rows, so `with_antenna_errors` adds them."""
    return 0.0, 0.0


def no_corrections(rows: Rows, surface: Surface) -> Corrections:
    return {}
