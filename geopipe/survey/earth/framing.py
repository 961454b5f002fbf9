"""Puts a survey on the round earth, once its points have approximate coordinates."""

from dataclasses import replace

import numpy as np

from geopipe.arrays import Floats, Mask
from geopipe.errors import InputError
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.frames.earth import Earth
from geopipe.model.frames.ellipsoid import EllipsoidFrame
from geopipe.model.frames.projection import Projection
from geopipe.project.data import Project


def is_curved(project: Project) -> bool:
    """Whether the project is adjusted in one piece on the round earth."""
    network = project.settings.network
    return network.dimension == 3 and (project.crs is not None or network.curved)


def has_true_north(project: Project) -> bool:
    """Whether its azimuths count from true north, and are not bearings on its grid."""
    has_grid = project.earth is None or project.earth.has_grid
    return project.crs is not None and (project.settings.reductions.convergence or not has_grid)


def settled_earth(project: Project, coordinates: Floats) -> Earth | None:
    """The project's earth, with a geoid for every point that has a position."""
    earth = project.earth
    if earth is None or not earth.geoid.stated:
        return earth
    if isinstance(earth.chart, Projection):
        earth.chart.require_inside(coordinates)
    geoid = replace(earth.geoid, by_point=earth.geoid.interpolated(coordinates[:, :HEIGHT]))
    earth = replace(earth, geoid=geoid)
    require_geoid(project, earth, coordinates)
    return earth


def require_geoid(project: Project, earth: Earth, coordinates: Floats) -> None:
    normals = earth.normals(coordinates)
    outside = np.isfinite(normals[:, 0]) & np.isnan(earth.geoid_values(normals)[:, 0])
    if earth.geoid.grid and outside.any():
        message = (
            f"the geoid grid '{earth.geoid.grid.name}' does not reach"
            f" {project.points.named(np.flatnonzero(outside))}. Use a larger grid, or give each"
            " such point a `geoid_height`, `xi` and `eta` of its own"
        )
        raise InputError([project.setting_fault("geoid", message)])


def ellipsoid_frame(project: Project, earth: Earth, coordinates: Floats) -> EllipsoidFrame:
    points, settings = project.points, project.settings
    if isinstance(earth.chart, Projection):
        earth.chart.require_inside(coordinates)
    single: Mask = points.fixed[:, EAST] != points.fixed[:, NORTH]
    on_graticule = project.on_graticule
    heights = coordinates[np.isfinite(coordinates[:, HEIGHT]), HEIGHT]
    return EllipsoidFrame(
        earth,
        usual_height=float(np.median(heights)) if len(heights) else settings.network.level or 0.0,
        along_grid=single & ~on_graticule,
        keeps_angle=points.fixed[:, :HEIGHT] & (single & on_graticule)[:, None],
        true_north=has_true_north(project),
        radius=settings.height.radius,
    )
