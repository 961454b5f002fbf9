"""The model of the network stage: positions, and in three dimensions heights too."""

import numpy as np

from geopipe.arrays import Floats, Ints, Mask
from geopipe.network.covariance import Covariance
from geopipe.network.formulation import Formulation, formulate
from geopipe.network.graph import all_ends, needs_height, needs_position
from geopipe.network.model import Model
from geopipe.network.rays import Rays, approximate_extras, find_rays, tied_rows
from geopipe.network.reductions import reduce_to_plane
from geopipe.network.survey import Survey
from geopipe.network.weights import stated_covariance
from geopipe.project.observations import HORIZONTAL_ANGLES, Kind, Observations
from geopipe.project.units import EAST, HEIGHT


def network_rows(survey: Survey) -> Mask:
    """The rows that belong to the network stage, whether or not it can use them."""
    table = survey.observations
    in_plane = needs_position(table) & ~table.is_kind(Kind.ZENITH) & (not survey.heights_only)
    return (survey.active | survey.watched) & (survey.spatial | in_plane)


def position_model(survey: Survey, coordinates: Floats) -> Formulation:
    """The model of the rows between points that have these coordinates."""
    rows = np.flatnonzero(network_rows(survey))
    reduced = reduce_to_plane(survey, rows)
    kept = _usable(survey, rows, reduced.observations, coordinates)
    rows = rows[kept]
    whole = len(kept) == len(reduced.observations)
    table = reduced.observations if whole else reduced.observations.take(kept)
    active = survey.active[rows]

    rays = find_rays(table, ~np.isnan(coordinates[:, EAST]))
    extras = approximate_extras(table, rays, coordinates, active, np.full(len(rays.owner), np.nan))
    gain = reduced.gain[kept]
    stated = stated_covariance(survey, rows)
    variance = stated.variance * gain**2 + reduced.added_variance[kept]
    covariance = Covariance(variance, stated.correlation)
    model = _with_rays(survey, rows, table, covariance, coordinates, rays, extras)
    reductions = {name: part[kept] for name, part in reduced.reductions.items()}
    return Formulation(model, active, gain, reductions)


def _usable(survey: Survey, rows: Ints, table: Observations, coordinates: Floats) -> Ints:
    located, levelled = ~np.isnan(coordinates[:, EAST]), ~np.isnan(coordinates[:, HEIGHT])
    angular = table.is_kind(*HORIZONTAL_ANGLES)
    usable = ~np.isnan(table.value)
    usable &= np.where(
        angular, located[table.station], ~needs_position(table) | all_ends(table, located)
    )
    usable &= ~needs_height(table) | all_ends(table, levelled)
    if (usable & angular & ~all_ends(table, located)).any():
        usable &= tied_rows(table, find_rays(table, located), usable & survey.active[rows])
    return np.flatnonzero(usable)


def with_watched_orientations(formulation: Formulation, state: Floats) -> Floats:
    """The state, with an orientation of its own for each set that is wholly set aside."""
    model = formulation.whole
    if formulation.active.all() or model.stage == "height":
        return state
    coordinates = model.coordinates(state)
    rays = find_rays(model.observations, ~np.isnan(model.coordinates(model.start)[:, EAST]))
    extras = approximate_extras(
        model.observations, rays, coordinates, ~formulation.active, model.extras(state)
    )
    return np.concatenate([coordinates.ravel(), extras])


def station_model(survey: Survey, rows: Ints) -> Model:
    """Directions and angles with every target on a loose ray: stations on their own."""
    table, count = survey.observations.take(rows), len(survey.coordinates)
    rays = find_rays(table, np.zeros(count, dtype=bool))
    extras = np.full(len(rays.owner), np.nan)
    coordinates, every = np.full((count, 3), np.nan), np.ones(len(rows), dtype=bool)
    while np.isnan(extras).any():  # each bundle's zero is arbitrary
        open_ones = np.flatnonzero(np.isnan(extras))
        extras[open_ones[np.unique(rays.owner[open_ones], return_index=True)[1]]] = 0
        extras = approximate_extras(table, rays, coordinates, every, extras)
    covariance = stated_covariance(survey, rows)
    return _with_rays(survey, rows, table, covariance, coordinates, rays, extras)


def _with_rays(
    survey: Survey,
    rows: Ints,
    table: Observations,
    covariance: Covariance,
    coordinates: Floats,
    rays: Rays,
    extras: Floats,
) -> Model:
    return formulate(
        survey,
        "network",
        rows,
        table,
        covariance,
        coordinates=coordinates,
        extras=extras,
        owner=rays.owner,
        extra=rays.orientation,
        extra_coefficient=np.broadcast_to(-1.0, len(rows)),
        target_ray=rays.target_ray,
        back_ray=rays.back_ray,
    )
