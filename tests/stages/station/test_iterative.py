import numpy as np
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

from geopipe.stages.station import iterative
from tests.stages.station.builders import (
    GON,
    MGON,
    adjust,
    dense,
    direction,
    project_of,
    random_rows,
    seeds,
    with_noise,
)


@given(seeds)
def test_the_iteration_converges_to_the_dense_solution(random):
    project = project_of(random_rows(random), method="iterative")
    result = adjust(project)
    assert not result.warnings
    assert_allclose(result.residual, dense(project).residual, atol=1e-6 * MGON)
    assert [one.bundle for one in result.jordan] == list(np.flatnonzero(result.bundle_redundancy))
    for course in result.jordan:
        assert (np.diff(course.vtpv) < 1e-9).all()
        assert_allclose(course.vtpv[-1], result.bundle_vtpv[course.bundle], atol=1e-6)
        listed = result.directions.bundle == course.bundle
        assert_array_equal(course.targets, result.directions.target[listed])
        assert_allclose(course.means[-1], result.directions.direction[listed])


def test_no_common_target_and_readings_across_zero():
    readings = [(1, 399.999), (2, 99.999), (2, 399.999), (3, 100.002), (3, 300), (1, 100.003)]
    rows = [direction(0, n // 2, to, value * GON) for n, (to, value) in enumerate(readings)]
    result = adjust(project_of(rows, method="iterative"))
    # The three angles close the horizon but for 6 mgon.
    assert_allclose(result.directions.direction / GON, [0, 99.998, 199.999], atol=1e-9)
    assert result.jordan[0].sets == 3


def test_complete_sets_are_done_by_their_means():
    rows = [direction(0, s, to, to + s + s * to * MGON) for s in (0, 1) for to in (1, 2, 3)]
    (course,) = adjust(project_of(rows, method="iterative")).jordan
    assert_array_equal(course.stages, [1, 2])
    assert_allclose(course.means, [[0, 1 + MGON / 2, 2 + MGON]] * 2, atol=1e-14)
    assert_allclose(course.vv / MGON**2, [2.5, 1])


def test_an_iteration_that_does_not_settle_is_finished_rigorously(monkeypatch):
    monkeypatch.setattr(iterative, "MOST_STAGES", 30)
    rows = [direction(0, s, 1 + to % 20, to % 20) for s in range(20) for to in (s, s + 1)]
    project = project_of(with_noise(np.random.default_rng(0), rows), method="iterative")
    result = adjust(project)
    assert "did not settle in 30 stages at station P0" in result.warnings[0]
    assert_allclose(result.residual, dense(project).residual, atol=1e-12)


def test_correlated_sets_are_adjusted_rigorously_with_a_warning():
    rows = [direction(0, s, to, to) for s in (0, 1) for to in (1, 2, 3)]
    project = project_of(with_noise(np.random.default_rng(0), rows), method="iterative")
    correlation = np.eye(6)
    correlation[0, 1] = correlation[1, 0] = 0.6
    result = adjust(project, correlation)
    assert "cannot honour correlations" in result.warnings[0]
    assert_allclose(result.residual, dense(project, correlation).residual, atol=1e-12)
