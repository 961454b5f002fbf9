"""What the data files hold. Lengths are in metres, and angles in degrees."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from geopipe.importers.draft import line_list
from geopipe.importers.starnet.options import Modes, Options

ANGULAR_KINDS = ("direction", "angle", "azimuth", "zenith")
VERTICAL_KINDS = ("zenith", "height_difference")

FIXED, FREE, DEFAULT = "!", "*", "&"
Sigma = float | str  # a standard error, or one of those symbols


class Place(NamedTuple):
    file: str
    line: int


@dataclass(slots=True)
class Row:
    """One observation. Its `value` is None in a planned network."""

    place: Place
    modes: Modes
    kind: str
    value: float | None
    sigma: Sigma = DEFAULT
    station: str = ""
    back: str = ""
    target: str = ""
    set: int = 0
    heights: tuple[float, float] = (0.0, 0.0)  # of instrument and target
    zenith: float | None = None  # as read on the same line
    distance: float | None = None  # on the same line; of levelling, the length or the turns
    levelled: bool = False
    side_shot: bool = False
    description: str = ""  # of a side shot, which may yet be renamed
    turned: bool = False  # an azimuth that is a fixed bearing plus a measured angle


@dataclass(slots=True)
class Control:
    """A station's coordinates, by the names of their axes."""

    place: Place
    station: str
    values: dict[str, float]
    sigmas: dict[str, Sigma]


@dataclass(slots=True)
class Baseline:
    """A geocentric GNSS vector, with the three numbers of its G2 line and of its G3 line."""

    place: Place
    modes: Modes
    name: str
    station: str
    target: str
    vector: list[float]
    heights: tuple[float, float]
    diagonal: list[float] | None = None
    off_diagonal: list[float] | None = None


@dataclass
class StarNetSurvey:
    options: Options
    job: str = ""  # 2D, 3D or Lev
    modes: Modes | None = None  # those of the first record, for a data file without a project
    sets: int = 0
    rows: list[Row] = field(default_factory=list)
    control: list[Control] = field(default_factory=list)
    baselines: list[Baseline] = field(default_factory=list)
    assumed: set[str] = field(default_factory=set)  # the default standard errors that are guessed
    ignored_baselines: set[str] = field(default_factory=set)
    relative: list[tuple[str, str]] = field(default_factory=list)  # pairs for error ellipses
    descriptions: dict[str, tuple[Place, str]] = field(default_factory=dict)
    remarks: dict[tuple[str, str], list[int]] = field(default_factory=lambda: defaultdict(list))

    @property
    def project_modes(self) -> Modes:
        """The modes whose units the results have."""
        return self.options.modes if self.options.job or not self.modes else self.modes

    def observed_stations(self) -> set[str]:
        names = {name for row in self.rows for name in (row.station, row.back, row.target)}
        return names.union(*((each.station, each.target) for each in self.baselines)) - {""}

    def say(self, remark: str, place: Place | None = None) -> None:
        file, line = place or (self.options.file, 0)
        self.remarks[file, remark] += [line] if line else []

    def notes(self) -> tuple[str, ...]:
        return tuple(
            f"{file}: {remark}" + (f" ({line_list(lines)})" if lines else "")
            for (file, remark), lines in self.remarks.items()
        )
