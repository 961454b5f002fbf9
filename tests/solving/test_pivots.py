"""Defects that leave large pivots, and sound networks that have tiny ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from geopipe.planning.partition import partition
from geopipe.solving import GroupTree, analyse, factorise
from tests.solving.systems import layout, plane_system


def dependent_counts(matrix, tree, design):
    """Going by the matrix alone, and with the design at hand."""
    symbolic = analyse(matrix, tree)
    parts = design, sparse.eye_array(design.shape[0])
    return {
        len(factorise(symbolic, matrix, parts=some).dependent) for some in (None, lambda: parts)
    }


def regular_grid(width):
    """Equal figures make equal rounding errors, which add up instead of cancelling."""
    index = np.arange(width**2).reshape(width, width)
    pairs = [
        (index[1:], index[:-1]),
        (index[:, 1:], index[:, :-1]),
        (index[1:, 1:], index[:-1, :-1]),
    ]
    sides = np.vstack([np.column_stack([start.ravel(), end.ravel()]) for start, end in pairs])
    return 100.0 * np.column_stack(np.divmod(index.ravel(), width)), sides


@pytest.mark.slow
@pytest.mark.parametrize("network", [layout(30, 30), layout(500, 3), regular_grid(60)])
@pytest.mark.parametrize(
    ("fixed", "distances", "defect"), [((), True, 3), ((), False, 4), ((0,), True, 1)]
)
def test_the_datum_defect_is_found(network, fixed, distances, defect):
    assert dependent_counts(*plane_system(*network, fixed, distances)) == {defect}


@pytest.mark.slow
@pytest.mark.parametrize("weight", [1 / 3, 0.0013**-2])
def test_a_long_free_levelling_line_with_equal_weights(weight):
    count = 30_000
    design = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(count - 1, count)).tocsr()
    matrix = sparse.csr_array(design.T @ (weight * design))
    tree = partition(matrix, np.ones(count, dtype=int))
    assert dependent_counts(matrix, tree, design * weight**0.5) == {1}


def test_a_beam_with_pivots_below_1e_11_is_not_singular():
    """Second differences bend like a corridor. With both ends held, the middle gives n³ / 192."""
    count = 16_000
    design = sparse.diags_array([1.0, -2, 1], offsets=[0, -1, -2], shape=(count + 2, count)).tocsr()
    matrix = sparse.csr_array(design.T @ design)
    tree = partition(matrix, np.ones(count, dtype=int))
    assert dependent_counts(matrix, tree, design) == {0}
    variance = factorise(analyse(matrix, tree), matrix).selected_inverse().diagonal()
    assert_allclose(variance.max(), count**3 / 192, rtol=0.1)
    assert 1 / variance.max() < 1e-11 * matrix.diagonal().max()


@pytest.mark.parametrize("lever", [1e-3, 1e-4, 1e-5])
def test_a_small_pivot_does_not_hide_the_vanished_one_after_it(lever):
    rng = np.random.default_rng(0)
    for _ in range(20):
        first, other = rng.standard_normal((2, 6))
        design = np.column_stack([first, first + lever * other, other])
        matrix = sparse.csr_array(design.T @ design)
        factor = factorise(analyse(matrix, GroupTree([1, 2, -1], [0, 1, 2])), matrix)
        assert len(factor.dependent) == 1


@pytest.mark.parametrize(
    ("pivot", "tolerance", "dependent"),
    [(1e-10, None, []), (1e-12, None, [1]), (1e-12, 0, []), (1e-7, 1e-6, [1]), (1e-5, 1e-6, [])],
)
def test_the_tolerance_is_a_share_of_the_diagonal(pivot, tolerance, dependent):
    matrix = sparse.csr_array([[1e-6, 1], [1, 1e6 * (1 + pivot)]])
    symbolic = analyse(matrix, GroupTree([-1], [0, 0]))
    assert factorise(symbolic, matrix, tolerance).dependent.tolist() == dependent
