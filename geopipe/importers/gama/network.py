"""What a gama-local file states, in its own axes and units."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Role = Literal["", "fixed", "free", "datum"]
ANGULAR_KINDS = ("direction", "angle", "azimuth", "zenith")


@dataclass(slots=True)
class Point:
    """Coordinates as typed, "" where there are none. Later declarations overwrite earlier ones."""

    line: int
    x: str = ""
    y: str = ""
    z: str = ""
    position: Role = ""
    height: Role = ""


class Observation(NamedTuple):
    """One scalar observation. A vector or an observed point has one for each component."""

    kind: str
    line: int
    station: str
    target: str
    value: str  # metres, gon, or `d m s`
    sigma: float = 0.0  # mm, cc, or arc seconds where the value is `d m s`
    rule: str = ""  # the sigma as an expression, where it depends on the length
    back: str = ""
    axis: str = ""  # x, y or z
    instrument_height: str = ""
    target_height: str = ""
    distance: str = ""  # m

    @property
    def sexagesimal(self) -> bool:
        return " " in self.value


@dataclass(slots=True)
class Cluster:
    """The observations of one element such as <obs>, and their covariances off the diagonal."""

    tag: str
    line: int
    observations: list[Observation] = field(default_factory=list)
    covariances: dict[tuple[int, int], float] = field(default_factory=dict)
    covariance_line: int = 0


@dataclass
class Network:
    file: str
    axes: str = "ne"
    clockwise: bool = True
    description: str = ""
    scale: str = "aposteriori"
    confidence: float = 0.95
    circle: str = ""  # "400" or "360" where the file asks for results in gon or degrees
    latitude: float | None = None  # radians; set where plumb lines are to converge
    points: dict[str, Point] = field(default_factory=dict)
    clusters: list[Cluster] = field(default_factory=list)
    # Each maps a remark to the lines that it is about. What is `idle` can change no result.
    warnings: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    idle: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
