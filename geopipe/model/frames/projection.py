"""Reductions from the ellipsoid to a map projection.

No series of a particular projection is used. Each reduction compares the geodesic between two
points with their chord on the grid, which holds for any projection, conformal or not.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from geopipe.arrays import Floats, Ints, Mask, label_rows, wrap
from geopipe.errors import AdjustmentError
from geopipe.model.axes import EAST, NORTH
from geopipe.model.frames.spheroid import Spheroid, longitude_and_latitude, normals_at
from geopipe.records import record

_COMPASS = {"east": (EAST, 1), "west": (EAST, -1), "north": (NORTH, 1), "south": (NORTH, -1)}
_SHORTEST_LINE = 10.0  # metres; below it the rounding of latitudes would show in the scale
_MERIDIAN_STEP = 1e-4  # degrees
_MARGIN = 3.0  # degrees beyond the area of use, where a zone is still commonly extended
_AXES_ADVICE = "Check the crs, the zone's prefix, and that east and north are not swapped."


@record
class Lines:
    """Geodesics beside their grid chords. All is NaN where an end has no position."""

    scale: Floats  # chord over geodesic
    turn: Floats  # grid bearing minus geodetic azimuth, at the start
    radius: Floats


class Projection:
    """A projected system, whose coordinates are given as true east and north in metres.

    That is whatever the system's own unit and axes: Křovák's southing X is minus north.
    """

    def __init__(self, crs: str) -> None:
        import pyproj

        self.crs = crs
        self._latest: tuple[tuple[Ints, Ints, Floats], Lines] | None = None
        self._system = _projected_system(crs)
        self.name: str = self._system.name
        base = self._system.geodetic_crs
        self._ellipsoid = self._system.get_geod()
        self.spheroid = Spheroid(self._ellipsoid.a, self._ellipsoid.es)
        self._meridian = _prime_meridian(self._system)
        self._grid_axes = _axes(self._system, 1.0)
        self._base_axes = _axes(base, np.pi / 180)
        try:
            with offline():
                self._to_base = pyproj.Transformer.from_crs(self._system, base)
        except pyproj.exceptions.ProjError:
            raise AdjustmentError(
                f"PROJ cannot compute the projection of crs '{crs}' ({self.name}). Choose an "
                "equivalent system, or leave out crs and give reduced observations."
            ) from None

    def normals(self, grid: Floats) -> Floats:
        """The ellipsoid's normals at these positions, as a `Chart` gives them."""
        # Some of PROJ's inverse formulas are good to a millimetre only, so their error is undone.
        back = np.column_stack(self._project(*self._unproject(*grid.T)))
        longitude, latitude = self._unproject(*(2 * grid - back).T)
        return normals_at(np.radians(longitude + self._meridian), np.radians(latitude))

    def grid(self, normals: Floats) -> Floats:
        longitude, latitude = np.degrees(longitude_and_latitude(normals))
        return np.column_stack(self._project(longitude - self._meridian, latitude))

    def line_scale(self, start: Ints, end: Ints, coordinates: Floats) -> Floats:
        """Grid length over the length on the ellipsoid; 1 where an end has no position."""
        return np.nan_to_num(self.lines(start, end, coordinates).scale, nan=1.0)

    def point_scales(self, coordinates: Floats) -> Floats:
        """The scale at each point, towards east and towards north; NaN for no place on earth."""
        count, steps = len(coordinates), _SHORTEST_LINE * np.eye(3)[:2]
        ends = np.vstack([coordinates, *(coordinates + step for step in steps)])
        start = np.tile(np.arange(count), 2)
        return self.lines(start, np.arange(count, 3 * count), ends).scale.reshape(2, -1).T

    @property
    def has_area(self) -> bool:
        """Whether the system says where it is meant to be used. A PROJ string does not."""
        return self._system.area_of_use is not None

    def radius(self, start: Ints, end: Ints, coordinates: Floats) -> Floats:
        """Euler's radius of the normal section at the middle of each line, in metres.

        It is the ellipsoid's mean radius where an end has no position.
        """
        mean = (2 * self._ellipsoid.a + self._ellipsoid.b) / 3
        return np.nan_to_num(self.lines(start, end, coordinates).radius, nan=mean)

    def geographic(self, east: Floats, north: Floats) -> tuple[Floats, Floats]:
        """Longitude and latitude on WGS 84 in degrees, to the metre or so that a map needs."""
        return _to_wgs84(self.crs, self._system, _native(self._grid_axes, east, north))

    def warnings(self, coordinates: Floats) -> tuple[str, ...]:
        """A warning if points lie far outside the area for which the system is meant."""
        placed = coordinates[np.isfinite(coordinates[:, :2]).all(axis=1)]
        east, north = placed[:, EAST], placed[:, NORTH]
        outside = self._outside(east, north)
        if not outside.any():
            return ()
        advice = _AXES_ADVICE
        for words, other in (
            ("east and north swapped", (north, east)),
            ("both signs reversed", (-east, -north)),
            ("east and north swapped and both signs reversed", (-north, -east)),
        ):
            if not self._outside(*other).any():
                advice = f"They would lie inside with {words}: check the columns and `axes`."
                break
        first = np.flatnonzero(outside)[0]
        return (
            f"{outside.sum()} of {len(placed)} points lie far outside the area of crs "
            f"'{self.crs}' ({self.name}), such as east {east[first]:.0f} m, north "
            f"{north[first]:.0f} m, so the reductions may be wrong. {advice}",
        )

    def _outside(self, east: Floats, north: Floats) -> Mask:
        longitude, latitude = self._unproject(east, north)
        area = self._system.area_of_use
        if area is None:
            return np.isnan(latitude)
        longitude = longitude + self._meridian
        width = area.east - area.west + (360 if area.east < area.west else 0)
        inside = (longitude - area.west + _MARGIN) % 360 <= width + 2 * _MARGIN
        return ~(inside & (latitude >= area.south - _MARGIN) & (latitude <= area.north + _MARGIN))

    def require_inside(self, coordinates: Floats) -> None:
        east, north = coordinates[:, EAST], coordinates[:, NORTH]
        lost = np.isfinite(east + north) & np.isnan(self._unproject(east, north)[1])
        if lost.any():
            first = np.flatnonzero(lost)[0]
            raise AdjustmentError(
                f"East {east[first]:.0f} m, north {north[first]:.0f} m is no place on earth in "
                f"crs '{self.crs}' ({self.name}). {_AXES_ADVICE}"
            )

    def _unproject(self, east: Floats, north: Floats) -> tuple[Floats, Floats]:
        """Degrees on the system's own ellipsoid, from its own prime meridian."""
        native = transformed(self._to_base, _native(self._grid_axes, east, north))
        return _true(self._base_axes, native)

    def _project(self, longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
        native = _native(self._base_axes, longitude, latitude)
        return _true(self._grid_axes, transformed(self._to_base, native, "INVERSE"))

    def true_north(self, coordinates: Floats) -> Floats:
        """The grid bearing of true north at each point."""
        longitude, latitude = self._unproject(coordinates[:, EAST], coordinates[:, NORTH])
        below = self._project(longitude, np.maximum(latitude - _MERIDIAN_STEP, -90))
        above = self._project(longitude, np.minimum(latitude + _MERIDIAN_STEP, 90))
        return np.arctan2(above[0] - below[0], above[1] - below[1])

    def lines(self, start: Ints, end: Ints, coordinates: Floats) -> Lines:
        """Rounds of sights repeat their lines, so each line is computed once."""
        line, first = label_rows(start, end)
        asked = start[first], end[first], coordinates[:, :2].copy()
        # Several reductions ask for the same lines in turn.
        latest = self._latest
        if not latest or not all(map(partial(np.array_equal, equal_nan=True), asked, latest[0])):
            latest = self._latest = asked, self._distinct_lines(*asked)
        found = latest[1]
        return Lines(found.scale[line], found.turn[line], found.radius[line])

    def _distinct_lines(self, start: Ints, end: Ints, grid: Floats) -> Lines:
        offset = grid[end] - grid[start]
        chord, bearing = np.hypot(*offset.T), np.arctan2(*offset.T)
        places = np.column_stack(self._unproject(*grid.T))
        first, last = places[start], places[end]
        short = chord < _SHORTEST_LINE
        chord[short] = _SHORTEST_LINE
        step = _SHORTEST_LINE * np.column_stack([np.sin(bearing[short]), np.cos(bearing[short])])
        last[short] = np.column_stack(self._unproject(*(grid[start[short]] + step).T))
        forward, backward, length = (
            np.array(values, ndmin=1) for values in self._ellipsoid.inv(*_plain(*first.T, *last.T))
        )
        azimuth = np.radians(forward)
        middle = azimuth + wrap(np.radians(backward) + np.pi - azimuth) / 2
        radius = self._section_radius(np.radians(first[:, 1] + last[:, 1]) / 2, middle)
        scale = chord / np.where(length > 0, length, np.nan)
        return Lines(scale, wrap(bearing - azimuth), radius)

    def _section_radius(self, latitude: Floats, azimuth: Floats) -> Floats:
        squared = 1 - self._ellipsoid.es * np.sin(latitude) ** 2
        across = self._ellipsoid.a / np.sqrt(squared)
        along = across * (1 - self._ellipsoid.es) / squared
        return 1 / (np.cos(azimuth) ** 2 / along + np.sin(azimuth) ** 2 / across)


def unprojected_spheroid(crs: str) -> Spheroid | None:
    """The ellipsoid of a geographic or geocentric system; None for any other."""
    system = _horizontal_system(crs)
    if not (system.is_geographic or system.is_geocentric):
        return None
    return Spheroid(system.get_geod().a, system.get_geod().es)


def unprojected_to_wgs84(crs: str, normals: Floats) -> tuple[Floats, Floats]:
    """Longitude and latitude on WGS 84 in degrees, from a geographic or geocentric system."""
    system, spheroid = _horizontal_system(crs), unprojected_spheroid(crs)
    assert spheroid is not None
    if system.is_geocentric:
        places = spheroid.geocentric(normals, np.zeros(len(normals)))
        native = list(places.T / system.axis_info[0].unit_conversion_factor)
    else:
        longitude, latitude = np.degrees(longitude_and_latitude(normals))
        native = _native(_axes(system, np.pi / 180), longitude - _prime_meridian(system), latitude)
    return _to_wgs84(crs, system, native)


def _to_wgs84(crs: str, system: Any, native: list[Floats]) -> tuple[Floats, Floats]:
    import pyproj

    with offline():
        # Only the system as it was stated has its datum shift, such as +towgs84.
        stated = pyproj.CRS.from_user_input(crs)
        stated = stated.sub_crs_list[0] if stated.is_compound else stated
        try:
            transformer = pyproj.Transformer.from_crs(stated, "EPSG:4326")
        except pyproj.exceptions.ProjError:  # the shift is a grid that is not installed
            transformer = pyproj.Transformer.from_crs(system, "EPSG:4326")
        latitude, longitude = transformed(transformer, native)[:2]
    return longitude, latitude


def _prime_meridian(system: Any) -> float:
    """In degrees east of Greenwich."""
    meridian = system.prime_meridian
    return float(np.degrees(meridian.longitude * meridian.unit_conversion_factor))


def _horizontal_system(crs: str) -> Any:
    import pyproj

    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise AdjustmentError(
            f"crs '{crs}' is not known. Give a code such as EPSG:25833, a PROJ string or WKT."
        ) from None
    while system.is_compound or system.is_bound:
        system = system.sub_crs_list[0] if system.is_compound else system.source_crs or system
    return system


def _projected_system(crs: str) -> Any:
    system = _horizontal_system(crs)
    if not system.is_projected:
        raise AdjustmentError(
            f"crs '{crs}' ({system.name}) is not a map projection. Give the projected system "
            "of the coordinates, such as EPSG:25833, or leave out crs for a local grid. A "
            "geographic or geocentric system needs three dimensions."
        )
    return system.to_2d()


def _axes(system: Any, unit: float) -> list[tuple[int, float]]:
    """For a system's first two axes: EAST or NORTH, and the signed size of its unit in `unit`."""
    axes = system.axis_info[:2]
    pointing = [_COMPASS.get(axis.direction.lower(), (EAST, 1)) for axis in axes]
    if pointing[0][0] == pointing[1][0]:  # about a pole both axes run along meridians
        north_first = axes[0].name.lower().startswith("north")
        pointing = [(NORTH, 1), (EAST, 1)] if north_first else [(EAST, 1), (NORTH, 1)]
    return [
        (which, sign * axis.unit_conversion_factor / unit)
        for (which, sign), axis in zip(pointing, axes, strict=True)
    ]


def _native(axes: list[tuple[int, float]], *true: Floats) -> list[Floats]:
    return [np.asarray(true[which], dtype=float) / size for which, size in axes]


def _true(axes: list[tuple[int, float]], native: list[Floats]) -> tuple[Floats, Floats]:
    true = {which: values * size for (which, size), values in zip(axes, native, strict=True)}
    return true[EAST], true[NORTH]


def transformed(transformer: Any, pair: list[Floats], direction: str = "FORWARD") -> list[Floats]:
    results = np.array(transformer.transform(*_plain(*pair), direction=direction))
    return list(np.where(np.isfinite(results).all(axis=0), results, np.nan))


def _plain(*arrays: Floats) -> list[Any]:
    """pyproj mistakes an array of one number for a scalar, but not a list."""
    return [array.tolist() if array.size == 1 else array for array in arrays]


@contextmanager
def offline() -> Iterator[None]:
    """Keep PROJ from downloading grids, so that results depend on the installation alone."""
    from pyproj import network

    enabled = network.is_network_enabled()
    network.set_network_enabled(False)
    try:
        yield
    finally:
        network.set_network_enabled(enabled)
