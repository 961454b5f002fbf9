"""What the comparison of epochs found, in metres and years. NaN stands for "does not apply".

Points are numbered by their place in `Deformation.ids`.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from geopipe.arrays import Floats, Ints, Mask
from geopipe.deformation.congruence import Levels, Test
from geopipe.deformation.fixed_points import FixedPoints
from geopipe.model.estimation.fit import Fit
from geopipe.project.monitoring import Monitoring
from geopipe.records import record

LIMIT_WORDS = (None, "warning", "alarm")


@dataclass(frozen=True)
class EpochSummary:
    fits: Mapping[str, Fit]  # by stage
    points: int  # that are adjusted
    observations: int
    outliers: int
    warnings: tuple[str, ...]


@record
class Comparison:
    """One later epoch against the first."""

    levels: Levels
    defect: int
    precision_tests: Mapping[str, Test]  # by stage
    scales: tuple[Mapping[str, float], ...]  # of the two epochs' standard deviations, by stage
    global_test: Test
    reference_test: Test
    stable_test: Test
    fixed: FixedPoints
    common: Ints
    reference: Ints  # those of the named ones that both epochs have
    stable: Ints  # they carry the datum
    rival: Ints  # a set about as good, if there is one
    incongruent: Ints  # those of `stable` that were taken for want of a congruent set
    scale_change: float  # of the later epoch, if that alone makes the global test pass
    # For each common point: its test against all stable points, with the full covariance.
    local_statistic: Floats
    local_critical: Floats


@record
class Positions:
    """One epoch in the common datum. Each array has an entry for each of the epoch's points."""

    point: Ints
    axes: Mask  # (points, 3): what is determined
    places: Floats  # on straight axes
    local_axes: Floats
    covariance: Floats  # (points, 3, 3)


@record
class DatumChange:
    """The S-transformation I - G Hᵀ of one comparison."""

    motions: Floats  # G: (points, 3, defect), at the points of the later epoch
    constraints: Floats  # H, at the points of the first epoch
    responses: Floats  # the first epoch's a priori covariance times H
    scales: Floats  # (3,): what this comparison multiplies the first epoch's sigmas by


@record
class Displacements:
    """A row for each later epoch and each of its points that an earlier epoch has too."""

    epoch: Ints
    point: Ints
    since: Ints  # the epoch that the shift counts from: the first that has the point
    shift: Floats  # (rows, 3)
    covariance: Floats  # (rows, 3, 3); NaN on the axes that are not compared
    factors: Floats  # (rows, 2): from the ellipse and the height's sigma to regions of confidence
    statistic: Floats
    critical: Floats
    local_statistic: Floats
    local_critical: Floats
    moved: Mask
    beyond_chance: Mask  # also at a level that allows for the number of points
    detectable: Floats  # (rows, 2): in position, along the weakest direction, and in height
    stable: Mask
    limit: Ints  # index into LIMIT_WORDS
    latest: Mask  # each point's last row


@record
class Series:
    """A row for each point that has two epochs or more."""

    point: Ints
    epochs: Ints
    velocity: Floats  # (rows, 3)
    sigma: Floats
    trend_statistic: Floats
    trend_critical: Floats
    jump_epoch: Ints  # the first epoch after the likeliest jump, or -1
    jump: Floats  # (rows, 3)
    jump_statistic: Floats
    jump_critical: Floats
    pattern: NDArray[np.str_]


@record
class Deformation:
    monitoring: Monitoring
    design: bool
    ids: list[str]
    coordinates: Floats  # (points, 3): for the map, where each point was first seen
    sides: Ints  # (sides, 2): the pairs of points that the first epoch's observations join
    released: Mask  # (3,): the axes on which fixed points were set free
    epochs: tuple[EpochSummary, ...]
    comparisons: tuple[Comparison, ...]  # of the second epoch and the following ones
    displacements: Displacements
    series: Series | None
    # Each with the epoch that it is about, or -1 if it is about the whole project.
    warnings: tuple[tuple[int, str], ...] = ()
