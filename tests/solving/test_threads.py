import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from threadpoolctl import threadpool_info, threadpool_limits

from geopipe import solving
from geopipe.solving import runner, threads
from tests.solving.systems import layout, plane_system


def results(symbolic, matrix, workers, blas_threads):
    sides = np.random.default_rng(0).standard_normal((matrix.shape[0], 10))
    with solving.workers(workers), threadpool_limits(blas_threads, "blas"):
        before = threadpool_info()
        factor = solving.factorise(symbolic, matrix)
        found = factor.selected_inverse().data, factor.solve(sides), factor.dependent
        assert threadpool_info() == before
    return found


def test_the_number_of_threads_changes_no_bit(monkeypatch):
    monkeypatch.setattr(runner, "_LIGHT_GROUP", 0)  # or so small a system would get one thread
    matrix, tree, _ = plane_system(*layout(50, 50))
    symbolic = solving.analyse(matrix, tree)
    assert len(symbolic.branches) > 2
    alone = results(symbolic, matrix, 1, 1)
    for counts in [(2, 1), (5, 2)]:
        for found, wanted in zip(results(symbolic, matrix, *counts), alone, strict=True):
            assert_array_equal(found, wanted)


@pytest.mark.slow
def test_a_group_that_is_worked_in_tiles():
    own, border = threads.TILE // 4 + 3, 2 * threads.TILE + 7
    root = np.random.default_rng(0).standard_normal((own + border, 20))
    dense = root @ root.T + np.eye(len(root))
    matrix = sparse.csr_array(dense)
    symbolic = solving.analyse(matrix, solving.GroupTree([1, -1], [0] * own + [1] * border))
    alone = results(symbolic, matrix, 1, 1)
    assert_allclose(alone[0], np.linalg.inv(dense).ravel(), atol=1e-11)
    assert_array_equal(results(symbolic, matrix, 3, 2)[0], alone[0])


def test_no_workers_is_refused():
    with pytest.raises(ValueError, match="1 or more"), solving.workers(0):
        pass
