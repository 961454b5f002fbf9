"""Reads the columns that place a point on the earth, and those of the geoid there."""

import numpy as np

from geopipe.arrays import Floats, Mask
from geopipe.model.axes import GEOCENTRIC_NAMES
from geopipe.project.format.sigmas import PACKED
from geopipe.project.tables.angles import read_degrees
from geopipe.project.tables.cells import Cells
from geopipe.project.units import ANGLES
from geopipe.records import record

GEOID_COLUMNS = ("geoid_height", "xi", "eta")
PLACE_COLUMNS = ("longitude", "latitude", "ellipsoidal_height", *GEOCENTRIC_NAMES)
LARGEST_DEFLECTION = 300  # arcsec; the largest on earth are about 100
_LARGEST_GEOID_HEIGHT = 1000  # m
_EARTH_RADII = 6.3e6, 6.45e6  # m


@record
class Geographic:
    """A row for each of the table's. NaN where it gives none, or gives grid coordinates too."""

    angles: Floats  # (rows, 2): longitude and latitude
    ellipsoidal_height: Floats
    geocentric: Floats  # (rows, 3)
    geoid: Floats  # (rows, 3): geoid height, xi and eta


def read_geographic(cells: Cells, placed: Mask, packed: bool, has_crs: bool) -> Geographic | None:
    """The rows that are `placed` have grid coordinates. `packed`: the table says packed_dms."""
    stated = [name for name in PLACE_COLUMNS if cells.filled(name).any()]
    if not stated and not any(name in cells for name in GEOID_COLUMNS):
        return None
    angles, geocentric = np.full((len(cells), 2), np.nan), np.full((len(cells), 3), np.nan)
    heights = np.full(len(cells), np.nan)
    if has_crs:
        angles = read_angles_of_place(cells, ~placed, packed)
        geocentric = read_geocentric(cells, ~placed & ~cells.filled("latitude"))
        heights = cells.lengths("ellipsoidal_height")
    elif stated:
        message = f"`{stated[0]}` is not read, because the project has no `crs`."
        cells.findings.warn(message, cells.file, cells.table.header_line or cells.lines[0])
    found = Geographic(angles, heights, geocentric, _read_geoid(cells))
    if cells.table.headings and any(np.isfinite(each).any() for each in vars(found).values()):
        message = "geographic and geocentric coordinates, geoid heights and deflections are read."
        cells.findings.correct(message, cells.file, cells.table.header_line, warn=False)
    return found


def read_angles_of_place(cells: Cells, wanted: Mask, packed: bool) -> Floats:
    """Longitude and latitude. They are in degrees, whatever the unit of the project's angles."""
    cells.report(
        wanted & (cells.filled("latitude") != cells.filled("longitude")),
        lambda _: "the point has only one of latitude and longitude. Give both.",
    )
    columns = []
    for name, letters, limit in ("longitude", "EW", 360), ("latitude", "NS", 90):
        rows = wanted & cells.filled(name)
        if rows.any() and cells.units.angle == PACKED and not packed:
            cells.reject(
                rows
                & cells.columns[name].str.contains(r"^[^0-9]*[0-9]+[.,][0-9]+\s*\w?$").to_numpy(),
                name,
                "may be decimal degrees or packed. Write it like '47 30 36.2', or give its table "
                "`units: {angle: deg}` or `units: {angle: packed_dms}`.",
            )
        values = read_degrees(cells, name, rows, letters, packed)
        beyond = np.abs(values) > np.radians(limit) + 1e-15
        cells.reject(beyond, name, f"is more than {limit}°. Check the unit and the columns.")
        columns.append(np.where(beyond, np.nan, values))
    return np.column_stack(columns)


def read_geocentric(cells: Cells, wanted: Mask) -> Floats:
    filled = np.column_stack([cells.filled(name) for name in GEOCENTRIC_NAMES])
    cells.report(
        wanted & filled.any(axis=1) & ~filled.all(axis=1),
        lambda _: "the point lacks one of geocentric_x, geocentric_y and geocentric_z. Give all.",
    )
    places = np.column_stack([cells.lengths(name) for name in GEOCENTRIC_NAMES])
    radius = np.linalg.norm(places, axis=1)
    astray = wanted & ((radius < _EARTH_RADII[0]) | (radius > _EARTH_RADII[1]))
    cells.report(
        astray,
        lambda row: (
            f"the point lies {radius[row] / 1000:,.0f} km from the earth's centre. "
            "Check its geocentric coordinates and their unit."
        ),
    )
    return np.where((wanted & ~astray)[:, None], places, np.nan)


def _read_geoid(cells: Cells) -> Floats:
    """Deflections are in arc seconds, unless the heading names another unit."""
    columns = [cells.lengths("geoid_height")]
    huge = np.abs(columns[0]) > _LARGEST_GEOID_HEIGHT
    cells.reject(huge, "geoid_height", "is too large for a geoid height. Check its unit.")
    for name in "xi", "eta":
        unit = cells.unit_of(name, "arcsec", binding=False)
        columns.append(cells.numbers(name, unit) * ANGLES.get(unit, np.nan))
        huge = np.abs(columns[-1]) > LARGEST_DEFLECTION * ANGLES["arcsec"]
        cells.reject(huge, name, f"is too large for a deflection of the vertical in {unit}.")
    return np.column_stack(columns)
