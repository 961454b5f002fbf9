"""Station plus network stage equals one dense joint adjustment, under every kind of datum."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import reference
from tests.fieldwork import AXES, Fieldwork, by_id, column, scattered, sides, sights, warned

A_PRIORI = {"statistics": {"scale": "apriori"}}


def assert_equal(results, dense):
    total, points = results.summary["total"], by_id(results)
    assert total["redundancy"] == dense.redundancy
    assert total["vtpv"] == pytest.approx(dense.vtpv, rel=1e-6, abs=1e-5)
    found = [points[name][AXES[axis]] for name, axis in dense.unknowns]
    np.testing.assert_allclose(found, dense.coordinates, rtol=0, atol=1e-6)
    sigmas = [points[name][f"sigma_{AXES[axis]}"] for name, axis in dense.unknowns]
    np.testing.assert_allclose(np.square(sigmas), np.diag(dense.cofactors), rtol=1e-4, atol=1e-6)
    np.testing.assert_allclose(
        column(results, "observations", "residual"), dense.residuals, atol=1e-3
    )
    np.testing.assert_allclose(
        column(results, "observations", "redundancy"), dense.redundancies, atol=1e-5
    )
    tested = dense.redundancies > 0.01
    w = dense.weighted[tested] / np.sqrt(dense.weighted_variance[tested])
    np.testing.assert_allclose(column(results, "observations", "w")[tested], w, atol=1e-3)


def with_incomplete_sets(seed):
    work = Fieldwork(scattered(5, seed), seed)
    rounds = [
        {"from": a, "to": b, "set": number}
        for a, b in sights("ABCDE")
        for number in (1, 2, 3)
        if number == 1 or work.rng.random() < 0.6
    ]
    work.measure("direction", rounds, 0.7)
    work.measure("angle", ["ABC", "ACD", "EAB"], 1.3)
    return work


@pytest.mark.slow
@given(st.integers(0, 10_000), st.sampled_from(["parameters", "conditions"]), st.integers(3, 20))
@settings(max_examples=8)
def test_sets_angles_and_distances(tmp_path, seed, method, group_size):
    work = with_incomplete_sets(seed).give("AB", fixed="position")
    work.measure("distance", ["AC", "CD", "DE", "DC"], 2.0)
    work.measure("azimuth", ["CE"], 2.0)
    results = work.run(tmp_path, network={"method": method, "group_size": group_size}, **A_PRIORI)
    stages = results.summary["stages"]
    assert stages["station"]["redundancy"] > 0
    assert stages["network"]["method"] == method
    assert_equal(results, reference.adjust(work))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["parameters", "conditions"])
@pytest.mark.parametrize(
    ("kinds", "fixed", "datum", "defect"),
    [
        ((), "", "", 4),
        (("distance",), "", "", 3),
        (("distance",), "", "ACE", 3),
        (("azimuth",), "", "BD", 3),
        (("distance", "azimuth"), "", "B", 2),
        (("distance",), "A", "", 1),
        ((), "A", "CD", 2),
    ],
)
def test_free_and_partly_fixed_datums(tmp_path, method, kinds, fixed, datum, defect):
    work = with_incomplete_sets(3)
    for kind in kinds:
        work.measure(kind, ["AC", "DE"], 2.0)
    work.give(fixed, fixed="position").give(datum, off=0.05, datum="position")
    work.give(sorted(set("ABCDE") - {*fixed, *datum}), off=0.05)
    results = work.run(tmp_path, network={"method": method}, **A_PRIORI)
    dense = reference.adjust(work)
    assert results.summary["stages"]["network"]["defect"] == dense.defect == defect
    assert warned(results, "least shifts of all its points") == (not datum)
    assert_equal(results, dense)


def test_each_connected_part_has_its_own_datum(tmp_path):
    work = Fieldwork(scattered(12, 1))
    work.give("AB", fixed="position").give("CDEFGHIJKL", off=0.05)
    work.measure("direction", sights("ABEF") + sights("CDGH") + sights("IJKL"))
    work.measure("distance", sides("CDGH"))
    results = work.run(tmp_path, **A_PRIORI)
    assert results.summary["stages"]["network"]["defect"] == 3 + 4
    assert_equal(results, reference.adjust(work))


def test_too_few_datum_points_are_helped_by_the_others(tmp_path):
    work = Fieldwork(scattered(4, 2)).give("A", off=0.05, datum="position").give("BCD", off=0.05)
    work.measure("distance", sides("ABCD"))
    results = work.run(tmp_path)
    a = by_id(results)["A"]
    assert (a["east"], a["ellipse_major"]) == pytest.approx((work.points[0]["east"], 0), abs=1e-6)
    assert warned(results, "datum points A, then of all")


def correlated(rng, size):
    root = np.eye(size) + 0.3 * rng.normal(size=(size, size))
    return (root @ root.T).round(6).tolist()


@pytest.mark.parametrize("method", ["parameters", "conditions"])
def test_correlated_observations(tmp_path, method):
    work = Fieldwork(scattered(5, 4)).give("ABCDE", off=0.02)
    work.measure("direction", sights("ABCDE"), covariance=correlated(work.rng, 20))
    work.measure("angle", ["ABC", "ACD", "ABD"], covariance=correlated(work.rng, 3))
    work.measure("distance", sides("ABCD"), covariance=correlated(work.rng, 6))
    for block in work.blocks:
        del block["sigma"]
    assert_equal(work.run(tmp_path, network={"method": method}, **A_PRIORI), reference.adjust(work))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kinds", "defect"),
    [
        (("slope_distance",), 6),
        (("direction", "zenith"), 5),
        (("direction", "zenith", "slope_distance"), 4),
        (("distance", "height_difference"), 4),
        (("vector", "slope_distance"), 3),
    ],
)
def test_free_networks_in_three_dimensions(tmp_path, kinds, defect):
    work = Fieldwork(scattered(6, 5, relief=400)).give("ABCDEF", AXES, off=0.03)
    for kind in kinds:
        work.measure(kind, sights("ABCDEF"))
    results = work.run(tmp_path, network={"dimension": 3}, **A_PRIORI)
    assert results.summary["stages"]["network"]["defect"] == defect
    assert_equal(results, reference.adjust(work, (0, 1, 2)))


def test_vectors_observed_coordinates_and_mark_heights(tmp_path):
    work = Fieldwork(scattered(5, 6))
    marks = {"instrument_height": 1.52, "target_height": 2.1}
    shots = [{"from": a, "to": b, **marks} for a, b in ("AE", "BE", "CE")]
    work.measure("slope_distance", shots)
    work.measure("zenith", shots)
    work.measure("vector", sides("ABCD"), covariance=correlated(work.rng, 18))
    work.measure("coordinate", "AB", covariance=correlated(work.rng, 6))
    for block in work.blocks[2:]:
        del block["sigma"]
    results = work.run(tmp_path, network={"dimension": 3}, **A_PRIORI)
    assert results.summary["stages"]["network"]["defect"] == 0
    assert_equal(results, reference.adjust(work, (0, 1, 2)))


@pytest.mark.parametrize("roles", [{"fixed": "height"}, {"datum": "height"}])
def test_levelling(tmp_path, roles):
    work = Fieldwork(scattered(6, 7)).give("AB", ["height"], off=0.002, **roles)
    work.measure("height_difference", sides("ABCD") + sides("DEF"))
    assert_equal(work.run(tmp_path, **A_PRIORI), reference.adjust(work, (2,)))


def test_a_target_without_position_still_ties_its_angles(tmp_path):
    work = Fieldwork(scattered(5, 8)).give("AB", fixed="position")
    work.measure("distance", ["AC", "BC", "AD", "BD", "CD"])
    work.measure("azimuth", ["CE"])
    work.measure("angle", ["ABC", "CAE", "CEB", "CED", "ABD"])
    results = work.run(tmp_path, **A_PRIORI)
    assert by_id(results)["E"]["east"] is None
    work.measure("distance", ["CE"])  # fixes E, and changes nothing else
    dense = reference.adjust(work)
    assert results.summary["total"]["redundancy"] == dense.redundancy
    np.testing.assert_allclose(
        column(results, "observations", "residual"), dense.residuals[:-1], atol=1e-3
    )


def test_sigmas_are_scaled_by_the_sigma0_of_station_and_network_together(tmp_path):
    work = with_incomplete_sets(9).give("AB", fixed="position")
    dense = reference.adjust(work)
    expected = np.sqrt(dense.cofactors[0, 0] * dense.vtpv / dense.redundancy)
    assert by_id(work.run(tmp_path))["C"]["sigma_east"] == pytest.approx(expected, rel=1e-4)


def test_a_network_of_fixed_points_alone(tmp_path):
    work = Fieldwork(scattered(3, 1)).give("ABC", fixed="position")
    rows = work.measure("distance", sides("ABC"))
    results = work.run(tmp_path)
    true = [np.hypot(*(work.truth[r["to"]] - work.truth[r["from"]])[:2]) for r in rows]
    np.testing.assert_allclose(column(results, "observations", "adjusted"), true, atol=1e-9)
    assert results.summary["total"]["redundancy"] == 3


def test_a_free_network_that_sights_one_fixed_point(tmp_path):
    work = Fieldwork(scattered(5, 1)).give("E", fixed="position")
    work.give("ABCD", off=0.01, datum="position")
    work.measure("direction", [*sights("ABCD"), "AE"])
    work.measure("distance", sides("ABCD"))
    results = work.run(tmp_path, **A_PRIORI)
    assert results.summary["stages"]["network"]["defect"] == 2
    assert_equal(results, reference.adjust(work))
