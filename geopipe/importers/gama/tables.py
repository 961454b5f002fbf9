"""Lays a Network's points, observations and covariances out as a project's tables."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import combinations

from geopipe.importers.draft import TABLE_NAMES, Rows, number, sexagesimal
from geopipe.importers.gama.network import ANGULAR_KINDS, Cluster, Network, Observation, Point
from geopipe.importers.gama.values import gon

_ARCSEC_PER_CC = 0.324
_AXIS_NAMES = {"x": "x", "y": "y", "z": "height"}
_SCALAR_COLUMNS = ("from", "back", "to", "set", "value", "instrument_height", "target_height")
_COMPONENT_COLUMNS = (
    *_AXIS_NAMES.values(),
    *(f"sigma_{axis}" for axis in _AXIS_NAMES.values()),
    *(f"covariance_{first}_{second}" for first, second in combinations(_AXIS_NAMES.values(), 2)),
)
_COLUMNS = {
    **dict.fromkeys(TABLE_NAMES, (*_SCALAR_COLUMNS, "distance", "sigma")),
    "vector": ("from", "to", *_COMPONENT_COLUMNS),
    "coordinate": ("id", *_COMPONENT_COLUMNS),
}


def point_rows(points: Mapping[str, Point]) -> Rows:
    rows = Rows("id", "x", "y", "height", "fixed", "datum")
    for name, point in points.items():
        cells = {"id": name, "x": point.x, "y": point.y, "height": point.z}
        for role in ("fixed", "datum"):
            marked = (point.position == role) + 2 * (point.height == role)
            cells[role] = ("", "position", "height", "all")[marked]
        rows.add(point.line, cells)
    return rows


class ObservationTables:
    """One table for each kind. A sigma that most of its rows share moves to the block."""

    def __init__(self, survey: Network, reasons: list[list[str]]) -> None:
        every = [row for cluster in survey.clusters for row in cluster.observations]
        notations = {row.sexagesimal for row in every if row.kind in ANGULAR_KINDS}
        self.has_angles = bool(notations)
        self.degrees = survey.circle == "360" if survey.circle else notations == {True}
        self.block_sigmas = self._common_sigmas(every)
        self.rows = {kind: Rows(*names, "label", "exclude") for kind, names in _COLUMNS.items()}
        self.covariances = Rows("first", "second", "value")
        self._sets: Counter[str] = Counter()
        self._labels = 0
        for cluster, why in zip(survey.clusters, reasons, strict=True):
            self._add_cluster(cluster, why)

    def _common_sigmas(self, every: list[Observation]) -> dict[str, str]:
        counts: dict[str, Counter[str]] = defaultdict(Counter)
        for row in every:
            counts[row.kind][self._expression(row)] += 1
        common = {}
        for kind, sigmas in counts.items():
            sigma, count = sigmas.most_common(1)[0]
            share = 1 if kind in ("vector", "coordinate") else 0.6
            if count >= share * sigmas.total():
                common[kind] = sigma
        return common

    def _factor(self, row: Observation) -> float:
        """The factor from the unit of the row's sigma to the project's."""
        if row.kind not in ANGULAR_KINDS or row.sexagesimal == self.degrees:
            return 1.0
        return _ARCSEC_PER_CC if self.degrees else 1 / _ARCSEC_PER_CC

    def _sigma(self, row: Observation) -> str:
        return f"{row.sigma * self._factor(row):.12g}"

    def _expression(self, row: Observation) -> str:
        unit = "mm" if row.kind not in ANGULAR_KINDS else "arcsec" if self.degrees else "cc"
        return row.rule or f"{self._sigma(row)} {unit}"

    def _value(self, row: Observation) -> str:
        if self._factor(row) == 1:
            return row.value
        return sexagesimal(gon(row.value) * 0.9) if self.degrees else number(gon(row.value))

    def _add_cluster(self, cluster: Cluster, reasons: list[str]) -> None:
        scalars = cluster.observations
        self._sets.update({row.station for row in scalars if row.kind == "direction"})
        groups = list(_table_rows(scalars, reasons))
        cells = [self._cells([scalars[i] for i in group], reasons[group[0]]) for group in groups]
        cells_of = {i: own for group, own in zip(groups, cells, strict=True) for i in group}
        for (first, second), value in cluster.covariances.items():
            one, other = scalars[first], scalars[second]
            text = f"{value * self._factor(one) * self._factor(other):.12g}"
            if cells_of[first] is cells_of[second]:
                cells_of[first][f"covariance_{one.axis}_{_AXIS_NAMES[other.axis]}"] = text
            else:
                ends = self._label(one, cells_of[first]), self._label(other, cells_of[second])
                entry = {"first": ends[0], "second": ends[1], "value": text}
                self.covariances.add(cluster.covariance_line, entry)
        for group, own in zip(groups, cells, strict=True):
            self.rows[scalars[group[0]].kind].add(scalars[group[0]].line, own)

    def _cells(self, scalars: list[Observation], reason: str) -> dict[str, str]:
        row = scalars[0]
        cells = {
            "id": row.station,
            "from": row.station,
            "back": row.back,
            "to": row.target,
            "set": str(self._sets[row.station]) if row.kind == "direction" else "",
            "instrument_height": row.instrument_height,
            "target_height": row.target_height,
            "distance": row.distance,
            "exclude": reason,
        }
        for scalar in scalars:
            axis = _AXIS_NAMES.get(scalar.axis)
            cells[axis or "value"] = self._value(scalar)
            if self._expression(scalar) != self.block_sigmas.get(scalar.kind):
                cells[f"sigma_{axis}" if axis else "sigma"] = self._sigma(scalar)
        if "sigma" in cells and re.fullmatch("[-0-9 ]+", cells["value"]):
            cells["value"] += ".0"  # else `98,5` looks like one number with a decimal comma
        return cells

    def _label(self, row: Observation, cells: dict[str, str]) -> str:
        if "label" not in cells:
            self._labels += 1
            cells["label"] = f"o{self._labels}"
        return f"{cells['label']}:{_AXIS_NAMES[row.axis]}" if row.axis else cells["label"]


def _table_rows(scalars: list[Observation], reasons: list[str]) -> Iterator[list[int]]:
    """Group the components of one element into one row, unless only some are excluded."""
    group: list[int] = []
    for index, row in enumerate(scalars):
        last = scalars[index - 1]
        continues = (
            (last.axis, row.axis) in (("x", "y"), ("y", "z"))
            and (last.line, last.station) == (row.line, row.station)
            and reasons[index - 1] == reasons[index]
        )
        if group and not continues:
            yield group
            group = []
        group.append(index)
    if group:
        yield group
