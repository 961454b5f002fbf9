import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from geopipe.arrays import label_rows, medians, sort_order

CHOICES = [(3,), (-1, 0, 7), (-(2**62), 0, 2**62), (0, 2**40), (0.5, -1.5), (True, False)]


@given(st.lists(st.sampled_from(CHOICES), min_size=1, max_size=5), st.integers(0, 30))
def test_rows_are_labelled_and_sorted_as_tuples_are(choices, count):
    random = np.random.default_rng(count)
    columns = [random.choice(values, count) for values in choices]
    rows = list(zip(*(column.tolist() for column in columns), strict=True))
    distinct = sorted(set(rows))
    labels, first = label_rows(*columns)
    assert labels.tolist() == [distinct.index(row) for row in rows]
    assert first.tolist() == [rows.index(row) for row in distinct]
    assert sort_order(*columns).tolist() == sorted(range(count), key=rows.__getitem__)


@given(st.integers(0, 40))
def test_medians_are_numpys(count):
    random = np.random.default_rng(count)
    labels, values = random.integers(0, 6, count), random.integers(0, 9, count) / 2
    expected = [np.median(values[labels == n]) if n in labels else np.nan for n in range(6)]
    np.testing.assert_array_equal(medians(labels, values, 6), expected)
