import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from geopipe.solving import GroupTree, analyse, branches, factorise
from tests.solving.systems import lineage, random_design, random_tree

seeds = st.integers(0, 2**32)


def stored(matrix):
    """Where a sparse matrix has entries, zeros included."""
    ones = sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    return ones.toarray() > 0


@pytest.mark.slow
@settings(max_examples=150)
@given(seeds, st.integers(1, 25), st.integers(0, 60), st.sampled_from([1, 1e7, 1e9]))
def test_any_partition_gives_the_dense_solution_and_inverse(seed, groups, count, branch_cost):
    rng = np.random.default_rng(seed)
    tree = random_tree(rng, groups, count)
    design = random_design(rng, tree, count)
    dense = design.T @ design + 0.1 * np.eye(count)
    more = random_design(rng, tree, 5)
    wanted = (dense != 0) | np.triu(more.T @ more != 0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(branches, "LEAST_COST", branch_cost)
        symbolic = analyse(sparse.csr_array(wanted), tree)
    factor = factorise(symbolic, sparse.csr_array(dense))
    inverse, sides = np.linalg.inv(dense), rng.standard_normal((count, 9))

    selected = factor.selected_inverse()
    assert_array_equal(stored(selected), wanted)
    assert selected.has_canonical_format
    assert_allclose(selected.toarray(), inverse * wanted, atol=1e-11)
    assert_allclose(factor.solve(sides), inverse @ sides, atol=1e-10)
    assert_allclose(factor.solve(sides[:, 0]), inverse @ sides[:, 0], atol=1e-10)
    assert not len(factor.dependent)

    # The shares of a subtree add up to what its unknowns give when solved on their own.
    shares = factor.shares(sides[:, 0])
    for below in lineage(tree).T:
        inside = below[tree.group_of]
        alone = sides[inside, 0] @ np.linalg.solve(dense[inside][:, inside], sides[inside, 0])
        assert shares[below].sum() == pytest.approx(alone)


@pytest.mark.slow
@settings(max_examples=150)
@given(seeds, st.integers(1, 12), st.integers(1, 40), st.integers(0, 45))
def test_a_semidefinite_matrix_gets_a_generalised_inverse(seed, groups, count, rows):
    rng = np.random.default_rng(seed)
    tree = random_tree(rng, groups, count)
    design = np.round(2 * random_design(rng, tree, rows))
    scale = 10 ** rng.uniform(-3, 3, count)
    matrix = sparse.csr_array((design * scale).T @ (design * scale))
    factor = factorise(analyse(matrix, tree), matrix)

    kept = []
    for unknown in np.argsort(tree.group_of, kind="stable"):
        if rows and np.linalg.matrix_rank(design[:, [*kept, unknown]]) > len(kept):
            kept.append(unknown)
    assert factor.dependent.tolist() == sorted(set(range(count)) - set(kept))
    inverse = np.zeros((count, count))
    inverse[np.ix_(kept, kept)] = np.linalg.inv(design[:, kept].T @ design[:, kept])
    near = {"atol": 1e-6 * abs(inverse).max()}
    unscale = np.outer(scale, scale)
    assert_allclose(factor.solve(np.eye(count)) * unscale, inverse, **near)
    assert_allclose(factor.selected_inverse().toarray() * unscale, inverse * stored(matrix), **near)
    assert not factor.solve(np.ones(count))[factor.dependent].any()


def test_no_unknowns():
    empty = sparse.csr_array((0, 0))
    factor = factorise(analyse(empty, GroupTree([], [])), empty)
    assert factor.solve(np.zeros(0)).shape == factor.shares(np.zeros(0)).shape == (0,)
    assert factor.selected_inverse().shape == (0, 0)


@pytest.mark.parametrize("parent", [[2, 2, -1], [-1, -1, -1], [2, -1, -1]])
def test_coupled_groups_must_lie_above_one_another(parent):
    matrix = sparse.csr_array([[2.0, 1, 0], [1, 2, 0], [0, 0, 1]])
    with pytest.raises(ValueError, match="group 0 is coupled with group 1"):
        analyse(matrix, GroupTree(parent, [0, 1, 2]))


@pytest.mark.parametrize(("parent", "group_of"), [([-1, 0], [0]), ([1], [0]), ([-1], [1])])
def test_a_malformed_tree_is_refused(parent, group_of):
    with pytest.raises(ValueError, match="group"):
        GroupTree(parent, group_of)


def test_a_matrix_that_does_not_fit_is_refused():
    unit = sparse.eye_array(2, format="csr")
    symbolic = analyse(unit, GroupTree([-1], [0, 0]))
    with pytest.raises(ValueError, match="outside the pattern"):
        factorise(symbolic, sparse.csr_array([[2.0, 1], [1, 2]]))
    with pytest.raises(ValueError, match="NaN"):
        factorise(symbolic, unit * np.nan)
    with pytest.raises(ValueError, match="do not fit 2 unknowns"):
        factorise(symbolic, unit).solve(np.ones(3))


def test_unsorted_and_repeated_entries_are_read_and_left_alone():
    matrix = sparse.csr_array(([1.0, 1, 1, 3, 1], [1, 0, 0, 1, 0], [0, 3, 5]), shape=(2, 2))
    factor = factorise(analyse(matrix, GroupTree([1, -1], [1, 0])), matrix)
    assert_allclose(factor.solve(np.array([3.0, 4])), [1, 1])
    assert matrix.indices.tolist() == [1, 0, 0, 1, 0]
