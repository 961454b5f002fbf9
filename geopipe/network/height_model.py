"""The model of the height stage: levelling, and zenith distances after Maly 1967."""

from dataclasses import dataclass, replace

import numpy as np

from geopipe.arrays import Floats, Ints, Mask, label_rows
from geopipe.network.covariance import Covariance
from geopipe.network.formulation import Formulation, formulate
from geopipe.network.graph import all_ends, needs_height
from geopipe.network.reductions import arcs_at_station, level_slope_distances
from geopipe.network.sights import (
    hartl_refraction,
    helmert_rise,
    matching_median,
    plane_lengths,
    spherical_rise,
)
from geopipe.network.survey import Survey
from geopipe.network.weights import stated_covariance
from geopipe.project.observations import Kind, Observations
from geopipe.project.units import HEIGHT

ESTIMATED = ("network", "station", "set")
# Nearer the plumb line than this, a zenith distance and a horizontal length give no height.
_LEAST_SINE = 0.01


def height_rows(survey: Survey) -> Mask:
    """The rows that belong to the height stage, whether or not it can use them."""
    table = survey.observations
    rows = needs_height(table) & ~table.is_kind(Kind.SLOPE_DISTANCE)
    return rows & (survey.active | survey.watched) & (not survey.spatial)


@dataclass(frozen=True, eq=False)
class SightLengths:
    """For each row: the arc of a zenith distance at its station's level, else NaN."""

    arcs: Floats
    approximate: Mask  # taken from positions that are neither fixed nor adjusted


def sight_lengths(survey: Survey, frame: Ints) -> SightLengths:
    """From the row itself, else the network, else a measured distance, else listed positions.

    Points with the same `frame`, unless it is -1, have positions that give true distances.
    """
    rows = np.flatnonzero(height_rows(survey) & survey.observations.is_kind(Kind.ZENITH))
    sights = survey.observations.take(rows)
    arcs = sights.distance.copy()

    def fill(lengths: Floats, plane: bool) -> Mask:
        missing = np.isnan(arcs) & (lengths > 0)
        if missing.any():
            arcs[missing] = arcs_at_station(survey, sights, lengths, plane)[missing]
        return missing

    framed = (frame[sights.station] == frame[sights.target]) & (frame[sights.station] >= 0)
    adjusted = plane_lengths(sights.station, sights.target, survey.coordinates)
    fill(np.where(framed, adjusted, np.nan), plane=True)
    if np.isnan(arcs).any():
        fill(_measured_lengths(survey, sights), plane=False)
    listed = plane_lengths(sights.station, sights.target, survey.project.points.coordinates)
    result = SightLengths(np.full(len(survey.active), np.nan), np.zeros_like(survey.active))
    result.approximate[rows] = fill(listed, plane=True)
    result.arcs[rows] = np.where(np.sin(sights.value) > _LEAST_SINE, arcs, np.nan)
    return result


def _measured_lengths(survey: Survey, sights: Observations) -> Floats:
    kinds = Kind.DISTANCE, Kind.SLOPE_DISTANCE
    rows = np.flatnonzero(survey.active & survey.observations.is_kind(*kinds))
    distances = survey.observations.take(rows)
    lengths, sloping = distances.value.copy(), distances.is_kind(Kind.SLOPE_DISTANCE)
    lengths[sloping] = level_slope_distances(survey, rows[sloping]).arcs
    known = ~np.isnan(lengths)
    wanted, offered = (
        [np.minimum(table.station, table.target), np.maximum(table.station, table.target)]
        for table in (sights, distances)
    )
    return matching_median(list(wanted), [end[known] for end in offered], lengths[known])


def coefficient_labels(table: Observations, mode: str | float) -> tuple[Ints, Ints]:
    """Which zenith distances share a refraction coefficient, and the first row of each."""
    none = np.zeros(len(table), dtype=np.int32)
    keys = {"station": (table.station,), "set": (table.station, table.set)}
    return label_rows(*keys.get(str(mode), (none,)))


def assumed_refraction(survey: Survey, table: Observations, heights: Floats) -> Floats:
    """The coefficient of each row wherever none is estimated."""
    settings = survey.project.settings.height
    if settings.refraction == "hartl":
        return hartl_refraction(np.nan_to_num((heights[table.station] + heights[table.target]) / 2))
    if isinstance(settings.refraction, str):
        return np.broadcast_to(settings.constant_refraction, len(table))
    return np.broadcast_to(settings.refraction, len(table))


def height_model(survey: Survey, heights: Floats, arcs: Floats, estimated: Mask) -> Formulation:
    """The model of the rows between points with these heights.

    `estimated` marks the zenith distances whose refraction coefficient is an unknown.
    """
    everything = survey.observations
    usable = height_rows(survey) & all_ends(everything, ~np.isnan(heights))
    rows = np.flatnonzero(usable & ~(everything.is_kind(Kind.ZENITH) & np.isnan(arcs)))
    table = everything.take(rows)
    zeniths = np.flatnonzero(table.is_kind(Kind.ZENITH))
    sights, arc = table.take(zeniths), arcs[rows[zeniths]]

    radius = survey.radius(sights) + np.where(np.isnan(sights.radius), heights[sights.station], 0)
    rise, bend = helmert_rise(arc, sights.value, radius)
    if survey.projection:  # its sights may be so long that the series falls short
        rise = spherical_rise(arc, sights.value, radius)
    mode = survey.project.settings.height.refraction
    labels, first = coefficient_labels(sights, mode)
    wanted = estimated[rows[zeniths]]
    unknown = np.bincount(labels, wanted & survey.active[rows[zeniths]])[labels] > 0
    assumed = assumed_refraction(survey, sights, heights)
    marks = sights.instrument_height - sights.target_height

    def spread(of_zeniths: Floats | Ints, of_others: Floats | Ints | float) -> Floats:
        column = np.array(np.broadcast_to(of_others, len(rows)))
        column[zeniths] = of_zeniths
        return column

    listed = plane_lengths(table.station, table.target, survey.coordinates)
    lengths = spread(arc, np.where(np.isnan(table.distance), listed, table.distance))
    gain = spread(-arc / np.sin(sights.value) ** 2, 1.0)
    as_heights = replace(
        table,
        kind=spread(np.full(len(zeniths), Kind.HEIGHT_DIFFERENCE), table.kind).astype(np.int32),
        value=spread(rise + marks - bend * np.where(unknown, 0, assumed), table.value),
        radius=spread(radius, np.nan),
    )
    coordinates = np.full((len(heights), 3), np.nan)
    coordinates[:, HEIGHT] = heights
    no_ray = np.broadcast_to(np.int32(-1), len(rows))
    model = formulate(
        survey,
        "height",
        rows,
        as_heights,
        _in_heights(stated_covariance(survey, rows, lengths), gain),
        coordinates=coordinates,
        extras=assumed[first],
        owner=np.full(len(first), -1) if mode == "network" else sights.station[first],
        extra=spread(np.where(unknown, labels, -1), -1).astype(np.int32),
        extra_coefficient=spread(bend, 0.0),
        target_ray=no_ray,
        back_ray=no_ray,
    )
    return Formulation(model, survey.active[rows], gain)


def _in_heights(stated: Covariance, gain: Floats) -> Covariance:
    correlation = stated.correlation
    if correlation is not None:
        sign = np.sign(gain)
        correlation = correlation.multiply(sign[:, None]).multiply(sign[None, :]).tocsr()
    return Covariance(stated.variance * gain**2, correlation)
