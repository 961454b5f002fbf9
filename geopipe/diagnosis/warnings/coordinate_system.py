"""Warnings about coordinates and vectors that are probably not in the system they are taken for."""

import numpy as np

from geopipe.arrays import Floats, Ints
from geopipe.diagnosis.undetermined import sources
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.frames.projection import Projection
from geopipe.model.kinds import Measure
from geopipe.survey.survey import Survey

# A grid's scale is off by this much 440 km from its central meridian. Systems for a whole
# continent go further, but they have an area of use that vouches for the points.
_ODD_SCALE, _ODD_SCALE_IN_AREA = 0.002, 0.05
_MOST_SAMPLED = 200
_STEEP, _STEEP_ANYWHERE = 0.1, 0.25  # rise over length, with and without a known latitude
_LEAST_RISE = 30.0  # m; less is found on any building


def system_warnings(survey: Survey) -> list[str]:
    earth = survey.project.earth
    grid = earth.chart if earth and isinstance(earth.chart, Projection) else None
    return (_misplaced(survey, grid) if grid else []) + _geocentric_vectors(survey, grid)


def _misplaced(survey: Survey, projection: Projection) -> list[str]:
    if outside := projection.warnings(survey.coordinates):
        return list(outside)
    placed = survey.coordinates[survey.given[:, EAST]]
    placed = placed[:: 1 + len(placed) // _MOST_SAMPLED]
    limit = _ODD_SCALE_IN_AREA if projection.has_area else _ODD_SCALE
    scale = _oddest_scale(projection, placed)
    if not abs(scale - 1) > limit:
        return []
    advice = "Check the crs, its central meridian and false easting, and the zone's prefix."
    if abs(_oddest_scale(projection, placed[:, [NORTH, EAST, HEIGHT]]) - 1) < _ODD_SCALE:
        advice = "It would be near 1 with east and north swapped: check the columns and `axes`."
    return [
        f"The scale factor of the crs is {scale:.4f} at the listed points, so that 1,000 m on the"
        f" ground become {1000 * scale:,.0f} m. That is unusual for a survey grid. {advice}"
    ]


def _oddest_scale(projection: Projection, coordinates: Floats) -> float:
    scales = projection.point_scales(coordinates).ravel()
    return float(scales[np.abs(scales - 1).argmax()]) if len(scales) else np.nan


def _geocentric_vectors(survey: Survey, grid: Projection | None) -> list[str]:
    """Geocentric vectors between points on the ground lie in a plane that is steep to their z."""
    table = survey.observations
    in_use = survey.active & table.measuring(Measure.VECTOR) & (not survey.design)
    warnings = []
    for block in np.unique(table.block[in_use]):
        rows = np.flatnonzero(in_use & (table.block == block))
        vectors = _whole_vectors(survey, rows)
        if not len(vectors) or np.abs(vectors[:, HEIGHT]).max() < _LEAST_RISE:
            continue
        steepness = np.linalg.norm(vectors[:, HEIGHT]) / np.linalg.norm(vectors)
        if grid:
            evidence = "nearly level if they are"
            likely = steepness > _STEEP and _lie_level(survey, grid, vectors, steepness / 3)
        else:
            evidence, extents = "all in one steep plane, like", np.linalg.svd(vectors, False, False)
            likely = steepness > _STEEP_ANYWHERE and (extents[2:] < 0.1 * extents[0]).all()
        if likely:
            warnings.append(
                f"The vectors of block '{survey.project.blocks[block].name}'"
                f" ({sources(survey, rows)}) rise by up to {np.abs(vectors[:, HEIGHT]).max():,.0f}"
                f" m, but are {evidence} geocentric components. A `vector` is a difference of"
                " east, north and height. Give GNSS dx, dy and dz as `kind: baseline`, with a crs."
            )
    return warnings


def _whole_vectors(survey: Survey, rows: Ints) -> Floats:
    """East, north and up of each sight that has all three. Repeats are averaged."""
    table = survey.observations.take(rows)
    keys = table.station.astype(np.int64) * len(survey.coordinates) + table.target
    sight = np.unique(keys, return_inverse=True)[1]
    totals, counts = np.zeros((2, sight.max() + 1, 3))
    np.add.at(totals, (sight, table.component), table.value)
    np.add.at(counts, (sight, table.component), 1)
    whole = counts.all(axis=1)
    return np.asarray(totals[whole] / counts[whole])


def _lie_level(survey: Survey, grid: Projection, vectors: Floats, steepness: float) -> bool:
    """Whether they are less steep than this, if read as x, y, z in either order of the axes."""
    place = survey.coordinates[np.isfinite(survey.coordinates[:, EAST])][:1]
    longitude, latitude = np.radians(grid.geographic(*place.T[:HEIGHT])).ravel()
    up = np.cos(latitude) * np.array([np.cos(longitude), np.sin(longitude)])
    axes = survey.project.units.plane_axes
    as_typed = np.column_stack([sign * vectors[:, axis] for _, axis, sign in axes])
    rises = (
        pair @ up + vectors[:, HEIGHT] * np.sin(latitude) for pair in (as_typed, as_typed[:, ::-1])
    )
    return any(np.linalg.norm(rise) < steepness * np.linalg.norm(vectors) for rise in rises)
