"""Reference frames by name, and PROJ's operation from one to another. Nothing is downloaded."""

import math
import re
from functools import cache
from typing import Any

import numpy as np
import pyproj
from pyproj.database import query_crs_info
from pyproj.enums import PJType
from pyproj.transformer import AreaOfInterest

from geopipe.arrays import Floats
from geopipe.model.frames.projection import offline
from geopipe.project.faults import quote, suggestion
from geopipe.records import record

ROUGH = 0.1  # m: an operation that is less accurate than this is called rough
# The IGS aligns each of its frames with an ITRF, but PROJ does not chain through that identity.
_ITRF_OF_IGS = {"97": "97", "00": "2000", "05": "2005", "08": "2008", "14": "2014", "20": "2020"}
_FLATTENED = 0.9933  # 1 - e², near enough for any ellipsoid
_ANY_EPOCH = 2020.0
_GEOCENTRIC_AXES = {
    "subtype": "Cartesian",
    "axis": [
        {
            "name": f"Geocentric {a}",
            "abbreviation": a,
            "direction": f"geocentric{a}",
            "unit": "metre",
        }
        for a in "XYZ"
    ],
}


@record
class Operation:
    """From geocentric coordinates in one frame to those in another."""

    name: str  # as PROJ describes it
    accuracy: float  # in metres, as the EPSG register states it; NaN if it does not
    transformer: Any
    # In radians. PROJ counts a geocentric X from the datum's own prime meridian, such as Paris.
    meridians: tuple[float, float] = (0.0, 0.0)

    @property
    def rough(self) -> bool:
        return not self.accuracy <= ROUGH

    @property
    def needs_epoch(self) -> bool:
        return "t_epoch" in self.transformer.definition

    def apply(self, positions: Floats, epochs: Floats) -> Floats:
        """Positions of shape (n, 3), each at its epoch in years. NaN where PROJ has no result."""
        own = _turned(positions, -self.meridians[0])
        columns = (column.tolist() for column in (*own.T, np.nan_to_num(epochs)))
        with offline():
            moved = np.array(self.transformer.transform(*columns)[:3]).T
        return _turned(np.where(np.isfinite(moved), moved, np.nan), self.meridians[1])


def _turned(positions: Floats, angle: float) -> Floats:
    cosine, sine = math.cos(angle), math.sin(angle)
    return positions @ np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])


def frame_named(name: str, is_crs: bool = False) -> Any:
    """The pyproj.CRS of a name such as ITRF2014, or of a code or WKT. Else a ValueError.

    >>> frame_named("itrf 1997").name, frame_named("IGb14").name, frame_named("EPSG:7855").name
    ('ITRF97', 'ITRF2014', 'GDA2020 / MGA zone 55')
    """
    if is_crs or re.search(r"[:+\[]", name):
        try:
            system = pyproj.CRS.from_user_input(name)
            if system.geodetic_crs is not None:
                return system
        except pyproj.exceptions.CRSError:
            pass
    # By the whole name only: PROJ's own search takes anything that is somewhat alike.
    for sort in PJType.GEOCENTRIC_CRS, PJType.GEOGRAPHIC_2D_CRS:
        if found := _registered(sort).get(_plain(name)):
            return pyproj.CRS.from_epsg(found.code)
    names = (each.name for each in _registered(PJType.GEOCENTRIC_CRS).values())
    advice = suggestion(name, names) or " Give a name such as ITRF2020, or a code."
    raise ValueError(f"the reference frame {quote(name)} is not known.{advice}")


def _plain(name: str) -> str:
    plain = re.sub(r"[\s_-]|\(ENSEMBLE\)", "", name.upper())
    if igs := re.fullmatch("IG[SBC]([0-9]{2})", plain):
        return f"ITRF{_ITRF_OF_IGS.get(igs[1])}"
    return re.sub("^(ITRF|ETRF)19", r"\1", plain)


@cache
def _registered(sort: PJType) -> dict[str, Any]:
    entries = query_crs_info("EPSG", sort)
    return {_plain(each.name): each for each in entries if not re.match("IG[Sb][0-9]", each.name)}


def geocentric_of(system: Any) -> Any:
    """The geocentric system on the same datum, with its EPSG code if it has one."""
    stated = system.geodetic_crs.to_json_dict()
    datum = {key: stated[key] for key in ("name", "datum", "datum_ensemble") if key in stated}
    own = {"type": "GeodeticCRS", **datum, "coordinate_system": _GEOCENTRIC_AXES}
    made = pyproj.CRS.from_json_dict(own)
    code = made.to_epsg(90)
    return pyproj.CRS.from_epsg(code) if code else made


def geographic_of(system: Any) -> Any | None:
    """The registered system of latitude and longitude on the same datum."""
    found = _registered(PJType.GEOGRAPHIC_2D_CRS).get(_plain(system.geodetic_crs.name))
    return pyproj.CRS.from_epsg(found.code) if found else None


def same_frame(one: Any, other: Any) -> bool:
    first, second = geocentric_of(one), geocentric_of(other)
    aligned = first.name != "unknown" and _plain(first.name) == _plain(second.name)
    return bool(aligned or first == second)


def moves_with_time(system: Any) -> bool:
    """Whether the plates drift through the frame, so that a position holds at one epoch only."""
    datum = system.geodetic_crs.datum
    return "Dynamic" in datum.type_name or datum.name.startswith("World Geodetic System 1984")


def operation_between(source: Any, target: Any, place: Floats) -> Operation:
    """The best operation that PROJ has for a place, which is geocentric.

    One operation serves the whole survey. PROJ itself would choose anew for each point, and might
    so take the two ends of a baseline different ways.
    """
    if target.is_bound and any(shift := target.coordinate_operation.towgs84):
        names = ("x", "y", "z", "rx", "ry", "rz", "s")
        steps = [f"+{name}={value}" for name, value in zip(names, shift, strict=False)]
        pipeline = " ".join(["+proj=helmert +inv +convention=position_vector", *steps])
        stated = pyproj.Transformer.from_pipeline(f"+proj=pipeline +step {pipeline}")
        return Operation("Inverse of the crs's own shift to WGS 84", math.nan, stated)
    systems = geocentric_of(source), geocentric_of(target)
    x, y, z = (place / [1, 1, _FLATTENED]).tolist()
    longitude = math.degrees(math.atan2(y, x))
    latitude = math.degrees(math.atan2(z, math.hypot(x, y)))
    area = AreaOfInterest(longitude, latitude, longitude, latitude)
    start, end = (each.prime_meridian for each in systems)
    meridians = (
        start.longitude * start.unit_conversion_factor,
        end.longitude * end.unit_conversion_factor,
    )
    with offline():
        try:
            best = pyproj.Transformer.from_crs(*systems, area_of_interest=area)
            if not best.definition.startswith("proj="):  # it has several, and chooses by the place
                x, y, z = _turned(place, -meridians[0]).tolist()
                best.transform(x, y, z, _ANY_EPOCH)
                best = best.get_last_used_operation()
        except pyproj.exceptions.ProjError:
            unchanged = pyproj.Transformer.from_pipeline("+proj=noop")
            return Operation("none that PROJ can use, so the values stay", math.nan, unchanged)
    steps = [step for step in best.description.split(" + ") if not step.startswith("Conversion")]
    accuracy = best.accuracy if best.accuracy >= 0 else math.nan
    return Operation(" + ".join(steps) or best.description, accuracy, best, meridians)
