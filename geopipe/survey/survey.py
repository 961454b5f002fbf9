"""A project made ready for the stages."""

from collections.abc import Mapping
from dataclasses import field, replace
from functools import cached_property

import numpy as np

from geopipe.approximate import Approximation
from geopipe.arrays import Floats, Ints, Mask
from geopipe.model.axes import HEIGHT
from geopipe.model.frames.frame import Frame
from geopipe.model.frames.plane import PlaneFrame, Surface
from geopipe.model.frames.projection import Projection
from geopipe.model.kinds import Measure, Reads
from geopipe.model.observations import Observations
from geopipe.project.data import Project
from geopipe.records import record
from geopipe.stages.station import Faces
from geopipe.survey.earth.transformation import Transformation


@record
class Survey:
    """Rows stand in canonical order, in `project` too, and readings are reduced to face 1."""

    project: Project
    as_listed: Project  # with the dimension in force, and its rows in the order of the input
    order: Ints  # for each row, its place in the input
    faces: Faces
    approximation: Approximation
    frame: Frame
    observations: Observations
    active: Mask  # the rows that are adjusted
    excluded: Mask  # the rows that only get a residual: by the user's wish, or as blunders
    coordinates: Floats  # the best so far; NaN where unknown
    reference: Floats  # the coordinates from which a free datum counts its shifts
    refraction: Floats  # for each row, the best coefficient so far
    sigma_factors: Floats  # for each block, what its stated sigmas are multiplied by
    # By the family's name: the best values so far of set-up errors and parameters.
    estimates: Mapping[str, Floats] = field(default_factory=dict)
    design: bool = False
    heights_only: bool = False  # the distances only serve the zenith distances as lengths
    why_spatial: str = ""  # a row that needs three dimensions, unless the project states three
    transformations: tuple[Transformation, ...] = ()  # of GNSS rows, to the frame of the crs

    @property
    def spatial(self) -> bool:
        return self.frame.spatial

    @property
    def projection(self) -> Projection | None:
        return self.frame.projection if isinstance(self.frame, PlaneFrame) else None

    @cached_property
    def surface(self) -> Surface:
        assert isinstance(self.frame, PlaneFrame)
        return Surface(self.frame, self.coordinates)

    @property
    def given(self) -> Mask:
        """(points, 3): the coordinates of observed points that are stated, not derived."""
        given, table = ~np.isnan(self.project.points.coordinates), self.observations
        given &= table.ends_of(self.active, len(given))[:, None]
        rows = self.active & table.measuring(Measure.POSITION)
        given[table.station[rows], table.component[rows]] = True
        given[table.station[self.active & table.measuring(Measure.PLACE)]] = True
        geographic = self.active & table.measuring(Measure.GEOGRAPHIC)
        given[table.station[geographic & table.reads_position], :HEIGHT] = True
        given[table.station[geographic & table.reads_height], HEIGHT] = True
        return given

    @property
    def as_measured(self) -> Mask:
        """The rows whose block is not yet reduced to the map projection."""
        return ~np.array([b.reduced for b in self.project.blocks], bool)[self.observations.block]

    @property
    def corrected(self) -> bool:
        """Whether values are corrected to a surface, or on the ellipsoid back from the grid."""
        frame = self.frame
        if isinstance(frame, PlaneFrame):
            return bool(frame.projection or frame.earth or frame.level is not None)
        return frame.curved and any(block.reduced for block in self.project.blocks)

    def rows_of(self, stage: str) -> Mask:
        """The rows of the network stage or of the height stage, whether or not it can use them."""
        table, present = self.observations, self.active | self.excluded
        if self.spatial:
            return present & (stage == "network")
        if stage == "height":
            levelled = table.where_kind(lambda kind: not kind.in_plane.reads & Reads.POSITION)
            return present & table.reads_height & levelled
        placed = table.where_kind(lambda kind: not kind.in_plane.reads & Reads.HEIGHT)
        return present & table.reads_position & placed & (not self.heights_only)

    def setting_aside(self, rows: Ints) -> "Survey":
        if not len(rows):
            return self
        aside = np.zeros(len(self.active), dtype=bool)
        aside[rows] = True
        return replace(self, active=self.active & ~aside, excluded=self.excluded | aside)
