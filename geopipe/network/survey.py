"""A project made ready for the stages."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from geopipe.arrays import Floats, Ints, Mask
from geopipe.network.graph import touched
from geopipe.project.data import Project
from geopipe.project.observations import Kind, Observations

if TYPE_CHECKING:
    from geopipe.network.projection import Projection

MEAN_EARTH_RADIUS = 6_371_000.0


@dataclass(frozen=True, eq=False)
class Survey:
    """Rows stand in canonical order, in `project` too, and readings are reduced to face 1."""

    project: Project
    observations: Observations
    active: Mask  # the rows that are adjusted
    watched: Mask  # the rows that only get a residual
    coordinates: Floats  # the best so far; NaN where unknown
    reference: Floats  # the coordinates from which a free datum counts its shifts
    refraction: Floats  # for each row, the best coefficient so far
    sigma_factors: Floats  # for each block, what its stated sigmas are multiplied by
    projection: "Projection | None" = None
    design: bool = False
    heights_only: bool = False  # the distances only serve the zenith distances as lengths

    @property
    def spatial(self) -> bool:
        return self.project.settings.network.dimension == 3

    @property
    def given(self) -> Mask:
        """(points, 3): the coordinates of observed points that are stated, not derived."""
        given, table = ~np.isnan(self.project.points.coordinates), self.observations
        given &= touched(table, self.active, len(given))[:, None]
        rows = self.active & table.is_kind(Kind.COORDINATE)
        given[table.station[rows], table.component[rows]] = True
        return given

    def setting_aside(self, rows: Ints) -> "Survey":
        aside = np.zeros(len(self.active), dtype=bool)
        aside[rows] = True
        return replace(self, active=self.active & ~aside, watched=self.watched | aside)

    def radius(self, rows: Observations) -> Floats:
        """The earth's radius along each sight."""
        radius = np.full(len(rows), self.project.settings.height.radius or MEAN_EARTH_RADIUS)
        if self.projection and not self.project.settings.height.radius and len(rows):
            local = self.projection.radius(rows.station, rows.target, self.coordinates)
            radius = np.where(np.isnan(local), radius, local)
        return np.where(np.isnan(rows.radius), radius, rows.radius)
