"""The adjusted points as latitude and longitude, above the ellipsoid, and geocentric."""

from dataclasses import replace

import numpy as np

from geopipe.adjustment.outcome import GeodeticResults, PointResults
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.frames.ellipsoid import EllipsoidFrame
from geopipe.model.frames.spheroid import longitude_and_latitude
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
        if correction := frame.correction:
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
