"""Builds runs of set-ups from the staff readings of a level, in the order of the file."""

from collections.abc import Iterable
from statistics import fmean
from typing import Literal, NamedTuple

from geopipe.importers.fieldbook.book import Leg, Place, Run
from geopipe.importers.fieldbook.remarks import Remarks

Role = Literal["back", "fore"]


class Staff(NamedTuple):
    """One reading of the staff on a point."""

    line: int
    point: str
    reading: float
    distance: float | None


class LevelRecorder:
    """A parser tells it what each record says."""

    def __init__(self, remarks: Remarks) -> None:
        self.start_heights: list[tuple[str, Place]] = []
        self._remarks = remarks
        self._runs = [Run()]
        self._lines: dict[str, tuple[Run, float | None]] = {}  # interrupted ones, by name
        self._name = ""
        self._run = self._runs[0]
        self._height: float | None = None  # of the next backsight, as the level has it
        self._axis: float | None = None  # the height of the line of sight
        self._readings: dict[tuple[Role, bool], Staff] = {}
        self._side_sights: list[Staff] = []
        self._closed = False  # the set-up's result was recorded; side sights may still follow

    def has(self, role: Role, point: str | None = None) -> bool:
        """Whether the open set-up has a reading of this staff, on this point if one is given."""
        staff = self._readings.get((role, False))
        return not self._closed and staff is not None and point in (None, staff.point)

    def begin_line(self, name: str = "") -> None:
        self._interrupt()
        self._name, self._height = name, None
        self._begin(Run())

    def end_line(self) -> None:
        """Make the last point a benchmark, even if the line is continued later."""
        self.end_set_up()
        self._begin(Run())

    def continue_line(self, name: str) -> None:
        self._interrupt()
        self._name = name
        if name in self._lines:
            self._run, self._height = self._lines[name]
        else:
            self._height = None
            self._begin(Run(cut_start=True))

    def start_height(self, line: int, point: str, height: float) -> None:
        self.start_heights.append((point, Place(line, None, None, height)))
        self._height = height

    def sight(self, role: Role, staff: Staff, second: bool = False) -> None:
        """Add a reading. `second` marks the repeat of a staff that is read twice in a set-up."""
        if self._readings and (self._closed or (role, second) in self._readings):
            self.end_set_up()
        self._readings[role, second] = staff
        if role == "back":
            self._axis = None if self._height is None else self._height + staff.reading

    def side_sight(self, staff: Staff, height: float | None = None, rounding: float = 0) -> None:
        self._side_sights.append(staff)
        if self._axis is not None and height is not None:
            # The level may use either backsight reading, or their mean.
            readings = [
                each.reading for (role, _), each in self._readings.items() if role == "back"
            ]
            spread = max(readings, default=0) - min(readings, default=0)
            self._compare(self._axis - staff.reading, height, rounding + spread, staff.line)

    def result(self, line: int, height: float | None, rounding: float) -> None:
        """Close the set-up with the height that the level computed for its foresight."""
        before, self._height, self._closed = self._height, height, True
        back, fore = self._mean("back"), self._mean("fore")
        if back and fore and before is not None and height is not None:
            self._compare(before + back.reading - fore.reading, height, rounding, line)

    def end_set_up(self) -> None:
        back, fore = self._mean("back"), self._mean("fore")
        readings, sides = self._readings, self._side_sights
        self._readings, self._side_sights, self._closed, self._axis = {}, [], False, None
        side_legs = tuple(_leg(side.line, back, side) for side in sides if back)
        if back and fore:
            self._append(
                _leg(min(back.line, fore.line), back, fore)._replace(side_sights=side_legs)
            )
        elif back and side_legs:  # a set-up for side sights alone ends its run on the last of them
            self._append(side_legs[-1]._replace(side_sights=side_legs[:-1]))
            self._begin(Run(cut_start=True))
            self._leave_out(staff for (role, _), staff in readings.items() if role == "fore")
        else:
            self._leave_out([*readings.values(), *sides])

    def finish(self) -> list[Run]:
        self.end_set_up()
        return [run for run in self._runs if run.legs]

    def _interrupt(self) -> None:
        self.end_set_up()
        self._lines[self._name] = self._run, self._height

    def _begin(self, run: Run) -> None:
        self._run = run
        self._runs.append(run)

    def _compare(self, ours: float, stored: float, rounding: float, line: int) -> None:
        if abs(ours - stored) > rounding:
            self._remarks.say(
                "the staff readings are used, but the height that the level stored does not "
                "follow from them",
                line,
            )

    def _mean(self, role: Role) -> Staff | None:
        """The mean of the readings of one staff; None unless they name one point."""
        found = [staff for (own, _), staff in self._readings.items() if own == role]
        points = {staff.point for staff in found}
        if len(points) != 1 or "" in points:
            return None
        distances = [staff.distance for staff in found if staff.distance]
        reading = fmean(staff.reading for staff in found)
        return Staff(found[0].line, points.pop(), reading, fmean(distances) if distances else None)

    def _leave_out(self, readings: Iterable[Staff]) -> None:
        lines = [staff.line for staff in readings]
        self._remarks.skip("set-ups without one backsight and one foresight point", *lines)

    def _append(self, leg: Leg) -> None:
        run = self._run
        if run.legs and run.legs[-1].end != leg.start:
            self._remarks.say(
                f"the line breaks between {run.legs[-1].end} and {leg.start} (line {leg.line})"
            )
            run.cut_end = True
            self._begin(Run(cut_start=True))
        self._run.legs.append(leg)


def _leg(line: int, back: Staff, fore: Staff) -> Leg:
    length = back.distance + fore.distance if back.distance and fore.distance else None
    return Leg(line, back.point, fore.point, back.reading - fore.reading, length)
