"""Puts a survey on the round earth, once its points have approximate coordinates."""

from dataclasses import replace

import numpy as np

from geopipe.arrays import Floats, Mask
from geopipe.errors import InputError
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.frames.charts import Stereographic
from geopipe.model.frames.earth import Earth
from geopipe.model.frames.ellipsoid import EllipsoidFrame
from geopipe.model.frames.places import GeoidCorrection
from geopipe.model.frames.plane import PlaneFrame
from geopipe.model.frames.projection import Projection
from geopipe.model.kinds import Measure, Reads
from geopipe.model.observations import Observations
from geopipe.project.data import Project
from geopipe.survey.earth.grid_values import ON_A_GRID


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
    by_point = earth.geoid.interpolated(coordinates[:, :HEIGHT])
    if earth.anchors is not None:  # the geoid height with which each was read keeps it in place
        as_read = earth.anchors - project.points.coordinates[:, HEIGHT]
        by_point[:, 0] = np.where(np.isnan(as_read), by_point[:, 0], as_read)
    earth = replace(earth, geoid=replace(earth.geoid, by_point=by_point))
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


def ellipsoid_frame(
    project: Project, earth: Earth, table: Observations, coordinates: Floats
) -> EllipsoidFrame:
    points, settings = project.points, project.settings
    if not earth.has_grid:
        _refuse_grid_values(project, table)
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
        correction=_correction(project, earth, table, coordinates),
    )


def plane_beside(frame: EllipsoidFrame) -> PlaneFrame:
    """A plane frame on the same chart and geoid, in which to level slope distances by hand."""
    earth, chart = frame.earth, frame.earth.chart
    if isinstance(chart, Stereographic) and not earth.has_grid:
        chart = Projection(chart.definition)
    projection = chart if isinstance(chart, Projection) else None
    return PlaneFrame(projection, radius=frame.radius, earth=earth if earth.geoid.stated else None)


def _correction(
    project: Project, earth: Earth, table: Observations, coordinates: Floats
) -> GeoidCorrection | None:
    """About the geoid's origin, else about the middle of the observed points."""
    if not (project.geoid and project.geoid.estimate):
        return None
    observed = table.ends_of(table.exclude < 0, len(coordinates))
    places = coordinates[observed & np.isfinite(coordinates[:, EAST]), :HEIGHT]
    if earth.geoid.origin is not None:
        places = earth.chart.grid(earth.geoid.origin[None])
    anchors = np.full(len(coordinates), np.nan) if earth.anchors is None else earth.anchors
    centre = places.mean(axis=0) if len(places) else np.zeros(2)
    return GeoidCorrection.about(centre, coordinates, np.isfinite(anchors))


def _refuse_grid_values(project: Project, table: Observations) -> None:
    on_grid = table.measuring(Measure.VECTOR | Measure.POSITION) & table.reads_position
    on_grid &= table.where_kind(lambda kind: kind.reads & Reads.COMPONENT)
    reduced = np.array([block.reduced for block in project.blocks], dtype=bool)
    on_grid |= reduced[table.block] & table.measuring(ON_A_GRID)
    if len(rows := np.flatnonzero(on_grid)):
        advice = (
            "the row is on a grid, but the `crs` is not a map projection. Name the projection,"
            " or give a `baseline`, a `position` or the value as it was measured"
        )
        firsts = rows[np.unique(table.block[rows], return_index=True)[1]]
        raise InputError(project.fault(row, advice) for row in firsts)
