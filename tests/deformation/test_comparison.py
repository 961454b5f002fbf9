import copy
import re
from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

import geopipe
from geopipe.deformation import differences
from tests.deformation.epochs import (
    TRUTH,
    axes_of,
    congruence,
    dense,
    hold,
    monitor,
    rows,
    shifts,
    survey,
    write,
)
from tests.fieldwork import AXES, Fieldwork, scattered, sides, warned
from tests.globe import Globe

MOVED = {"B": (14, -9, 12), "F": (-8, -15, -16)}
approx = pytest.approx


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kinds", "motions", "limit"),
    [
        (("levelling", "levelling"), "h", 0),
        (("plane", "plane"), "enr", 500),
        (("plane", "triangles"), "enrs", 0),
        (("staged", "staged"), "enhr", 0),
        (("space", "space"), "enhr", 0),
        (("space", "staged"), "enhr", 500),
    ],
)
def test_against_dense_formulas(tmp_path, monkeypatch, kinds, motions, limit):
    """With a limit of 0, the joint normal equations stand in for the dense covariance."""
    monkeypatch.setattr(differences, "DENSE_COORDINATES", limit)
    works = survey(kinds[0], 1), survey(kinds[1], 2, MOVED, without="D")
    results, expected = monitor(tmp_path, works), dense(works, kinds[0], motions)
    found, axes = congruence(results), list(axes_of(kinds[0]))
    form, degrees = expected.form("ABCEFG")
    assert (found["degrees_of_freedom"], found["defect"]) == (degrees, len(motions))
    assert found["statistic"] == approx(form / degrees, rel=2e-3)
    assert found["critical"] == approx(stats.chi2.ppf(0.95, degrees) / degrees)
    assert found["stable"]["points"] == list("ACEG")

    change = expected.transformation("ACEG")
    apart = (change @ (expected.values[1] - expected.values[0])).reshape(6, -1)
    covariance = change @ sum(expected.cofactors) @ change.T
    blocks = np.einsum("ijik->ijk", covariance.reshape(6, len(axes), 6, -1))
    assert shifts(results)[:, axes] == approx(apart, abs=0.005)
    assert shifts(results, "sigma")[:, axes] ** 2 == approx(np.einsum("ijj->ij", blocks), rel=2e-3)
    for (name, row), own, block in zip(rows(results).items(), apart, blocks, strict=True):
        statistic = own @ np.linalg.solve(block, own) / len(axes)
        assert row["statistic"] == approx(statistic, rel=3e-3, abs=0.005)
        gain = expected.form({*"ACEG", name})[0] - expected.form({*"ACEG"} - {name})[0]
        assert row["local_statistic"] == approx(gain / len(axes), rel=3e-3, abs=0.005)
        assert row["beyond_chance"] == (name in MOVED)


def test_regions_and_the_detectable_movement(tmp_path):
    works = survey("plane", 1), survey("plane", 2, MOVED)
    results, expected = monitor(tmp_path, works, scale="aposteriori"), dense(works, "plane", "enr")
    freedom = sum(each.redundancy for each in expected.adjusted)
    factor = sum(each.vtpv for each in expected.adjusted) / freedom
    form, degrees = expected.form(TRUTH)
    assert congruence(results)["statistic"] == approx(form / degrees / factor, rel=1e-3)
    assert congruence(results)["critical"] == approx(stats.f.ppf(0.95, degrees, freedom))
    row = rows(results)["B"]
    assert row["critical"] == approx(stats.f.ppf(0.95, 2, freedom))
    assert (row["confidence_major"] / row["ellipse_major"]) ** 2 == approx(2 * row["critical"])
    noncentrality = (row["detectable_position"] / row["ellipse_major"]) ** 2
    assert stats.ncf.sf(row["critical"], 2, freedom, noncentrality) == approx(0.8, abs=1e-4)


def test_epochs_of_unequal_precision_keep_their_own_variance_factors(tmp_path):
    works = survey("levelling", 1), survey("levelling", 2, noise=4)
    results = monitor(tmp_path, works, scale="aposteriori")
    sigma0 = [epoch["total"]["sigma0"] for epoch in results.summary["epochs"]]
    test = congruence(results)["precision"]["height"]
    assert (test["verdict"], test["scales"]) == ("failed", approx(sigma0))
    assert test["statistic"] == approx((sigma0[1] / sigma0[0]) ** 2)
    assert test["critical"] == approx(stats.f.ppf(0.975, 15, 15))
    assert warned(monitor(tmp_path, works), "Epoch 1: sigma0", "a priori")


def relisted(work, matrix, offset):
    work = copy.deepcopy(work)
    for point in work.points:
        place = matrix @ [point.get(axis, 0) for axis in AXES] + offset
        point |= {
            axis: float(value) for axis, value in zip(AXES, place, strict=True) if axis in point
        }
    return work


def turn(degrees, axis="z"):
    return Rotation.from_euler(axis, degrees, degrees=True).as_matrix()


STEEP = scattered(7, 3, relief=600)
DATUMS = {
    "datum points": ("staged", lambda work: hold(work, "BF", "datum")),
    "one fixed point": ("staged", lambda work: hold(work, "B")),
    "strained fixed points": ("space", lambda work: hold(work, "ABF")),
    "no start values": ("staged", lambda work: work.points.clear() or work),
    "a half turn, far away": ("space", lambda work: relisted(work, turn(180), (5e5, 5e6, 90))),
    "another scale": ("triangles", lambda work: relisted(work, 3 * turn(170), (0, 70, 0))),
    "a mirror image": ("lengths", lambda work: relisted(work, np.diag([-1, 1, 1]), (0, 0, 0))),
    "tilted": ("rods", lambda work: relisted(work, turn(70, "x") @ turn(120), (9, 0, 0))),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", DATUMS)
def test_the_later_datum_changes_no_result(tmp_path, name):
    kind, change = DATUMS[name]
    truth = STEEP if kind == "rods" else TRUTH
    first, later = survey(kind, 1, truth=truth), survey(kind, 2, MOVED, truth, noise=0.7)
    assert_same(monitor(tmp_path, (first, later)), monitor(tmp_path, (first, change(later))))


@pytest.mark.slow
def test_nor_does_the_first_datum_or_a_minimal_one_in_both(tmp_path):
    first, later = survey("plane", 1), survey("plane", 2, MOVED)
    expected = monitor(tmp_path, (first, later))
    assert_same(expected, monitor(tmp_path, (hold(first, "F", part="position"), later)))
    assert_same(expected, monitor(tmp_path, (first, hold(later, "F", part="position"))))


def assert_same(one, other):
    assert congruence(one)["statistic"] == approx(congruence(other)["statistic"], rel=1e-3)
    assert congruence(one)["stable"]["points"] == congruence(other)["stable"]["points"]
    for prefix in "shift", "sigma":
        assert shifts(one, prefix) == approx(shifts(other, prefix), abs=0.005, nan_ok=True)


def test_a_point_that_is_another_mark_spoils_nothing_else(tmp_path):
    works = survey("plane", 1), survey("plane", 2, {"D": (90_000, -120_000, 0)})
    found, expected = monitor(tmp_path, works), monitor(tmp_path, works, exclude=["D"])
    assert rows(found)["D"]["shift_position"] == approx(150_000, abs=5)
    assert np.delete(shifts(found), 3, 0) == approx(shifts(expected), abs=0.005, nan_ok=True)


def test_the_largest_congruent_set_is_that_of_an_exhaustive_search(tmp_path):
    """Three of seven have moved as a block, and two others by themselves."""
    moved = dict.fromkeys("CDG", (9, 6, 0)) | {"A": (-9, 9, 0), "E": (0, -12, 0)}
    works = survey("plane", 5), survey("plane", 6, moved)
    expected = dense(works, "plane", "enr")
    sets = (each for size in range(7, 1, -1) for each in combinations(TRUTH, size))
    largest = next(each for each in sets if stats.chi2.sf(*expected.form(each)) > 0.05)
    assert (
        tuple(congruence(monitor(tmp_path, works))["stable"]["points"]) == largest == tuple("CDG")
    )


def test_two_sets_that_are_as_good_are_named(tmp_path):
    works = survey("levelling", 1, without="G"), survey("levelling", 2, dict.fromkeys("DEF", -9))
    results = monitor(tmp_path, works)
    stable = congruence(results)["stable"]
    assert sorted(map("".join, (stable["points"], stable["rival"]))) == ["ABC", "DEF"]
    assert warned(results, "about as good", "A, B, C", "D, E, F")
    decided = monitor(tmp_path, works, reference=["A", "B"])
    assert [name for name, row in rows(decided).items() if row["beyond_chance"]] == list("DEF")
    assert decided.summary["warnings"] == []


@pytest.mark.slow
def test_reference_points_are_tested_and_must_suffice(tmp_path):
    works = survey("plane", 1), survey("plane", 2, MOVED)
    results = monitor(tmp_path, works, reference=["[A-D]"])
    form, degrees = dense(works, "plane", "enr").form("ABCD")
    assert congruence(results)["reference"]["statistic"] == approx(form / degrees, rel=1e-3)
    assert congruence(results)["stable"]["points"] == list("ACD")
    assert warned(results, "reference point B does not fit")
    assert warned(monitor(tmp_path, works, reference=["A"]), "1 reference point", "too few")
    assert warned(monitor(tmp_path, works, reference=["B", "F"]), "no set among B, F")


def test_a_change_of_scale_is_named(tmp_path):
    works = survey("plane", 1), survey("plane", 2, {n: np.array(p) / 50 for n, p in TRUTH.items()})
    named = re.search(r"scale by (\S+) ppm", monitor(tmp_path, works).summary["warnings"][0])
    assert float(named[1]) == approx(20, abs=2)


@pytest.mark.slow
def test_fixed_points_are_held_and_tested(tmp_path):
    first = hold(survey("staged", 1), "ABCG")
    still = monitor(tmp_path, (first, hold(survey("staged", 2, {"F": (9, 9, 9)}), "ABCG")))
    assert (list(rows(still)), congruence(still)["fixed"]["verdict"]) == (list("DEF"), "passed")
    own = [geopipe.run(tmp_path / k).table("points")[5]["east"] for k in "01"]
    assert rows(still)["F"]["shift_east"] == approx(1000 * (own[1] - own[0]))

    works = first, hold(survey("staged", 2, MOVED), "ABCG")
    found, free = monitor(tmp_path, works), monitor(tmp_path, works, reference=list("ABCG"))
    fixed, same = congruence(found)["fixed"], congruence(free)["reference"]
    assert (fixed["suspects"], fixed["degrees_of_freedom"]) == (["B"], same["degrees_of_freedom"])
    assert fixed["statistic"] == approx(same["statistic"], rel=1e-3)
    assert warned(found, "fixed points no longer fit", "points to B")


def test_a_single_fixed_point_that_sank(tmp_path):
    works = [hold(survey("levelling", k, {"A": -9 * k}), "A", part="height") for k in (0, 1)]
    assert warned(monitor(tmp_path, works), "most points have moved against A")
    free = rows(monitor(tmp_path, works, datum="free"))
    assert [name for name, row in free.items() if row["beyond_chance"]] == ["A"]


def test_a_network_that_falls_apart_has_a_datum_for_each_part(tmp_path):
    later = Fieldwork({n: np.add(p, 0.01 * (n == "F")) for n, p in TRUTH.items()}, 2)
    later.measure("height_difference", sides("ABC") + sides("DEFG"))
    results = monitor(tmp_path, (survey("levelling", 1), later))
    assert (congruence(results)["defect"], congruence(results)["degrees_of_freedom"]) == (2, 5)
    assert congruence(results)["stable"]["points"] == list("ABCDEG")
    assert rows(results)["F"]["shift_height"] == approx(10, abs=2)


def test_a_very_weak_point_does_not_blur_the_datum(tmp_path):
    works = [survey("levelling", k, without="G") for k in (1, 2)]
    expected = shifts(monitor(tmp_path, works), "sigma")
    for work in works:
        work.truth["G"] = np.array(TRUTH["G"])
        work.measure("height_difference", ["AG"], 50.0)
    assert shifts(monitor(tmp_path, works), "sigma")[:6, 2] == approx(expected[:, 2], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("crs", "size", "how"),
    [
        ("EPSG:25833", 2e3, ("terrestrial", "terrestrial")),
        ("EPSG:4937", 3e5, ("baselines", "baselines")),
        ("EPSG:25833", 2e3, ("baselines", "plane")),
    ],
)
def test_on_the_ellipsoid(tmp_path, crs, size, how):
    """Errorless epochs with other start values give the true shift, along local east and north."""
    works = [Globe(size, seed=seed) for seed in (1, 2)]
    before = works[1].place("C")
    works[1].truth["C"] += (4e-7, -3e-7, 0.025)
    for work, method, off in zip(works, how, (0.01, 0.5), strict=True):
        work.give(work.truth, crs if crs == "EPSG:25833" else "geographic", off)
        if method == "baselines":
            work.baselines(sides(work.truth))
        else:
            work.total_station(sides(work.truth) + [b + a for a, b in sides(work.truth)])
        work.settings = {"crs": crs, "network": {"dimension": 2 if method == "plane" else 3}}
    expected = np.zeros((7, 3))
    expected[2] = 1000 * works[0].axes("C") @ (works[1].place("C") - before)
    assert shifts(monitor(tmp_path, works)) == approx(expected, abs=0.1 if "plane" in how else 0.02)


def test_benchmarks_without_a_position_on_the_ellipsoid(tmp_path):
    works = [Globe(2e4, seed=seed) for seed in (1, 2)]
    works[1].truth["G"] += (0, 0, -0.02)
    for work, names in zip(works, ("ABCDEF", "ABCDE"), strict=True):
        work.give(names, off=0.01).baselines(sides(names)).level(["AG", "BG", "AF"])
        work.settings = {"crs": "EPSG:4937"}
    results = monitor(tmp_path, works)
    assert shifts(results)[:, 2] == approx([0, 0, 0, 0, 0, -20], abs=0.05)
    assert warned(results, "F cannot be compared")


@pytest.mark.slow
def test_a_design_gives_the_precision_of_a_run(tmp_path):
    folder = write(tmp_path, (survey("staged", 1), survey("staged", 2)))
    assert congruence(geopipe.design(folder))["stable"]["points"] == list(TRUTH)
    designed, measured = rows(geopipe.design(folder))["C"], rows(geopipe.run(folder))["C"]
    assert (designed["shift_east"], designed["moved"], designed["statistic"]) == (None, None, None)
    for name in "sigma_east", "detectable_position", "detectable_height":
        assert designed[name] == approx(measured[name], rel=1e-3)
