"""What DynAdjust's files hold, whether they are written as DNA or as DynaML."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np

from geopipe.arrays import Floats
from geopipe.importers.fieldbook.remarks import Remarks
from geopipe.importers.fieldbook.values import decimal, gon, required
from geopipe.project import limits
from geopipe.project.faults import quote


class Type(NamedTuple):
    """A type of measurement that has one value."""

    kind: str
    stations: int
    angular: bool = False


SINGLE = {
    "A": Type("angle", 3, True),
    "B": Type("geodetic_azimuth", 2, True),
    "C": Type("ellipsoid_chord", 2),
    "D": Type("direction", 2, True),
    "E": Type("ellipsoid_distance", 2),
    "H": Type("coordinate", 1),
    "I": Type("astronomic_latitude", 1, True),
    "J": Type("astronomic_longitude", 1, True),
    "K": Type("azimuth", 2, True),
    "L": Type("height_difference", 2),
    "M": Type("sea_level_distance", 2),
    "P": Type("latitude", 1, True),
    "Q": Type("longitude", 1, True),
    "R": Type("ellipsoidal_height", 1),
    "S": Type("slope_distance", 2),
    "V": Type("zenith", 2, True),
    "Z": Type("zenith", 2, True),  # an elevation
}
CLUSTERS = {"G": 2, "X": 2, "Y": 1}  # the number of stations of each member
WITH_HEIGHTS = ("S", "V", "Z")
GEOGRAPHIC = ("LLH", "LLh")  # with heights above the geoid, and above the ellipsoid

Triple = tuple[float, float, float]


class Station(NamedTuple):
    line: int
    name: str
    constraints: str  # three letters: C for constrained, F for free
    form: str  # XYZ, UTM, LLH or LLh; UTh is UTM with a height above the ellipsoid
    values: Triple  # in metres and degrees
    zone: int  # of UTM; negative where north counts from 10,000 km south of the equator
    description: str


class GeoidValues(NamedTuple):
    line: int
    height: float
    xi: float  # in seconds of arc, like eta
    eta: float


class Single(NamedTuple):
    line: int
    letter: str
    stations: tuple[str, ...]
    value: float  # in metres or degrees
    sigma: float  # in metres or seconds of arc
    ignored: bool
    heights: tuple[float, float] = (0.0, 0.0)  # of instrument and target
    set: int = 0  # of a direction: the line on which its set begins


class Member(NamedTuple):
    line: int
    stations: tuple[str, ...]
    values: Triple


@dataclass(frozen=True, eq=False)
class Cluster:
    """Baselines or positions with one covariance matrix. A single baseline is a cluster of one."""

    letter: str
    members: list[Member]
    covariance: Floats
    scales: tuple[float, ...]  # of the variances: of all, and of north, east and up
    form: str  # XYZ, LLH or LLh
    frame: str
    epoch: date | None
    ignored: bool


@dataclass
class Content:
    """One file."""

    remarks: Remarks
    frame: str = ""
    epoch: date | None = None
    stations: list[Station] = field(default_factory=list)
    singles: list[Single] = field(default_factory=list)
    clusters: list[Cluster] = field(default_factory=list)

    @property
    def file(self) -> str:
        return self.remarks.file


def packed_degrees(text: str, what: str) -> float:
    """An angle that is written as ddd.mmss.

    >>> round(packed_degrees("-37.4752", "latitude"), 6)
    -37.797778
    """
    required(text, what)
    return 0.9 * (gon(text, "dms") or 0.0)


def read_sigma(text: str, ignored: bool) -> float:
    """An ignored measurement may lack one. Its sigma is then NaN."""
    if ignored and not (decimal(text) or 0) > 0:
        return np.nan
    if (sigma := required(text, "standard deviation")) <= 0:
        raise ValueError("the standard deviation must be greater than zero")
    return sigma


def read_epoch(text: str) -> date | None:
    """
    >>> read_epoch("18.02.2015"), read_epoch("")
    (datetime.date(2015, 2, 18), None)
    """
    if not (text := text.strip()):
        return None
    try:
        day, month, year = map(int, text.split("."))
        if year > 1800:
            return date(year, month, day)
    except (ValueError, OverflowError):
        pass
    raise ValueError(f"the epoch {quote(text)} is no date like 31.12.2020")


def read_count(text: str, what: str) -> int:
    if not re.fullmatch("[0-9]{1,9}", text := text.strip()):
        raise ValueError(f"the number of {what} must be a whole number, not {quote(text)}")
    return int(text)


def read_cluster_size(text: str) -> int:
    size = read_count(text, "members of the cluster")
    if not 0 < 3 * size <= limits.CORRELATED_ROWS:
        raise ValueError(f"a cluster must have 1 to {limits.CORRELATED_ROWS // 3:,} members")
    return size


def read_scales(texts: Sequence[str]) -> tuple[float, ...]:
    """As in DynAdjust, a scale that is empty or 0 counts as 1."""
    scales = tuple(decimal(text) or 1.0 for text in texts)
    if min(scales) < 0:
        raise ValueError("a scale of the variances must not be negative")
    return scales


def read_names(texts: Sequence[str]) -> tuple[str, ...]:
    names = tuple(text.strip() for text in texts)
    if not all(names):
        raise ValueError("the name of a station is missing")
    return names


def read_form(text: str, known: Sequence[str]) -> str:
    """The case of the letters counts only in LLH and LLh."""
    form = text.strip()
    form = form.upper() if form.upper() in ("XYZ", "UTM") else form
    if form not in known:
        raise ValueError(f"the type of coordinates is {quote(form)}. Use {', '.join(known)}")
    return form


def read_values(texts: Sequence[str], form: str) -> Triple:
    first, second, third = texts
    if form not in GEOGRAPHIC:
        x, y, z = (required(text, "coordinate") for text in texts)
        return x, y, z
    latitude, longitude = packed_degrees(first, "latitude"), packed_degrees(second, "longitude")
    if abs(latitude) > 90 or abs(longitude) > 360:
        raise ValueError("this is no latitude and longitude. The latitude comes first")
    return latitude, longitude, required(third, "height")


def read_station(
    line: int, name: str, constraints: str, form: str, texts: Sequence[str], zone: str, about: str
) -> Station:
    letters = constraints.strip().upper().ljust(3, "F")
    if not re.fullmatch("[CF]{3}", letters):
        raise ValueError(f"the constraints are {quote(constraints)}, not three letters C or F")
    form = read_form(form, ("XYZ", "UTM", *GEOGRAPHIC))
    values = read_values(texts, form)
    number = _zone(zone, values[1]) if form == "UTM" else 0
    return Station(line, read_names([name])[0], letters, form, values, number, about.strip())


def _zone(text: str, north: float) -> int:
    """A zone without N is a southern one. So is any in which north exceeds 10,000 km."""
    found = re.fullmatch("([NS]?) ?([0-9]{1,2})", text.strip().upper())
    if not found or not 1 <= int(found[2]) <= 60:
        raise ValueError(f"the UTM zone is {quote(text.strip())}. Write it like 55, S55 or N33")
    return int(found[2]) * (1 if found[1] == "N" and north < 1e7 else -1)


def joined(own: Sequence[Sequence[float]], between: Sequence[Sequence[float]]) -> Floats:
    """The covariance of a cluster, from the blocks of its members.

    `own` has xx, xy, xz, yy, yz and zz of each member. `between` has nine numbers for each pair of
    a member and a later one, in the order of the file.
    """
    count = len(own)
    upper = np.zeros((count, 3, count, 3))
    member, (row, column) = np.arange(count)[:, None], np.triu_indices(3)
    upper[member, row, member, column] = own
    first, second = np.triu_indices(count, 1)
    upper[first, :, second, :] = np.reshape(between, (-1, 3, 3))
    matrix = upper.reshape(3 * count, 3 * count)
    return matrix + np.triu(matrix, 1).T
