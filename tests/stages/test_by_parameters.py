"""A solution's covariances against a dense pseudo-inverse."""

import numpy as np
import pytest

import geopipe
from geopipe.stages.execute import carry_out
from tests.synthetic import synthetic


def solved(folder, control):
    path = synthetic("mixed", 120, control=control).write(folder, network={"method": "parameters"})
    return carry_out(geopipe.plan(path)._content).network


def in_datum(solution, carriers):
    """The inverse of the normal equations, bordered with the least shifts of these columns."""
    design = solution.normals.design.toarray()
    scale = np.linalg.norm(design * np.sqrt(solution.normals.weights.diagonal())[:, None], axis=0)
    normal = design.T @ solution.normals.weights @ design / np.outer(scale, scale)
    sizes, vectors = np.linalg.eigh(normal)
    border = vectors[:, sizes < 1e-10] * (carriers / scale**2)[:, None]
    border /= np.linalg.norm(border, axis=0)
    zeros = np.zeros((border.shape[1],) * 2)
    inverse = np.linalg.inv(np.block([[normal, border], [border.T, zeros]]))
    return inverse[: len(scale), : len(scale)] / np.outer(scale, scale)


@pytest.mark.parametrize("control", [3, 0])
def test_any_block_and_any_entry_of_the_covariance(tmp_path, control):
    solution = solved(tmp_path, control)
    problem = solution.problem
    expected = in_datum(solution, problem.axis_of_column >= 0)
    columns = np.random.default_rng(0).permutation(problem.size)[:40]
    block, tolerance = expected[np.ix_(columns, columns)], 1e-7 * expected.max()
    entries = np.flatnonzero(problem.unknown)[columns]
    np.testing.assert_allclose(solution.covariance(entries), block, atol=tolerance)
    # Most of these pairs lie outside the pattern of the normal equations.
    first, second = np.repeat(columns, 40), np.tile(columns, 40)
    assert np.mean(solution.normals.matrix[first, second] == 0) > 0.8
    np.testing.assert_allclose(
        solution.cofactors.entries(first, second), block.ravel(), atol=tolerance
    )


def test_the_covariance_in_another_datum(tmp_path):
    solution = solved(tmp_path, control=0)
    problem, carriers = solution.problem, np.zeros((120, 3), dtype=bool)
    carriers[[3, 50, 77, 110], :2] = True
    entries = np.flatnonzero(problem.adjusted)
    expected = in_datum(
        solution, np.isin(np.flatnonzero(problem.unknown), np.flatnonzero(carriers))
    )
    expected = expected[: len(entries), : len(entries)]
    found = solution.covariance(entries, datum=carriers)
    np.testing.assert_allclose(found, expected, atol=1e-7 * expected.max())


def test_only_fixed_coordinates_have_zero_covariance(tmp_path):
    solution = solved(tmp_path, control=3)
    fixed = np.flatnonzero(solution.survey.project.points.fixed[:, 0])[0]
    new = np.flatnonzero(solution.problem.adjusted[:, 0])[0]
    found = solution.covariance(np.array([3 * new, 3 * fixed, 3 * new + 2]))
    assert found[0, 0] > 0
    assert not found[1, :2].any()
    assert np.isnan(found[2]).all()  # the stage has no heights
