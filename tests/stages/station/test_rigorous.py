import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from geopipe.arrays import wrap
from geopipe.model.kinds import CODES
from tests.stages.station.builders import (
    GON,
    MGON,
    adjust,
    angle,
    dense,
    direction,
    project_around,
    project_of,
    random_rows,
    seeds,
    with_noise,
)


def adjusted_covariance(result, rows):
    """Rows that were not merged keep the covariance that they were observed with."""
    covariance, plain = result.adjusted_covariance, ~result.merged[rows]
    merged = covariance.times(rows, rows, sparse.eye_array(len(rows), format="csr"))
    observed = covariance.observed.matrix[rows][:, rows].toarray()
    return merged.toarray() + observed * np.outer(plain, plain)


def assert_equals_dense(project, correlation=None):
    result, reference = adjust(project, correlation), dense(project, correlation)
    weights, residuals = reference.weights, reference.residuals
    assert result.fit.redundancy == reference.redundancy == result.bundle_redundancy.sum()
    assert result.fit.vtpv == pytest.approx(reference.residual @ weights @ reference.residual)
    assert_allclose(result.residual, reference.residual, atol=1e-12)
    assert_allclose(result.redundancy, np.diag(residuals @ weights), atol=1e-8)
    assert_allclose(result.weighted_residual, weights @ reference.residual, atol=1e-6 / MGON)
    expected = np.diag(weights @ residuals @ weights)
    assert_allclose(result.weighted_variance, expected, atol=1e-7 / MGON**2)
    asked = np.random.default_rng(0).integers(0, len(weights), len(weights))
    expected = reference.adjusted[np.ix_(asked, asked)]
    assert_allclose(adjusted_covariance(result, asked), expected, atol=1e-8 * MGON**2)


@given(seeds)
def test_sets_and_angles_equal_a_dense_adjustment(random):
    assert_equals_dense(project_of(random_rows(random)))


@pytest.mark.slow
@given(seeds)
def test_correlations_within_a_bundle_are_honoured(random):
    project = project_of(random_rows(random))
    bundle = adjust(project).bundle
    cluster = 2 * bundle + random.integers(0, 2, len(bundle))
    factor = random.normal(size=(len(bundle), 3 * len(bundle)))
    assert_equals_dense(project, np.corrcoef(factor) * (cluster[:, None] == cluster))


def test_correlations_that_cancel_in_the_normal_equations():
    pairs = [(1, 2), (2, 3), (3, 4), (1, 2), (2, 3), (3, 4)]
    rows = [angle(0, back, to, 1.0, distance=1 + back * to * MGON) for back, to in pairs]
    rows[0]["value"] += MGON
    block = np.linalg.inv([[2, 1, 1], [1, 2, 1], [1, 1, 2]])
    assert_equals_dense(project_of(rows), np.kron(np.eye(2), block / block[0, 0]))


def two_sets(station):
    return [direction(station, s, to, to + s + s * to * MGON) for s in (0, 1) for to in (2, 3, 4)]


def test_a_station_correlated_beyond_its_bundle_is_passed_on():
    distance = {"kind": CODES["distance"], "station": 0, "target": 2, "value": 10.0}
    project = project_of([*two_sets(0), *two_sets(1), distance])
    correlation = np.eye(13)
    correlation[0, 12] = correlation[12, 0] = 0.5
    result = adjust(project, correlation)
    assert_array_equal(result.merged, [False] * 6 + [True] * 6 + [False])
    assert not result.residual[:6].any()
    assert (result.fit.redundancy, result.unknowns, result.bundle[12]) == (2, 4, -1)
    plain = adjusted_covariance(result, np.array([0, 12]))
    assert_allclose(plain / MGON**2, [[1, 0.5], [0.5, 1]])
    assert adjust(project, correlation, active=np.arange(13) < 12).merged[:12].all()


def test_directions_follow_the_input_and_sets_without_a_common_target_stay_apart():
    rows = [
        direction(0, 1, 5, 390 * GON),
        direction(0, 1, 4, 10 * GON),
        direction(0, 0, 3, 50 * GON),
        direction(0, 0, 1, 20 * GON),
        angle(0, 2, 1, 100 * GON),
    ]
    observations = project_of(rows).observations
    result = adjust(project_around(observations.take(observations.canonical_order())))
    listed = result.directions
    assert_array_equal(listed.target, [5, 4, 3, 1, 2])
    assert_array_equal(listed.number, [1, 1, 2, 2, 2])
    assert_allclose(listed.direction / GON, [0, 20, 0, 370, 270])
    assert_allclose(listed.sigma / MGON, np.sqrt([0, 2, 0, 2, 3]))
    assert not result.merged.any()


def test_complete_sets_give_plain_means():
    listed = adjust(project_of(two_sets(0))).directions
    assert_allclose(listed.direction, [0, 1 + MGON / 2, 2 + MGON], atol=1e-14)
    assert_allclose(listed.sigma / MGON, [0, 1, 1])


@given(seeds)
def test_the_order_of_the_input_changes_no_bit_of_the_adjustment(random):
    rows = random_rows(random)
    lines = random.permutation(len(rows))
    one = adjust(project_of(rows))
    other = adjust(project_of([row | {"line": n} for row, n in zip(rows, lines, strict=True)]))
    for name in ("bundle", "residual", "redundancy", "weighted_variance"):
        assert_array_equal(getattr(one, name), getattr(other, name))


@pytest.mark.slow
@pytest.mark.parametrize("blunder", [100, 200, -199.9995])
@pytest.mark.parametrize(("sets", "targets"), [(3, 3), (5, 4), (3, 9)])
def test_a_gross_blunder_gets_its_share_of_itself_as_residual(blunder, sets, targets):
    random = np.random.default_rng(sets)
    clean = [direction(0, s, to, to + s) for s in range(sets) for to in range(1, targets + 1)]
    for wrong in range(len(clean)):
        rows = with_noise(random, clean)
        rows = [row | {"sigma": MGON} for row in rows]
        rows[wrong]["value"] += blunder * GON
        result = adjust(project_of(rows))
        assert np.argmax(np.abs(result.residual)) == wrong
        estimate = -result.residual[wrong] / result.redundancy[wrong]
        assert abs(wrap(estimate - blunder * GON)) < 20 * MGON


def test_thousands_of_side_shots_in_three_sets():
    random = np.random.default_rng(1)
    errors = random.normal(0, MGON, (3, 4000))
    rows = [direction(0, s, to + 1, to + s + errors[s, to]) for s, to in np.ndindex(errors.shape)]
    result = adjust(project_of(rows))
    expected = errors.mean(0) + errors.mean(1)[:, None] - errors.mean() - errors
    assert_allclose(result.residual, expected.ravel(), atol=1e-11)
    assert_allclose(result.redundancy, 2 / 3 * 3999 / 4000)


@pytest.mark.parametrize("method", ["rigorous", "iterative", "sector"])
def test_nothing_to_do(method):
    distance = {"kind": CODES["distance"], "station": 0, "target": 1, "value": 10.0}
    result = adjust(project_of([distance], method=method))
    assert (result.fit.redundancy, result.unknowns, len(result.directions.target)) == (0, 0, 0)
    assert adjusted_covariance(result, np.array([0])) == MGON**2
    assert adjusted_covariance(result, np.array([], dtype=int)).shape == (0, 0)


def test_a_ring_of_thousands_of_angles_shares_its_misclosure_evenly():
    count = 3000
    ring = [angle(5, 6 + n, 6 + (n + 1) % count, 2 * np.pi / count) for n in range(count)]
    ring[7]["value"] += 30 * MGON
    result = adjust(project_of(two_sets(0) + ring))
    assert_allclose(result.residual[6:], -30 * MGON / count, rtol=1e-6)
    assert_allclose(result.redundancy, [1 / 3] * 6 + [1 / count] * count, rtol=1e-6)
    steps = np.arange(count)
    assert_allclose(result.directions.sigma[3:] / MGON, np.sqrt(steps * (1 - steps / count)))
    covariance = adjusted_covariance(result, np.array([6, 2000]))
    assert_allclose(covariance / MGON**2, np.eye(2) - 1 / count, rtol=1e-6)
