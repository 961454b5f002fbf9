"""Which rows share a set-up."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from geopipe.model.kinds import CODES
from geopipe.model.observations import Observations
from geopipe.model.set_ups import label_set_ups

_COLUMNS = "station", "target", "set_up", "set", "instrument_height", "target_height"


def table_of(rows, **more):
    kinds, *columns = zip(*rows, strict=True)
    named = dict(zip(_COLUMNS, columns, strict=True))
    return Observations.of([CODES[kind] for kind in kinds], **named, **more)


def labels_of(*rows):
    found = label_set_ups(table_of(rows))
    return found.instrument.tolist(), found.target.tolist()


def test_heights_tell_set_ups_apart_and_directions_follow_their_sets():
    instrument, target = labels_of(
        ("zenith", 0, 1, 0, 1, 1.5, 1.6),
        ("zenith", 0, 1, 0, 2, 1.5, 2.0),
        ("zenith", 0, 1, 0, 3, 1.7, 1.6),
        ("slope_distance", 0, 1, 0, 0, 1.7, 1.6),
        ("direction", 0, 1, 0, 2, 0, 0),
        ("direction", 0, 2, 0, 3, 0, 0),
        ("distance", 1, 0, 0, 0, 0, 0),
        ("height_difference", 0, 1, 0, 0, 0, 0),
    )
    assert instrument == [0, 0, 1, 1, 0, 1, 2, -1]
    assert target == [0, 1, 2, 2, 1, 3, 4, -1]


def test_a_name_goes_before_the_height_and_counts_within_its_station():
    instrument, _ = labels_of(
        ("zenith", 0, 1, 1, 0, 1.5, 0),
        ("zenith", 0, 2, 1, 0, 1.501, 0),
        ("zenith", 0, 1, 2, 0, 1.5, 0),
        ("zenith", 1, 0, 1, 0, 1.5, 0),
        ("slope_distance", 1, 0, 0, 0, 1.5, 0),
        ("slope_distance", 1, 0, 0, 0, 1.8, 0),
        ("direction", 2, 0, 1, 0, 0, 0),
        ("zenith", 2, 0, 0, 0, 1.5, 0),
    )
    assert instrument == [0, 0, 1, 2, 2, 3, 4, 4]


def test_both_ends_of_an_angle_have_a_target():
    rows = [("angle", 0, 2, 0, 0, 0, 0), ("distance", 0, 1, 0, 0, 0, 0)]
    found = label_set_ups(table_of(rows, back=[1, -1]))
    assert (found.target.tolist(), found.back.tolist()) == ([1, 0], [0, -1])


_FEW, _HEIGHTS = st.integers(0, 2), st.sampled_from([0, 1.5, 1.6])
_KINDS = st.sampled_from(["direction", "zenith", "distance"])
_ROW = st.tuples(_KINDS, _FEW, st.integers(3, 4), _FEW, _FEW, _HEIGHTS, _HEIGHTS)


@given(st.lists(_ROW, min_size=1, max_size=25), st.randoms())
def test_labels_keep_to_their_points_in_any_order(rows, random):
    table, order = table_of(rows), np.array(random.sample(range(len(rows)), len(rows)))
    found, shuffled = label_set_ups(table), label_set_ups(table.take(order))
    assert (shuffled.instrument == found.instrument[order]).all()
    assert (shuffled.target == found.target[order]).all()
    for labels, *shared in (
        (found.instrument, table.station),
        (found.target, found.instrument, table.target),
    ):
        assert len(set(zip(labels, *shared, strict=True))) == labels.max() + 1
