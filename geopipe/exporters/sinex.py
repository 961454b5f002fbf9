"""SINEX 2.02: the chosen points' geocentric coordinates with their full covariance."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from urllib.parse import quote

import numpy as np

from geopipe.arrays import Floats, Ints
from geopipe.errors import GeopipeError
from geopipe.exporters.source import Export, Source, note_on, one_line
from geopipe.importers.sinex.solution import OWN_CRS, OWN_ID
from geopipe.model.axes import GEOCENTRIC_NAMES
from geopipe.model.frames.ellipsoid import EllipsoidFrame
from geopipe.model.frames.spheroid import longitude_and_latitude
from geopipe.model.kinds import Measure
from geopipe.project import limits
from geopipe.project.reference_frames import frame_named, geocentric_of, moves_with_time
from geopipe.stages.by_parameters import Solution
from geopipe.version import __version__
from geopipe.wording import counted

_NO_TIME = "00:000:00000"
_AGENCY = "---"
_SITE_CODE = re.compile("[A-Za-z0-9_]{1,4}")
_FREE = (
    "The network is free, so the covariance holds in its datum of least shifts. It does not say "
    "how well the network as a whole is placed."
)


def solution(source: Source) -> Export:
    solutions = source.solutions
    network, project = solutions.network, solutions.survey.project
    if project.crs is None or network is None or not network.problem.frame.curved:
        raise GeopipeError(
            "SINEX holds positions in space, so the project needs a `crs` and "
            "`network: {dimension: 3}`."
        )
    whole = source.points[GEOCENTRIC_NAMES[0]].is_not_null()
    table, others = source.points.filter(whole), source.points.filter(~whole)["id"].to_list()
    ids, most = table["id"].to_list(), limits.CORRELATED_ROWS // 3
    if not 0 < len(ids) <= most:
        raise GeopipeError(
            f"A SINEX file takes 1 to {most:,} points with a position and a height, and here are "
            f"{len(ids):,}. Choose the points that the next adjustment shares, with --points."
        )
    number = {name: point for point, name in enumerate(project.points.ids)}
    points = np.array([number[name] for name in ids])
    places, covariance = _in_space(network, points)
    covariance *= solutions.scale_of("network") ** 2
    held, free = project.points.fixed[points].any(axis=1), bool(network.step.structure.defect)
    system, codes = geocentric_of(frame_named(project.crs, is_crs=True)), _site_codes(ids)
    epoch = _epoch(network) if moves_with_time(system) else _NO_TIME
    crs = f"EPSG:{system.to_epsg()}" if system.to_epsg(90) else project.crs
    times, fit = f"{epoch} {epoch}", network.fit
    reference = {"DESCRIPTION": project.name, "SOFTWARE": f"geopipe {__version__}"}
    statistics = {
        "NUMBER OF OBSERVATIONS": len(network.problem.rows),
        "NUMBER OF UNKNOWNS": len(network.problem.rows) - fit.redundancy,
        "NUMBER OF DEGREES OF FREEDOM": fit.redundancy,
        "VARIANCE FACTOR": f"{solutions.scale_of('network') ** 2:.15g}",
    }
    constraint = 2 if free else 0 if project.points.fixed.any() else 1
    lines = [
        f"%=SNX 2.02 {_AGENCY} {_NO_TIME} {_AGENCY} {times} C {places.size:05} {constraint} S",
        *_block("FILE/REFERENCE", (f" {k:18} {_ascii(v)[:60]}" for k, v in reference.items())),
        *_block("FILE/COMMENT", _comments(system.name, crs, codes, ids)),
        *_block("SOLUTION/STATISTICS", (f" {k:30} {v:>22}" for k, v in statistics.items())),
        *_block("SITE/ID", _sites(network, places, codes, ids)),
        *_block("SOLUTION/EPOCHS", (f" {code:4}  A    1 C {times} {epoch}" for code in codes)),
        *_block("SOLUTION/ESTIMATE", _estimates(places, covariance, codes, held, epoch)),
        *_block("SOLUTION/MATRIX_ESTIMATE L COVA", _lower_triangle(covariance)),
        "%ENDSNX",
    ]
    renamed = [name for name, code in zip(ids, codes, strict=True) if name != code]
    notes = note_on(others, "left out for want of a position or a height") + [_FREE] * free
    notes += note_on(renamed, "with a site code for the id, which geopipe alone reads back")
    return Export("\n".join([*lines, ""]).encode("ascii"), counted(len(ids), "point"), notes)


def _in_space(network: Solution, points: Ints) -> tuple[Floats, Floats]:
    """Geocentric coordinates and their a priori covariance, with that of an estimated geoid."""
    problem = network.problem
    frame, coordinates = problem.frame_at(network.state), problem.coordinates(network.state)
    assert isinstance(frame, EllipsoidFrame)
    rows = np.arange(3 * len(points))
    values, terms = frame.mark(coordinates, points.repeat(3), np.zeros(len(rows)), rows % 3)
    gradients = problem.gradients([(rows, terms)], len(rows))
    return values.reshape(-1, 3), network.cofactors.covariance(gradients)


def _epoch(network: Solution) -> str:
    """The mean epoch of the observed positions, which have placed the network in its frame."""
    rows = network.problem.observations
    epochs = rows.epoch[rows.measuring(Measure.PLACE) & ~np.isnan(rows.epoch)]
    if not len(epochs):
        return _NO_TIME
    year, share = divmod(float(epochs.mean()), 1)
    day, second = divmod(round(share * (365 + (year % 4 == 0)) * 86400), 86400)
    return f"{int(year) % 100:02}:{day + 1:03}:{second:05}"


def _site_codes(ids: Sequence[str]) -> list[str]:
    """An id that fits stays. Any other gets a number that no id has.

    >>> _site_codes(["ALIC", "pillar 7", "0001", "alic"])
    ['ALIC', '0002', '0001', '0003']
    """
    kept = {name.upper(): name for name in reversed(ids) if _SITE_CODE.fullmatch(name)}
    numbers = (code for code in map("{:04}".format, count(1)) if code not in kept)
    return [name if kept.get(name.upper()) == name else next(numbers) for name in ids]


def _block(title: str, lines: Iterable[str]) -> list[str]:
    return [f"+{title}", *lines, f"-{title}"]


def _ascii(text: str) -> str:
    return one_line(text).encode("ascii", "replace").decode()


def _comments(frame: str, crs: str, codes: Sequence[str], ids: Sequence[str]) -> Iterator[str]:
    yield f" Reference frame: {_ascii(frame)[:60]}"
    renamed = ((f"{OWN_ID} {c}", name) for c, name in zip(codes, ids, strict=True) if c != name)
    for key, text in (OWN_CRS, crs), *renamed:
        for part in textwrap.wrap(quote(text, safe=":+="), 60, break_on_hyphens=False):
            yield f" {key} {part}"


def _sites(
    network: Solution, places: Floats, codes: Sequence[str], ids: Sequence[str]
) -> Iterator[str]:
    assert network.survey.project.earth is not None
    normals, heights = network.survey.project.earth.spheroid.geodetic(places)
    longitudes, latitudes = np.degrees(longitude_and_latitude(normals))
    yield "*CODE PT __DOMES__ T _STATION DESCRIPTION__ APPROX_LON_ APPROX_LAT_ _APP_H_"
    for code, name, east, north, up in zip(codes, ids, longitudes, latitudes, heights, strict=True):
        place = f"{_angle(east % 360)} {_angle(north)} {up:7.1f}"
        yield f" {code:4}  A --------- C {_ascii(name):22.22} {place}"


def _angle(degrees: float) -> str:
    """
    >>> _angle(-0.5), _angle(149.99999)
    (' -0 30  0.0', '150  0  0.0')
    """
    minutes, tenths = divmod(round(abs(degrees) * 36000), 600)
    return f"{'-' * int(degrees < 0) + str(minutes // 60):>3} {minutes % 60:2} {tenths / 10:4.1f}"


def _estimates(
    places: Floats, covariance: Floats, codes: Sequence[str], held: Iterable[bool], epoch: str
) -> Iterator[str]:
    sigmas = np.sqrt(np.maximum(covariance.diagonal(), 0))
    yield "*INDEX TYPE__ CODE PT SOLN _REF_EPOCH__ UNIT S __ESTIMATED VALUE____ _STD_DEV___"
    for site, (code, fixed) in enumerate(zip(codes, held, strict=True)):
        for row, axis in enumerate("XYZ", 3 * site):
            what = f" {row + 1:5} STA{axis}   {code:4}  A    1 {epoch} m    {0 if fixed else 2}"
            yield f"{what} {places.flat[row]:21.14E} {sigmas[row]:11.5E}"


def _lower_triangle(covariance: Floats) -> Iterator[str]:
    yield "*PARA1 PARA2 ____PARA2+0__________ ____PARA2+1__________ ____PARA2+2__________"
    for row, values in enumerate(np.where(np.abs(covariance) < 1e-30, 0.0, covariance)):
        texts = [f"{value:21.14E}" for value in values[: row + 1].tolist()]
        for column in range(0, row + 1, 3):
            yield f" {row + 1:5} {column + 1:5} {' '.join(texts[column : column + 3])}"
