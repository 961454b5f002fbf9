"""Reduces sights from their own plumb lines to one vertical, if `latitude` or `ellipsoid` is set.

The vertical is that of the network's centre. At a station that lies the angle γ from it, with α
the horizontal angle from the centre to the target, a zenith distance z changes by -γ cos α and a
direction by γ sin α cot z, as for any deflection of the vertical.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from statistics import fmean

import numpy as np

from geopipe.importers.draft import number, sexagesimal
from geopipe.importers.gama.network import Network, Observation
from geopipe.importers.gama.roles import Roles
from geopipe.importers.gama.values import gon
from geopipe.model.kinds import Measure
from geopipe.project.data import Project

_MAJOR_AXIS, _ECCENTRICITY_SQUARED = 6378137.0, 0.00669438  # any other would change γ by 0.01 %
_GON = math.pi / 200
_REMARK = (
    "latitude or ellipsoid is given, so zenith distances and directions are reduced to the "
    "vertical of the network's centre; the tables hold the reduced values, and the result "
    "differs from that of Gama 2.33"
)


def has_plumb_lines(survey: Network) -> bool:
    rows = (row for cluster in survey.clusters for row in cluster.observations)
    return survey.latitude is not None and any(row.kind == "zenith" for row in rows)


def reduce_to_one_vertical(survey: Network, roles: Roles, project: Project) -> None:
    """Reduce the survey's values in place. `project` is the same survey, and gives coordinates."""
    places = _places(project)
    active = [places[name] for name, point in roles.points.items() if point.position]
    known = [place for place in active if not math.isnan(abs(place))]
    if not known:
        return
    centre, radius = sum(known) / len(known), _radius(survey.latitude or 0.0)
    zeniths = _mean_zeniths(survey)
    for cluster in survey.clusters:
        for index, row in enumerate(cluster.observations):
            if row.kind not in ("zenith", "direction"):
                continue
            sight = places[row.target] - places[row.station]
            if not abs(sight) > 0:
                continue
            # γ cos α and γ sin α, with α counted clockwise
            tilt = (centre - places[row.station]) / radius / (sight / abs(sight))
            if row.kind == "zenith":
                change = -tilt.real if gon(row.value) < 200 else tilt.real
            else:
                zenith = zeniths.get((row.station, row.target)) or math.pi / 2
                change = tilt.imag / math.tan(zenith) * (1 if survey.clockwise else -1)
            if change and not math.isnan(change):
                cluster.observations[index] = _turned(row, change)
                survey.warnings[_REMARK].append(row.line)


def _places(project: Project) -> dict[str, complex]:
    """Approximate positions as east + i north; NaN where none is found."""
    from geopipe.approximate import approximate

    rows = project.observations.take(np.flatnonzero(project.observations.exclude < 0))
    in_face_2 = rows.measuring(Measure.ZENITH) & (rows.value > math.pi)
    rows = rows.changed(value=np.where(in_face_2, 2 * math.pi - rows.value, rows.value))
    coordinates = approximate(project.points, rows, 3).coordinates
    positions = (coordinates[:, 0] + 1j * coordinates[:, 1]).tolist()
    return dict(zip(project.points.ids, positions, strict=True))


def _radius(latitude: float) -> float:
    """The Gaussian mean radius."""
    minor_axis = _MAJOR_AXIS * math.sqrt(1 - _ECCENTRICITY_SQUARED)
    return minor_axis / (1 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2)


def _mean_zeniths(survey: Network) -> Mapping[tuple[str, str], float]:
    found = defaultdict(list)
    for cluster in survey.clusters:
        for row in cluster.observations:
            if row.kind == "zenith":
                zenith = math.acos(math.cos(gon(row.value) * _GON))
                found[row.station, row.target].append(zenith)
                found[row.target, row.station].append(math.pi - zenith)
    return {ends: fmean(values) for ends, values in found.items()}


def _turned(row: Observation, change: float) -> Observation:
    value = round(gon(row.value) + change / _GON, 8)
    return row._replace(value=sexagesimal(value * 0.9) if row.sexagesimal else number(value))
