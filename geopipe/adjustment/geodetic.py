"""The adjusted points as latitude and longitude, above the ellipsoid, and geocentric."""

from dataclasses import replace

import numpy as np

from geopipe.adjustment.outcome import GeodeticResults, PointResults
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.frames.ellipsoid import EllipsoidFrame
from geopipe.model.frames.spheroid import longitude_and_latitude
from geopipe.stages.by_parameters import Solution
from geopipe.stages.execute import Solutions
from geopipe.survey.earth.framing import require_geoid


def on_ellipsoid(solutions: Solutions, found: PointResults) -> PointResults:
    survey, network = solutions.survey, solutions.network
    project, earth, coordinates = survey.project, survey.project.earth, found.coordinates
    if project.crs is None or earth is None:
        return found
    require_geoid(project, earth, coordinates)
    normals, north = earth.normals(coordinates), np.zeros(len(coordinates))
    geoid_height = earth.geoid_values(normals)[:, 0]
    if np.isnan(earth.geoid.constants[0]) or earth.geoid.origin is not None:
        guessed = np.isnan(normals[:, 0]) & np.isnan(earth.geoid.by_point[:, 0])
        geoid_height[guessed & earth.geoid.stated] = np.nan
    height = coordinates[:, HEIGHT] + geoid_height
    frame = network.problem.frame_at(network.state) if network else survey.frame
    stated = earth.geoid.stated
    if isinstance(frame, EllipsoidFrame):
        step = frame.places(coordinates).grid_steps[:, NORTH]
        north = np.arctan2(step[:, EAST], step[:, NORTH])
        if network and (correction := frame.correction):
            found = _with_geoid_variance(network, solutions.scale_of("network"), frame, found)
            geoid_height, stated = geoid_height + correction.rise, True
            height = height + correction.rise * ~correction.anchored
            above_geoid = coordinates[:, HEIGHT] - correction.rise * correction.anchored
            coordinates = np.column_stack([coordinates[:, :HEIGHT], above_geoid])
    geodetic = GeodeticResults(
        *longitude_and_latitude(normals),
        height,
        np.where(stated, geoid_height, np.nan),
        earth.spheroid.geocentric(normals, height),
        north,
    )
    return replace(found, coordinates=coordinates, geodetic=geodetic)


def _with_geoid_variance(
    network: Solution, scale: float, frame: EllipsoidFrame, found: PointResults
) -> PointResults:
    """A height that is held above the ellipsoid is as uncertain above the geoid as the geoid is."""
    assert frame.correction is not None
    points = np.flatnonzero(frame.correction.anchored & np.isfinite(found.coordinates[:, HEIGHT]))
    if not len(points):
        return found
    terms = frame.coordinate(found.coordinates, points, HEIGHT)[1]
    gradients = network.problem.gradients([(np.arange(len(points)), terms)], len(points))
    covariance = found.covariance.copy()
    covariance[points, HEIGHT, HEIGHT] = network.variances(gradients) * scale**2
    return replace(found, covariance=covariance)
