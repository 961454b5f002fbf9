from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geopipe.model.observations import Observations

PLACES = st.lists(st.integers(0, 5), min_size=6, max_size=6).map(np.array)


def six_rows():
    return Observations.of(0, np.arange(6), value=np.arange(6) / 2, line=np.arange(6) + 10, sigma=3)


@given(PLACES, PLACES, st.booleans())
def test_columns_that_are_gathered_late_hold_the_rows_that_were_taken(first, second, read_early):
    some = six_rows().take(first)
    if read_early:
        assert some.value.tolist() == (first / 2).tolist()
    fewer = some.changed(line=np.arange(6)).take(second)
    for rows in fewer, replace(fewer, weight=np.ones(6)):
        assert rows.value.tolist() == (first[second] / 2).tolist()
        assert rows.station.tolist() == first[second].tolist()
        assert rows.line.tolist() == second.tolist()
        assert rows.sigma.tolist() == [3] * 6


def test_a_changed_table_forgets_what_was_derived_and_none_can_be_edited():
    rows = six_rows()
    assert len(set(rows.sight)) == 6
    assert len(set(rows.changed(station=np.zeros(6, int)).sight)) == 1
    with pytest.raises(FrozenInstanceError):
        rows.value = np.zeros(6)
