"""Warnings about how a project is set on the earth: its crs, its heights and its geoid."""

from collections.abc import Iterator

import numpy as np

from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.frames.geoid import Geoid
from geopipe.model.kinds import Measure
from geopipe.stages.by_parameters import Solution
from geopipe.survey.survey import Survey

_STRAINED = 25.0  # by how much vtpv would fall


def earth_warnings(survey: Survey) -> Iterator[str]:
    project, earth = survey.project, survey.as_listed.earth
    if earth is None:
        return
    yield from _unknown_heights(survey)
    if survey.frame.curved:
        yield from _idle_switches(survey)
    elif survey.spatial and earth.geoid.stated:
        yield "The geoid has no effect in a Cartesian frame. State a `crs`, or `network.curved`."
        return
    else:
        fixed = project.points.fixed
        single = np.flatnonzero(project.on_graticule & (fixed[:, EAST] != fixed[:, NORTH]))
        if len(single):
            yield (
                f"In two dimensions, {project.points.named(single)} keep a grid coordinate and not"
                " their latitude or longitude. State `network: {dimension: 3}` to hold that."
            )
    yield from _geoid_warnings(survey, earth.geoid)


def _unknown_heights(survey: Survey) -> Iterator[str]:
    if not survey.frame.curved:
        return
    table, points = survey.observations, survey.project.points
    ends = table.ends_of(survey.active & table.measuring(Measure.DISTANCE), len(points))
    if survey.given[:, HEIGHT].any() or not survey.project.crs:
        ends &= np.isnan(survey.coordinates[:, HEIGHT])
    if ends.any():
        yield (
            f"The heights of {points.named(np.flatnonzero(ends))} are unknown, so distances there"
            " are taken at an assumed height: 100 m make 16 ppm. Give approximate heights."
        )


def _idle_switches(survey: Survey) -> Iterator[str]:
    off = [name for name, on in survey.project.settings.reductions if not on]
    if idle := [f"`reductions.{name}`" for name in off if name != "convergence"]:
        yield (
            f"On the ellipsoid nothing is reduced, so {' and '.join(idle)} cannot be turned off."
            " For values that are on the grid already, state `reduced: true` in their block."
        )


def _holds_both_heights(survey: Survey) -> bool:
    table, points, earth = survey.observations, survey.project.points, survey.project.earth
    held = (points.fixed | points.datum)[:, HEIGHT] & survey.given[:, HEIGHT]
    anchored = np.isfinite(earth.anchors) if earth and earth.anchors is not None else np.False_
    on_ellipsoid = (held & anchored).any() or (survey.active & table.measuring(Measure.PLACE)).any()
    return bool(on_ellipsoid and (held & ~anchored).any())


def _geoid_warnings(survey: Survey, geoid: Geoid) -> Iterator[str]:
    project, table = survey.project, survey.observations

    def has(measure: Measure) -> bool:
        return bool((survey.active & table.measuring(measure)).any())

    if project.geoid is None and not geoid.stated:
        if _holds_both_heights(survey):
            yield (
                "Some points are held at a `height` and others at an ellipsoidal height, but there"
                " is no geoid, so the two are taken to be the same. State a `geoid`;"
                " `geoid: {height: 0}` says that this is meant."
            )
        elif has(Measure.GEOCENTRIC) and has(Measure.RISE | Measure.ZENITH):
            yield (
                "GNSS is mixed with levelling or zenith distances, but there is no geoid. Its"
                " slope is commonly 10 to 50 mm a kilometre. State a `geoid`, or estimate its tilt;"
                " `geoid: {height: 0}` says that heights are meant to be ellipsoidal."
            )
        return
    observed = table.ends_of(survey.active, len(project.points))
    for lacking, what in zip(geoid.lacking.T, ("`geoid_height`", "`xi`", "`eta`"), strict=True):
        if len(points := np.flatnonzero(lacking & observed)):
            yield (
                f"There is no {what} for {project.points.named(points)}, so it is interpolated"
                " from the points that have one."
            )
    if geoid.grid or geoid.origin is not None or not has(Measure.ZENITH):
        return
    own = geoid.by_point[observed]
    slopes = len(np.unique(own[np.isfinite(own[:, 0]), 0])) > 1
    deflected = np.nan_to_num(geoid.constants[1:]).any() or np.nan_to_num(own[:, 1:]).any()
    if slopes and np.isnan(own[:, 1:]).all() and np.isnan(geoid.constants[1:]).all():
        yield (
            "The points have geoid heights but no deflections, so heights from zenith distances"
            " are off by the geoid's rise. Give `xi` and `eta` too, or a geoid grid."
        )
    elif deflected and not slopes and has(Measure.RISE):
        yield (
            "The geoid has deflections but no slope, so levelling and zenith distances disagree by"
            " 5 mm a kilometre for each arc second. Name a point as `geoid.origin` to slope it."
        )


def strained_datum(solution: Solution) -> list[str]:
    """Listed coordinates that are so far off that the earth's curvature shows it."""
    problem, normals, warnings = solution.problem, solution.normals, []
    for part in normals.structure.parts if problem.frame.curved else ():
        columns = problem.column[part.entries]
        motions = normals.datum.motions[columns]
        changes = normals.design[:, columns] @ motions
        weighted = problem.covariance.weights @ changes
        pull = weighted.T @ solution.corrections
        # Motions of more than a kilometre are beyond the reach of these derivatives.
        amounts = np.linalg.solve(changes.T @ weighted + 1e-6 * np.eye(len(pull)), pull)
        if pull @ amounts > max(_STRAINED, 0.1 * solution.fit.vtpv):
            warnings.append(
                "The network would fit far better away from where the listed coordinates of its"
                " free datum put it, because the earth is round. Holding it there distorts it."
                " List coordinates that are right to a few decimetres."
            )
    return warnings
