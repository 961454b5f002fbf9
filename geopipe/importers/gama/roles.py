"""Which observations Gama uses: it leaves out those at points without `fix` or `adj`."""

from collections import defaultdict
from dataclasses import replace

from geopipe.importers.draft import line_list
from geopipe.importers.gama.network import Cluster, Network, Observation, Point
from geopipe.wording import counted, listed

_LONE_TARGET = "its set has only one target"
_LETTERS = {"position": "xy", "height": "z"}


def _parts(kind: str, axis: str) -> tuple[str, ...]:
    """Which parts of its points an observation depends on."""
    if kind in ("slope_distance", "zenith"):
        return "position", "height"
    return ("height",) if kind == "height_difference" or axis == "z" else ("position",)


class Roles:
    """The roles that the points end up with, and the reason for each excluded observation."""

    def __init__(self, survey: Network) -> None:
        self._declared = survey.points
        self._verdicts: dict[tuple[str, str, str], str] = {}
        self._lacking: dict[str, None] = {}
        self._excluded: list[int] = []
        self._lone: list[int] = []
        self.reasons = [self._reasons(cluster) for cluster in survey.clusters]
        needs = {
            (name, row.kind, row.axis)
            for cluster, reasons in zip(survey.clusters, self.reasons, strict=True)
            for row, reason in zip(cluster.observations, reasons, strict=True)
            for name in (row.station, row.back, row.target)
            if name and not reason
        }
        self._used = {(name, part) for name, kind, axis in needs for part in _parts(kind, axis)}
        sighted = {name for name, kind, _ in needs if kind == "zenith"}
        self._held = {name for name in sighted if not survey.points[name].position}
        self._freed: dict[str, list[str]] = defaultdict(list)
        self.points = {name: self._settle(name, point) for name, point in survey.points.items()}

    @property
    def spatial(self) -> bool:
        """Whether both positions and heights are observed, which Gama adjusts in one piece."""
        return len({part for _, part in self._used}) == 2

    def notes(self) -> list[str]:
        notes = []
        if self._excluded:
            notes.append(
                f"{counted(len(self._excluded), 'observation')} excluded, as in Gama, for want of "
                f"fix or adj at {listed(list(self._lacking))} ({line_list(self._excluded)})"
            )
        if self._lone:
            notes.append(
                f"{counted(len(self._lone), 'direction')} excluded, as in Gama, from sets with "
                f"only one target ({line_list(self._lone)})"
            )
        if self._held:
            notes.append(
                "as in Gama, zenith distances take the positions of these points as fixed, which "
                f"have neither fix nor adj for xy: {listed(sorted(self._held))}"
            )
        for part, names in self._freed.items():
            notes.append(
                f"the {part} of these points is adjusted, since they have fix but no "
                f"{_LETTERS[part]}: {listed(names)}"
            )
        return notes

    def _reasons(self, cluster: Cluster) -> list[str]:
        rows = cluster.observations
        reasons = [self._missing_role(row) for row in rows]
        self._excluded.extend(row.line for row, why in zip(rows, reasons, strict=True) if why)
        directions = [i for i, row in enumerate(rows) if row.kind == "direction" and not reasons[i]]
        if len({rows[i].target for i in directions}) == 1:
            for i in directions:
                reasons[i] = _LONE_TARGET
                self._lone.append(rows[i].line)
        return reasons

    def _missing_role(self, row: Observation) -> str:
        for name in filter(None, (row.station, row.back, row.target)):
            need = name, row.kind, row.axis
            if need not in self._verdicts:
                self._verdicts[need] = self._verdict(*need)
            if self._verdicts[need]:
                self._lacking[name] = None
                return self._verdicts[need]
        return ""

    def _verdict(self, name: str, kind: str, axis: str) -> str:
        point = self._declared.get(name)
        if point is None:
            return f"point {name} is not declared"
        for part in _parts(kind, axis):
            placed = kind == "zenith" and part == "position" and point.x
            if not getattr(point, part) and not placed:
                return f"point {name} has no fix or adj for {_LETTERS[part]}"
        return ""

    def _settle(self, name: str, point: Point) -> Point:
        point = replace(point, position="fixed" if name in self._held else point.position)
        for part, given in (("position", point.x), ("height", point.z)):
            if getattr(point, part) == "fixed" and not given:
                setattr(point, part, "free")
                if (name, part) in self._used:
                    self._freed[part].append(name)
        return point
