"""The observation equations: what each kind measures, and its derivatives by the coordinates."""

from collections.abc import Callable

import numpy as np

from geopipe.arrays import Floats, Ints
from geopipe.project.observations import Kind, Observations
from geopipe.project.units import EAST, HEIGHT, NORTH

# One derivative for each row: by which point, along which axis, and its value.
Term = tuple[Ints, int | Ints, Floats]
Equation = Callable[[Observations, Floats], tuple[Floats, list[Term]]]


def _opposed(start: Ints, end: Ints, derivatives: dict[int, Floats]) -> list[Term]:
    """The terms of a value that depends on end minus start alone."""
    return [
        term
        for axis, derivative in derivatives.items()
        for term in ((start, axis, -derivative), (end, axis, derivative))
    ]


def _plane_offset(start: Ints, end: Ints, coordinates: Floats) -> tuple[Floats, Floats]:
    east, north = coordinates[:, EAST], coordinates[:, NORTH]
    return east[end] - east[start], north[end] - north[start]


def bearing(start: Ints, end: Ints, coordinates: Floats) -> tuple[Floats, list[Term]]:
    east, north = _plane_offset(start, end, coordinates)
    squared = east**2 + north**2
    terms = _opposed(start, end, {EAST: north / squared, NORTH: -east / squared})
    return np.arctan2(east, north), terms


def length(start: Ints, end: Ints, coordinates: Floats) -> tuple[Floats, list[Term]]:
    east, north = _plane_offset(start, end, coordinates)
    distance = np.hypot(east, north)
    return distance, _opposed(start, end, {EAST: east / distance, NORTH: north / distance})


def rise(
    start: Ints, end: Ints, coordinates: Floats, axis: int | Ints = HEIGHT
) -> tuple[Floats, list[Term]]:
    one = np.ones(len(start))
    return coordinates[end, axis] - coordinates[start, axis], [
        (start, axis, -one),
        (end, axis, one),
    ]


def negated(terms: list[Term]) -> list[Term]:
    return [(point, axis, -derivative) for point, axis, derivative in terms]


def _sight(rows: Observations, coordinates: Floats) -> tuple[Floats, Floats, Floats]:
    """From the instrument to the target mark."""
    east, north, up = (coordinates[rows.target] - coordinates[rows.station]).T
    return east, north, up + rows.target_height - rows.instrument_height


def _slope_distance(rows: Observations, coordinates: Floats) -> tuple[Floats, list[Term]]:
    east, north, up = _sight(rows, coordinates)
    slope = np.sqrt(east**2 + north**2 + up**2)
    derivatives = {EAST: east / slope, NORTH: north / slope, HEIGHT: up / slope}
    return slope, _opposed(rows.station, rows.target, derivatives)


def _zenith(rows: Observations, coordinates: Floats) -> tuple[Floats, list[Term]]:
    east, north, up = _sight(rows, coordinates)
    level = np.hypot(east, north)
    squared = level**2 + up**2
    sideways = up / (level * squared)
    derivatives = {EAST: east * sideways, NORTH: north * sideways, HEIGHT: -level / squared}
    return np.arctan2(level, up), _opposed(rows.station, rows.target, derivatives)


def _coordinate(rows: Observations, coordinates: Floats) -> tuple[Floats, list[Term]]:
    observed = coordinates[rows.station, rows.component]
    return observed, [(rows.station, rows.component, np.ones(len(rows)))]


# Directions, angles and azimuths are sums of bearings, which the model puts together.
EQUATIONS: dict[Kind, Equation] = {
    Kind.DISTANCE: lambda rows, at: length(rows.station, rows.target, at),
    Kind.SLOPE_DISTANCE: _slope_distance,
    Kind.ZENITH: _zenith,
    Kind.HEIGHT_DIFFERENCE: lambda rows, at: rise(rows.station, rows.target, at),
    Kind.VECTOR: lambda rows, at: rise(rows.station, rows.target, at, rows.component),
    Kind.COORDINATE: _coordinate,
}
