import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geopipe.report.plots import Axis
from geopipe.report.schematic import lay_out
from geopipe.report.wording import worst

numbers = st.floats(-1e7, 1e7).map(lambda value: round(value, 6))


@given(st.lists(numbers, min_size=1, max_size=5))
def test_an_axis_holds_its_values_and_its_labels_are_true(values):
    axis = Axis.spanning("", np.array(values))
    slack = 1e-6 * (axis.high - axis.low)
    assert axis.low - slack <= min(values) <= max(values) <= axis.high + slack
    assert 2 <= len(axis.ticks) <= 9
    places = [place for place, _ in axis.ticks]
    assert [float(text) for _, text in axis.ticks] == pytest.approx(places, abs=slack)


@given(st.lists(st.integers(0, 9), max_size=30), st.integers(1, 12))
def test_the_worst_are_the_head_of_a_stable_sort(values, most):
    expected = sorted(range(len(values)), key=lambda index: -values[index])[:most]
    assert worst(np.array(values, dtype=float), most).tolist() == expected


@given(st.lists(st.tuples(st.integers(0, 14), st.integers(0, 14)), max_size=25))
def test_a_schematic_gives_each_point_its_own_place(links):
    places = lay_out(15, np.array(links, dtype=int).reshape(-1, 2))
    apart = np.linalg.norm(places[:, None] - places, axis=2)
    assert apart[np.triu_indices(15, 1)].min() > 0.1


@pytest.mark.parametrize("count", [12, 1000])
def test_a_loop_is_drawn_as_a_ring(count):
    points = np.arange(count)
    places = lay_out(count, np.c_[points, np.roll(points, 1)])
    radii = np.linalg.norm(places - places.mean(axis=0), axis=1)
    assert radii.min() > 0.7 * radii.max()
