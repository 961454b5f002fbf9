"""Lays a DynAdjust job out as a project, with one block for each type of measurement."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from geopipe.importers.draft import Draft, Rows, number, sexagesimal
from geopipe.importers.dynadjust import stations as points
from geopipe.importers.dynadjust.clusters import scaled_covariance
from geopipe.importers.dynadjust.job import Job
from geopipe.importers.dynadjust.records import SINGLE, WITH_HEIGHTS, Cluster, Single, Station
from geopipe.importers.fieldbook.values import on_line
from geopipe.importers.geocentric import (
    COVARIANCE_COLUMNS,
    VECTOR_COLUMNS,
    Sessions,
    covariance_cells,
)
from geopipe.model.axes import GEOCENTRIC_NAMES
from geopipe.project.data import FORMAT_VERSION
from geopipe.project.faults import Findings
from geopipe.project.tables.raw import RawTable
from geopipe.wording import counted, listed

_HEIGHTS = ("instrument_height", "target_height")
_ENDS = {1: ("id",), 2: ("from", "to"), 3: ("from", "back", "to")}
_COLUMNS = (
    *("id", "from", "back", "to", "set", "value", "height", *VECTOR_COLUMNS, *GEOCENTRIC_NAMES),
    *("sigma", *_HEIGHTS, *COVARIANCE_COLUMNS, "frame", "epoch", "label", "exclude"),
)
_HELD = "constraints"  # the block of those on single geocentric axes
_KINDS = {letter: each.kind for letter, each in SINGLE.items()}
_KINDS |= {"G": "baseline", "X": "baseline", "Y": "position", _HELD: "position"}
_HELD_SIGMA, _FREE_SIGMA = 1e-5, 10.0  # m; the second is DynAdjust's own
_IGNORED = "ignored (*)"
_NEED_GEOID = "HIJKLMVZ"
_COMMENTS = {
    "height": "DynAdjust applies no refraction. Enter a coefficient for zeniths as measured.",
    "statistics": "As in DynAdjust, the standard deviations are not scaled by sigma0.",
    "baseline": "The covariances are in mm², and are multiplied by DynAdjust's scales already.",
}


def draft_project(job: Job) -> Draft:
    tables, findings = _Tables(job), Findings()
    for single in job.measurements.singles:
        tables.add_single(single)
    for count, cluster in enumerate(job.measurements.clusters, 1):
        with findings.collecting(), on_line(job.measurements.file, cluster.members[0].line):
            tables.add_cluster(cluster, f"{cluster.letter}{count}")
    findings.stop_if_faulty()
    document, files = tables.project()
    remarks = [each.remarks.all() for each in (job.measurements, job.stations) if each]
    warnings = [*dict.fromkeys(sum(remarks, ())), *_on_stations(job)]
    harmless: list[str] = []
    if doubt := _on_geoid(job):
        (warnings if _needs_geoid(job) else harmless).append(doubt)
    if not tables.stations.frame:
        harmless.append("no file names a reference frame, so the crs is only the ellipsoid GRS 80")
    elif not any(each and each.frame for each in (job.measurements, job.stations)):
        default = f"DynAdjust's default, {points.DEFAULT_FRAME}"
        warnings.append(f"no file's header names a reference frame, so it is {default}")
    return Draft(document, files, tuple(warnings), _COMMENTS, tuple(harmless))


class _Tables:
    def __init__(self, job: Job) -> None:
        self.job, self.stations, self._remarks = job, points.Stations(job), job.measurements.remarks
        self._blocks: dict[str, Rows] = defaultdict(lambda: Rows(*_COLUMNS))
        self._sessions = Sessions()

    def add_single(self, single: Single) -> None:
        letter, angular = single.letter, SINGLE[single.letter].angular
        if math.isnan(single.sigma):
            self._remarks.skip("ignored and without a standard deviation", single.line)
            return
        value = 90 - single.value if letter == "Z" else single.value
        cells = dict(zip(_ENDS[len(single.stations)], single.stations, strict=True))
        cells["height" if letter == "H" else "value"] = (sexagesimal if angular else number)(value)
        cells["sigma"] = number(single.sigma * (1 if angular else 1000))
        if letter in WITH_HEIGHTS:
            cells |= dict(zip(_HEIGHTS, map(number, single.heights), strict=True))
        cells |= {"set": str(single.set or ""), "exclude": _IGNORED * single.ignored}
        self._blocks[letter].add(single.line, cells)

    def add_cluster(self, cluster: Cluster, name: str) -> None:
        content, lines = self.job.measurements, [member.line for member in cluster.members]
        if cluster.ignored and np.linalg.eigvalsh(cluster.covariance)[0] <= 0:
            self._remarks.skip("ignored and without a valid covariance", *lines)
            return
        matrix = scaled_covariance(cluster, self.stations)
        labels = [f"{name}.{place}" for place in range(1, len(lines) + 1)]
        correlated = self._sessions.add(labels, lines, matrix)
        frame, epoch = cluster.frame or content.frame, cluster.epoch or content.epoch
        common = {"frame": frame, "epoch": epoch.isoformat() if epoch else ""}
        common["exclude"] = _IGNORED * cluster.ignored
        for place, member in enumerate(cluster.members):
            cells = dict(zip(_ENDS[len(member.stations)], member.stations, strict=True)) | common
            values = self.stations.geocentric(member, cluster.form).tolist()
            names = GEOCENTRIC_NAMES if cluster.letter == "Y" else VECTOR_COLUMNS
            cells |= {name: number(value, 8) for name, value in zip(names, values, strict=True)}
            own = slice(3 * place, 3 * place + 3)
            cells |= covariance_cells(matrix[own, own]) | {"label": labels[place] * correlated}
            self._blocks[cluster.letter].add(member.line, cells)

    def _hold(self, station: Station) -> None:
        cells = dict(zip(GEOCENTRIC_NAMES, map(number, station.values), strict=True))
        sigmas = [_HELD_SIGMA if letter == "C" else _FREE_SIGMA for letter in station.constraints]
        cells |= covariance_cells(np.diag(np.square(sigmas)))
        self._blocks[_HELD].add(station.line, cells | {"id": station.name})

    def project(self) -> tuple[dict[str, Any], dict[str, RawTable]]:
        job, files = self.job, dict(self._point_tables())
        document: dict[str, Any] = {
            "geopipe": FORMAT_VERSION,
            "name": job.name,
            "units": {"angle": "dms", "length": "m", "length_sigma": "mm"},
            "crs": self.stations.crs,
            "network": {"dimension": 3},
            **({"height": {"refraction": 0}} if self._blocks.keys() & {"V", "Z"} else {}),
            "statistics": {"scale": "apriori"},
            **({"points": [{"file": file} for file in files]} if files else {}),
            "observations": [],
        }
        for letter, rows in sorted(self._blocks.items()):
            kind = _KINDS[letter]
            file = f"{letter.lower()}-{kind}.csv"
            files[file] = rows.table(job.station_file if letter == _HELD else job.measurements.file)
            document["observations"].append(
                {"kind": kind, "name": f"{letter} {kind}", "file": file}
            )
        if self._sessions:
            document["covariances"] = [{"file": "covariances.csv"}]
            files["covariances.csv"] = self._sessions.table(job.measurements.file)
        return document, files

    def _point_tables(self) -> Iterator[tuple[str, RawTable]]:
        job, rows = self.job, Rows(*points.COLUMNS)
        for station, cells in self.stations.rows():
            rows.add(station.line, cells)
            if points.held_on_geocentric_axes(station):
                self._hold(station)
        if rows:
            yield "stations.csv", rows.table(job.station_file)
        wanted = job.observed.keys() | {station.name for station in self.stations.listed}
        rows = Rows("id", "geoid_height", "xi", "eta")
        for name, (line, height, xi, eta) in (job.geoid or {}).items():
            if name in wanted:
                values = {"geoid_height": number(height), "xi": number(xi), "eta": number(eta)}
                rows.add(line, {"id": name, **values})
        if rows:
            yield "geoid.csv", rows.table(job.geoid_file)


def _on_stations(job: Job) -> Iterator[str]:
    if job.stations is None:
        yield f"there is no {job.station_file}, so no station is fixed"
        return
    known = {station.name for station in job.stations.stations}
    if unlisted := [name for name in job.observed if name not in known]:
        yield (
            f"{job.station_file}: {counted(len(unlisted), 'measured station')} not listed, and so "
            f"taken as new: {listed(unlisted)}"
        )


def _on_geoid(job: Job) -> str:
    if job.geoid is None:
        return (
            f"there is no {job.geoid_file}, so all heights count as above the ellipsoid, and the "
            "plumb lines as its normals. Write that file with `dnageoid --export-dna-geo-file`, or "
            "import the job and give it a `geoid`"
        )
    if lacking := [name for name in job.observed if name not in job.geoid]:
        return (
            f"{job.geoid_file}: {counted(len(lacking), 'station')} without geoid values, which "
            f"DynAdjust takes as 0 and geopipe interpolates from any others: {listed(lacking)}"
        )
    return ""


def _needs_geoid(job: Job) -> bool:
    """Whether it changes the positions in space, and not only how their heights are given."""
    content, listed = job.measurements, job.stations.stations if job.stations else []
    return (
        any(each.letter in _NEED_GEOID and not each.ignored for each in content.singles)
        or any(each.form == "LLH" and not each.ignored for each in content.clusters)
        or any(each.form in ("LLH", "UTM") and each.constraints[2] == "C" for each in listed)
    )
