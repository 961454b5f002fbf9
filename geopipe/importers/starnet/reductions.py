"""The reductions that STAR*NET applies and that the project's settings cannot express."""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from statistics import median

from geopipe.importers.draft import Draft
from geopipe.importers.starnet.frame import Frame
from geopipe.importers.starnet.survey import FREE, VERTICAL_KINDS, Control, Row, StarNetSurvey
from geopipe.project.faults import Findings

_SOLE_ZENITH = 600  # seconds of arc


class Sights:
    """Rough horizontal lengths and slopes of the sights, for weights and small corrections."""

    def __init__(self, survey: StarNetSurvey, provisional: Callable[[], Draft]) -> None:
        self._survey, self._provisional = survey, provisional
        sines, lengths = defaultdict(list), defaultdict(list)
        for row in survey.rows:
            if row.kind == "zenith" and row.value is not None:
                sines[frozenset((row.station, row.target))].append(_sine(row.value))
        self._sines = {ends: median(found) for ends, found in sines.items()}
        for row in survey.rows:
            if row.kind in ("distance", "slope_distance") and row.value and row.sigma != FREE:
                level = 1 if row.kind == "distance" else self.sine(row)
                lengths[frozenset((row.station, row.target))].append(row.value * level)
        self._lengths = {ends: median(found) for ends, found in lengths.items()}
        self._listed = {
            each.station: complex(each.values["east"], each.values["north"])
            for each in survey.control
            if "east" in each.values
        }

    def sine(self, row: Row) -> float:
        """The sine of the row's zenith distance; 1 where none was measured along its sight."""
        if row.zenith is not None:
            return _sine(row.zenith)
        return self._sines.get(frozenset((row.station, row.target)), 1.0)

    def between(self, station: str, target: str) -> complex | None:
        """East + i north of the sight, from listed or else approximate coordinates."""
        both_listed = station in self._listed and target in self._listed
        places = self._listed if both_listed else self._positions
        step = places.get(target, math.nan) - places.get(station, math.nan)
        return complex(step) if abs(step) > 0 else None

    def length(self, station: str, target: str) -> float:
        """Infinite where it is unknown, as of a sight to an azimuth mark."""
        measured = self._lengths.get(frozenset((station, target)))
        if measured is not None:
            return max(measured, 0.001)
        return max(abs(self.between(station, target) or math.inf), 0.001)

    def height(self, station: str) -> float:
        """An approximate height, or NaN."""
        return self._approximate[station][2]

    @cached_property
    def _positions(self) -> dict[str, complex]:
        return {name: complex(east, north) for name, (east, north, _) in self._approximate.items()}

    @cached_property
    def _approximate(self) -> dict[str, list[float]]:
        from geopipe.approximate import approximate

        project = self._provisional().project(Path(self._survey.options.file), b"")
        coordinates = approximate(project.points, project.observations, 2).coordinates
        return dict(zip(project.points.ids, coordinates.tolist(), strict=True))


def _sine(zenith: float) -> float:
    return abs(math.sin(math.radians(zenith)))


def reduce_rows(survey: StarNetSurvey, frame: Frame, sights: Sights) -> None:
    """Change the rows into those that the job's adjustment takes."""
    _drop_unadjusted(survey)
    findings = Findings()
    for row in survey.rows:
        if row.kind == "zenith" and row.value is not None:
            row.value = min(row.value % 360, -row.value % 360)
    if frame.settings.get("network", {}).get("dimension") == 3:
        _keep_sole_zeniths(survey)
    _list_rough_heights(survey, sights)
    for row in survey.rows:
        if row.kind == "slope_distance" and frame.crs and "distance" in row.modes.on_grid:
            problem = "a grid distance must be horizontal. Write .2D or .DELTA ON above it."
            findings.fault(problem, *row.place)
        elif row.kind == "slope_distance" and survey.job == "2D":
            if row.value is not None and row.zenith is None:
                problem = "in a 2D project a slope distance needs a zenith on the same line."
                findings.fault(f"{problem} If it is horizontal, write .2D above it.", *row.place)
            _reduce_to_horizontal(row, survey.options.radius)
        if row.value is not None:
            row.value = _reduced(row, row.value, survey, frame, sights)
    findings.stop_if_faulty()


def _drop_unadjusted(survey: StarNetSurvey) -> None:
    """A 2D job adjusts no heights, and a level job nothing else."""
    if survey.job == "3D":
        return
    kept = []
    for row in survey.rows:
        if (
            (row.kind == "height_difference")
            if survey.job == "Lev"
            else (row.kind not in VERTICAL_KINDS)
        ):
            kept.append(row)
        elif survey.job == "Lev" or row.distance is None or row.levelled:
            survey.say(f"a {survey.job} job has no use for these observations", row.place)
    survey.rows = kept
    if survey.job == "Lev":
        for baseline in survey.baselines:
            survey.say("a Lev job has no use for these observations", baseline.place)
        survey.baselines = []


def _keep_sole_zeniths(survey: StarNetSurvey) -> None:
    """A point with one sight and only free zenith distances needs one of them, to be placed."""
    known = {each.station for each in survey.control if "height" in each.values}
    known.update(end for each in survey.baselines for end in (each.station, each.target))
    partners = defaultdict(set)
    for row in survey.rows:
        partners[row.station].add(row.target)
        partners[row.target].add(row.station)
        if row.kind in VERTICAL_KINDS and row.sigma != FREE:
            known.update((row.station, row.target))
    for row in survey.rows:
        if row.kind == "zenith" and row.target not in known and len(partners[row.target]) == 1:
            known.add(row.target)
            row.sigma = _SOLE_ZENITH / 3600
            remark = f'a free zenith distance alone places its target, so it has {_SOLE_ZENITH}"'
            survey.say(f"{remark} as its standard error", row.place)


def _list_rough_heights(survey: StarNetSurvey, sights: Sights) -> None:
    """A station whose vertical observations are all free needs a height for its distances."""
    verticals = [row for row in survey.rows if row.kind in VERTICAL_KINDS]
    known = {each.station for each in survey.control if "height" in each.values}
    known.update(end for row in verticals if row.sigma != FREE for end in (row.station, row.target))
    for row in verticals if survey.job == "3D" else ():
        for station in sorted({row.station, row.target} - known):
            known.add(station)
            if math.isfinite(height := sights.height(station)):
                survey.control.append(
                    Control(row.place, station, {"height": height}, {"height": FREE})
                )


def _coefficient(row: Row) -> float:
    """With `.CURVE OFF` the zenith distances are corrected already, as if the earth were flat."""
    return row.modes.refraction if row.modes.curvature else 0.5


def _reduce_to_horizontal(row: Row, radius: float) -> None:
    row.kind = "distance"
    if row.value is not None and row.zenith is not None:
        zenith = math.radians(min(row.zenith % 360, -row.zenith % 360))
        bend = (_coefficient(row) - 0.5) * row.value * math.sin(zenith) / radius
        row.value *= math.sin(zenith + bend)


def _horizontal_factor(row: Row, survey: StarNetSurvey, frame: Frame) -> float:
    options, radius = survey.options, survey.options.radius
    if frame.crs and row.kind == "distance" and "distance" in row.modes.on_grid:
        return 1.0
    elevation = row.modes.elevation if survey.job == "2D" else 0.0
    if frame.crs:
        return radius / (radius + elevation + frame.geoid_height)
    if options.common_elevation is not None and survey.job == "2D":
        return (radius + options.common_elevation) / (radius + elevation)
    return row.modes.scale


def _reduced(row: Row, value: float, survey: StarNetSurvey, frame: Frame, sights: Sights) -> float:
    """Scale the horizontal part of a sight, and keep its rise."""
    factor = _horizontal_factor(row, survey, frame)
    if row.kind == "distance":
        return value * factor
    if row.kind == "slope_distance":
        return value * math.sqrt(1 + (factor**2 - 1) * sights.sine(row) ** 2)
    if row.kind != "zenith":
        return value
    zenith = math.radians(value)
    if excess := _coefficient(row) - frame.refraction:
        length = sights.length(row.station, row.target)
        if math.isfinite(length):
            zenith += excess * length / survey.options.radius
        else:
            remark = "zenith distances of unknown length are not corrected for curvature"
            survey.say(remark, row.place)
    return math.degrees(math.atan2(abs(factor * math.sin(zenith)), math.cos(zenith)))
