"""What every frame provides, and the Cartesian frame."""

from collections.abc import Callable, Mapping
from typing import ClassVar, Protocol

import numpy as np

from geopipe.arrays import Floats, Ints
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.records import record

# One derivative for each row: the entry of the state that it is taken by, and its value.
# A negative entry stands for no derivative.
Term = tuple[Ints, Floats | float]
Evaluated = tuple[Floats, list[Term]]

# The seven motions of a similarity transformation, as the columns of `Frame.motions`.
MOTIONS = ("shift", "shift", "height", "rotation", "scale", "tilt", "tilt")


def combined(*parts: tuple[Floats | float, list[Term]]) -> list[Term]:
    """The terms of a sum, from each summand's factor and terms."""
    return [(entry, factor * slope) for factor, terms in parts for entry, slope in terms]


@record
class Sight:
    """The vectors from instruments to marks, in east, north and up at each instrument."""

    east: Floats
    north: Floats
    up: Floats
    # The chain rule: from a function's derivatives by EAST, NORTH and HEIGHT to its terms.
    chain: Callable[[Mapping[int, Floats | float]], list[Term]]

    def bearing(self) -> Evaluated:
        squared = self.east**2 + self.north**2
        terms = self.chain({EAST: self.north / squared, NORTH: -self.east / squared})
        return np.arctan2(self.east, self.north), terms

    def horizontal_length(self) -> Evaluated:
        length = np.hypot(self.east, self.north)
        return length, self.chain({EAST: self.east / length, NORTH: self.north / length})


class Frame(Protocol):
    """Coordinates have the shape (points, 3). Entry 3 p + a of a state is axis a of point p.

    The unknowns are not the coordinates themselves, but each point's steps toward its local east,
    north and up, in metres. Derivatives, covariances and datum motions are all in those steps. So
    a state is changed with `advance`, and two states are compared with `subtract`. On a flat frame
    these are plain addition and subtraction. On the ellipsoid they allow for the convergence and
    the scale of the grid.
    """

    spatial: ClassVar[bool]  # positions and heights are adjusted in one piece
    curved: ClassVar[bool]  # plumb lines converge, and light bends

    def sight(
        self,
        coordinates: Floats,
        start: Ints,
        end: Ints,
        instrument_height: Floats | float = 0.0,
        target_height: Floats | float = 0.0,
    ) -> Sight:
        """What a levelled instrument sees. Its north is that of the coordinates."""

    def convergence(self, coordinates: Floats, point: Ints) -> Evaluated:
        """What is added to the bearing of a sight from these points to give its azimuth."""

    def coordinate(self, coordinates: Floats, point: Ints, axis: Ints | int) -> Evaluated: ...

    def difference(
        self, coordinates: Floats, start: Ints, end: Ints, axis: Ints | int
    ) -> Evaluated:
        """The end's coordinate minus the start's, as levelling gives it for the height."""

    def line(self, coordinates: Floats, start: Ints, end: Ints) -> Sight:
        """The line from which lengths and bearings between adjusted points are derived."""

    def separation(self, coordinates: Floats, start: Ints, end: Ints) -> Sight:
        """The end minus the start, along the axes of the start's steps."""

    def advance(self, coordinates: Floats, steps: Floats) -> Floats:
        """The coordinates after these steps."""

    def subtract(self, later: Floats, earlier: Floats) -> Floats:
        """The short steps that lead from `earlier` to `later`. Both must be of this frame."""

    def flat(self) -> "Frame":
        """The frame without the earth's curvature, in which a datum defect is exact."""

    def motions(self, coordinates: Floats, entries: Ints) -> tuple[Floats, float]:
        """How each of MOTIONS changes these coordinates, scaled so that points move by about 1.

        Also returns their extent: the rotation turns by its inverse, and so does the scale change.
        """

    def turning(self, coordinates: Floats, entries: Ints, points: Ints) -> Floats:
        """(points, MOTIONS): how far those same motions turn these points clockwise."""


@record
class CartesianFrame:
    """Three straight axes. All plumb lines are parallel, and light does not bend."""

    spatial: ClassVar[bool] = True
    curved: ClassVar[bool] = False

    def sight(
        self,
        coordinates: Floats,
        start: Ints,
        end: Ints,
        instrument_height: Floats | float = 0.0,
        target_height: Floats | float = 0.0,
    ) -> Sight:
        east, north, up = (axis[end] - axis[start] for axis in coordinates.T)

        def chain(slopes: Mapping[int, Floats | float]) -> list[Term]:
            return [
                term
                for axis, slope in slopes.items()
                for term in ((3 * start + axis, -slope), (3 * end + axis, slope))
            ]

        return Sight(east, north, up + target_height - instrument_height, chain)

    def difference(
        self, coordinates: Floats, start: Ints, end: Ints, axis: Ints | int
    ) -> Evaluated:
        value = coordinates[end, axis] - coordinates[start, axis]
        return value, [(3 * start + axis, -1.0), (3 * end + axis, 1.0)]

    def convergence(self, coordinates: Floats, point: Ints) -> Evaluated:
        return np.zeros(len(point)), []

    def coordinate(self, coordinates: Floats, point: Ints, axis: Ints | int) -> Evaluated:
        return coordinates[point, axis], [(3 * point + axis, 1.0)]

    def line(self, coordinates: Floats, start: Ints, end: Ints) -> Sight:
        return self.sight(coordinates, start, end)

    separation = line

    def advance(self, coordinates: Floats, steps: Floats) -> Floats:
        return coordinates + steps

    def subtract(self, later: Floats, earlier: Floats) -> Floats:
        return later - earlier

    def flat(self) -> Frame:
        return self

    def turning(self, coordinates: Floats, entries: Ints, points: Ints) -> Floats:
        turns = np.zeros((len(points), len(MOTIONS)))
        turns[:, MOTIONS.index("rotation")] = 1 / self.motions(coordinates, entries)[1]
        return turns

    def motions(self, coordinates: Floats, entries: Ints) -> tuple[Floats, float]:
        point, axis = np.divmod(entries, 3)
        offsets = coordinates[point]
        for which, part in (slice(0, HEIGHT), axis != HEIGHT), (HEIGHT, axis == HEIGHT):
            offsets[:, which] -= offsets[part][:, which].mean(axis=0) if part.any() else np.nan
        offsets = np.nan_to_num(offsets)
        extent = max(np.abs(offsets).max(), 1e-3)
        east, north, up = offsets.T / extent
        zero, one = np.zeros(len(point)), np.ones(len(point))
        stretch = zero if (axis == HEIGHT).all() else up  # heights alone have no scale
        by_axis = {
            EAST: (one, zero, zero, north, east, up, zero),
            NORTH: (zero, one, zero, -east, north, zero, up),
            HEIGHT: (zero, zero, one, zero, stretch, -east, -north),
        }
        motions = np.zeros((len(entries), len(MOTIONS)))
        for which, columns in by_axis.items():
            motions[axis == which] = np.column_stack([column[axis == which] for column in columns])
        return motions, extent
