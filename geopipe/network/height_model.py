"""The model of the height stage: levelling, and zenith distances after Maly 1967."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Mask, label_rows
from geopipe.network.covariance import Covariance
from geopipe.network.formulation import Formulation, formulate
from geopipe.network.graph import all_ends
from geopipe.network.sight_lengths import SightLengths, height_rows, sides
from geopipe.network.sights import (
    hartl_refraction,
    helmert_rise,
    plane_lengths,
    spherical_rise,
)
from geopipe.network.survey import Survey
from geopipe.network.weights import stated_covariance
from geopipe.project.observations import Kind, Observations
from geopipe.project.units import HEIGHT

ESTIMATED = ("network", "station", "set")
# The share of a row's variance below which that of its length is not worth a covariance.
_NEGLIGIBLE = 0.02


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


def height_model(
    survey: Survey, heights: Floats, known: SightLengths, estimated: Mask
) -> Formulation:
    """The model of the rows between points with these heights.

    `estimated` marks the zenith distances whose refraction coefficient is an unknown.
    """
    everything, arcs = survey.observations, known.arcs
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
    covariance = _in_heights(stated_covariance(survey, rows, lengths), gain)
    by_length = spread(known.sigma[rows[zeniths]] / np.tan(sights.value), 0.0)
    covariance = _with_errors_of_length(covariance, table, by_length)
    coordinates = np.full((len(heights), 3), np.nan)
    coordinates[:, HEIGHT] = heights
    no_ray = np.broadcast_to(np.int32(-1), len(rows))
    model = formulate(
        survey,
        "height",
        rows,
        as_heights,
        covariance,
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


def _with_errors_of_length(stated: Covariance, table: Observations, effect: Floats) -> Covariance:
    """An error of the length changes a steep sight's height, alike in all rows of that side."""
    rows = np.flatnonzero(effect**2 > _NEGLIGIBLE * stated.variance)
    if not len(rows):
        return stated
    side, first = label_rows(*(end[rows] for end in sides(table)))
    shared = sparse.csr_array((effect[rows], (rows, side)), shape=(len(effect), len(first)))
    return Covariance.of(stated.matrix + shared @ shared.T)
