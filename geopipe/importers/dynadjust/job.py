"""Finds and reads the files that belong together: measurements, stations and geoid values."""

import re
from dataclasses import dataclass
from pathlib import PurePath

from geopipe.importers.dynadjust import dna, dynaml
from geopipe.importers.dynadjust.records import Content, GeoidValues
from geopipe.importers.folder import Folder
from geopipe.importers.markup import is_xml, opening_text
from geopipe.project.faults import quote, refusal

# net.msr, netmsr.xml, net_msr.xml or net.msr.xml, and the same with stn
_NAME = re.compile(r"(.*?)([-_. ]?)(msr|stn)(\.\w+)?", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Job:
    name: str
    measurements: Content
    stations: Content | None  # the same object, where one file holds both
    station_file: str  # the name under which the stations were looked for, like the geoid's
    geoid: dict[str, GeoidValues] | None
    geoid_file: str

    @property
    def observed(self) -> dict[str, None]:
        """The names of the stations that any measurement has, in the order of the file."""
        content = self.measurements
        members = (member for cluster in content.clusters for member in cluster.members)
        ends = [each.stations for each in content.singles] + [each.stations for each in members]
        return {name: None for names in ends for name in names}


def read_job(data: bytes, file: str, folder: Folder) -> Job:
    """The file may be that of the measurements or that of the stations."""
    parts = _NAME.fullmatch(file)
    stem = parts[1] if parts else PurePath(file).stem

    def beside(sort: str) -> tuple[str, Content | None]:
        name = f"{stem}{parts[2]}{sort}{parts[4] or ''}" if parts else f"{stem}.{sort}"
        stored = folder.find(name)
        if stored is None or stored == file:
            return name, None
        return stored, _read(folder.read(stored), stored, sort)

    named = _read(data, file, parts[3].lower() if parts else "msr")
    measurements, stations, station_file = named, named if named.stations else None, file
    if named.stations and not (named.singles or named.clusters):
        name, found = beside("msr")
        if found is None:
            raise refusal(f"this file holds only stations, and there is no {quote(name)}.", file)
        measurements = found
    elif stations is None:
        station_file, stations = beside("stn")
    if not (measurements.singles or measurements.clusters):
        remarks = "".join(f" {remark}" for remark in measurements.remarks.all())
        raise refusal(f"this file holds no measurements.{remarks}", measurements.file)
    name = stem or PurePath(file).stem
    stored = folder.find(f"{name}.geo")
    geoid = dna.read_geoid(folder.read(stored), stored) if stored else None
    return Job(name, measurements, stations, station_file, geoid, stored or f"{name}.geo")


def _read(data: bytes, file: str, sort: str) -> Content:
    """A header says better than the file's name whether it holds stations."""
    if is_xml(data[:1000]):
        return dynaml.read(data, file)
    header = dna.HEADER.match(opening_text(data[:1000]).lstrip())
    of_stations = (header[2].lower() if header and header[2] else sort) == "stn"
    return (dna.read_stations if of_stations else dna.read_measurements)(data, file)
