"""What each kind of record adds to the survey."""

from collections.abc import Callable
from dataclasses import replace

from geopipe.importers.starnet.reading.fields import (
    read_angle,
    read_number,
    read_positive,
)
from geopipe.importers.starnet.reading.lines import Line
from geopipe.importers.starnet.reading.traverses import traverse_rows
from geopipe.importers.starnet.survey import DEFAULT, FREE, Baseline, Control, Row, StarNetSurvey
from geopipe.project.faults import listing, quote, refusal

_HALF_CIRCLE = 180


class Records:
    """Takes the lines of one file. A direction set, traverse or vector must end within it."""

    def __init__(self, survey: StarNetSurvey) -> None:
        self.survey = survey
        self._set: Line | None = None
        self._directions: list[Row] = []
        self._traverse: list[Line] = []
        self._vector_name = ""
        self._vector: Baseline | None = None

    def add(self, line: Line) -> None:
        if line.code not in _RECORDS:
            raise refusal(
                f"geopipe does not read {quote(line.code)} records. Put # before the line "
                "if the adjustment can do without it."
            )
        self.survey.modes = self.survey.modes or line.modes
        _RECORDS[line.code](self, line)

    def finish(self) -> None:
        self.end_set()
        if self._traverse:
            raise refusal("this traverse has no TE line.", *self._traverse[0].place)

    def _describe(self, station: str, line: Line) -> None:
        if line.description:
            self.survey.descriptions.setdefault(station, (line.place, line.description))

    def _sight(self, line: Line, kinds: list[str], station: str, target: str) -> list[Row]:
        rows = [replace(row, station=station, target=target) for row in line.rows(kinds)]
        self.survey.rows += rows
        if line.code != "SS":
            self._describe(target, line)
        return rows

    def between_two(self, line: Line) -> None:
        kinds = {
            "B": ["azimuth"],
            "D": [line.distance],
            "V": [line.vertical],
            "DV": [line.distance, line.vertical],
            "BM": line.shot("azimuth"),
        }[line.code]
        if "V" in line.code and not line.modes.three_d:
            raise refusal(f"{line.code} is a 3D record. Write .3D above it.")
        self._sight(line, kinds, *line.stations(2))

    def from_backsight(self, line: Line) -> None:
        station, back, target = line.stations(3)
        kinds = ["angle"] if line.code == "A" else line.shot("angle")
        for row in self._sight(line, kinds, station, target):
            row.back = back if row.kind == "angle" else ""
            if line.code == "SS":
                row.side_shot, row.description = True, line.description

    def level(self, line: Line) -> None:
        (station, target), fields = line.stations(2), line.fields[1:]
        if len(fields) == 2 and not fields[1][-1].isdigit() and fields[1][-1] != ".":
            fields = [fields[0], "", fields[1]]  # a symbol in place of the length
        if len(fields) > 3:
            raise refusal("L needs a height difference, a length or turns, and one standard error.")
        value, length, sigma = (*fields, "", "", "")[:3]
        unit = 1 if line.modes.instrument.level_by_turns else line.modes.length
        row = Row(line.place, line.modes, "height_difference", None, line.sigma(sigma or DEFAULT))
        row.value = read_number(value, "height difference") * line.modes.length if value else None
        row.distance = (read_number(length, "length") * unit or None) if length else None
        if (row.distance or 0) < 0:
            raise refusal(f"length {quote(length)} is negative.")
        self.survey.rows.append(replace(row, station=station, target=target, levelled=True))
        self._describe(target, line)

    def control(self, line: Line) -> None:
        modes, station, fields = line.modes, line.name(), line.fields[1:]
        plane = ["east", "north"] if modes.east_first else ["north", "east"]
        axes = {"C": plane, "P": ["latitude", "longitude"], "E": []}[line.code[0]]
        axes = axes + ["height"] * (modes.three_d or not axes)
        if len(fields) not in (len(axes), 2 * len(axes)):
            other = "" if line.code[0] == "E" else f" Or write .{3 - modes.three_d}D above it."
            raise refusal(
                f"{line.code} needs {listing(axes, 'and')}, then a standard error, ! or * "
                f"for each or for none.{other}"
            )
        values = {
            axis: read_angle(field, False, axis)
            if axis in ("latitude", "longitude")
            else read_number(field, axis) * modes.length
            for axis, field in zip(axes, fields, strict=False)
        }
        if "longitude" in values and modes.west_positive:
            values["longitude"] *= -1
        if "height" in values and (line.code.endswith("H") or modes.ellipsoidal_heights):
            values["height"] -= self.survey.options.geoid_height
        typed = fields[len(axes) :] or [FREE] * len(axes)
        sigmas = {
            axis: line.sigma(FREE if field == DEFAULT else field)
            for axis, field in zip(axes, typed, strict=True)
        }
        self.survey.control.append(Control(line.place, station, values, sigmas))
        self._describe(station, line)

    def begin_set(self, line: Line) -> None:
        self.end_set()
        self._describe(line.name(), line)
        self._set = line

    def direction(self, line: Line) -> None:
        if self._set is None:
            raise refusal(f"{line.code} stands outside a direction set. Begin one with DB.")
        kinds = ["direction"] if line.code == "DN" else line.shot("direction")
        rows = self._sight(line, kinds, self._set.name(), line.name())
        self._directions += [row for row in rows if row.kind == "direction"]

    def end_set(self, line: Line | None = None) -> None:
        self.survey.sets += bool(self._directions)
        for row in self._directions:
            row.set = self.survey.sets
        _turn_to_face_1([row for row in self._directions if row.modes.normalise])
        self._set, self._directions = None, []

    def traverse(self, line: Line) -> None:
        lines, self._traverse = self._traverse, []
        if line.code == "TB":
            self._traverse = [line]
            if lines:
                raise refusal("this traverse has no TE line.", *lines[0].place)
        elif not lines:
            if line.code == "T":  # the lines that follow need not say it again
                self._traverse = [replace(line, fields=["unknown"]), line]
            raise refusal(f"{line.code} stands outside a traverse. Begin one with TB.")
        elif line.code == "T":
            self._traverse = lines
            self._describe(line.name(), line)
            lines.append(line)
        else:
            self._describe(line.name(), line)
            self.survey.rows += traverse_rows(lines[0], lines[1:], line)

    def vector_name(self, line: Line) -> None:
        self._vector_name = next(iter(line.description.upper().split()), "")

    def vector(self, line: Line) -> None:
        """Vectors are in metres, whatever the project's unit."""
        self._vector = None
        fields, heights = line.heights(line.fields[1:], 1.0)
        station, target = line.stations(2)
        vector, name = _three_numbers(line, fields, read_number), self._vector_name
        self._vector = Baseline(line.place, line.modes, name, station, target, vector, heights)
        self.survey.baselines.append(self._vector)
        self._vector_name = ""
        self._describe(target, line)

    def vector_weights(self, line: Line) -> None:
        part = "diagonal" if line.code == "G2" else "off_diagonal"
        if self._vector is None or getattr(self._vector, part) is not None:
            raise refusal(f"{line.code} has no G1 line of its own above it.")
        read = read_positive if line.code == "G2" else read_number
        setattr(self._vector, part, _three_numbers(line, line.fields, read))


def _three_numbers(line: Line, fields: list[str], read: Callable[[str, str], float]) -> list[float]:
    if len(fields) != 3:
        raise refusal(f"{line.code} needs three numbers, not {len(fields)}.")
    return [read(field, "value") for field in fields]


def _turn_to_face_1(directions: list[Row]) -> None:
    """Turn a set's readings in face 2 by half a circle. Each stays an observation of its own.

    A zenith distance over half a circle shows face 2. Some converters have turned such readings
    already, which shows in the targets that were read in both faces.
    """

    def opposite(one: Row, other: Row) -> bool:
        return abs(((one.value or 0) - (other.value or 0)) % 360 - _HALF_CIRCLE) < 1

    def turn(row: Row) -> None:
        row.value = None if row.value is None else (row.value + _HALF_CIRCLE) % 360

    face_1 = {row.target: row for row in directions if row.zenith and row.zenith < _HALF_CIRCLE}
    face_2 = [row for row in directions if row.zenith and row.zenith > _HALF_CIRCLE]
    pairs = [opposite(row, face_1[row.target]) for row in face_2 if row.target in face_1]
    for row in face_2:
        if any(pairs) or not pairs:
            turn(row)
        face_1.setdefault(row.target, row)
    for row in directions:
        if not row.zenith and opposite(row, face_1.setdefault(row.target, row)):
            turn(row)


_RECORDS: dict[str, Callable[[Records, Line], None]] = {
    **dict.fromkeys(("C", "CH", "P", "PH", "E", "EH"), Records.control),
    **dict.fromkeys(("B", "D", "V", "DV", "BM"), Records.between_two),
    **dict.fromkeys(("A", "M", "SS"), Records.from_backsight),
    **dict.fromkeys(("TB", "T", "TE"), Records.traverse),
    "L": Records.level,
    "DB": Records.begin_set,
    "DN": Records.direction,
    "DM": Records.direction,
    "DE": Records.end_set,
    "G0": Records.vector_name,
    "G1": Records.vector,
    "G2": Records.vector_weights,
    "G3": Records.vector_weights,
}
