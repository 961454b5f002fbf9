"""From a project to a survey: order, faces and approximate coordinates."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from geopipe.approximate import Approximation, approximate
from geopipe.arrays import Floats, Ints
from geopipe.errors import InputError
from geopipe.network.design import planned_coordinates, planned_values
from geopipe.network.graph import all_ends, needs_position, touched
from geopipe.network.height_model import assumed_refraction
from geopipe.network.survey import Survey
from geopipe.progress import announce
from geopipe.project.data import Project
from geopipe.project.observations import Kind, Observations
from geopipe.project.units import EAST, HEIGHT
from geopipe.stages.station import Faces, reduce_faces


@dataclass(frozen=True, eq=False)
class Preparation:
    survey: Survey
    order: Ints  # the project's row for each of the survey's
    faces: Faces
    approximation: Approximation


def prepare(project: Project, design: bool) -> Preparation:
    if not design:
        _require_values(project)
    order = project.observations.canonical_order()
    project = replace(project, observations=project.observations.take(order))
    faces = reduce_faces(project)
    table = _in_face_one(project.observations, faces)
    leading = faces.lead == np.arange(len(table))
    active = leading & (table.exclude < 0)

    announce("approximate coordinates")
    measured = active & ~np.isnan(table.value)
    in_use = table if measured.all() else table.take(np.flatnonzero(measured))
    approximation = _approximate(project, in_use)
    heights_only = _is_trigonometric_levelling(project, in_use, approximation.coordinates)
    if heights_only:
        approximation = _heights_of(approximation, project)
    coordinates = approximation.coordinates
    if design:
        coordinates = planned_coordinates(project, table, active, coordinates)
        table = replace(table, value=planned_values(table, coordinates))
    survey = Survey(
        project=project,
        observations=table,
        active=active,
        watched=leading & ~active & (not design),
        coordinates=coordinates,
        reference=coordinates,
        refraction=np.zeros(0),
        sigma_factors=np.ones(len(project.blocks)),
        design=design,
        heights_only=heights_only,
    )
    survey = replace(survey, refraction=assumed_refraction(survey, table, coordinates[:, HEIGHT]))
    return Preparation(_with_projection(survey), order, faces, approximation)


def _approximate(project: Project, table: Observations) -> Approximation:
    """Listed points that nothing observes must not make the whole survey a detached part."""
    points = project.points
    observed = touched(table, np.ones(len(table), dtype=bool), len(points))[:, None]
    relevant = replace(points, coordinates=np.where(observed, points.coordinates, np.nan))
    found = approximate(relevant, table, project.settings.network.dimension)
    notes = found.notes
    if points.fixed.any() and len(table) and not (points.fixed & observed).any():
        notes = ("No observation reaches a fixed point. Check how their ids are spelt.", *notes)
    return Approximation(
        np.where(observed, found.coordinates, points.coordinates), found.ambiguous, notes
    )


def _is_trigonometric_levelling(project: Project, table: Observations, found: Floats) -> bool:
    """Whether distances were measured along zenith sights, and make no plane figure."""
    zenith = table.is_kind(Kind.ZENITH)
    plane = needs_position(table) & ~zenith
    distance = table.is_kind(Kind.DISTANCE, Kind.SLOPE_DISTANCE)
    given = ~np.isnan(project.points.coordinates[:, EAST])
    if project.settings.network.dimension == 3 or (plane & ~distance).any():
        return False
    sighted = touched(table, zenith, len(found))
    located = ~np.isnan(found[:, EAST])
    loose = located.sum() < 3 or not all_ends(table, located)[plane].all()
    if given.any():  # bench marks may well have positions
        loose = (
            not (located & ~project.points.fixed[:, EAST]).any()
            and not all_ends(table, given)[plane].any()
        )
    return bool(plane.any() and loose and all_ends(table, sighted)[plane].all())


def _heights_of(approximation: Approximation, project: Project) -> Approximation:
    coordinates = approximation.coordinates.copy()
    coordinates[:, :HEIGHT] = project.points.coordinates[:, :HEIGHT]
    notes = tuple(note for note in approximation.notes if "position" not in note)
    return Approximation(coordinates, {}, notes)


def _require_values(project: Project) -> None:
    table = project.observations
    missing = np.flatnonzero(np.isnan(table.value) & (table.exclude < 0))
    if len(missing) and np.isnan(table.value).all():
        advice = "no observation has a `value`; for a planned network use `geopipe design`"
        raise InputError([project.fault(missing[0], advice)])
    if len(missing):
        advice = "the row has no `value`; fill it in, or give a reason under `exclude`"
        raise InputError(project.fault(row, advice) for row in missing[:50])


def _in_face_one(table: Observations, faces: Faces) -> Observations:
    """The mean of a pair of readings gets its variance through `repeats`."""
    repeats: Floats = table.repeats
    readings = np.bincount(faces.lead, minlength=len(table))
    if readings.max(initial=0) > 1:
        sigma = np.where(table.sigma[faces.lead] > 0, table.sigma, 1.0)
        variance = sigma**2 / table.weight
        spread = np.bincount(
            faces.lead, variance / variance[faces.lead] / table.repeats, len(table)
        )
        repeats = np.where(readings > 1, readings**2 / np.maximum(spread, 1e-300), table.repeats)
    covariance = table.covariance
    if covariance is not None and (faces.sense < 0).any():
        flip = sparse.diags_array(faces.sense.astype(float))
        covariance = sparse.csr_array(flip @ covariance @ flip)
    return replace(table, value=faces.value, repeats=repeats, covariance=covariance)


def _with_projection(survey: Survey) -> Survey:
    project = survey.project
    if project.crs is None:
        return survey
    from geopipe.network.projection import Projection

    if survey.spatial:
        advice = "`dimension: 3` is Cartesian and knows no map projection; remove it or `crs`"
        raise InputError([project.setting_fault("crs", advice)])
    if project.settings.network.level is not None:
        advice = "with a `crs`, distances are reduced to its ellipsoid; remove `network.level`"
        raise InputError([project.setting_fault("crs", advice)])
    if not survey.given[:, EAST].any():
        advice = "no observed point has a position in the `crs`; give at least one, or remove `crs`"
        raise InputError([project.setting_fault("crs", advice)])
    return replace(survey, projection=Projection(project.crs))
