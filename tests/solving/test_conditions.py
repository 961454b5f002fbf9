import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import block_diag

from geopipe.planning.grouping import group_conditions
from geopipe.solving import GroupTree, analyse, condition_pattern, solve_conditions
from tests.solving.systems import lineage


def solve(rows, covariance, misclosures, tree):
    rows, covariance = sparse.csr_array(rows), sparse.csr_array(covariance)
    symbolic = analyse(condition_pattern(rows, covariance), tree)
    return solve_conditions(rows, covariance, misclosures, symbolic)


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.integers(1, 25), st.none() | st.integers(1, 8), st.booleans())
def test_groups_give_the_adjustment_in_one_piece(seed, count, cap, singular):
    rng = np.random.default_rng(seed)
    roots = rng.standard_normal((count, 3, 2 if singular else 4))
    q = block_diag(*(root @ root.T for root in roots))
    b = rng.standard_normal((count, 3 * count)) * (rng.random((count, 3 * count)) < 0.4 / count)
    b[np.arange(count), 3 * np.arange(count)] = 1
    w, functions = rng.standard_normal(count), rng.standard_normal((2, 3 * count))
    tree = group_conditions(sparse.csr_array(b), sparse.csr_array(q), rng.random(count) < 0.5, cap)
    found = solve(b, q, w, tree)

    def residuals(some):
        return -q @ b[some].T @ np.linalg.solve(b[some] @ q @ b[some].T, w[some])

    normal, near = b @ q @ b.T, {"rtol": 1e-7, "atol": 1e-7}
    assert_allclose(found.correlates, -np.linalg.solve(normal, w), **near)
    assert_allclose(found.residuals, residuals(slice(None)), **near)
    assert_allclose(found.primary, residuals(~np.isin(tree.group_of, tree.parent)), **near)
    assert_allclose(found.primary + found.secondary, found.residuals)
    assert found.shares.sum() == pytest.approx(w @ np.linalg.solve(normal, w))
    for group, subtree in enumerate(lineage(tree).T):
        own = tree.group_of == group
        left = w[own] + b[own] @ residuals(subtree[tree.group_of] & ~own)
        assert_allclose(found.transformed[own], left, **near)
    adjusted = q - q @ b.T @ np.linalg.solve(normal, b @ q)
    variance = found.variance_of(sparse.csr_array(functions))
    assert_allclose(variance, np.diag(functions @ adjusted @ functions.T), **near)


def test_a_condition_that_the_covariance_meets_already_is_dependent():
    for weights in np.random.default_rng(0).uniform(1, 2, (20, 3)):
        closed = np.diag(weights) - np.outer(weights, weights) / weights.sum()
        found = solve([[1.0, 1, 1], [1, 0, 0]], closed, [1e-9, 1], GroupTree([-1], [0, 0]))
        assert found.dependent.tolist() == [0]
        assert_allclose(found.residuals, -closed[0] / closed[0, 0])


def test_the_pattern_counts_stored_zeros_and_cancellation():
    rows = sparse.csr_array(([1.0, 1, 1, -1, 0, 1], [0, 1, 0, 1, 1, 2], [0, 2, 4, 6]))
    assert condition_pattern(rows, sparse.eye_array(3)).nnz == 9
