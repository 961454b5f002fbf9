"""Heights and refraction, against sights simulated on a sphere."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geopipe import InputError
from tests.fieldwork import AXES, GON, Fieldwork, by_id, column, scattered, sights, warned
from tests.round_earth import RoundEarth

NAMES = "ABCDEF"
STANDARD = dict.fromkeys(NAMES, 0.13)
AT_SEA_LEVEL = {"level": 0}


def hills(seed=1, noise=0.0):
    truth = {
        k: ((e - 1300) * 4, (n - 1300) * 4, 800 + h)
        for k, (e, n, h) in scattered(6, seed, 150).items()
    }
    work = RoundEarth(truth, seed, noise)
    return work.give("A", AXES, fixed="all").give("F", fixed="position")


def errors(work, results):
    """Of east, north and height, in mm."""
    found = [[by_id(results)[name][axis] for axis in AXES] for name in NAMES]
    return 1000 * (np.array(found, float) - [work.truth[name] for name in NAMES])


@pytest.mark.slow
@given(st.integers(0, 10_000), st.sampled_from(["station", "set"]))
@settings(max_examples=6)
def test_local_refraction_is_recovered_through_all_three_stages(tmp_path, seed, mode):
    work = hills(seed)
    k = dict(zip(NAMES, work.rng.uniform(-0.2, 0.5, 6), strict=True))
    work.total_station(sights(NAMES), k).total_station(sights(NAMES), k, kinds=[0])
    results = work.run(tmp_path, height={"refraction": mode}, network=AT_SEA_LEVEL)
    assert list(results.summary["stages"]) == ["station", "network", "height"]
    np.testing.assert_allclose(column(results, "refraction", "k"), list(k.values()), atol=1e-3)
    assert np.abs(errors(work, results)).max() < 0.15


@pytest.mark.slow
def test_with_noise_the_errors_fit_the_reported_sigmas(tmp_path):
    scores = []
    for seed in range(6):
        work = hills(seed, noise=1.0)
        k = dict(zip(NAMES, work.rng.uniform(0, 0.3, 6), strict=True))
        work.total_station(sights(NAMES), k)
        results = work.run(tmp_path, height={"refraction": "station"}, network=AT_SEA_LEVEL)
        found, sigma = (column(results, "refraction", name) for name in ("k", "sigma"))
        scores += [*(found - list(k.values())) / sigma]
        scores += [*errors(work, results)[1:, 2] / column(results, "points", "sigma_height")[1:]]
    assert 0.6 < np.std(scores) < 1.5


def test_one_coefficient_for_the_network(tmp_path):
    work = hills().total_station(sights(NAMES), dict.fromkeys(NAMES, 0.27))
    (row,) = work.run(tmp_path, height={"refraction": "network"}, network=AT_SEA_LEVEL).table(
        "refraction"
    )
    assert (row["station"], row["k"]) == (None, pytest.approx(0.27, abs=1e-3))


def test_hartls_formula_takes_the_mean_height_of_the_sight(tmp_path):
    work = hills()
    for a, b in sights(NAMES):
        k = 0.1470 - 0.000008 * (work.truth[a][2] + work.truth[b][2]) / 2
        work.total_station([a + b], {a: k}, kinds=[1, 2])
    results = work.give("BCDE", off=0.1).run(
        tmp_path, height={"refraction": "hartl"}, network=AT_SEA_LEVEL
    )
    assert np.nanmax(np.abs(column(results, "observations", "height_residual"))) < 0.1


def test_an_undetermined_coefficient_is_named_and_falls_back(tmp_path):
    work = (
        hills()
        .give("BCDE", fixed="position")
        .total_station([*sights("ABCDE"), "FA"], STANDARD, kinds=[1])
    )
    results = work.run(tmp_path, height={"refraction": "station"}, network=AT_SEA_LEVEL)
    assert [row["estimated"] for row in results.table("refraction")] == [True] * 5 + [False]
    assert warned(results, "refraction coefficient of F;", "0.13")
    assert np.abs(errors(work, results)).max() < 0.15


def test_one_way_sights_and_levelling_mix_and_are_compared(tmp_path):
    work = hills().give("BCDE", fixed="position")
    work.total_station(
        ["AB", "BA", "AC", "CD", "DE", "BE", "EF"], dict.fromkeys(NAMES, 0.2), kinds=[1]
    )
    work.measure("height_difference", ["AC", "CF"])
    results = work.run(tmp_path, network=AT_SEA_LEVEL)
    compared = {row["id"]: row for row in results.table("heights") if row["levelled"]}
    assert list(compared) == ["C", "F"]
    assert compared["C"]["levelled"] == pytest.approx(work.truth["C"][2])
    assert compared["C"]["trigonometric_minus_levelled"] > 5  # the sights bend more than assumed


def test_trigonometric_levelling_needs_no_positions(tmp_path):
    work = RoundEarth(hills().truth, noise=0).give("A", ["height"], fixed="height")
    work.total_station(["AB", "BC", "CD", "DE", "EF", "FA", "BA"], STANDARD, kinds=[1, 2])
    results = work.run(tmp_path)
    assert np.abs(errors(work, results)[:, 2]).max() < 0.15
    assert not results.summary["warnings"]


def test_a_network_without_scale_lends_no_lengths(tmp_path):
    work = RoundEarth(hills().truth, noise=0).give("A", ["height"], fixed="height")
    results = work.total_station(sights(NAMES), STANDARD, kinds=[0, 1]).run(tmp_path)
    assert by_id(results)["B"]["height"] is None
    assert warned(results, "A zenith distance needs a length")


def test_slope_distances_without_zeniths_use_levelled_heights(tmp_path):
    work = hills().total_station(sights(NAMES), STANDARD, kinds=[0, 2])
    work.measure("height_difference", ["AB", "BC", "CD", "DE", "EF"])
    assert np.abs(errors(work, work.run(tmp_path, network=AT_SEA_LEVEL))).max() < 0.15


def test_malys_weight(tmp_path):
    row = {"from": "A", "to": "B", "value": 100.0, "distance": 2000.0, "repeats": 4, "weight": 2}
    work = Fieldwork({"A": (0, 0, 0)}).give("A", ["height"], fixed="height")
    work.blocks.append({"kind": "zenith", "sigma": 1.0, "height_sigma": "10 mm", "rows": [row]})
    variance = ((2000 * GON) ** 2 / 4 + 10**2) / 2
    assert by_id(work.run(tmp_path))["B"]["sigma_height"] == pytest.approx(np.sqrt(variance))


def test_the_terms_of_a_sigma_add_and_centring_adds_in_squares(tmp_path):
    work = Fieldwork({"A": (0, 0), "B": (0, 500), "C": (400, 0)}).give("AB", AXES, fixed="all")
    work.measure("distance", [{"from": "A", "to": "C", "repeats": 4}], centring_sigma="1 mm")
    work.measure("direction", ["AB", "AC"], centring_sigma="2 mm")
    work.measure("height_difference", [{"from": "A", "to": "C", "distance": 4000}, "AC"])
    work.blocks[0]["sigma"], work.blocks[2]["sigma"] = "2 mm + 5 ppm", "1.5 mm/sqrt(km)"
    expected = [
        np.hypot(4 / 2, 1),
        np.hypot(1, 2 / 500 / GON),
        np.hypot(1, 2 / 400 / GON),
        3,
        1.5 * 0.4**0.5,
    ]
    np.testing.assert_allclose(
        column(work.run(tmp_path), "observations", "sigma"), expected, rtol=1e-4
    )


def test_a_sigma_per_kilometre_needs_the_length(tmp_path):
    work = Fieldwork(scattered(2, 1)).give("A", ["height"], fixed="height")
    work.measure("height_difference", ["AB"])
    work.blocks[0]["sigma"] = "1 mm/sqrt(km)"
    with pytest.raises(InputError, match=r"project.yaml:\d+: .*distance"):
        work.run(tmp_path)


def test_on_a_steep_sight_the_sigma_of_the_distance_reaches_the_height(tmp_path):
    work = RoundEarth({"A": (0, 0, 0), "B": (0, 90, 0), "P": (15, 0, 10)}).give(
        "AB", AXES, fixed="all"
    )
    work.total_station(["AB", "AP"], STANDARD, (0.3, 0.3, 2.0))
    work.total_station(["AP"] * 5, STANDARD, (0.3, 0.3, 2.0), kinds=[1])
    results = work.run(tmp_path, statistics={"scale": "apriori"})
    cosine = 10.25 / np.hypot(15, 10.25)
    assert by_id(results)["P"]["sigma_height"] == pytest.approx(2 * cosine, rel=0.01)


@pytest.mark.slow
def test_a_slope_distance_reduced_with_a_rough_height_is_a_warning(tmp_path):
    work = hills().total_station(sights(NAMES), STANDARD, kinds=[0, 2]).give("BCDE", ["height"])
    work.points[1] |= {"height": float(work.truth["F"][2])}
    assert warned(work.run(tmp_path), "Slope distances", "neither fixed nor adjusted")


def test_lengths_from_a_network_with_a_free_scale_are_a_warning(tmp_path):
    work = RoundEarth(hills().truth).give("AF", AXES, datum="all")
    work.total_station(sights(NAMES), STANDARD, kinds=[0, 1])
    assert warned(work.run(tmp_path), "scale rests on the listed coordinates")


def test_trigonometric_levelling_names_distances_that_disagree(tmp_path):
    work = RoundEarth(hills().truth).give("AF", AXES, fixed="all")
    work.total_station(["AB", "BC", "CB", "CD", "DF"], STANDARD, kinds=[1, 2])
    assert not work.run(tmp_path).summary["warnings"]
    work.blocks[1]["rows"][1]["value"] += 10
    assert warned(work.run(tmp_path), "Distances of one side disagree")


def test_a_barely_determined_coefficient_is_a_warning(tmp_path):
    work = RoundEarth({"A": (0, 1000, 5), "B": (1003, 0, 9), "S": (0, 0, 0)})
    work.give("AB", AXES, fixed="all").give("S", fixed="position")
    work.total_station(["SA", "SB"], {"S": 0.13}, kinds=[1])
    assert warned(work.run(tmp_path, height={"refraction": "station"}), "of S is barely determined")


@pytest.mark.slow
def test_mark_heights_on_the_zenith_distances_alone_are_a_warning(tmp_path):
    work = hills().total_station(sights(NAMES), STANDARD)
    for row in work.blocks[2]["rows"]:
        del row["instrument_height"], row["target_height"]
    assert warned(work.run(tmp_path), "Slope distances have no instrument and target heights")
