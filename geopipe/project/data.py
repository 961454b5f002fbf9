"""A loaded project, in metres and radians."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from geopipe.arrays import Floats, Ints, Mask
from geopipe.errors import Fault
from geopipe.model.frames.earth import Earth
from geopipe.model.kinds import KINDS, Kind
from geopipe.model.observations import Observations
from geopipe.project.format.settings import GeoidSettings, Settings
from geopipe.project.former_rules import Former
from geopipe.project.units import Units
from geopipe.records import record
from geopipe.wording import MOST_NAMED, listed

FORMAT_VERSION = 1
FunctionKind = Literal["distance", "azimuth", "height_difference", "angle", "turn", "offset"]


@record
class Points:
    """Every point that is listed or observed, in the natural order of the ids (P2 before P10)."""

    ids: list[str]
    coordinates: Floats  # (points, 3): east, north, height; NaN where none is given
    fixed: Mask  # (points, 3)
    datum: Mask  # (points, 3)
    file: Ints  # index into Project.files; -1 for a point that is only observed
    line: Ints
    descriptions: Mapping[int, str] = field(default_factory=dict)  # of the points that have one
    on_graticule: tuple[int, ...] = ()  # the points that are fixed by `latitude` or `longitude`

    def __len__(self) -> int:
        return len(self.ids)

    def named(self, points: Ints) -> str:
        """The first few of these points by id, and how many more there are."""
        return listed([self.ids[point] for point in points[:MOST_NAMED]], len(points))


@dataclass(frozen=True)
class Block:
    """One kind, one precision, one variance group."""

    name: str  # as stated, else made from the kind; unique in the project
    kind: Kind
    reduced: bool = False  # its values are already reduced to the map projection
    estimate: tuple[str, ...] = ()  # the names of its parameters that are unknowns
    variance_factors: tuple[float, float] = (1.0, 1.0)  # of GNSS rows: horizontal and vertical


@record
class Tripods:
    """The set-ups of instruments, or of targets, by their labels in the rows."""

    instrument: Ints  # the label of the instrument's set-up
    station: Ints  # where the instrument stood
    name: Ints  # of the instrument's set-up: index into Project.set_up_names
    point: Ints  # where this tripod stood
    height: Floats  # as booked
    centring_sigma: Floats  # along each axis
    height_sigma: Floats  # infinite where the height is unknown
    file: Ints  # of its first row
    line: Ints

    def __len__(self) -> int:
        return len(self.point)


@record
class SetUps:
    instruments: Tripods
    targets: Tripods


@dataclass(frozen=True)
class Function:
    name: str
    kind: FunctionKind
    points: tuple[int, ...]
    tolerance: float | None = None
    file: str = ""
    line: int = 0


@dataclass(frozen=True)
class Quantity:
    """A named measurement for the user's own conditions, in the user's own unit."""

    name: str
    value: float
    sigma: float
    file: str = ""
    line: int = 0


@dataclass(frozen=True)
class LinearForm:
    """A sum of named quantities, each times its coefficient.

    As a condition it has either `equals`, which the adjusted sum must reach, or its `misclosure`.
    """

    name: str
    terms: Mapping[str, float]
    equals: float | None = None
    misclosure: float | None = None
    group: str | None = None
    file: str = ""
    line: int = 0


@dataclass(frozen=True)
class OwnConditions:
    quantities: tuple[Quantity, ...]
    conditions: tuple[LinearForm, ...]
    functions: tuple[LinearForm, ...] = ()


@record
class Project:
    """A survey as read from its files. Observations stand in the order of the input."""

    name: str
    points: Points
    observations: Observations
    blocks: tuple[Block, ...]
    files: tuple[str, ...]  # relative to the project file, with forward slashes
    path: Path | None = None
    description: str = ""
    units: Units = field(default_factory=Units)
    settings: Settings = field(default_factory=Settings)
    crs: str | None = None
    earth: Earth | None = None  # with a crs, a geoid or a curved earth
    geoid: GeoidSettings | None = None  # as the project file states it
    set_names: tuple[str, ...] = ("",)  # in natural order; "" is the default set
    set_up_names: tuple[str, ...] = ("",)
    set_ups: SetUps | None = None
    reference_frames: tuple[str, ...] = ("",)  # of GNSS rows; "" is that of the crs
    exclusions: tuple[str, ...] = ()
    functions: tuple[Function, ...] = ()
    relative_ellipses: tuple[tuple[int, int], ...] = ()
    own: OwnConditions | None = None
    hashes: Mapping[str, str] = field(default_factory=dict)  # SHA-256 by file, whatever line ends
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # worth knowing, but no fault: `--strict` passes over them
    corrections: tuple[str, ...] = ()  # where release 0.1.0 read the same files otherwise
    doubts: tuple[str, ...] = ()  # what only `verify` passes over, as release 0.1.0 did
    former_rules: Former = Former.NONE  # for `verify` to recompute an old release's results
    formerly_lost: Mask | None = None  # likewise: (points, 3), what that release left out
    setting_lines: Mapping[str, int] = field(default_factory=dict)  # by "crs", "height.radius"

    @property
    def on_graticule(self) -> Mask:
        """The points of which a single fixed axis is the latitude or the longitude."""
        found = np.full(len(self.points), self.earth is not None and not self.earth.has_grid)
        found[list(self.points.on_graticule)] = True
        return found

    def source(self, row: int) -> str:
        """`file:line` of an observation."""
        return f"{self.files[self.observations.file[row]]}:{self.observations.line[row]}"

    def fault(self, row: int, message: str) -> Fault:
        rows = self.observations
        return Fault(message, self.files[rows.file[row]], int(rows.line[row]))

    def setting_fault(self, key: str, message: str) -> Fault:
        """A fault on the line of a setting such as `station.method`, else of its section."""
        line = self.setting_lines.get(key) or self.setting_lines.get(key.partition(".")[0], 0)
        return Fault(message, self.files[0] if self.files else "", line)

    def describe(self, row: int) -> str:
        """An observation in words, such as `distance A - B (distances.csv:7)`."""
        rows = self.observations
        ends = (rows.station[row], rows.back[row], rows.target[row])
        names = " - ".join(self.points.ids[end] for end in ends if end >= 0)
        return f"{KINDS[rows.kind[row]].words} {names} ({self.source(row)})"
