"""Builds level lines from the staff readings of an SDR file.

The station record names each set-up's backsight. The foresight is the point on which the next
set-up stands its staff, and all other readings are intermediate sights.
"""

from dataclasses import dataclass, field
from statistics import fmean
from typing import NamedTuple

from geopipe.importers.fieldbook.levelling.recorder import LevelRecorder, Staff
from geopipe.importers.fieldbook.remarks import Remarks


class Reading(NamedTuple):
    staff: Staff
    station: str  # the number of the set-up
    is_backsight: bool
    is_turning_point: bool
    offset: float


@dataclass
class _SetUp:
    number: str
    backsight: str | None  # None without a station record; a turning point may have no id
    readings: list[Reading] = field(default_factory=list)


class LevelBook:
    def __init__(self, remarks: Remarks) -> None:
        self.level = LevelRecorder(remarks)
        self._remarks = remarks
        self._set_ups: list[_SetUp] = []

    def station(self, number: str, backsight: str) -> None:
        self._set_ups.append(_SetUp(number, backsight))

    def read(self, reading: Reading) -> None:
        if not self._set_ups or self._set_ups[-1].number != reading.station:
            self._set_ups.append(_SetUp(reading.station, None))
        set_up = self._set_ups[-1]
        if set_up.backsight is None and reading.is_backsight:
            set_up.backsight = reading.staff.point
        set_up.readings.append(reading)

    def record(self) -> LevelRecorder:
        """Hand all set-ups to the recorder, once the file is read."""
        set_ups = [each for each in self._set_ups if each.readings]
        ahead = ""
        for set_up, following in zip(set_ups, [*set_ups[1:], None], strict=False):
            ahead = self._record(set_up, ahead, following.backsight if following else None)
        return self.level

    def _record(self, set_up: _SetUp, behind: str, next_backsight: str | None) -> str:
        """Returns the id of the foresight, which is made up if the file gives none."""
        backs = [each for each in set_up.readings if each.staff.point == set_up.backsight]
        backs = backs if set_up.backsight else backs[:1]
        others = [each for each in set_up.readings if each not in backs]
        # An offset that all readings share cancels. The format does not say how another one counts.
        offset = backs[0].offset if backs else 0.0
        shifted = [each.staff.line for each in set_up.readings if each.offset != offset]
        self._remarks.skip("staff readings with another offset than their backsight", *shifted)
        backs, others = ([r for r in part if r.offset == offset] for part in (backs, others))
        name = set_up.backsight or (behind if behind.startswith("TP@") else "")
        if not (name and backs and others):
            lines = [each.staff.line for each in backs + others]
            self._remarks.skip("set-ups without one backsight and one foresight point", *lines)
            return ""
        if name != behind:
            self.level.begin_line()
        fore = max(
            others,
            key=lambda r: (r.staff.point == next_backsight, r.is_turning_point, r.staff.line),
        )
        fores = [r for r in others if r is fore or r.staff.point == fore.staff.point != ""]
        ahead = fore.staff.point or f"TP@{fore.staff.line}"
        self.level.sight("back", _mean(backs, name))
        for side in (each.staff for each in others if each not in fores):
            self.level.side_sight(side._replace(point=side.point or f"point@{side.line}"))
        self.level.sight("fore", _mean(fores, ahead))
        self.level.end_set_up()
        return ahead


def _mean(readings: list[Reading], point: str) -> Staff:
    first = readings[0].staff
    return first._replace(point=point, reading=fmean(each.staff.reading for each in readings))
