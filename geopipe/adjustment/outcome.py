"""What an adjustment found, in metres and radians. NaN stands for "does not apply"."""

import math
from collections.abc import Mapping
from dataclasses import field
from enum import IntFlag
from typing import Any

from geopipe.arrays import Floats, Ints, Mask
from geopipe.closures.closure import ClosureSheet
from geopipe.model.estimation.fit import Fit
from geopipe.model.estimation.scaling import Scaling
from geopipe.model.unknowns import Parameter
from geopipe.own_conditions.adjustment import OwnResult
from geopipe.planning.listing import ConditionList, GroupList
from geopipe.project.data import Function, Project
from geopipe.quality.baseline_loops import BaselineLoops
from geopipe.quality.findings import Finding
from geopipe.quality.reweighting import VarianceComponent
from geopipe.quality.snooping import Rejection
from geopipe.records import record
from geopipe.stages.by_conditions import Control
from geopipe.stages.station import Faces, StationResult
from geopipe.survey.earth.transformation import Transformation


class Flag(IntFlag):
    """What is special about an observation."""

    OUTLIER = 1  # fails its test and is still in the adjustment
    UNCONTROLLED = 2  # no other observation checks it
    EXCLUDED = 4  # by the user
    REJECTED = 8  # set aside by data snooping or the robust estimator
    UNUSED = 16  # it leads to a point that is not determined
    FACE = 32  # its reading disagrees with its round


@record
class StageSummary:
    fit: Fit
    method: str
    observations: int
    unknowns: int
    scaling: Scaling = field(default_factory=Scaling)
    reason: str = ""  # why this method
    defect: int = 0
    datum: tuple[str, ...] = ()  # in words, for each connected part
    conditions: int = 0  # independent ones: the stage's redundancy, with either method
    groups: int = 0
    iterations: int = 0
    test: str = ""  # "baarda" or "pope": what `statistic` holds
    critical: float = float("nan")  # beyond this |statistic| flags an observation
    control: Control | None = None  # by conditions: how well the observation equations agree


@record
class GeodeticResults:
    """The points on the ellipsoid of the crs."""

    longitude: Floats  # from Greenwich
    latitude: Floats
    ellipsoidal_height: Floats
    geoid_height: Floats  # NaN without a geoid
    geocentric: Floats  # (points, 3)
    # The bearing on the chart of the north from which each point's covariance and ellipse count.
    north: Floats


@record
class PointResults:
    coordinates: Floats  # (points, 3); NaN where not determined
    covariance: Floats  # (points, 3, 3), scaled; 0 where fixed, NaN where not determined
    adjusted: Mask  # (points, 3); False where fixed, undetermined or unobserved
    ellipse: Floats  # (points, 3): standard semi-axes, and the major one's azimuth in [0, π)
    group: Ints  # index into the groups of the network stage (else height stage), or -1
    notes: Mapping[int, str]  # why a point, or its position or height, was left out
    geodetic: GeodeticResults | None = None  # with a crs


@record
class ObservationResults:
    """One entry for each row of the project. Adjusted is value plus residual."""

    stage: Ints  # index into STAGES of the last stage that took the row, or -1
    sigma: Floats  # a priori
    residual: Floats
    redundancy: Floats
    w: Floats  # Baarda's
    tau: Floats  # Pope's
    statistic: Floats  # the one of the two that decides
    error: Floats  # the estimated blunder: by how much the value seems too large
    mdb: Floats  # minimal detectable bias
    effect: Floats  # m: how far such a bias would move the observation's own points
    flags: Ints
    primary: Floats  # by conditions, without the station stage's part of the residual
    secondary: Floats
    height_residual: Floats  # m: of a zenith distance, as a height difference
    planned: Floats  # in a design, the value that the coordinates give
    # What was added to the value, by the names of the `reduction_` columns of the results.
    reductions: Mapping[str, Floats]


@record
class HeightVariant:
    """The height stage under one assumption on refraction."""

    heights: Floats  # for each point
    fit: Fit
    residuals: Floats  # m, of the zenith distances in use


@record
class Refraction:
    """The coefficients in force, one entry each, and the comparisons of Maly 1967."""

    mode: str  # constant, hartl, network, station, set
    station: Ints  # -1 for the whole network
    set: Ints  # index into Project.set_names, or -1
    k: Floats
    sigma: Floats  # scaled; NaN where not estimated
    estimated: Mask
    sights: Ints
    local: HeightVariant | None = None  # with the estimated coefficients
    constant: HeightVariant | None = None  # with height.constant_refraction instead
    # Heights from levelling alone and from zenith distances alone, for points that have both.
    compared: Ints | None = None
    levelled: Floats | None = None
    trigonometric: Floats | None = None


@record
class ParameterResult:
    parameter: Parameter
    stage: str
    value: float  # the start value where it is not estimated
    sigma: float  # scaled; NaN where it is not estimated
    statistic: float  # the change from the start value, in sigmas
    critical: float

    @property
    def significant(self) -> bool | None:
        return None if math.isnan(self.statistic) else abs(self.statistic) > self.critical


@record
class TripodResults:
    """For each set-up of `Project.set_ups`. NaN stands where nothing was estimated."""

    error: Floats  # (set-ups, 3): where it stood, less its point and its booked height
    sigma: Floats  # (set-ups, 3), scaled
    statistic: Floats  # the size of the largest of its three tests
    flagged: Mask


@record
class SetUpPrecision:
    name: str  # such as "instrument centring"
    redundancy: float
    stated: float  # the root mean square of the stated sigmas
    found: float  # what the estimated errors make of that
    scale: float  # what the results multiply the stated sigmas by
    understated: bool  # the errors are significantly larger than the results allow for


@record
class SetUpResults:
    instruments: TripodResults
    targets: TripodResults
    precisions: tuple[SetUpPrecision, ...]

    @property
    def outliers(self) -> int:
        return int(self.instruments.flagged.sum() + self.targets.flagged.sum())


@record
class FunctionResult:
    function: Function
    angular: bool
    value: float  # an angle runs clockwise
    sigma: float  # scaled
    met: bool | None  # whether the margin stays within the tolerance
    margin: float = float("nan")  # the error stays below it with the project's confidence


@record
class RelativeEllipse:
    points: tuple[int, int]
    major: float
    minor: float
    azimuth: float
    sigma_along: float
    sigma_across: float
    sigma_height: float


@record
class Adjustment:
    project: Project
    design: bool
    total: Fit
    stages: Mapping[str, StageSummary]  # those that ran
    scaling: str  # in words, how standard deviations are scaled
    points: PointResults
    observations: ObservationResults
    conditions: tuple[ConditionList, ...]  # misclosures are of the observed values
    groups: Mapping[str, GroupList]  # by stage
    plan: Mapping[str, Any]  # fit for JSON, the same on every machine
    warnings: tuple[str, ...]
    # These two keep the stages' own order of rows: `order[row]` is the project's row.
    stations: StationResult | None
    faces: Faces | None
    order: Ints
    refraction: Refraction | None = None
    parameters: tuple[ParameterResult, ...] = ()
    set_ups: SetUpResults | None = None
    functions: tuple[FunctionResult, ...] = ()
    relative_ellipses: tuple[RelativeEllipse, ...] = ()
    variance_components: tuple[VarianceComponent, ...] = ()
    rejections: tuple[Rejection, ...] = ()
    findings: tuple[Finding, ...] = ()  # their rows are in the stages' own order
    own: OwnResult | None = None
    loss: str = ""  # the first of the warnings, if it says that much of the survey is left out
    transformations: tuple[Transformation, ...] = ()
    baseline_loops: BaselineLoops | None = None
    closures: ClosureSheet = field(default_factory=ClosureSheet)
