"""The points of a network in space: where each is, how it is levelled, and how it can move."""

from dataclasses import field, replace
from functools import cached_property

import numpy as np

from geopipe.arrays import NONE, Floats, Ints, Mask
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.frames.earth import Earth
from geopipe.model.frames.frame import Evaluated, Term
from geopipe.model.frames.spheroid import dot, local_axes, plumb_lines, unit
from geopipe.records import record


@record
class GeoidCorrection:
    """Three unknowns: the geoid's rise at a centre, and its tilts to the east and north."""

    levers: Floats  # (points, 3): 1, and how far east and north of the centre each point lies
    # The points whose height is held above the ellipsoid. The correction changes their height
    # above the geoid, and leaves them where they are.
    anchored: Mask
    values: Floats = field(default_factory=lambda: np.zeros(3))
    entries: Ints = field(default_factory=lambda: NONE)  # of the state
    centre: tuple[float, float] = (0.0, 0.0)  # on the chart

    @classmethod
    def about(cls, centre: Floats, coordinates: Floats, anchored: Mask) -> "GeoidCorrection":
        """A point without a position counts as lying at the centre."""
        offsets = np.nan_to_num(coordinates[:, :HEIGHT] - centre)
        levers = np.column_stack([np.ones(len(offsets)), offsets])
        return cls(levers, anchored, centre=(centre[EAST], centre[NORTH]))

    @property
    def rise(self) -> Floats:
        return self.levers @ self.values

    def terms(self, point: Ints, by_rise: Floats) -> list[Term]:
        return [
            (np.full(len(point), entry), by_rise * self.levers[point, k])
            for k, entry in enumerate(self.entries)
        ]


@record
class Places:
    """All points at one state. Vectors are on the geocentric axes.

    A point's unknowns are its steps east, north and up in metres. `moves` and `turns` have a row
    for each of the three, and `terms` applies them.
    """

    geocentric: Floats  # (points, 3)
    height: Floats  # above the ellipsoid
    geoid_height: Floats
    normal: Floats  # (points, 3, 3): geodetic east and north, and the ellipsoid's normal
    plumb: Floats  # astronomic east and north, and the plumb line
    curvature: Floats  # (points, 2): 1 / radius toward east and north, at the point's height
    moves: Floats  # (points, 3, 3): the displacement by each step
    turns: Floats  # the rotation vector by which each step tips the vertical
    twist: Floats  # (points, 3): how far each step turns true north to the left besides
    grid_steps: Floats  # (points, 2, 2): what the steps east and north change on the chart
    grid_axes: Floats  # (points, 2, 3): the gradients of the chart's east and north
    correction: GeoidCorrection | None = None

    @cached_property
    def instrument(self) -> Floats:
        """The axes of a levelled instrument: the plumb line's, turned to the chart's north.

        Unlike true north, that hardly turns as a point moves, even at a pole.
        """
        up = self.plumb[:, HEIGHT]
        east = unit(np.cross(self.grid_axes[:, NORTH], up))
        return np.stack([east, np.cross(up, east), up], axis=1)

    @cached_property
    def convergence(self) -> Floats:
        """The astronomic azimuth of the instrument's north."""
        north = self.instrument[:, NORTH]
        return np.arctan2(dot(north, self.plumb[:, EAST]), dot(north, self.plumb[:, NORTH]))

    def terms(
        self,
        point: Ints,
        by_position: Floats,
        by_tipping: Floats | None = None,
        heights: bool = True,
        plumb: bool = True,
    ) -> list[Term]:
        """The chain rule: from a function's gradient by these points' geocentric coordinates.

        `by_tipping` is its gradient by a rotation of their verticals, which are `plumb` lines or
        else normals. Without `heights`, the function counts as one of positions alone.
        """
        slopes = np.einsum("rai,ri->ar", self.moves[point], by_position)
        if by_tipping is not None:
            slopes += np.einsum("rai,ri->ar", self.turns[point], by_tipping)
        terms: list[Term] = [(3 * point + a, slopes[a]) for a in range(3 if heights else HEIGHT)]
        if self.correction and len(entries := self.correction.entries):
            by_rise = dot(by_position, self.normal[point, HEIGHT])
            terms += self.correction.terms(point, by_rise * ~self.correction.anchored[point])
            if by_tipping is not None and plumb:
                about_east, about_north = np.einsum("rai,ri->ar", self.grid_axes[point], by_tipping)
                terms.append((np.full(len(point), entries[1]), -about_north))
                terms.append((np.full(len(point), entries[2]), about_east))
        return terms

    def ellipsoidal_height(self, point: Ints) -> Evaluated:
        return self.height[point], self.terms(point, self.normal[point, HEIGHT])


def on_earth(
    earth: Earth,
    coordinates: Floats,
    along_grid: Mask,
    correction: GeoidCorrection | None = None,
) -> Places:
    """The points `along_grid` step along the axes of the chart, not toward true east and north."""
    spheroid, normals = earth.spheroid, earth.normals(coordinates)
    values, slopes = earth.geoid.at(spheroid, normals)
    (geoid_height, xi, eta), normal = values.T, local_axes(normals)
    height = coordinates[:, HEIGHT] + geoid_height
    ground = earth.ground_per_grid(coordinates[:, :HEIGHT], normals, np.nan_to_num(height))
    to_grid = inverses(ground)
    if correction:
        height = height + correction.rise * ~correction.anchored
        geoid_height = geoid_height + correction.rise
        tilt = to_grid @ correction.values[1:]
        xi, eta = xi - tilt[:, NORTH], eta - tilt[:, EAST]
    curvature = 1 / (np.column_stack(spheroid.radii(normals)) + height[:, None])
    steps = np.where(along_grid[:, None, None], unit(ground), np.eye(2))
    east, north, up = normal.transpose(1, 0, 2)
    moves = steps @ (normal[:, :HEIGHT] + slopes[:, :, None] * up[:, None])
    turns = steps @ (np.stack([north, -east], axis=1) * curvature[:, :, None])
    tangent = up[:, 2] / np.maximum(np.hypot(up[:, 0], up[:, 1]), 1e-12)  # of the latitude
    twist = steps[:, :, EAST] * (tangent * curvature[:, EAST])[:, None]
    return Places(
        geocentric=spheroid.geocentric(normals, height),
        height=height,
        geoid_height=geoid_height,
        normal=normal,
        plumb=local_axes(plumb_lines(normals, xi, eta)),
        curvature=curvature,
        moves=np.concatenate([moves, up[:, None]], axis=1),
        turns=np.concatenate([turns, 0 * up[:, None]], axis=1),
        twist=np.column_stack([twist, 0 * height]),
        grid_steps=steps @ to_grid,
        grid_axes=to_grid.transpose(0, 2, 1) @ normal[:, :HEIGHT],
        correction=correction,
    )


def flattened(places: Places, coordinates: Floats) -> Places:
    """The same points with the chart as a flat earth, on which all plumb lines are parallel."""
    axes = np.broadcast_to(np.eye(3), places.normal.shape)
    moves = axes.copy()
    moves[:, :HEIGHT, :HEIGHT] = places.grid_steps
    return replace(
        places,
        geocentric=coordinates,
        height=coordinates[:, HEIGHT],
        geoid_height=np.zeros(len(axes)),
        normal=axes,
        plumb=axes,
        curvature=np.zeros_like(places.curvature),
        moves=moves,
        turns=np.zeros_like(moves),
        twist=np.zeros_like(places.twist),
        grid_axes=axes[:, :HEIGHT],
    )


def inverses(matrices: Floats) -> Floats:
    """Of 2 by 2 matrices, some of which may be NaN."""
    (a, b), (c, d) = matrices.transpose(1, 2, 0)
    return np.asarray((np.array([[d, -b], [-c, a]]) / (a * d - b * c)).transpose(2, 0, 1))
