"""Makes a survey on the round earth look flat, so that the ordinary start values serve."""

from collections.abc import Callable

import numpy as np

from geopipe.approximate import Approximation
from geopipe.arrays import Floats, label_rows, matching_median, medians
from geopipe.model.axes import EAST, HEIGHT, NORTH, X
from geopipe.model.frames.earth import Earth
from geopipe.model.frames.places import inverses
from geopipe.model.frames.round_earth import plane_lengths
from geopipe.model.frames.spheroid import local_axes, normals_at
from geopipe.model.kinds import CODES, Measure
from geopipe.model.observations import Observations
from geopipe.project.format.settings import STANDARD_REFRACTION

_TOLERANCE = 0.1  # m; a baseline that is further off counts as a blunder
_TURNED = 1e-3  # radians; azimuths that were turned wrongly by more call for a second pass


def approximate_on_earth(
    earth: Earth,
    given: Floats,
    table: Observations,
    true_north: bool,
    approximate: Callable[[Floats, Observations], Approximation],
) -> Approximation:
    """`approximate` takes the known coordinates and the rows, and works on a flat earth."""
    given = np.where(np.isnan(given), _from_geographic(earth, given, table), given)
    known = np.where(np.isnan(given), _from_gnss(earth, given, table), given)
    rows = np.flatnonzero(table.measuring(Measure.POSITION))
    entries = 3 * table.station[rows].astype(np.int64) + table.component[rows]
    observed = medians(entries, table.value[rows], known.size).reshape(-1, 3)
    rough = np.where(np.isnan(known), observed, known)
    flat = _flattened(earth, rough, table, true_north)
    found = approximate(known, flat)
    azimuths = flat.measuring(Measure.AZIMUTH)
    if true_north and azimuths.any():
        again = _flattened(earth, found.coordinates, table, true_north)
        if np.abs(again.value - flat.value)[azimuths].max() > _TURNED:
            return approximate(known, again)
    return found


def _from_geographic(earth: Earth, given: Floats, table: Observations) -> Floats:
    """Observed latitudes, longitudes and ellipsoidal heights."""
    if not table.measuring(Measure.GEOGRAPHIC).any():
        return given
    longitude, latitude, height = np.full((3, len(given)), np.nan)
    measures = Measure.LONGITUDE, Measure.LATITUDE, Measure.ELLIPSOIDAL_HEIGHT
    for column, measure in zip((longitude, latitude, height), measures, strict=True):
        rows = table.measuring(measure)  # any one will do, and a mean would fail at 180°
        column[table.station[rows]] = table.value[rows]
    grid = earth.chart.grid(normals_at(longitude, latitude))
    normals = earth.normals(np.where(np.isnan(given[:, :HEIGHT]), grid, given[:, :HEIGHT]))
    return np.column_stack([grid, height - np.nan_to_num(earth.geoid_values(normals)[:, 0])])


def _from_gnss(earth: Earth, given: Floats, table: Observations) -> Floats:
    """Observed positions, and the points that baselines tie to those or to given points."""
    if not table.measuring(Measure.GEOCENTRIC).any():
        return given
    from geopipe.approximate.differences import integrate

    count, places = len(given), earth.geocentric(given)
    lift = np.zeros(len(table))  # what the antenna heights add; known after the first pass
    for _ in range(2):
        values, found = table.value - lift, places.copy()
        for axis in range(3):
            along = table.component == X + axis
            rows = along & table.measuring(Measure.PLACE)
            observed = medians(table.station[rows], values[rows], count)
            known = np.where(np.isnan(places[:, axis]), observed, places[:, axis])
            rows = along & table.measuring(Measure.BASELINE)
            ends = (table.station[rows], table.target[rows])
            tolerance = np.full(rows.sum(), _TOLERANCE)
            if rows.any():
                known, part = integrate(*ends, values[rows], tolerance, known)
                known = np.where(part == 0, known, np.nan)
            found[:, axis] = known
        ups, own = np.nan_to_num(earth.spheroid.geodetic(found)[0]), table.component % 3
        near, far = ups[table.station, own], ups[table.target, own]
        sign = np.where(table.measuring(Measure.PLACE), 1, -1)
        lift = sign * near * table.instrument_height + far * table.target_height
        if not lift[table.measuring(Measure.GEOCENTRIC)].any():
            break
    return earth.coordinates(found)


def _flattened(earth: Earth, rough: Floats, table: Observations, true_north: bool) -> Observations:
    """The rows as they would be on the chart, were it flat. Baselines become vectors on it."""
    table = table.take(np.flatnonzero(~table.measuring(Measure.PLACE | Measure.GEOGRAPHIC)))
    grid = _filled(rough[:, :HEIGHT])
    normals = earth.normals(grid)
    heights = _filled(rough[:, HEIGHT:])[:, 0]
    to_grid = inverses(earth.ground_per_grid(grid, normals, heights))
    value, station = table.value.copy(), table.station

    zenith = np.flatnonzero(table.measuring(Measure.ZENITH) & (table.component < 0))
    if len(zenith):
        sights = table.take(zenith)
        measured = table.take(np.flatnonzero(table.measuring(Measure.DISTANCE)))
        length = matching_median(sights.sides, measured.sides, measured.value)
        apart = plane_lengths(sights.station, sights.target, rough)
        length = np.nan_to_num(np.where(np.isnan(length), apart, length)) * np.sin(sights.value)
        value[zenith] -= (1 - STANDARD_REFRACTION) * length / (2 * earth.spheroid.major)
    # A slope distance keeps its length, since it also gives heights, which have no scale.
    level = table.measuring(Measure.LENGTH)
    value[level] *= np.sqrt(np.abs(np.linalg.det(np.nan_to_num(to_grid))))[station[level]]
    if true_north:
        azimuth, north = table.measuring(Measure.AZIMUTH), to_grid[:, NORTH]
        value[azimuth] += np.arctan2(north[:, EAST], north[:, NORTH])[station[azimuth]]
    flat = table.changed(value=value)
    baseline = table.measuring(Measure.BASELINE)
    if not baseline.any():
        return flat
    vectors = _as_vectors(table.take(np.flatnonzero(baseline)), local_axes(normals), to_grid)
    return Observations.concatenate([flat.take(np.flatnonzero(~baseline)), vectors])


def _as_vectors(baselines: Observations, axes: Floats, to_grid: Floats) -> Observations:
    pair, first = label_rows(baselines.station, baselines.target)
    entries = 3 * pair + baselines.component - X
    vectors = medians(entries, baselines.value, 3 * len(first)).reshape(-1, 3)
    station, target = baselines.station[first], baselines.target[first]
    local = np.einsum("rai,ri->ra", (axes[station] + axes[target]) / 2, vectors)
    local[:, :HEIGHT] = np.einsum("ra,rab->rb", local[:, :HEIGHT], to_grid[station])
    local[:, HEIGHT] += (baselines.instrument_height - baselines.target_height)[first]
    return Observations.of(
        CODES["vector"],
        station.repeat(3),
        target=target.repeat(3),
        component=np.tile([EAST, NORTH, HEIGHT], len(first)),
        value=local.ravel(),
    )


def _filled(values: Floats) -> Floats:
    """The rows that have no values get the mean of the others."""
    known = np.isfinite(values[:, 0])
    return np.where(known[:, None], values, values[known].mean(axis=0) if known.any() else 0.0)
