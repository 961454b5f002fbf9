"""Points, lines and error ellipses as GeoJSON (RFC 7946), in WGS 84."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from geopipe.adjustment.outcome import Adjustment, Flag
from geopipe.arrays import Floats, Ints
from geopipe.model.frames.projection import Projection, unprojected_to_wgs84
from geopipe.model.kinds import CODES
from geopipe.project.data import Project
from geopipe.results.tables.conversion import pick
from geopipe.results.tables.geojson.antimeridian import crosses, cut_line, cut_ring
from geopipe.results.tables.number_format import digits_of, number_cells
from geopipe.results.tables.result_columns import Column
from geopipe.results.tables.tabulation import Tables

_DEGREE_DIGITS = 9  # 0.1 mm
_CORNERS = 24
_FEATURES_AT_ONCE = 20_000
_ELLIPSE_SHARE = 0.25  # of a typical line, for a large ellipse


def layers(adjustment: Adjustment, tables: Tables) -> dict[str, Iterable[bytes]]:
    """The three files, in pieces. Points without a position are in none of them."""
    grid = adjustment.points.coordinates[:, :2]
    degrees = _degrees(adjustment.project, grid)
    positions = _positions(degrees)
    lines = _lines(adjustment, tables, positions)
    ends = lines.select("start", "end").to_numpy()
    lengths = np.hypot(*(grid[ends[:, 0]] - grid[ends[:, 1]]).T)
    lines = _cut_at_180(lines, degrees[ends], cut_line)
    points = _properties(tables.frames["points"], tables.columns["points"])
    placed = points.with_columns(coordinates=positions, cut=False).drop_nulls("coordinates")
    return {
        "points.geojson": _collection("points", "Point", placed.iter_slices(_FEATURES_AT_ONCE)),
        "lines.geojson": _collection(
            "lines", "LineString", lines.drop("start", "end").iter_slices(_FEATURES_AT_ONCE)
        ),
        "ellipses.geojson": _collection(
            "ellipses", "Polygon", _ellipses(adjustment, points, lengths)
        ),
    }


def _collection(name: str, geometry: str, parts: Iterable[pl.DataFrame]) -> Iterator[bytes]:
    """One feature a line. `coordinates` holds JSON text, and `cut` says that it has several parts.

    The other columns are properties.
    """
    yield f'{{"type":"FeatureCollection","name":"{name}","features":['.encode()
    separator = b"\n"
    for part in parts:
        feature = pl.concat_str(
            pl.lit('{"type":"Feature","properties":'),
            pl.struct(pl.exclude("coordinates", "cut")).struct.json_encode(),
            pl.lit(',"geometry":{"type":"'),
            pl.when("cut").then(pl.lit("Multi")).otherwise(pl.lit("")),
            pl.lit(f'{geometry}","coordinates":'),
            "coordinates",
            pl.lit("}}"),
        )
        if len(part):
            yield separator + part.select(feature.str.join(",\n")).item().encode()
            separator = b",\n"
    yield b"\n]}\n"


def _degrees(project: Project, grid: Floats) -> Floats:
    """Longitude and latitude of each row, or NaN."""
    assert project.crs is not None
    known = np.isfinite(grid).all(axis=1)
    chart = project.earth.chart if project.earth else Projection(project.crs)
    degrees = np.full((2, len(grid)), np.nan)
    if known.any() and isinstance(chart, Projection):
        degrees[:, known] = chart.geographic(grid[known, 0], grid[known, 1])
    elif known.any():
        degrees[:, known] = unprojected_to_wgs84(project.crs, chart.normals(grid[known]))
    return degrees.T


def _cut_at_180(
    features: pl.DataFrame, paths: Floats, cut: Callable[[Floats], list[Any]]
) -> pl.DataFrame:
    """Give the features whose path crosses longitude 180° the coordinates of their parts."""
    crossing = crosses(paths[..., 0]) & np.isfinite(paths).all(axis=(1, 2))
    rows = np.flatnonzero(crossing)
    texts = [json.dumps(cut(paths[row]), separators=(",", ":")) for row in rows]
    coordinates = features["coordinates"].scatter(rows, pl.Series(texts, dtype=pl.String))
    return features.with_columns(coordinates, cut=pl.Series(crossing, dtype=pl.Boolean))


def _positions(degrees: Floats) -> pl.Series:
    """`[longitude,latitude]`, or null."""
    lon, lat = (number_cells(pl.Series(each), None, _DEGREE_DIGITS) for each in degrees.T)
    return pl.select(pl.format("[{},{}]", lon.cast(pl.String), lat.cast(pl.String))).to_series()


def _properties(points: pl.DataFrame, columns: Mapping[str, Column]) -> pl.DataFrame:
    def rounded(name: str, column: Column) -> pl.Series:
        if column.holds != "number":
            return points[name]
        digits = digits_of("deg" if column.unit == "dms" else column.unit)
        return _rounded(points[name], column.digits or digits)

    wanted = [name for name in columns if not name.startswith("covariance")]
    return pl.DataFrame([rounded(name, columns[name]) for name in wanted])


def _rounded(values: pl.Series, digits: int) -> pl.Series:
    return number_cells(values, None, digits).cast(pl.String).cast(pl.Float64)


def _lines(adjustment: Adjustment, tables: Tables, positions: pl.Series) -> pl.DataFrame:
    """One line for each pair of points that an observation joins."""
    rows, ids = adjustment.project.observations, tables.frames["points"]["id"]
    placed = np.append(positions.is_not_null().to_numpy(), False)  # -1 is no point
    legs = []
    for far in (rows.target, rows.back):
        taken = np.flatnonzero(placed[rows.station] & placed[far])
        legs.append(_legs(adjustment, taken, rows.station[taken], far[taken]))
    lines = (
        pl.concat(legs)
        .group_by("start", "end")
        .agg(
            pl.col("kinds").bitwise_or(),
            observations=pl.len(),
            flagged=pl.col("flagged").sum(),
            statistic=pl.col("statistic").max(),
        )
        .sort("start", "end")
    )
    start, end = lines["start"], lines["end"]
    return lines.select(
        "start",
        "end",
        ids.gather(start).alias("from"),
        ids.gather(end).alias("to"),
        _kind_words(lines["kinds"].to_numpy()).alias("kinds"),
        "observations",
        "flagged",
        _rounded(lines["statistic"], 3),
        ("[" + positions.gather(start) + "," + positions.gather(end) + "]").alias("coordinates"),
    )


def _kind_words(kinds: Ints) -> pl.Series:
    """From a bit for each kind to their names."""
    sets, which = np.unique(kinds, return_inverse=True)
    return pick(
        [" ".join(n for n, code in CODES.items() if bits >> code & 1) for bits in sets], which
    )


def _legs(adjustment: Adjustment, rows: Ints, near: Ints, far: Ints) -> pl.DataFrame:
    found = adjustment.observations
    suspect = (Flag.OUTLIER | Flag.REJECTED | Flag.FACE).value
    columns = {
        "start": np.minimum(near, far),
        "end": np.maximum(near, far),
        "kinds": 1 << adjustment.project.observations.kind[rows].astype(np.int32),
        "flagged": found.flags[rows] & suspect > 0,
        "statistic": np.abs(found.statistic[rows]),
    }
    return pl.DataFrame(columns, nan_to_null=True)


def _ellipses(
    adjustment: Adjustment, points: pl.DataFrame, lengths: Floats
) -> Iterator[pl.DataFrame]:
    """Standard ellipses, all magnified alike so that they show beside the lines."""
    found = adjustment.points
    shown = np.flatnonzero((found.ellipse[:, 0] > 0) & np.isfinite(found.coordinates[:, 0]))
    magnification = ellipse_magnification(found.ellipse[shown, 0], lengths)
    # Azimuths fall, so that the ring runs counterclockwise.
    turn = -2 * np.pi * (np.arange(_CORNERS + 1) % _CORNERS) / _CORNERS
    for first in range(0, len(shown), _FEATURES_AT_ONCE):
        rows = shown[first : first + _FEATURES_AT_ONCE]
        major, minor, azimuth = found.ellipse[rows].T[:, :, None]
        azimuth = azimuth + (found.geodetic.north[rows, None] if found.geodetic else 0)
        along, across = magnification * major * np.cos(turn), magnification * minor * np.sin(turn)
        east = found.coordinates[rows, :1] + along * np.sin(azimuth) + across * np.cos(azimuth)
        north = found.coordinates[rows, 1:2] + along * np.cos(azimuth) - across * np.sin(azimuth)
        corners = _degrees(adjustment.project, np.column_stack([east.ravel(), north.ravel()]))
        rings = (
            _positions(corners).reshape((len(rows), len(turn))).arr.join(",", ignore_nulls=False)
        )
        part = points[rows].select("id", "^ellipse_.*$", magnification=pl.lit(magnification))
        part = part.with_columns(coordinates="[[" + rings + "]]")
        paths = corners.reshape(len(rows), len(turn), 2)
        part = _cut_at_180(part, paths, lambda path: [[ring] for ring in cut_ring(path)])
        yield part.drop_nulls("coordinates")


def ellipse_magnification(majors: Floats, lengths: Floats) -> int:
    """1, 2 or 5 times a power of ten."""
    if not len(majors) or not len(lengths):
        return 1
    wanted = float(_ELLIPSE_SHARE * np.median(lengths) / np.quantile(majors, 0.9))
    wanted = min(max(wanted, 1.0), 1e7)
    power = int(10 ** math.floor(math.log10(wanted)))
    return max(step * power for step in (1, 2, 5) if step * power <= wanted or step == 1)
