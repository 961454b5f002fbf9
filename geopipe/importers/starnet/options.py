"""STAR*NET's options. Lengths are in metres here, and angles in degrees."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from geopipe.project.units import LENGTHS

LINEAR_UNITS = {
    "Meters": 1.0,
    "FeetUS": LENGTHS["us_ft"],
    "FeetInt": LENGTHS["ft"],
    "Kilometers": 1000.0,
    "Centimeters": 0.01,
    "Millimeters": 0.001,
}
ARCSECOND, MILLIGON = 1 / 3600, 0.0009


@dataclass(frozen=True)
class Instrument:
    """Default standard errors. 0 means that none is given."""

    name: str = ""
    assumed: bool = False
    distance: float = 0.0
    distance_ppm: float = 0.0
    angle: float = 0.0
    direction: float = 0.0
    azimuth: float = 0.0
    zenith: float = 0.0
    rise: float = 0.0
    rise_ppm: float = 0.0
    instrument_centring: float = 0.0
    target_centring: float = 0.0
    vertical_centring: float = 0.0
    level: float = 0.0  # for a line of one metre, or of one turn
    level_by_turns: bool = False


ASSUMED = Instrument(
    assumed=True,
    distance=0.002,
    distance_ppm=2,
    angle=4 * ARCSECOND,
    direction=3 * ARCSECOND,
    azimuth=4 * ARCSECOND,
    zenith=5 * ARCSECOND,
    rise=0.005,
    instrument_centring=0.001,
    target_centring=0.001,
    vertical_centring=0.001,
    level=0.002 / math.sqrt(1000),
)
# For each field of an instrument: its key in the file, and what it measures.
INSTRUMENT_KEYS = {
    "distance": ("distance_std_err", "length"),
    "distance_ppm": ("edm_ppm", "ratio"),
    "angle": ("angle_std_err", "angle"),
    "direction": ("direction_std_err", "angle"),
    "azimuth": ("azimuth_std_err", "angle"),
    "zenith": ("zenith_std_err", "angle"),
    "rise": ("delta_elev_std_err", "length"),
    "rise_ppm": ("delta_elev_ppm", "ratio"),
    "instrument_centring": ("instrument_centering_error", "length"),
    "target_centring": ("target_centering_error", "length"),
    "vertical_centring": ("vertical_centering_error", "length"),
    "level": ("level_std_err", "level"),
}


@dataclass(frozen=True)
class VectorWeights:
    """How the covariances of GNSS vectors are read and changed. Pairs are horizontal, vertical."""

    correlations: bool = False  # G2 and G3 hold standard errors and correlations
    factor: tuple[float, float] = (1.0, 1.0)
    centring: tuple[float, float] = (0.0, 0.0)
    default: tuple[float, float] | None = None  # for a vector without G2 and G3
    default_ppm: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True)
class Modes:
    """The settings that inline options change from one line of data to the next."""

    instrument: Instrument = ASSUMED
    unit: float = 1.0
    multiplier: float = 1.0
    gons: bool = False
    centesimal_seconds: bool = False  # of standard errors in gons, in place of milligons
    three_d: bool = False
    delta: bool = False  # 3D lines hold horizontal distances and height differences
    east_first: bool = False
    backsight_first: bool = False
    separator: str = "-"
    west_positive: bool = True
    ellipsoidal_heights: bool = False
    refraction: float = 0.07  # half of the usual k
    curvature: bool = True
    scale: float = 1.0
    elevation: float = 0.0
    level: float = 0.0  # in place of the instrument's, unless it is 0
    add_centring: bool = False
    propagate_ppm: bool = False
    normalise: bool = True
    map_mode: str = ""  # or "bearings" or "angles"
    on_grid: frozenset[str] = frozenset({"azimuth"})  # the kinds that are reduced already
    vectors: VectorWeights = VectorWeights()

    @property
    def length(self) -> float:
        return self.unit * self.multiplier

    @property
    def angle_sigma(self) -> float:
        return ARCSECOND if not self.gons else MILLIGON / (10 if self.centesimal_seconds else 1)


@dataclass(frozen=True)
class Options:
    """Without a project, `job` is empty and all else is assumed."""

    file: str
    job: str = ""  # 2D, 3D or Lev
    modes: Modes = Modes()
    library: Mapping[str, Instrument] = field(default_factory=dict)  # by name in capitals
    data_files: tuple[tuple[str, int], ...] = ()  # each with its line
    grid: str | None = None  # the name of the coordinate system
    common_elevation: float | None = None
    geoid_height: float = 0.0
    deflection: tuple[float, float] = (0.0, 0.0)  # north and east, in arc seconds
    radius: float = 6_372_000.0
    confidence: float = 0.95
    switches: frozenset[str] = frozenset()  # the models and transformations that are on
    lines: Mapping[str, int] = field(default_factory=dict)  # of the keys under [Adjustment]
