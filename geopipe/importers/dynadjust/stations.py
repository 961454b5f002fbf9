"""The crs of a DynAdjust job, and its stations as the points of a project."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import networkx
import numpy as np
import pyproj
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import UTMConversion

from geopipe.arrays import Floats
from geopipe.importers.draft import number, sexagesimal
from geopipe.importers.dynadjust.job import Job
from geopipe.importers.dynadjust.records import GEOGRAPHIC, Member, Station
from geopipe.importers.fieldbook.values import on_line
from geopipe.importers.sinex import UNNAMED_FRAME
from geopipe.model.axes import GEOCENTRIC_NAMES
from geopipe.model.frames.spheroid import Spheroid, normals_at
from geopipe.project.reference_frames import frame_named, geocentric_of, geographic_of

DEFAULT_FRAME = "GDA2020"  # DynAdjust's
COLUMNS = (
    *("id", "east", "north", "latitude", "longitude", "height", "ellipsoidal_height"),
    *(*GEOCENTRIC_NAMES, "fixed", "description"),
)
_ABOVE_ELLIPSOID = ("LLh", "UTh")


@dataclass(frozen=True)
class Stations:
    job: Job

    @cached_property
    def listed(self) -> list[Station]:
        """Merged files repeat stations. A free one gives way to a constrained or an earlier one."""
        if (content := self.job.stations) is None:
            return []
        taken = {each.name for each in content.stations if "C" in each.constraints}
        kept = []
        for each in content.stations:
            if "C" in each.constraints or each.name not in taken:
                kept.append(each)
                taken.add(each.name)
            else:
                content.remarks.skip("free stations that are listed elsewhere too", each.line)
        return kept

    @cached_property
    def frame(self) -> str:
        """That of the first file which names one. "" if nothing in the job does."""
        files = self.job.stations, self.job.measurements
        named = next((content for content in files if content and content.frame), None)
        if named is None:
            return DEFAULT_FRAME * any(each.frame for each in self.job.measurements.clusters)
        with on_line(named.file, 1):
            frame_named(named.frame)
        return named.frame

    @cached_property
    def _geographic(self) -> Any:
        if not self.frame:
            return pyproj.CRS(UNNAMED_FRAME)
        system = frame_named(self.frame)
        return geographic_of(system) or geocentric_of(system)

    @cached_property
    def _grid(self) -> tuple[int, str] | None:
        """The zone and its crs, if the grid coordinates are all in one zone that is registered."""
        zones = {station.zone for station in self.listed if station.zone}
        if len(zones) != 1 or not self.frame or not self._geographic.is_geographic:
            return None
        (zone,) = zones
        conversion = UTMConversion(str(abs(zone)), "N" if zone > 0 else "S")
        code = ProjectedCRS(conversion, geodetic_crs=self._geographic).to_epsg(70)
        return (zone, f"EPSG:{code}") if code else None

    @property
    def crs(self) -> str:
        return self._grid[1] if self._grid else str(self._geographic.to_string())

    @cached_property
    def spheroid(self) -> Spheroid:
        ellipsoid = self._geographic.get_geod()
        return Spheroid(ellipsoid.a, ellipsoid.es)

    def rows(self) -> Iterator[tuple[Station, dict[str, str]]]:
        for station in self.listed:
            first, second, third = station.values
            cells = {"id": station.name, "description": station.description}
            single = ("latitude", "longitude") if station.form in GEOGRAPHIC else ("east", "north")
            if station.form == "XYZ":
                cells |= dict(zip(GEOCENTRIC_NAMES, map(number, station.values), strict=True))
            else:
                height = "ellipsoidal_height" if station.form in _ABOVE_ELLIPSOID else "height"
                cells[height] = number(third)
                if station.zone and self._grid:
                    cells |= {"east": number(first), "north": number(second)}
                else:
                    longitude, latitude = self._angles(station)
                    cells |= {
                        "latitude": sexagesimal(latitude),
                        "longitude": sexagesimal(longitude),
                    }
            if not held_on_geocentric_axes(station):
                cells["fixed"] = _fixed(station.constraints, single)
            yield station, cells

    def _angles(self, station: Station) -> tuple[float, float]:
        """Longitude and latitude in degrees."""
        first, second, _ = station.values
        if not station.zone:
            return second, first
        with on_line(self.job.station_file, station.line):
            longitude, latitude = _utm(station.zone, self.spheroid)(first, second, inverse=True)
            if not abs(longitude) + abs(latitude) < 1000:
                raise ValueError("this east and north is no place in a UTM zone")
        return longitude, latitude

    def geocentric(self, member: Member, form: str) -> Floats:
        """Of an observed position."""
        if form == "XYZ":
            return np.array(member.values)
        latitude, longitude, height = member.values
        known = (self.job.geoid or {}).get(member.stations[0])
        height += known.height if known and form == "LLH" else 0.0
        return self._place(longitude, latitude, height)

    def _place(self, longitude: float, latitude: float, height: float) -> Floats:
        normal = normals_at(*np.radians([[longitude], [latitude]]))
        return np.asarray(self.spheroid.geocentric(normal, np.array([height]))[0])

    @cached_property
    def places(self) -> dict[str, Floats]:
        """Rough geocentric positions: as listed, as observed, or carried along the baselines."""
        places = {
            each.name: np.array(each.values)
            if each.form == "XYZ"
            else self._place(*self._angles(each), each.values[2])
            for each in self.listed
        }
        graph = networkx.DiGraph()
        for cluster in self.job.measurements.clusters:
            for member in cluster.members:
                if cluster.letter == "Y":
                    places.setdefault(member.stations[0], self.geocentric(member, cluster.form))
                else:
                    graph.add_edge(*member.stations, step=np.array(member.values))
                    graph.add_edge(*member.stations[::-1], step=-np.array(member.values))
        for start, end in networkx.edge_bfs(graph, [name for name in places if name in graph]):
            places.setdefault(end, places[start] + graph[start][end]["step"])
        return places


def held_on_geocentric_axes(station: Station) -> bool:
    """Whether some of its X, Y and Z are constrained, which a point's `fixed` cannot say."""
    return station.form == "XYZ" and station.constraints not in ("CCC", "FFF")


def _fixed(constraints: str, single: tuple[str, str]) -> str:
    names = (*single, "height")
    words = " ".join(name for name, c in zip(names, constraints, strict=True) if c == "C")
    return {"CCC": "all", "CCF": "position"}.get(constraints, words)


@cache
def _utm(zone: int, spheroid: Spheroid) -> Any:
    shape = f"+a={spheroid.major} +es={spheroid.squared_eccentricity}"
    return pyproj.Proj(f"+proj=utm +zone={abs(zone)} {shape}" + " +south" * (zone < 0))
