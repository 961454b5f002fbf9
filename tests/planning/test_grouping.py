import numpy as np
import pytest
from scipy import sparse

from geopipe.planning.grouping import group_conditions
from tests.solving.systems import is_valid


def chain(count):
    """Each condition shares an observation with the next; distant observations are correlated."""
    rows = sparse.diags_array([1.0, 1, 1], offsets=[0, 1, 2], shape=(2 * count, 2 * count + 1))
    near = sparse.diags_array([0.3, 1, 0.3], offsets=[-7, 0, 7], shape=(2 * count + 1,) * 2)
    return rows.tocsr()[::2], near.tocsr()


@pytest.mark.parametrize(
    ("easy", "parent", "group_of"),
    [([0, 1, 1, 0], [1, -1], [1, 0, 0, 1]), ([1] * 4, [-1], [0] * 4), ([0] * 4, [-1], [0] * 4)],
)
def test_a_small_network_gets_the_classical_groups(easy, parent, group_of):
    tree = group_conditions(*chain(4), np.array(easy, dtype=bool), None)
    assert (tree.parent.tolist(), tree.group_of.tolist()) == (parent, group_of)


def test_no_conditions():
    assert not len(group_conditions(sparse.csr_array((0, 3)), sparse.eye_array(3), [], None))


@pytest.mark.parametrize(("count", "cap"), [(2000, None), (2000, 20), (30, 7), (30, 1)])
def test_leaves_are_independent_and_easy_where_they_can_be(count, cap):
    rows, covariance = chain(count)
    easy = np.arange(count) % 3 > 0
    tree = group_conditions(rows, covariance, easy, cap)
    assert is_valid(tree, rows @ covariance @ rows.T)
    assert tree.sizes.min() > 0 and tree.sizes.max() <= (cap or 200)
    easy_share = (np.bincount(tree.group_of, easy) / tree.sizes)[tree.leaves]
    assert set(easy_share) <= {0, 1}
    if cap is None:
        assert tree.leaves[tree.group_of[easy]].mean() > 0.8
