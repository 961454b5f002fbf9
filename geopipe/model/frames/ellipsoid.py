"""The ellipsoid as a frame: every station is levelled to its own plumb line, and light bends."""

from collections.abc import Callable, Mapping
from dataclasses import field, replace
from typing import ClassVar, Literal

import numpy as np

from geopipe.arrays import Floats, Ints, Mask
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.frames.earth import Earth
from geopipe.model.frames.frame import (
    MOTIONS,
    CartesianFrame,
    Evaluated,
    Frame,
    Sight,
    Term,
    combined,
)
from geopipe.model.frames.places import GeoidCorrection, Places, flattened, inverses, on_earth
from geopipe.model.frames.spheroid import dot, longitude_and_latitude, normals_at
from geopipe.records import record

Slopes = Mapping[int, Floats | float]


@record
class EllipsoidFrame:
    """Coordinates are those of `earth`: on its chart, and above its geoid.

    A kind that needs more than a sight finds it in `places`.
    """

    spatial: ClassVar[bool] = True
    curved: ClassVar[bool] = True

    earth: Earth
    usual_height: float  # stands in for the height of a point that has none
    # Of points that are fixed in one horizontal axis only: those that keep a coordinate of the
    # chart, and (points, 2) those that keep their longitude, or their latitude.
    along_grid: Mask
    keeps_angle: Mask
    true_north: bool = True  # azimuths count from it, and not from the north of the chart
    radius: float | None = None  # for refraction, if the project states it
    correction: GeoidCorrection | None = None
    is_flat: bool = False
    _latest: list[tuple[bytes, Places]] = field(default_factory=list, init=False, repr=False)

    def places(self, coordinates: Floats) -> Places:
        """All points at these coordinates. Every batch of rows asks, so the last answer is kept."""
        key = coordinates.tobytes()
        for known, places in self._latest:
            if known == key:
                return places
        filled = coordinates.copy()
        filled[np.isnan(filled[:, HEIGHT]), HEIGHT] = self.usual_height
        places = on_earth(self.earth, filled, self.along_grid, self.correction)
        places = flattened(places, filled) if self.is_flat else places
        self._latest[:] = [(key, places)]
        return places

    def sight(
        self,
        coordinates: Floats,
        start: Ints,
        end: Ints,
        instrument_height: Floats | float = 0.0,
        target_height: Floats | float = 0.0,
        axes: Literal["instrument", "plumb", "normal"] = "instrument",
    ) -> Sight:
        """`axes` names those of `Places` that the vector is given in.

        With "plumb" its bearing is the astronomic azimuth, and with "normal" the geodetic one.
        """
        places = self.places(coordinates)
        local = getattr(places, axes)[start]
        pole = places.plumb[end, HEIGHT] * np.reshape(target_height, (-1, 1))
        reach = places.geocentric[end] - places.geocentric[start] + pole
        east, north, up = np.einsum("rai,ri->ar", local, reach)

        def chain(slopes: Slopes) -> list[Term]:
            gradient, heights = _gradient(local, slopes), HEIGHT in slopes
            by_tipping = np.cross(gradient, reach)
            terms = places.terms(start, -gradient, by_tipping, heights, axes != "normal")
            if axes != "instrument":
                terms += combined((dot(by_tipping, local[:, HEIGHT]), _twist(places, start)))
            return terms + places.terms(end, gradient, np.cross(pole, gradient), heights)

        return Sight(east, north, up - instrument_height, chain)

    def mark(self, coordinates: Floats, point: Ints, height: Floats, axis: Ints) -> Evaluated:
        """The geocentric coordinate `axis` (0, 1 or 2) of a mark that stands above its point."""
        places, gradient = self.places(coordinates), np.eye(3)[axis]
        pole = places.plumb[point, HEIGHT] * height[:, None]
        value = dot(places.geocentric[point] + pole, gradient)
        return value, places.terms(point, gradient, np.cross(pole, gradient))

    def arc(
        self, coordinates: Floats, start: Ints, end: Ints, level: Floats | float | None = None
    ) -> Evaluated:
        """The level length between two points at this ellipsoidal height, else at their mean."""
        places, ends = self.places(coordinates), (start, end)
        level = (places.height[start] + places.height[end]) / 2 if level is None else level
        ups = [places.normal[point, HEIGHT] for point in ends]
        lifts = [up * (level - places.height[p])[:, None] for p, up in zip(ends, ups, strict=True)]
        vector = places.geocentric[end] - places.geocentric[start] + lifts[1] - lifts[0]
        chord, half = np.linalg.norm(vector, axis=1), np.linalg.norm(ups[1] - ups[0], axis=1) / 2
        along = vector / (chord * np.sqrt(1 - half**2))[:, None]
        terms = []
        for sign, point, up, lift in zip((-1, 1), ends, ups, lifts, strict=True):
            gradient = sign * (along - up * dot(along, up)[:, None])
            terms += places.terms(point, gradient, np.cross(lift, gradient), False, False)
        return chord / np.sinc(np.arcsin(half) / np.pi), terms

    def convergence(self, coordinates: Floats, point: Ints) -> Evaluated:
        """What turns the bearing of a sight into its azimuth."""
        places = self.places(coordinates)
        if not self.true_north:
            return np.zeros(len(point)), []
        terms = _twist(places, point)
        if self.correction and len(self.correction.entries):  # Laplace's eta tan(latitude)
            x, y, z = places.normal[point, HEIGHT].T
            tangent = z / np.maximum(np.hypot(x, y), 1e-12) * (not self.is_flat)
            eastward = np.einsum("rai,ri->ar", places.grid_axes[point], places.normal[point, EAST])
            for entry, share in zip(self.correction.entries[1:], eastward, strict=True):
                terms.append((np.full(len(point), entry), -share * tangent))
        return places.convergence[point], terms

    def curvature(self, coordinates: Floats, point: Ints, bearing: Floats) -> Floats:
        """1 / the earth's radius at these points, along these bearings."""
        places = self.places(coordinates)
        if self.radius and not self.is_flat:
            return np.full(len(point), 1 / self.radius)
        azimuth, (east, north) = bearing + places.convergence[point], places.curvature[point].T
        return np.asarray(east * np.sin(azimuth) ** 2 + north * np.cos(azimuth) ** 2)

    def coordinate(self, coordinates: Floats, point: Ints, axis: Ints | int) -> Evaluated:
        axis = np.broadcast_to(axis, len(point))
        value, upright = coordinates[point, axis], axis == HEIGHT
        terms: list[Term] = [(np.where(upright, 3 * point + HEIGHT, -1), 1.0)]
        if not upright.all():
            slopes = self.places(coordinates).grid_steps[point, :, axis % HEIGHT]
            terms += [(np.where(upright, -1, 3 * point + a), slopes[:, a]) for a in (EAST, NORTH)]
        if self.correction:
            sinks = upright & self.correction.anchored[point]
            value = value - sinks * self.correction.rise[point]
            terms += self.correction.terms(point, -1.0 * sinks)
        return value, terms

    def difference(
        self, coordinates: Floats, start: Ints, end: Ints, axis: Ints | int
    ) -> Evaluated:
        first, last = (self.coordinate(coordinates, point, axis) for point in (start, end))
        return last[0] - first[0], last[1] + combined((-1.0, first[1]))

    def line(self, coordinates: Floats, start: Ints, end: Ints) -> Sight:
        """On the project's grid, as in the plane. Without one, it is the line on the ellipsoid."""
        if not self.earth.has_grid:
            sight = self.sight(coordinates, start, end, axes="normal")
            return _OnEllipsoid(
                sight.east,
                sight.north,
                sight.up,
                sight.chain,
                lambda: self.arc(coordinates, start, end, 0.0),
            )
        parts = [self.difference(coordinates, start, end, axis) for axis in range(3)]
        return Sight(
            parts[EAST][0],
            parts[NORTH][0],
            parts[HEIGHT][0],
            lambda slopes: combined(*((slope, parts[axis][1]) for axis, slope in slopes.items())),
        )

    def separation(self, coordinates: Floats, start: Ints, end: Ints) -> Sight:
        places, rise = self.places(coordinates), self.difference(coordinates, start, end, HEIGHT)
        local = places.normal[start]
        reach = places.geocentric[end] - places.geocentric[start]

        def chain(slopes: Slopes) -> list[Term]:
            terms = combined((slopes[HEIGHT], rise[1])) if HEIGHT in slopes else []
            if level := {axis: slope for axis, slope in slopes.items() if axis != HEIGHT}:
                gradient = _gradient(local, level)
                terms += places.terms(start, -gradient, heights=False)
                terms += places.terms(end, gradient, heights=False)
            return terms

        return Sight(dot(local[:, EAST], reach), dot(local[:, NORTH], reach), rise[0], chain)

    def advance(self, coordinates: Floats, steps: Floats) -> Floats:
        moved, shifted = coordinates + steps, steps[:, :HEIGHT].any(axis=1)
        on_chart = np.einsum("pa,pab->pb", steps[:, :HEIGHT], self.places(coordinates).grid_steps)
        moved[shifted, :HEIGHT] = (coordinates[:, :HEIGHT] + on_chart)[shifted]
        # A straight step on the chart leaves a meridian or a parallel.
        if (back := shifted & self.keeps_angle.any(axis=1)).any():
            before, after = (
                np.array(longitude_and_latitude(self.earth.normals(each[back])))
                for each in (coordinates, moved)
            )
            kept = np.where((self.keeps_angle & (steps[:, :HEIGHT] == 0))[back].T, before, after)
            moved[back, :HEIGHT] = self.earth.chart.grid(normals_at(*kept))
        return moved

    def subtract(self, later: Floats, earlier: Floats) -> Floats:
        steps = later - earlier
        per_grid = inverses(self.places(later).grid_steps)
        steps[:, :HEIGHT] = np.einsum("pa,pab->pb", steps[:, :HEIGHT], per_grid)
        return steps

    def flat(self) -> Frame:
        return replace(self, is_flat=True)

    def with_geoid(self, coordinates: Floats, values: Floats, entries: Ints) -> "EllipsoidFrame":
        """The frame at this offset and tilt of the geoid, which are these entries of the state."""
        assert self.correction is not None
        centre, anchored = np.array(self.correction.centre), self.correction.anchored
        correction = GeoidCorrection.about(centre, coordinates, anchored)
        return replace(self, correction=replace(correction, values=values, entries=entries))

    def motions(self, coordinates: Floats, entries: Ints) -> tuple[Floats, float]:
        point, axis = np.divmod(entries, 3)
        if (axis == HEIGHT).all():
            return CartesianFrame().motions(coordinates, entries)
        places = self.places(coordinates)
        centre, axes, extent, curvature = _middle(places, entries)
        placed = np.isfinite(places.geocentric[point, 0])
        offsets = np.nan_to_num(places.geocentric[point] - centre) @ axes.T / extent
        if self.is_flat and (axis != HEIGHT).all():
            offsets[:, HEIGHT] = 0
        # What picks each entry's step out of a displacement on the axes of the middle.
        moves = np.where(placed[:, None, None], places.moves[point] @ axes.T, np.eye(3))
        picks = np.linalg.inv(moves)[np.arange(len(point)), :, axis]
        motions = np.cross(offsets, picks) @ _rotations(extent * curvature).T
        motions[:, :3] += picks
        motions[:, MOTIONS.index("scale")] = dot(offsets, picks)
        return motions, extent

    def turning(self, coordinates: Floats, entries: Ints, points: Ints) -> Floats:
        places = self.places(coordinates)
        _, axes, extent, curvature = _middle(places, entries)
        ups = places.plumb[points, HEIGHT] @ axes.T
        return np.asarray(-ups @ _rotations(extent * curvature).T / extent)


@record
class _OnEllipsoid(Sight):
    arc: Callable[[], Evaluated]

    def horizontal_length(self) -> Evaluated:
        return self.arc()


def _gradient(axes: Floats, slopes: Slopes) -> Floats:
    """From derivatives along local axes to the geocentric gradient."""
    parts = [axes[:, axis] * np.reshape(slope, (-1, 1)) for axis, slope in slopes.items()]
    return np.asarray(sum(parts[1:], parts[0]))


def _twist(places: Places, point: Ints) -> list[Term]:
    return [(3 * point + axis, places.twist[point, axis]) for axis in (EAST, NORTH)]


def _middle(places: Places, entries: Ints) -> tuple[Floats, Floats, float, float]:
    """Of the points with these entries: the centre, axes there, the extent and the curvature."""
    point = entries[entries % 3 != HEIGHT] // 3
    centre = places.geocentric[point].mean(axis=0)
    offsets = places.geocentric[point] - centre
    nearest = point[dot(offsets, offsets).argmin()]
    axes = places.instrument[nearest]
    extent = max(np.abs(offsets @ axes.T).max(), 1e-3)
    return centre, axes, extent, places.curvature[nearest].mean()


def _rotations(tip: float) -> Floats:
    """The rotation vector of each of MOTIONS. A shift follows the earth, so it tips by `tip`."""
    none = (0, 0, 0)
    return np.array([(0, tip, 0), (-tip, 0, 0), none, (0, 0, -1), none, (0, 1, 0), (-1, 0, 0)])
