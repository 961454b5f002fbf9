"""From measured values to the plane in which the network is adjusted, and back."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geopipe.arrays import Floats, Ints, Mask, label_rows
from geopipe.network.sights import level_arc, level_arc_by_rise, mark_rise, matching_median
from geopipe.network.survey import Survey
from geopipe.project.observations import Kind, Observations
from geopipe.project.units import HEIGHT

# A sight steeper than this says next to nothing about the horizontal distance.
_LEAST_SINE = 0.01


@dataclass(frozen=True, eq=False)
class Levelled:
    """Slope distances turned into arcs at the mean height of their points."""

    arcs: Floats  # NaN where neither a zenith distance nor heights allow it
    sine: Floats  # how the arc changes with the slope distance
    added_variance: Floats  # from the zenith distance
    by_heights: Mask  # it has no zenith distance


def level_slope_distances(survey: Survey, rows: Ints) -> Levelled:
    """By the zenith distances of the same sight, else by the heights of its ends."""
    slopes = survey.observations.take(rows)
    zenith, refraction, variance = _zeniths_of(survey, slopes)
    radius = survey.radius(slopes) + _mean_height(slopes, survey.coordinates)
    by_heights = level_arc_by_rise(slopes.value, mark_rise(slopes, survey.coordinates), radius)
    arcs = np.where(
        np.isnan(zenith), by_heights, level_arc(slopes.value, zenith, refraction, radius)
    )
    arcs *= 1 - (slopes.instrument_height + slopes.target_height) / (2 * radius)
    arcs[arcs < _LEAST_SINE * slopes.value] = np.nan
    added = np.nan_to_num((slopes.value * np.cos(zenith)) ** 2 * variance)
    return Levelled(arcs, arcs / slopes.value, added, np.isnan(zenith))


def _zeniths_of(survey: Survey, slopes: Observations) -> tuple[Floats, Floats, Floats]:
    """Value, refraction and variance of the zenith distance that goes with each slope distance."""
    rows = np.flatnonzero(survey.active & survey.observations.is_kind(Kind.ZENITH))
    zeniths = survey.observations.take(rows)
    wanted, offered = (
        [table.station, table.target, table.instrument_height, table.target_height]
        for table in (slopes, zeniths)
    )
    # Only the pointing counts here: the heights of the marks do not tilt the sight.
    sigma = zeniths.sigma * survey.sigma_factors[zeniths.block]
    shared = sigma**2 / (zeniths.repeats * zeniths.weight * _multiplicity(offered))
    return (
        matching_median(wanted, offered, zeniths.value),
        matching_median(wanted, offered, survey.refraction[rows]),
        matching_median(wanted, offered, shared) * _multiplicity(wanted),
    )


def _multiplicity(keys: list[NDArray[Any]]) -> Ints:
    labels, _ = label_rows(*keys)
    return np.bincount(labels)[labels]


def _mean_height(rows: Observations, coordinates: Floats, default: float = 0.0) -> Floats:
    heights = coordinates[:, HEIGHT]
    return np.nan_to_num((heights[rows.station] + heights[rows.target]) / 2, nan=default)


@dataclass(frozen=True, eq=False)
class Reduced:
    """Rows as a plane network takes them."""

    observations: Observations  # the value is NaN where a slope distance cannot be reduced
    reductions: dict[str, Floats]
    gain: Floats  # how the reduced value changes with the measured one
    added_variance: Floats


def reduce_to_plane(survey: Survey, rows: Ints) -> Reduced:
    table = survey.observations.take(rows)
    reductions: dict[str, Floats] = {}
    gain, added = np.broadcast_to(1.0, len(rows)), np.broadcast_to(0.0, len(rows))
    if survey.spatial:
        return Reduced(table, reductions, gain, added)
    sloping = table.is_kind(Kind.SLOPE_DISTANCE)
    if sloping.any():
        levelled = level_slope_distances(survey, rows[sloping])
        gain, added, reductions["slope"] = gain.copy(), added.copy(), np.zeros(len(rows))
        gain[sloping], added[sloping] = levelled.sine, levelled.added_variance
        reductions["slope"][sloping] = levelled.arcs - table.value[sloping]
        kind = np.where(sloping, np.int32(Kind.DISTANCE), table.kind)
        table = replace(table, kind=kind, value=table.value + reductions["slope"])
    measured = ~np.array([block.reduced for block in survey.project.blocks], bool)[table.block]
    to_surface = {name: part * measured for name, part in _to_surface(survey, table).items()}
    table = replace(table, value=table.value + sum(to_surface.values()))
    return Reduced(table, reductions | to_surface, gain, added)


def _to_surface(survey: Survey, table: Observations) -> dict[str, Floats]:
    settings = survey.project.settings
    if survey.projection:
        return survey.projection.reductions(table, survey.coordinates, settings.reductions)
    level = settings.network.level
    if level is None or not settings.reductions.height:
        return {}
    height = _mean_height(table, survey.coordinates, level)
    change = table.value * (level - height) / (survey.radius(table) + height)
    return {"height": np.where(table.is_kind(Kind.DISTANCE), change, 0.0)}


def arcs_at_station(survey: Survey, sights: Observations, lengths: Floats, plane: bool) -> Floats:
    """Take lengths to the level of the instrument, as Maly's formula needs them.

    They are lengths in the network's plane, or else measured ones at the mean height of the ends.
    """
    heights = survey.coordinates[:, HEIGHT]
    surface = _mean_height(sights, survey.coordinates)
    level = survey.project.settings.network.level
    if plane and survey.projection:
        scale = survey.projection.line_scale(sights.station, sights.target, survey.coordinates)
        lengths, surface = lengths / scale, np.zeros(len(sights))
    elif plane and level is not None:
        surface = np.full(len(sights), level)
    radius = survey.radius(sights)
    instrument = heights[sights.station] + sights.instrument_height
    return lengths * (radius + instrument) / (radius + surface)
