"""Which rows were measured from one set-up of the instrument, and to one set-up of a target."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from geopipe.arrays import Ints, Mask, label_rows
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.records import record

FROM_A_TRIPOD = Measure.HORIZONTAL_ANGLE | Measure.DISTANCE | Measure.ZENITH


@record
class SetUpLabels:
    """For each row; -1 where it has none, as in levelling. The rows' order changes none."""

    instrument: Ints  # numbered by station
    target: Ints  # numbered by the instrument's set-up, then by the point
    back: Ints  # of an angle; numbered with the targets


def label_set_ups(table: Observations, wanted: Mask | bool = True) -> SetUpLabels:
    """Label the `wanted` rows of a total station.

    An instrument set-up is a station's rows with one `set_up` name, or else with one instrument
    height. A target set-up is its rows to one target at one target height. A row without heights,
    such as a direction, joins the rows that are most like it.
    """
    rows = np.flatnonzero(table.measuring(FROM_A_TRIPOD) & wanted)
    sights = table.take(rows)
    instrument, target, back = np.full((3, len(table)), -1, dtype=np.int32)
    if len(rows):
        instrument[rows] = _instruments(sights)
        angles = np.flatnonzero(sights.back >= 0)
        ends = _targets(sights, instrument[rows], angles)
        target[rows], back[rows[angles]] = np.split(ends, [len(rows)])
    return SetUpLabels(instrument, target, back)


def _instruments(sights: Observations) -> Ints:
    station, height, named = sights.station, sights.instrument_height, sights.set_up > 0
    raised = sights.measuring(Measure.INCLINED) | (height != 0)
    labels = _Labels(len(sights))

    def join_alike(wanted: Mask | bool, offered: Mask | bool) -> None:
        labels.join(wanted, offered, station, sights.set, sights.target)
        labels.join(wanted & (sights.set > 0), offered, station, sights.set)
        labels.join(wanted, offered, station, sights.target)
        labels.join(wanted, offered, station)

    labels.begin(named, station, sights.set_up)
    labels.join(raised, raised, station, height)
    join_alike(raised, ~np.isin(labels.of, labels.of[raised]))
    labels.begin(raised, station, height)
    join_alike(True, True)
    labels.begin(True, station)
    return labels.sorted_by(station)


def _targets(sights: Observations, instrument: Ints, angles: Ints) -> Ints:
    """A label for the target of each row, then for the back point of each of the angles."""
    instrument, sets = (np.append(each, each[angles]) for each in (instrument, sights.set))
    point = np.append(sights.target, sights.back[angles])
    height = np.pad(sights.target_height, (0, len(angles)))
    raised = np.pad(sights.measuring(Measure.INCLINED), (0, len(angles))) | (height != 0)
    labels = _Labels(len(point))
    labels.begin(raised, instrument, point, height)
    labels.join(True, True, instrument, point, sets)
    labels.join(True, True, instrument, point)
    labels.begin(True, instrument, point)
    return labels.sorted_by(instrument, point)


class _Labels:
    """Labels that are handed out in steps. Each step touches only the rows that have none yet."""

    def __init__(self, count: int) -> None:
        self.of = np.full(count, -1, dtype=np.int64)

    def begin(self, wanted: Mask | bool, *keys: NDArray[Any]) -> None:
        """Give the wanted rows a new label for each distinct key."""
        rows = np.flatnonzero(wanted & (self.of < 0))
        self.of[rows] = self.of.max() + 1 + label_rows(*(key[rows] for key in keys))[0]

    def join(self, wanted: Mask | bool, offered: Mask | bool, *keys: NDArray[Any]) -> None:
        """Give each wanted row the lowest label of the offered rows with its key, if any."""
        rows = np.flatnonzero(wanted & (self.of < 0))
        hosts = np.flatnonzero(offered & (self.of >= 0))
        if len(rows) and len(hosts):
            alike, first = label_rows(*(key[np.append(rows, hosts)] for key in keys))
            lowest = np.full(len(first), len(self.of))
            np.minimum.at(lowest, alike[len(rows) :], self.of[hosts])
            lowest[lowest == len(self.of)] = -1
            self.of[rows] = lowest[alike[: len(rows)]]

    def sorted_by(self, *keys: Ints) -> Ints:
        """The labels, numbered anew in the order of keys that all rows of a label share."""
        row = np.zeros(self.of.max() + 1, dtype=np.int64)
        row[self.of] = np.arange(len(self.of))
        return label_rows(*(key[row] for key in keys), np.arange(len(row)))[0][self.of]
