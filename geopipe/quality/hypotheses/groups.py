"""The groups of rows that one mistake can spoil together."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geopipe.arrays import Ints, Mask, label_rows
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.model.set_ups import SetUpLabels, label_set_ups
from geopipe.records import record
from geopipe.survey.survey import Survey

INSTRUMENT, TARGET, BACK = range(3)
VECTORS = Measure.VECTOR | Measure.BASELINE


@record
class Grouping:
    """One entry for each member of a group: a row, and the end of it that is meant."""

    place: Ints
    end: Ints
    label: Ints
    count: int

    @classmethod
    def of(cls, place: Ints, end: Ints | int, *keys: NDArray[Any]) -> "Grouping":
        """Members with the same keys form a group."""
        varying = [key for key in keys if len(key) and (key != key[0]).any()]
        return cls.labelled(place, end, label_rows(*(varying or keys[:1]))[0])

    @classmethod
    def labelled(cls, place: Ints, end: Ints | int, label: Ints) -> "Grouping":
        return cls(place, np.broadcast_to(end, len(place)), label, int(label.max(initial=-1)) + 1)

    def members(self, group: int) -> tuple[Ints, Ints]:
        own = self.label == group
        return self.place[own], self.end[own]

    def only(self, rows: Mask) -> "Grouping":
        kept = rows[self.place]
        return Grouping(self.place[kept], self.end[kept], self.label[kept], self.count)

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.label, minlength=self.count)

    def spanning(self, others: NDArray[Any]) -> "Grouping":
        """Only the groups whose members differ in these values."""
        one = np.zeros(self.count, dtype=others.dtype)
        one[self.label] = others
        kept = (np.bincount(self.label, others != one[self.label], self.count) > 0)[self.label]
        return Grouping(self.place[kept], self.end[kept], self.label[kept], self.count)


@record
class Groups:
    """They depend on the rows alone, so they serve at every state."""

    survey: Survey
    rows: Ints  # of the survey, for each place

    @cached_property
    def table(self) -> Observations:
        return self.survey.observations.changed(covariance=None).take(self.rows)

    @cached_property
    def ends(self) -> Ints:
        """(3, places): the points of instrument, target and back; -1 where there is none."""
        return np.stack([self.table.station, self.table.target, self.table.back])

    @cached_property
    def _set_ups(self) -> SetUpLabels:
        return label_set_ups(self.table)

    @property
    def set_up(self) -> Ints:
        """A label for the instrument set-up of each row, or -1."""
        return self._set_ups.instrument

    @cached_property
    def instruments(self) -> Grouping:
        """The rows of each set-up of a total station."""
        places = np.flatnonzero(self.set_up >= 0)
        return Grouping.labelled(places, INSTRUMENT, self.set_up[places])

    @cached_property
    def targets(self) -> Grouping:
        """The rows from one such set-up to one set-up of a target."""
        places, ends, _ = self.ends_of(self.set_up >= 0, TARGET, BACK)
        labels = np.where(ends == TARGET, self._set_ups.target[places], self._set_ups.back[places])
        return Grouping.labelled(places, ends, labels)

    @cached_property
    def sighted(self) -> Grouping:
        """The rows from all set-ups to one point, where there are several set-ups."""
        each = self.targets
        whole = Grouping(each.place, each.end, self.ends[each.end, each.place], self.point_count)
        return whole.spanning(each.label)

    @cached_property
    def standing_targets(self) -> Grouping:
        """The inclined sights from several set-ups to a target of one height, among others."""
        each = self.sighted.only(self.table.measuring(Measure.INCLINED))
        each = each.spanning(self.table.target_height[each.place])
        same = Grouping.of(each.place, each.end, each.label, self.table.target_height[each.place])
        return same.spanning(self.set_up[same.place])

    @cached_property
    def repeats(self) -> Grouping:
        """The rows of one kind between the same ends, the same way round."""
        table = self.table
        keys = (*self.ends, table.kind, table.component)
        return Grouping.of(np.arange(len(table)), TARGET, *keys)

    @property
    def point_count(self) -> int:
        return len(self.survey.project.points)

    def at_points(self, points: Mask) -> Grouping:
        """All rows with an end at each of these points. The label is the point."""
        end, place = np.nonzero(np.append(points, False)[self.ends])
        return Grouping(place, end, self.ends[end, place], self.point_count)

    def ends_of(self, rows: Mask, *ends: int) -> tuple[Ints, Ints, Ints]:
        """Place, end and point of these ends of these rows."""
        which, places = np.nonzero(rows & (self.ends[list(ends)] >= 0))
        end = np.array(ends)[which]
        return places, end, self.ends[end, places]
