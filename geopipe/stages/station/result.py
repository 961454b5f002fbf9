"""What the station stage finds, in radians. Stations and targets are indices of points."""

from dataclasses import dataclass
from typing import Literal

from geopipe.arrays import Floats, Ints, Mask
from geopipe.model.estimation.fit import Fit
from geopipe.records import record
from geopipe.stages.station.rigorous import AdjustedCovariance


@record
class Directions:
    """One entry for each ray. Bundles, and the rays of each, stand in the order of the input."""

    station: Ints
    target: Ints
    bundle: Ints  # as in StationResult.bundle
    number: Ints  # of the bundle at its station, from 1
    direction: Floats  # clockwise from the bundle's first target, in [0, 2π)
    sigma: Floats  # a priori, of the angle from the first target; 0 for that target


@record
class JordanStages:
    """Jordan's iteration (1895, § 69) in one bundle: its first stages and its last."""

    station: int
    bundle: int
    sets: int  # an angle counts as a set of two directions
    redundancy: int
    targets: Ints  # in the order of the input
    stages: Ints  # the number of each stage that is listed, from 1
    means: Floats  # (stages, targets): clockwise from the first target
    vv: Floats  # for each stage the plain sum of squares, in rad²
    vtpv: Floats  # the weighted one


@dataclass(frozen=True)
class SectorLine:
    """A line of Kneißl's tables. The angle runs from `back` to `target` in the project's sense.

    A line is `measured` (the mean of an angle's sets), a `sum` of adjacent angles over the
    directions in `via`, or the weighted `mean` of the measured value and the sums above it.
    """

    kind: Literal["measured", "sum", "mean"]
    back: int
    target: int
    via: tuple[int, ...]
    sector: int  # index into SectorTables.horizon
    depth: int  # 0 for a sector, 1 for its parts, and so on
    value: float
    weight: float  # in sets
    correction: float

    @property
    def adjusted(self) -> float:
        return self.value + self.correction


@record
class SectorTables:
    """One bundle by the sector method (Kneißl 1952). Errors are NaN without single sets."""

    station: int
    bundle: int
    main_directions: tuple[int, ...]
    lines: tuple[SectorLine, ...]  # Table 1
    horizon: tuple[SectorLine, ...]  # Table 2: the sectors
    misclosure: float  # w1: the sum of the sectors minus the full circle
    sets: float  # t
    angles: int  # d: different angles
    necessary: int  # n: as many angles fix all directions
    m2: float  # mean error of one set, from the means of the angles
    m1: float  # the same from the single sets
    mean_error_measured: float  # m1 √(d / t), of the mean of an angle's sets
    mean_error_adjusted: float  # m1 √(n / t), of an adjusted angle
    graduation_angle: float  # √(m1² - m2²): the circle's part in an angle; 0 if m1 < m2
    graduation_diameter: float  # that over √2


@record
class StationResult:
    """The station adjustments. A bundle is the rays of a station that sets or angles join."""

    method: str
    # For each row of the project; the numbers are 0 where it is not merged.
    merged: Mask  # in a bundle that was adjusted
    bundle: Ints  # -1 for a row that is no active direction or angle
    variance: Floats  # a priori; also where the row is not merged
    residual: Floats
    redundancy: Floats
    weighted_residual: Floats  # P v
    weighted_variance: Floats  # the diagonal of P Qvv P
    # For each bundle; the numbers are 0 where it was not adjusted.
    bundle_station: Ints
    bundle_redundancy: Ints
    bundle_vtpv: Floats
    fit: Fit
    unknowns: int  # of the adjusted bundles
    directions: Directions
    adjusted_covariance: AdjustedCovariance
    jordan: tuple[JordanStages, ...] = ()
    sectors: tuple[SectorTables, ...] = ()
    warnings: tuple[str, ...] = ()
