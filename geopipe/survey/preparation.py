"""From a project to a survey: order, faces and approximate coordinates."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from geopipe.approximate import Approximation, approximate
from geopipe.arrays import Floats
from geopipe.errors import InputError
from geopipe.model.axes import EAST, HEIGHT
from geopipe.model.frames.frame import CartesianFrame, Frame
from geopipe.model.frames.plane import PlaneFrame
from geopipe.model.frames.projection import Projection
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.progress import announce
from geopipe.project.data import Project
from geopipe.stages.station import Faces, reduce_faces
from geopipe.survey.dimension import in_its_dimension
from geopipe.survey.earth.antennas import with_antenna_errors, with_variance_factors
from geopipe.survey.earth.framing import ellipsoid_frame, has_true_north, is_curved, settled_earth
from geopipe.survey.earth.start_values import approximate_on_earth
from geopipe.survey.earth.transformation import Transformation, transformed
from geopipe.survey.grid_start import approximate_on_grid
from geopipe.survey.planned_values import planned_coordinates, planned_values
from geopipe.survey.plumb_lines import with_plumb_lengths
from geopipe.survey.refraction import assumed_refraction
from geopipe.survey.survey import Survey


def prepare(project: Project, design: bool) -> Survey:
    if not design:
        _require_values(project)
    return in_its_dimension(project, lambda stated: _prepared(stated, design))


def _prepared(project: Project, design: bool) -> Survey:
    as_listed = project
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
    if project.formerly_lost is not None:
        coordinates = np.where(project.formerly_lost, np.nan, coordinates)
    table = with_plumb_lengths(project, table, coordinates)
    if design:
        coordinates = planned_coordinates(project, table, active, coordinates)
    project = replace(project, earth=settled_earth(project, coordinates))
    frame: Frame = CartesianFrame()
    transformations: tuple[Transformation, ...] = ()
    if is_curved(project) and project.earth:
        frame = ellipsoid_frame(project, project.earth, table, coordinates)
        factors = np.array([block.variance_factors for block in project.blocks])
        table = with_variance_factors(table, order, frame, coordinates, factors)
        if not design:
            table, transformations, doubts = transformed(project, table, order, frame, coordinates)
            project = replace(project, warnings=(*project.warnings, *doubts))
        table = with_antenna_errors(table, order, frame, coordinates)
    if design:
        table = table.changed(value=planned_values(table, coordinates, frame))
    survey = Survey(
        project=project,
        as_listed=as_listed,
        order=order,
        faces=faces,
        approximation=approximation,
        frame=frame,
        observations=table,
        active=active,
        excluded=leading & ~active & (not design),
        coordinates=coordinates,
        reference=coordinates,
        refraction=assumed_refraction(project.settings.height, table, coordinates),
        sigma_factors=np.ones(len(project.blocks)),
        design=design,
        heights_only=heights_only,
        transformations=transformations,
    )
    return replace(survey, frame=_frame(survey))


def _approximate(project: Project, table: Observations) -> Approximation:
    """Listed points that nothing observes are hidden, or the whole survey would seem detached."""
    points = project.points
    observed = table.ends_of(np.ones(len(table), dtype=bool), len(points))[:, None]
    given = np.where(observed, points.coordinates, np.nan)
    dimension = project.settings.network.dimension or 2

    def flat(known: Floats, rows: Observations) -> Approximation:
        return approximate(replace(points, coordinates=known), rows, dimension)

    if is_curved(project) and project.earth:
        _require_place(project, table, given)
        found = approximate_on_earth(project.earth, given, table, has_true_north(project), flat)
    else:
        found = approximate_on_grid(project, given, table, flat)
    notes = found.notes
    if points.fixed.any() and len(table) and not (points.fixed & observed).any():
        notes = ("No observation reaches a fixed point. Check how their ids are spelt.", *notes)
    return Approximation(
        np.where(observed, found.coordinates, points.coordinates), found.ambiguous, notes
    )


def _is_trigonometric_levelling(project: Project, table: Observations, found: Floats) -> bool:
    """Whether distances were measured along zenith sights, and make no plane figure."""
    zenith = table.measuring(Measure.ZENITH)
    plane = table.reads_position & ~zenith
    distance = table.measuring(Measure.DISTANCE)
    given = ~np.isnan(project.points.coordinates[:, EAST])
    if project.settings.network.dimension == 3 or (plane & ~distance).any():
        return False
    sighted = table.ends_of(zenith, len(found))
    located = ~np.isnan(found[:, EAST])
    loose = located.sum() < 3 or not table.all_ends_in(located)[plane].all()
    if given.any():  # bench marks may well have positions
        loose = (
            not (located & ~project.points.fixed[:, EAST]).any()
            and not table.all_ends_in(given)[plane].any()
        )
    return bool(plane.any() and loose and table.all_ends_in(sighted)[plane].all())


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
    value = faces.value
    if table.atmosphere.any() or table.calibration.any():
        value = value + table.atmosphere + table.calibration
    return table.changed(value=value, repeats=repeats, covariance=covariance)


def _frame(survey: Survey) -> Frame:
    project, settings = survey.project, survey.project.settings
    if project.crs and settings.network.level is not None:
        advice = "with a `crs`, distances are reduced to its ellipsoid; remove `network.level`"
        raise InputError([project.setting_fault("crs", advice)])
    if survey.frame.curved:
        return survey.frame
    projection = None
    if project.crs:
        _require_place(project, survey.observations, np.where(survey.given, 0.0, np.nan))
        chart = project.earth.chart if project.earth else None
        projection = chart if isinstance(chart, Projection) else Projection(project.crs)
    if settings.network.dimension == 3:
        return CartesianFrame()
    omitted = frozenset(name for name, wanted in settings.reductions if not wanted)
    earth = project.earth if project.earth and project.earth.geoid.stated else None
    return PlaneFrame(projection, settings.network.level, settings.height.radius, omitted, earth)


def _require_place(project: Project, table: Observations, given: Floats) -> None:
    observed = table.measuring(Measure.OF_A_POINT) & table.reads_position & (table.exclude < 0)
    if project.crs and len(table) and np.isnan(given[:, EAST]).all() and not observed.any():
        advice = "no observed point has a position in the `crs`; give at least one, or remove `crs`"
        raise InputError([project.setting_fault("crs", advice)])
