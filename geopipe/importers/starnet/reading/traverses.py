"""The observations of a traverse, whose lines name only the stations on which they were made."""

from dataclasses import replace

from geopipe.importers.starnet.reading.fields import is_bearing, read_bearing
from geopipe.importers.starnet.reading.lines import Line
from geopipe.importers.starnet.survey import Row
from geopipe.project.faults import Findings, refusal

# What an angle is turned from or to: a station, or else a fixed bearing.
_Ray = tuple[str, float | None]


def traverse_rows(begin: Line, legs: list[Line], end: Line) -> list[Row]:
    """The rows of a TB line, its T lines and its TE line."""
    if not legs:
        raise refusal("this traverse has no T line.", *begin.place)
    findings, mode = Findings(), begin.modes.map_mode
    names = [line.name() for line in (*legs, end)]
    measured = []
    for leg, station, target in zip(legs, names, names[1:], strict=False):
        with findings.collecting(*leg.place):
            rows = leg.rows(leg.shot("azimuth" if mode else "angle"))
            measured.append([replace(row, station=station, target=target) for row in rows])
    findings.stop_if_faulty()
    with findings.collecting(*begin.place):
        if mode == "angles":
            _angles_from_bearings(begin, measured, names)
        elif not mode:
            _add_backsights(begin, measured, names)
        elif begin.fields:
            raise refusal("with .MAPMODE ON, TB has no backsight.")
    with findings.collecting(*end.place):
        measured.append(_closing_angle(end, mode, legs[-1], names[-2]))
    findings.stop_if_faulty()
    return [row for rows in measured for row in rows]


def _ray(line: Line, position: int) -> _Ray:
    field, gons = line.fields[position], line.modes.gons
    return (
        ("", read_bearing(field, gons)) if is_bearing(field, gons) else (line.name(position), None)
    )


def _as_azimuth(row: Row, bearing: float, sense: int, target: str) -> None:
    """An angle from or to a fixed bearing is an azimuth with the precision of an angle."""
    row.kind, row.turned, row.target, row.back = "azimuth", True, target, ""
    row.value = None if row.value is None else (bearing + sense * row.value) % 360


def _add_backsights(begin: Line, measured: list[list[Row]], names: list[str]) -> None:
    angles = [[row for row in rows if row.kind == "angle"] for rows in measured]
    for found, back in zip(angles[1:], names, strict=False):
        for row in found:
            row.back = back
    for row in angles[0]:
        if not begin.fields:
            raise refusal("TB needs the backsight's name, or its bearing.")
        row.back, bearing = _ray(begin, 0)
        if bearing is not None:
            _as_azimuth(row, bearing, 1, row.target)


def _angles_from_bearings(begin: Line, measured: list[list[Row]], names: list[str]) -> None:
    """With ANGLECALC, differences of a map's bearings are adjusted, so its north drops out."""
    courses = [row for rows in measured for row in rows if row.kind == "azimuth"]
    bearings = [row.value for row in courses if row.value is not None]
    if len(bearings) < len(measured):
        raise refusal("with ANGLECALC, every T line of the traverse needs a bearing.")
    if len(begin.fields) == 2:
        first = begin.name(1), read_bearing(begin.fields[0], begin.modes.gons)
    elif not begin.fields and names[0] == names[-1]:
        first = names[-2], bearings[-1] + 180
    else:
        raise refusal("with ANGLECALC, TB needs the bearing of the backsight and its name.")
    backs = [first, *((name, ahead + 180) for name, ahead in zip(names, bearings, strict=False))]
    for row, ahead, (back, behind) in zip(courses, bearings, backs, strict=False):
        row.kind, row.back, row.value = "angle", back, (ahead - behind) % 360


def _closing_angle(end: Line, mode: str, last_leg: Line, back: str) -> list[Row]:
    if len(end.fields) == 1:
        return []
    if len(end.fields) == 2 or mode == "bearings":
        wanted = "only its station" if mode == "bearings" else "a target after its closing angle"
        raise refusal(f"TE needs {wanted}.")
    rows = end.rows(["azimuth" if mode else "angle"], [end.fields[1], *end.fields[3:]])
    for row in rows:
        row.station, row.back = end.name(), back
        row.target, bearing = _ray(end, 2)
        if mode:
            behind = read_bearing(last_leg.fields[1], last_leg.modes.gons) + 180
            row.kind, row.target = "angle", end.name(2)
            row.value = None if row.value is None else (row.value - behind) % 360
        elif bearing is not None:
            _as_azimuth(row, bearing, -1, back)
    return rows
