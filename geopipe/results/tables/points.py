"""The tables of points and of what is derived from their coordinates."""

import math
from collections.abc import Mapping

import numpy as np
import polars as pl

from geopipe.adjustment.outcome import Adjustment, GeodeticResults
from geopipe.arrays import Mask
from geopipe.model.axes import EAST, GEOCENTRIC_NAMES, HEIGHT, NORTH
from geopipe.project.units import LENGTHS, Units
from geopipe.results.tables import conversion
from geopipe.results.tables.conversion import Cells, pick


def points(adjustment: Adjustment) -> Cells:
    project, found = adjustment.project, adjustment.points
    units = project.units
    axes = [*units.plane_axes, ("height", HEIGHT, 1)]
    table: Cells = {"id": project.points.ids}
    for i, (name, axis, sign) in enumerate(axes):
        variance = np.maximum(found.covariance[:, axis, axis], 0)
        table[name] = conversion.length(units, sign * found.coordinates[:, axis])
        table[f"sigma_{name}"] = conversion.small_length(units, np.sqrt(variance))
        for other, other_axis, other_sign in axes[i + 1 :]:
            factor = sign * other_sign / LENGTHS[units.length_sigma] ** 2
            table[f"covariance_{name}_{other}"] = factor * found.covariance[:, axis, other_axis]
    for name, axis in ("east", EAST), ("north", NORTH):
        table[name] = conversion.length(units, found.coordinates[:, axis])
    if project.earth and not project.earth.has_grid:
        table = {name: table[name] for name in table if name not in ("east", "north", "x", "y")}
    return table | {
        **_geodetic(units, found.geodetic),
        **ellipse_cells(units, *found.ellipse.T),
        "fixed": _which(units, project.points.fixed, project.on_graticule),
        "datum": _which(units, project.points.datum, project.on_graticule),
        "group": conversion.counted(found.group),
        "note": _by_point(found.notes, len(project.points)),
        "description": _by_point(project.points.descriptions, len(project.points)),
    }


def _geodetic(units: Units, found: GeodeticResults | None) -> Cells:
    if found is None:
        return {}
    lengths = dict(zip(GEOCENTRIC_NAMES, found.geocentric.T, strict=True))
    lengths |= {"ellipsoidal_height": found.ellipsoidal_height, "geoid_height": found.geoid_height}
    angles = {"latitude": np.degrees(found.latitude), "longitude": np.degrees(found.longitude)}
    return angles | {name: conversion.length(units, values) for name, values in lengths.items()}


def _by_point(texts: Mapping[int, str], size: int) -> pl.Series:
    index = np.full(size, -1)
    index[list(texts)] = np.arange(len(texts))
    return pick(list(texts.values()), index)


def ellipse_cells(units: Units, major: np.ndarray, minor: np.ndarray, azimuth: np.ndarray) -> Cells:
    return {
        "ellipse_major": conversion.small_length(units, major),
        "ellipse_minor": conversion.small_length(units, minor),
        "ellipse_azimuth": conversion.direction(units, azimuth, math.pi),
    }


def _which(units: Units, axes: Mask, on_graticule: Mask) -> pl.Series:
    """In the words of the input: position, height, all, or single axes."""
    names = {axis: name for name, axis, _ in units.plane_axes}
    words: list[str | None] = []
    for east, north in (names[EAST], names[NORTH]), ("longitude", "latitude"):
        words += [None, east, north, "position"]
        words += ["height", f"{east} height", f"{north} height", "all"]
    return pick(words, axes @ np.array([1, 2, 4]) + 8 * on_graticule)


def relative_ellipses(adjustment: Adjustment) -> Cells:
    found, units = adjustment.relative_ellipses, adjustment.project.units
    ids = adjustment.project.points.ids

    def column(name: str) -> np.ndarray:
        return np.array([getattr(ellipse, name) for ellipse in found], dtype=float)

    sigmas = ("sigma_along", "sigma_across", "sigma_height")
    return {
        "from": [ids[ellipse.points[0]] for ellipse in found],
        "to": [ids[ellipse.points[1]] for ellipse in found],
        **ellipse_cells(units, column("major"), column("minor"), column("azimuth")),
        **{name: conversion.small_length(units, column(name)) for name in sigmas},
    }


def functions(adjustment: Adjustment) -> Cells:
    found, units = adjustment.functions, adjustment.project.units
    ids = adjustment.project.points.ids
    stated = [result.function for result in found]
    angular = np.array([result.angular for result in found], dtype=bool)
    unit_names, large, small = conversion.mixed_units(units, angular)
    value = np.array([result.value for result in found], dtype=float)
    value[angular] *= conversion.sense(units)
    circular = np.array([function.kind in ("azimuth", "angle") for function in stated], dtype=bool)
    value[circular] = conversion.on_circle(value[circular])
    return {
        "name": [function.name for function in stated],
        "kind": [function.kind for function in stated],
        "points": [" - ".join(ids[point] for point in function.points) for function in stated],
        **unit_names,
        "value": value / large,
        "sigma": np.array([result.sigma for result in found], dtype=float) / small,
        "tolerance": np.array([function.tolerance for function in stated], dtype=float) / small,
        "met": [None if result.met is None else bool(result.met) for result in found],
        "margin": np.array([result.margin for result in found], dtype=float) / small,
    }


def refraction(adjustment: Adjustment) -> Cells:
    found, project = adjustment.refraction, adjustment.project
    if found is None:
        return {}
    return {
        "station": pick(project.points.ids, found.station),
        "set": pick(project.set_names, found.set),
        "k": found.k,
        "sigma": found.sigma,
        "estimated": found.estimated,
        "sights": found.sights,
    }


def heights(adjustment: Adjustment) -> Cells:
    """Maly's comparisons: local against constant refraction, trigonometric against levelled."""
    found, project = adjustment.refraction, adjustment.project
    if found is None:
        return {}
    compared = np.full((4, len(project.points)), np.nan)
    if found.local is not None and found.constant is not None:
        compared[:2] = found.local.heights, found.constant.heights
    if found.compared is not None:
        compared[2, found.compared] = found.levelled
        compared[3, found.compared] = found.trigonometric
    listed = np.flatnonzero(np.isfinite(compared).any(axis=0))
    local, constant, levelled, trigonometric = compared[:, listed]
    units = project.units
    return {
        "id": pick(project.points.ids, listed),
        "local_refraction": conversion.length(units, local),
        "constant_refraction": conversion.length(units, constant),
        "constant_minus_local": conversion.small_length(units, constant - local),
        "levelled": conversion.length(units, levelled),
        "trigonometric": conversion.length(units, trigonometric),
        "trigonometric_minus_levelled": conversion.small_length(units, trigonometric - levelled),
    }
