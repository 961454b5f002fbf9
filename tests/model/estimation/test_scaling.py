"""No precision is stated that the observations do not have."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import geopipe
from geopipe.model.estimation.fit import Fit
from geopipe.model.estimation.scaling import Scaling
from tests.benchmarks import coverage
from tests.fieldwork import Fieldwork, by_id, column


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(1, 60), st.floats(0.01, 5), st.integers(1, 3), st.floats(0.6, 0.999))
def test_the_regions_follow_chi_square_and_f(redundancy, sigma0, dimensions, confidence):
    def radius(rule):
        scaling = Scaling.of(rule, Fit(redundancy, redundancy * sigma0**2))
        return scaling.scale * scaling.factor(confidence, dimensions)

    known = np.sqrt(stats.chi2.ppf(confidence, dimensions))
    estimated = sigma0 * np.sqrt(dimensions * stats.f.ppf(confidence, dimensions, redundancy))
    assert (radius("apriori"), radius("aposteriori")) == pytest.approx((known, estimated))
    if redundancy < 10 and sigma0 < 1:
        estimated = max(known, estimated)
    assert radius("auto") == pytest.approx(estimated)


@pytest.mark.slow
@pytest.mark.parametrize("worse", [1, 3])
def test_the_rule_covers_at_every_redundancy_even_with_wrong_sigmas(worse):
    rng = np.random.default_rng(worse)
    for redundancy in range(1, 31):
        vtpv, squared = worse**2 * rng.chisquare([redundancy, 2], (1500, 2)).T
        scalings = [Scaling.of("auto", Fit(redundancy, each)) for each in vtpv]
        assert np.mean(squared <= [s.scale**2 * 2 * s.critical(0.95, 2) for s in scalings]) > 0.93


@pytest.mark.slow
def test_everyday_jobs_hold_their_true_points(tmp_path):
    """A sample of tests/benchmarks/coverage.py."""
    jobs = [(coverage.JOBS[redundancy % 3], redundancy) for redundancy in range(1, 31)]
    assert np.mean([coverage.coverage(job, r, 3, tmp_path) for job, r in jobs]) > 0.93


def repeated(values, sigma=2):
    work = Fieldwork({"A": (0, 0, 100), "B": (0, 0, 101)}).give("A", ["height"], fixed="height")
    rows = work.measure("height_difference", ["AB"] * len(values), sigma)
    for row, value in zip(rows, values, strict=True):
        row["value"] = 1 + float(value) / 1000
    return work


@pytest.mark.parametrize(
    ("scale", "sigma", "margin"),
    [("auto", 1.155, 2.484), ("apriori", 1.155, 2.263), ("aposteriori", 0.577, 2.484)],
)
def test_a_tolerance_takes_students_t_where_sigma_is_estimated(tmp_path, scale, sigma, margin):
    functions = [
        {"name": str(limit), "kind": "height_difference", "points": ["A", "B"], "tolerance": limit}
        for limit in (1.5, margin - 0.01, margin + 0.01)
    ]
    results = repeated([0, 2, 1]).run(tmp_path, functions=functions, statistics={"scale": scale})
    assert column(results, "functions", "sigma") == pytest.approx(sigma, abs=0.001)
    assert column(results, "functions", "margin") == pytest.approx(margin, abs=0.001)
    assert [row["met"] for row in results.table("functions")] == [False, False, True]


@pytest.mark.parametrize(("count", "floored"), [(10, True), (11, False)])
@pytest.mark.parametrize("components", ["report", "iterate"])
def test_the_floor_holds_below_a_redundancy_of_ten(tmp_path, count, floored, components):
    values = np.linspace(-0.3, 0.3, count)
    results = repeated(values).run(tmp_path, statistics={"variance_components": components})
    expected = (2 if floored else values.std(ddof=1)) / np.sqrt(count)
    assert by_id(results)["B"]["sigma_height"] == pytest.approx(expected, rel=1e-3)


def test_iterated_sigmas_are_estimates_whatever_the_scale(tmp_path):
    statistics = {"variance_components": "iterate", "scale": "apriori"}
    stage = repeated([0, 9, 4, -5]).run(tmp_path, statistics=statistics).summary["stages"]["height"]
    assert stage["confidence_factors"]["value"] == pytest.approx(stats.t.ppf(0.975, 3))


def test_a_side_shot_and_its_relative_ellipse_keep_their_distances_sigma(tmp_path):
    work = coverage.free_station(1, np.random.default_rng(0))
    results = work.run(tmp_path, relative_ellipses=[["S", "X"]])
    assert results.table("relative_ellipses")[0]["sigma_along"] == pytest.approx(2)
    assert by_id(results)["X"]["ellipse_major"] > 2


def test_own_conditions_follow_the_project_but_the_function_scales_as_before(tmp_path):
    quantities = {"a": {"value": 60.0, "sigma": 1}, "b": {"value": 120.1, "sigma": 1}}
    conditions = {"straight": {"terms": {"a": 1, "b": 1}, "equals": 180}}
    assert geopipe.adjust_conditions(quantities, conditions).sigmas["a"] == pytest.approx(0.05)
    own = {
        key: [{"name": name, **entry} for name, entry in entries.items()]
        for key, entries in (("quantities", quantities), ("conditions", conditions))
    }
    results = Fieldwork({}).run(tmp_path, **own)
    assert column(results, "own_quantities", "sigma_adjusted") == pytest.approx(0.5**0.5)
