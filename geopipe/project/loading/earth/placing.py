"""Sets a project on the earth: its crs and geoid, and the points that are not given on a grid."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from geopipe.arrays import Floats, Ints, Mask
from geopipe.errors import AdjustmentError
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.frames.charts import Chart, Stereographic
from geopipe.model.frames.earth import Earth
from geopipe.model.frames.geoid import Geoid, GeoidGrid
from geopipe.model.frames.plane import MEAN_EARTH_RADIUS
from geopipe.model.frames.projection import Projection, unprojected_spheroid
from geopipe.model.frames.spheroid import Spheroid, longitude_and_latitude, normals_at, unit
from geopipe.model.kinds import KIND_NAMED, Measure, Reads
from geopipe.model.observations import Observations
from geopipe.project.data import Points, Project
from geopipe.project.faults import quote, refusal, suggestion
from geopipe.project.loading.earth.geographic import GEOID_COLUMNS, Geographic
from geopipe.project.loading.earth.positions import observed_normals
from geopipe.project.loading.points import PointRows, Reporter
from geopipe.project.tables.sources import Sources
from geopipe.project.units import ANGLES, LENGTHS

# Gets the name under which a geoid grid is recorded, and its content.
ReadGrid = Callable[[str], tuple[str, bytes]]
_LOCAL_ORIGIN = 1000.0  # east and north, where start values begin if no position is given
_SAME_HEIGHT = 0.02  # m
_SAME_GEOID = 1e-4, 1e-8, 1e-8  # m and radians


def read_earth(
    ids: list[str],
    tables: Sequence[PointRows],
    indices: Sequence[Ints],
    observations: Observations,
    sources: Sources,
    read_grid: ReadGrid | None,
) -> tuple[Earth | None, list[PointRows]]:
    """The earth, if the project needs one, and the tables with all points on its chart."""
    document, content = sources.document, sources.document.content
    on_earth = [table.geographic for table in tables if table.geographic]
    _check_needs(observations, sources)
    if not (content.crs or content.geoid or content.network.curved or on_earth):
        return None, list(tables)
    rows, point = _joined(tables), np.concatenate([np.zeros(0, int), *indices])
    assert rows.geographic is not None
    report = Reporter(ids, point, list(sources.files), rows.file, rows.line, sources.findings)
    try:
        spheroid, chart, normals, heights = _charted(rows, observations, sources)
    except AdjustmentError as error:  # where nothing needs it yet, the adjustment says so
        geodetic = observations.where_kind(lambda kind: kind.reads & Reads.ELLIPSOID)
        if (
            on_earth
            or content.geoid
            or (geodetic | observations.measuring(Measure.GEOCENTRIC)).any()
        ):
            document.fault(str(error), "crs")
            document.findings.stop_if_faulty()
        return None, list(tables)
    coordinates, geodetic = rows.coordinates.copy(), np.isfinite(normals[:, 0])
    coordinates[geodetic, :HEIGHT] = chart.grid(normals[geodetic])
    report(
        geodetic & np.isnan(coordinates[:, EAST]),
        "lies off the map projection of the `crs`. Check its latitude and longitude.",
    )
    has_grid = content.crs is None or isinstance(chart, Projection)
    if not has_grid:
        report(
            np.isfinite(rows.coordinates[:, EAST]),
            "has east and north, but the `crs` is not a map projection. Give latitude and "
            "longitude or geocentric coordinates, or name the projection.",
        )
    grid = np.full((len(ids), 2), np.nan)
    placed = np.isfinite(coordinates[:, EAST])
    grid[point[placed]] = coordinates[placed, :HEIGHT]
    geoid = _geoid(_by_point(rows.geographic, point, report), sources, read_grid)
    earth = Earth(spheroid, chart, _with_origin(geoid, chart, grid, ids, sources), has_grid)
    if earth.geoid.grid or np.isfinite(heights).any():
        earth = _heights_above_geoid(earth, grid, rows, coordinates, heights, report)
    parts = np.split(coordinates, np.cumsum([len(table.line) for table in tables]))
    return earth, [replace(t, coordinates=part) for t, part in zip(tables, parts, strict=False)]


def _check_needs(observations: Observations, sources: Sources) -> None:
    document, content = sources.document, sources.document.content
    if content.crs is None and observations.measuring(Measure.GEOCENTRIC).any():
        message = "GNSS baselines and positions need a `crs`, such as EPSG:25833 or EPSG:4937."
        document.fault(message, "observations")
    if (
        content.geoid
        and content.geoid.estimate
        and (content.crs is None or content.network.dimension == 2)
    ):
        message = "the geoid can be estimated only with a `crs`, in three dimensions."
        document.fault(message, "geoid", "estimate")
    for position, entry in document.entries("observations") if content.crs is None else ():
        if Reads.ELLIPSOID in KIND_NAMED[entry.kind].reads:
            message = f"a block of kind {entry.kind} needs a `crs`, which names the ellipsoid."
            document.fault(message, "observations", position)
    if content.crs is None and content.geoid and content.geoid.file:
        document.fault("a geoid grid needs a `crs`, to find the points in it.", "geoid", "file")
        document.findings.stop_if_faulty()


def _joined(tables: Sequence[PointRows]) -> PointRows:
    """All rows in one, as far as their places are concerned."""

    def joined(name: str, *shape: int, empty: float | bool = np.nan) -> np.ndarray:
        parts = [
            getattr(t, name, getattr(t.geographic, name, np.full((len(t.line), *shape), empty)))
            for t in tables
        ]
        return np.concatenate([np.full((0, *shape), empty), *parts])

    return PointRows(
        pl.Series(),
        joined("coordinates", 3),
        joined("fixed", 3, empty=False),
        joined("datum", 3, empty=False),
        joined("file", empty=0),
        joined("line", empty=0),
        {},
        joined("on_graticule", empty=False),
        Geographic(
            joined("angles", 2),
            joined("ellipsoidal_height"),
            joined("geocentric", 3),
            joined("geoid", 3),
        ),
    )


def _charted(
    rows: PointRows, observations: Observations, sources: Sources
) -> tuple[Spheroid, Chart, Floats, Floats]:
    """The spheroid and the chart, and the normals and ellipsoidal heights that the rows state."""
    crs, stated = sources.document.content.crs, rows.geographic
    assert stated is not None
    normals, heights = normals_at(*stated.angles.T), stated.ellipsoidal_height.copy()
    if crs is None:
        chart = _local_chart(rows, observations, sources)
        return chart.spheroid, chart, normals, heights
    projection, spheroid = None, unprojected_spheroid(crs)
    if spheroid is None:
        projection = Projection(crs)
        spheroid = projection.spheroid
    whole = np.isfinite(stated.geocentric).all(axis=1)
    normals[whole], heights[whole] = spheroid.geodetic(stated.geocentric[whole])
    if projection:
        return spheroid, projection, normals, heights
    known = np.vstack([normals, observed_normals(observations, spheroid)])
    middle = np.nansum(known, axis=0, keepdims=True) + np.array([1e-9, 0, 0])
    # In whole degrees, so that neither a new point nor the order of the rows is likely to move it.
    degrees = np.degrees(longitude_and_latitude(unit(middle))).round()
    return spheroid, Stereographic(spheroid, normals_at(*np.radians(degrees))[0]), normals, heights


def _local_chart(rows: PointRows, observations: Observations, sources: Sources) -> Stereographic:
    content, metres = sources.document.content, LENGTHS[sources.units.length]
    level = None if content.network.level is None else content.network.level * metres
    radius = (content.height.radius or 0) * metres
    geoid = (content.geoid.height or 0.0) * metres if content.geoid else 0.0
    return _sphere(rows, observations, level, radius, geoid)


def local_earth(project: Project) -> Earth:
    """The earth that `network.curved` would have given a project that has none."""
    settings, points = project.settings, project.points
    chart = _sphere(points, project.observations, settings.network.level, settings.height.radius)
    return Earth(chart.spheroid, chart, Geoid(np.full((len(points), 3), np.nan)))


def _sphere(
    points: PointRows | Points,
    observations: Observations,
    level: float | None,
    radius: float | None,
    geoid_height: float = 0.0,
) -> Stereographic:
    """A sphere, whose chart is true at the middle of the control points and at their height."""
    observed, middle = observations.measuring(Measure.POSITION), []
    for axis, default in (EAST, _LOCAL_ORIGIN), (NORTH, _LOCAL_ORIGIN), (HEIGHT, 0.0):
        listed = points.coordinates[:, axis]
        choices = (
            listed[(points.fixed | points.datum)[:, axis]],
            observations.value[observed & (observations.component == axis)],
            listed,
        )
        known = [each[np.isfinite(each)] for each in choices]
        middle.append(next((round(float(k.mean()), 3) for k in known if len(k)), default))
    level = (middle[HEIGHT] if level is None else level) + geoid_height
    sphere = Spheroid(radius or MEAN_EARTH_RADIUS)
    return Stereographic(sphere, np.array([1.0, 0, 0]), (middle[EAST], middle[NORTH]), level)


def _by_point(stated: Geographic, point: Ints, report: Reporter) -> Floats:
    values = np.full((len(report.ids), 3), np.nan)
    for column, name in enumerate(GEOID_COLUMNS):
        rows = np.flatnonzero(np.isfinite(stated.geoid[:, column]))
        known, first = np.unique(point[rows], return_index=True)
        source = np.zeros(len(values), dtype=int)
        source[known], values[known, column] = rows[first], stated.geoid[rows[first], column]
        differs = np.abs(stated.geoid[:, column] - values[point, column]) > _SAME_GEOID[column]
        report(differs, f"has another `{name}` at {{}}. Keep one.", source[point])
    return values


def _geoid(by_point: Floats, sources: Sources, read_grid: ReadGrid | None) -> Geoid:
    document, stated = sources.document, sources.document.content.geoid
    if stated is None:
        return Geoid(by_point)
    grid = None
    if stated.file is not None:
        with sources.findings.collecting(document.file, document.line("geoid", "file")):
            if stated.height is not None:
                raise refusal("a geoid with a `file` takes no `height`.")
            if read_grid is None:
                raise refusal("a geoid grid can only be named in a project file.")
            name, content = read_grid(stated.file)
            try:
                grid = GeoidGrid(name, content)
            except ValueError:
                raise refusal(
                    f"PROJ cannot read {quote(name)} as a geoid grid. It must be a whole GeoTIFF "
                    "or GTX file whose name ends in .gtx."
                ) from None
        document.findings.stop_if_faulty()
    sizes = LENGTHS[sources.units.length], ANGLES["arcsec"], ANGLES["arcsec"]
    height, xi, eta = np.array([stated.height, stated.xi, stated.eta], dtype=float) * sizes
    return Geoid(by_point, grid, (height, xi, eta))


def _with_origin(
    geoid: Geoid, chart: Chart, grid: Floats, ids: list[str], sources: Sources
) -> Geoid:
    stated = sources.document.content.geoid
    if stated is None or stated.origin is None:
        return geoid
    if stated.origin in ids and np.isfinite(place := grid[[ids.index(stated.origin)]]).all():
        return replace(geoid, origin=chart.normals(place)[0])
    remedy = "" if stated.origin in ids else suggestion(stated.origin, ids)
    message = f"the geoid's origin {quote(stated.origin)} must be a point with a listed position."
    sources.document.fault(message + remedy, "geoid", "origin")
    return geoid


def _heights_above_geoid(
    earth: Earth,
    grid: Floats,
    rows: PointRows,
    coordinates: Floats,
    ellipsoidal: Floats,
    report: Reporter,
) -> Earth:
    """Fill in the heights among `coordinates`, and return the earth on which they hold."""
    geoid, point = earth.geoid, report.point
    filled = replace(geoid, by_point=geoid.interpolated(grid))
    found = filled.at(earth.spheroid, earth.normals(grid))[0][point, 0]
    given, placed = np.isfinite(ellipsoidal), np.isfinite(grid[point, 0])
    if geoid.grid:
        report(
            placed & np.isnan(found),
            "lies outside the geoid grid. Check its coordinates, use a larger grid, or give it a "
            "`geoid_height`, `xi` and `eta` of its own.",
        )
    varies = bool(geoid.grid) or geoid.origin is not None or filled.lacking[point, 0]
    unknown: Mask = given & ~placed & varies & np.isnan(geoid.by_point[point, 0])
    report(unknown, "needs a position, rough or exact, for its `ellipsoidal_height` to be used.")
    both = given & np.isfinite(coordinates[:, HEIGHT]) & ~unknown
    gap = np.abs(np.where(both, ellipsoidal - found - coordinates[:, HEIGHT], 0))
    if (rows_off := np.flatnonzero(gap > _SAME_HEIGHT)).size:
        first = rows_off[0]
        report.findings.warn(
            f"point {quote(report.ids[point[first]])} has a `height` and an ellipsoidal height "
            f"that disagree with the geoid by {gap[first]:.3f} m. `height` is used. If the two "
            "are right, give their difference as `geoid_height`.",
            report.files[rows.file[first]],
            rows.line[first],
        )
    taken = given & np.isnan(coordinates[:, HEIGHT])
    # Infinity stands for a value whose fault has been reported.
    coordinates[taken, HEIGHT] = np.nan_to_num(ellipsoidal - found, nan=np.inf)[taken]
    held = taken & (rows.fixed | rows.datum)[:, HEIGHT]
    anchors = np.full(len(grid), np.nan)
    anchors[point[held]] = ellipsoidal[held]
    return replace(earth, anchors=anchors)
