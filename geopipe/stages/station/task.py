"""What a method of station adjustment is given, and what it returns."""

import numpy as np

from geopipe.arrays import Floats, Ints, Mask
from geopipe.project.data import Project
from geopipe.records import record
from geopipe.stages.station.bundles import Bundles
from geopipe.stages.station.result import JordanStages, SectorTables


@record
class Task:
    project: Project
    bundles: Bundles
    numbers: Ints  # of these bundles among all
    start: Floats  # the approximate direction of each node
    misfit: Floats  # for each edge, observed minus approximate
    variance: Floats
    thinned: frozenset[int]  # stations that have lost an angle which the user did not exclude

    def select(self, wanted: Mask) -> "Task":
        edges = wanted[self.bundles.bundle]
        return Task(
            self.project,
            self.bundles.select(wanted),
            self.numbers[wanted],
            self.start[wanted[self.bundles.bundle_of_node]],
            self.misfit[edges],
            self.variance[edges],
            self.thinned,
        )

    def name_stations(self, bundles: Mask) -> str:
        """Name the stations of these bundles: `station A` or `stations A, B, C and 4 more`."""
        stations = np.unique(self.bundles.station[bundles])
        return f"station{'s' * (len(stations) > 1)} {self.project.points.named(stations)}"


@record
class Solution:
    shifts: Floats  # what is added to each node's approximate direction; NaN where unsolved
    warnings: tuple[str, ...] = ()
    jordan: tuple[JordanStages, ...] = ()
    sectors: tuple[SectorTables, ...] = ()
