"""Geoid heights and deflections of the vertical: by point, else from a grid or from constants."""

import shutil
import tempfile
import weakref
from pathlib import Path

import numpy as np

from geopipe.arrays import Floats, Mask
from geopipe.model.frames.projection import offline, transformed
from geopipe.model.frames.spheroid import Spheroid, local_axes, longitude_and_latitude, unit
from geopipe.records import record

# A grid's slope is taken over this many metres each way, so that it has no jump between cells.
_REACH = 100.0
_NEIGHBOURS = 6


class GeoidGrid:
    """A grid of geoid heights. PROJ reads a copy, so it reads the very bytes that were hashed."""

    def __init__(self, name: str, content: bytes) -> None:
        """Raises a ValueError if PROJ cannot read it."""
        import pyproj

        self.name, is_gtx = name, name.lower().endswith(".gtx")
        nodes = int.from_bytes(content[32:36]) * int.from_bytes(content[36:40])
        if is_gtx and len(content) < 40 + 4 * nodes:
            raise ValueError(name)  # PROJ would take the missing part for the outside
        folder = tempfile.mkdtemp(prefix="geopipe-geoid-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        # PROJ knows a GTX file by its ending, and the other formats by their content.
        path = Path(folder, "grid.gtx" if is_gtx else "grid.tif")
        path.write_bytes(content)
        pipeline = f'+proj=vgridshift +grids="{path.as_posix()}" +multiplier=1'
        try:
            with offline():
                self._shift = pyproj.Transformer.from_pipeline(pipeline)
        except pyproj.exceptions.ProjError:
            raise ValueError(name) from None

    def heights(self, normals: Floats) -> Floats:
        """NaN outside the grid."""
        heights, placed = np.full(len(normals), np.nan), np.isfinite(normals[:, 0])
        if placed.any():
            longitude, latitude = np.degrees(longitude_and_latitude(normals[placed]))
            heights[placed] = transformed(self._shift, [longitude, latitude, 0 * latitude])[2]
        return heights


@record
class Geoid:
    """Its values for a point are the geoid height, xi and eta, in metres and radians."""

    by_point: Floats  # (points, 3); NaN where the point has none of its own
    grid: GeoidGrid | None = None
    constants: tuple[float, float, float] = (np.nan, np.nan, np.nan)  # NaN where not stated
    # The normal at which the constant height holds, if the geoid slopes as the deflections say.
    origin: Floats | None = None

    @property
    def stated(self) -> bool:
        return bool(self.grid) or not np.isnan([*self.constants, *self.by_point.ravel()]).all()

    @property
    def lacking(self) -> Mask:
        """(points, 3): the values that other points have, and that nothing gives for this one."""
        own = ~np.isnan(self.by_point)
        return np.asarray(~own & own.any(axis=0) & np.isnan(self.constants) & (self.grid is None))

    def at(self, spheroid: Spheroid, normals: Floats) -> tuple[Floats, Floats]:
        """The values of all points, and the slopes of their geoid heights toward east and north.

        The geoid height is NaN where it would have to come from outside the grid.
        """
        values, slopes = np.zeros((len(normals), 3)), np.zeros((len(normals), 2))
        constants = np.nan_to_num(self.constants)
        if self.grid:
            values[:, 0] = self.grid.heights(normals)
            slopes = _slopes(self.grid, spheroid, normals, values[:, 0])
            values[:, 1:] = -slopes[:, ::-1]
        elif self.origin is not None:
            slopes[:] = -constants[:0:-1]
            offsets = normals @ local_axes(self.origin[None])[0, :2].T
            values[:, 0] = np.nan_to_num(offsets * np.ravel(spheroid.radii(self.origin[None]))) @ (
                -constants[:0:-1]
            )
        values[:, 0] += constants[0]
        values[:, 1:] = np.where(np.isnan(self.constants[1:]), values[:, 1:], constants[1:])
        own = ~np.isnan(self.by_point)
        return np.where(own, self.by_point, values), np.where(own[:, :1], 0.0, slopes)

    def interpolated(self, grid: Floats) -> Floats:
        """`by_point`, with what is `lacking` taken from the other points, at these positions."""
        values, placed = self.by_point.copy(), np.isfinite(grid[:, 0])
        for column, lacking in zip(values.T, self.lacking.T, strict=True):
            known = placed & ~np.isnan(column)
            if known.any() and (wanted := lacking & placed).any():
                column[wanted] = _interpolate(grid[known], column[known], grid[wanted])
        return values


def _slopes(grid: GeoidGrid, spheroid: Spheroid, normals: Floats, heights: Floats) -> Floats:
    """By central differences, and by one-sided ones at the edge of the grid."""
    slopes, axes = np.zeros((len(normals), 2)), local_axes(normals)
    for axis, radius in enumerate(spheroid.radii(normals)):
        step = axes[:, axis] * (_REACH / radius)[:, None]
        rises = np.array([s * (grid.heights(unit(normals + s * step)) - heights) for s in (1, -1)])
        sides = np.maximum(np.isfinite(rises).sum(axis=0), 1)
        slopes[:, axis] = np.nansum(rises, axis=0) / (sides * _REACH)
    return slopes


def _interpolate(places: Floats, values: Floats, wanted: Floats) -> Floats:
    """The best plane, plus its misfits at the nearest places, weighted by 1 / distance²."""
    from scipy.spatial import KDTree

    centre, mean = places.mean(axis=0), values.mean()
    # Places near one line do not tell the slope across it.
    slope = np.linalg.lstsq(places - centre, values - mean, rcond=0.05)[0]
    misfits = values - mean - (places - centre) @ slope
    distances, nearest = KDTree(places).query(
        wanted, [*range(1, min(_NEIGHBOURS, len(places)) + 1)]
    )
    weights = 1 / np.maximum(distances, 1e-3) ** 2
    local = (weights * misfits[nearest]).sum(axis=1) / weights.sum(axis=1)
    return np.asarray(mean + (wanted - centre) @ slope + local)
