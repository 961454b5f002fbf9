import copy

import numpy as np
import pytest

import geopipe
from tests.fieldwork import Fieldwork, by_id, column, scattered, sights, warned
from tests.synthetic import SIGMA, synthetic

SEARCHES = pytest.mark.parametrize("search", ["snooping", "robust"])


def set_aside(results):
    return {i for i, row in enumerate(results.table("observations")) if row["flag"] == "rejected"}


def run(network, folder, search="snooping", **options):
    settings = {"statistics": {"blunders": search}, "network": {"method": "parameters"}}
    return geopipe.run(network.write(folder, **settings, **options))


def spoiled(network, rows, sizes):
    """With blunders of so many sigmas in these rows of observations.csv."""
    network, first = copy.deepcopy(network), 0
    for kind, (_, values) in network.observed.items():
        own = (rows >= first) & (rows < first + len(values))
        values[rows[own] - first] += sizes[own] * SIGMA[kind]
        first += len(values)
    return network


def simulate(folder, seeds, search="snooping"):
    """The share of 10-sigma blunders that is found, and of clean runs that keep every row."""
    found = untouched = 0
    for seed in seeds:
        network, rng = synthetic("mixed", 300, seed), np.random.default_rng(seed)
        clean = run(network, folder, search)
        untouched += not set_aside(clean)
        controlled = np.flatnonzero(column(clean, "observations", "redundancy") > 0.5)
        rows = rng.choice(controlled, 5, replace=False)
        blundered = run(spoiled(network, rows, rng.choice([-10, 10], 5)), folder, search)
        found += len(set_aside(blundered) & set(rows))
    return found / (5 * len(seeds)), untouched / len(seeds)


@pytest.mark.slow
def test_snooping_finds_five_blunders_and_spares_clean_networks(tmp_path):
    found, untouched = simulate(tmp_path, range(20))
    assert found >= 0.95
    assert untouched >= 0.9


@pytest.mark.slow
def test_so_does_the_robust_estimator(tmp_path):
    assert simulate(tmp_path, range(2), "robust") == (1, 1)


@pytest.mark.slow
@SEARCHES
@pytest.mark.parametrize("approximations", [True, False])
def test_gross_blunders(tmp_path, search, approximations):
    network = synthetic("mixed", 100, 3)
    (pairs, directions), (_, distances) = network.observed.values()
    directions[40] = (directions[40] + 100) % 400
    directions[300] = (directions[300] + 200) % 400
    distances[70] += 10
    pairs[150, 1] = next(p for p in range(100) if p not in pairs[pairs[:, 0] == pairs[150, 0]])
    results = run(network, tmp_path, search, approximations=approximations)
    assert set_aside(results) == {40, 150, 300, len(directions) + 70}
    assert np.abs(column(results, "points", "east") - network.truth[:, 0]).max() < 0.05
    assert column(results, "observations", "residual")[len(directions) + 70] == pytest.approx(
        -1e4, abs=20
    )
    assert warned(results, "Set aside", "direction.csv:42", "distance.csv:72")


def test_by_default_a_blunder_is_flagged_and_stays(tmp_path):
    network = spoiled(synthetic("mixed", 50, 1), np.array([17]), np.array([15]))
    results = run(network, tmp_path, "flag")
    assert np.nanargmax(np.abs(column(results, "observations", "statistic"))) == 17
    assert results.table("observations")[17]["flag"] == "outlier"
    assert not set_aside(results)


@SEARCHES
def test_the_result_is_that_of_excluding_the_row_and_the_input_stays(tmp_path, search):
    work = Fieldwork(scattered(6, 2)).give("A", ["height"], fixed="height")
    rows = work.measure("height_difference", sights("ABCDEF"))
    rows[7]["value"] += 0.03
    path = work.write(tmp_path, statistics={"blunders": search})
    before = path.read_bytes()
    results = geopipe.run(path)
    assert (set_aside(results), path.read_bytes()) == ({7}, before)
    rows[7]["exclude"] = "misread"
    assert by_id(results)["C"] == pytest.approx(by_id(work.run(tmp_path))["C"])


@SEARCHES
def test_a_blunder_within_a_lone_station(tmp_path, search):
    work = Fieldwork(scattered(5, 2))
    rows = work.measure(
        "direction", [{"from": "A", "to": to, "set": n} for n in range(6) for to in "BCDE"]
    )
    rows[9]["value"] = (rows[9]["value"] + 100) % 400
    assert set_aside(work.run(tmp_path, statistics={"blunders": search})) == {9}


def test_rows_that_no_test_can_tell_apart_are_named(tmp_path):
    work = Fieldwork(scattered(7, 2)).give("A", ["height"], fixed="height")
    rows = work.measure("height_difference", ["AF", "FG", "GB", *sights("ABCDE")])
    rows[1]["value"] += 0.04
    (rejection,) = work.run(tmp_path, statistics={"blunders": "snooping"}).table("rejections")
    assert rejection["reason"].count("project.yaml:") == 2


@pytest.mark.slow
@SEARCHES
def test_a_wrong_zenith_distance_does_not_take_its_slope_distance_along(tmp_path, search):
    work = Fieldwork({k: np.array(at) / 10 for k, at in scattered(5, 2, 300).items()})
    work.give("A", ["east", "north", "height"], fixed="all").give("B", fixed="position")
    work.measure("zenith", sights("ABCDE"))[3]["value"] += 10
    work.measure("slope_distance", sights("ABCDE"))
    work.measure("direction", sights("ABCDE"))
    assert set_aside(work.run(tmp_path, statistics={"blunders": search})) == {3}


@pytest.mark.slow
def test_snooping_and_variance_components_together(tmp_path):
    network = spoiled(synthetic("mixed", 100, 4), np.array([30, 600]), np.array([15, -15]))
    statistics = {"blunders": "snooping", "variance_components": "iterate"}
    results = geopipe.run(network.write(tmp_path, sigmas={"distance": 0.5}, statistics=statistics))
    assert set_aside(results) == {30, 600}
    assert column(results, "variance_components", "applied") == pytest.approx([1, 6], rel=0.2)


@SEARCHES
def test_a_guess_among_equals_is_a_warning(tmp_path, search):
    work = Fieldwork(scattered(7, 2)).give("A", ["height"], fixed="height")
    work.measure("height_difference", ["AF", "FG", "GB", *sights("ABCDE")])[1]["value"] += 10
    results = work.run(tmp_path, statistics={"blunders": search})
    assert warned(
        results, "was set aside, but the error could as well be in", "still in the result"
    )


@pytest.mark.slow
@pytest.mark.parametrize("search", ["flag", "snooping", "robust"])
@pytest.mark.parametrize(("axis", "error"), [("east", 0.1), ("east", 10), ("height", 0.1)])
def test_a_wrong_fixed_point_is_named(tmp_path, search, axis, error):
    work = Fieldwork(scattered(9, 2)).give("ACGI", ["east", "north", "height"], fixed="all")
    near = [
        s for s in sights("ABCDEFGHI") if np.linalg.norm(work.truth[s[0]] - work.truth[s[1]]) < 520
    ]
    for kind in "direction", "distance", "height_difference":
        work.measure(kind, near)
    assert not work.run(tmp_path).summary["warnings"]
    work.points[1][axis] += error
    results = work.run(tmp_path, statistics={"blunders": search})
    what = "height" if axis == "height" else "position"
    assert warned(results, f"fixed {what} of C does not fit")
    (finding,) = results.table("findings")
    assert (finding["cause"], finding["subject"]) == ("control", "C")
    assert finding["size"] == pytest.approx(1000 * error, rel=0.05)
    assert not set_aside(results)


def test_one_bad_observation_does_not_blame_its_fixed_point(tmp_path):
    work = Fieldwork(scattered(6, 2)).give("ACF", fixed="position")
    work.measure("direction", sights("ABCDEF"))
    work.measure("distance", sights("ABCDEF"))[0]["value"] += 0.5
    assert not work.run(tmp_path).summary["warnings"]


@SEARCHES
def test_a_bench_mark_keeps_one_of_its_two_ties(tmp_path, search):
    work = Fieldwork(scattered(6, 2)).give("A", ["height"], fixed="height")
    work.measure("height_difference", ["AB", "AD", *sights("BCDEF")])[1]["value"] += 10
    results = work.run(tmp_path, statistics={"blunders": search})
    assert len(set_aside(results)) == 1
    assert results.summary["stages"]["height"]["defect"] == 0
    assert warned(results, "could as well be in")


def test_blunders_that_hide_each_other(tmp_path):
    work = Fieldwork(scattered(5, 2)).give("A", ["height"], fixed="height")
    rows = work.measure("height_difference", sights("ABCDE"))
    for i, error in (0, 0.05), (10, -0.05), (15, 0.05), (18, 0.05):
        rows[i]["value"] += error
    assert warned(work.run(tmp_path), "hide each other")
    assert set_aside(work.run(tmp_path, statistics={"blunders": "snooping"})) == {0, 10, 15, 18}


@pytest.mark.slow
@SEARCHES
def test_the_wrong_sense_is_not_snooped_away(tmp_path, search):
    work = Fieldwork(scattered(9, 1)).give("ACI", fixed="position")
    work.measure("distance", sights("ABDEFGHI")[::2])
    for row in work.measure("direction", [*sights("ABDEFGHI"), "BC", "EC", "FC"]):
        row["value"] = 400 - row["value"]
    with pytest.raises(geopipe.AdjustmentError, match="counterclockwise"):
        work.run(tmp_path, statistics={"blunders": search})
