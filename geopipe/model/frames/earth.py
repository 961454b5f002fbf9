"""Where a project's coordinates lie on the earth."""

import numpy as np

from geopipe.arrays import Floats
from geopipe.model.axes import HEIGHT
from geopipe.model.frames.charts import Chart
from geopipe.model.frames.geoid import Geoid
from geopipe.model.frames.spheroid import Spheroid, local_axes
from geopipe.records import record

_STEP = 100.0  # metres on the chart, for its derivatives


@record
class Earth:
    """Coordinates are east and north on `chart`, and the height above `geoid`.

    Arrays of coordinates have a row for every point of the project, as the geoid's values do.
    """

    spheroid: Spheroid
    chart: Chart
    geoid: Geoid
    # Whether the chart is the user's own grid. With a geographic or geocentric crs it is made up
    # for the project, and its coordinates mean nothing outside it.
    has_grid: bool = True
    # For each point, the ellipsoidal height at which it is fixed or carries the datum, else NaN.
    anchors: Floats | None = None

    def normals(self, coordinates: Floats) -> Floats:
        return self.chart.normals(coordinates[:, :HEIGHT])

    def geoid_values(self, normals: Floats) -> Floats:
        """(points, 3): geoid height, xi and eta."""
        return self.geoid.at(self.spheroid, normals)[0]

    def geocentric(self, coordinates: Floats) -> Floats:
        normals = self.normals(coordinates)
        heights = coordinates[:, HEIGHT] + self.geoid_values(normals)[:, 0]
        return self.spheroid.geocentric(normals, heights)

    def coordinates(self, geocentric: Floats) -> Floats:
        """The inverse of `geocentric`."""
        normals, heights = self.spheroid.geodetic(geocentric)
        above_geoid = heights - self.geoid_values(normals)[:, 0]
        return np.column_stack([self.chart.grid(normals), above_geoid])

    def ground_per_grid(self, grid: Floats, normals: Floats, heights: Floats) -> Floats:
        """(points, 2, 2): for one metre along each axis of the chart, the true east and north."""
        level = local_axes(normals)[:, :2]
        radii = np.column_stack(self.spheroid.radii(normals)) + heights[:, None]
        turns = [
            self.chart.normals(grid + step) - self.chart.normals(grid - step)
            for step in _STEP * np.eye(2)
        ]
        return np.asarray(np.einsum("api,pbi,pb->pab", turns, level, radii) / (2 * _STEP))
