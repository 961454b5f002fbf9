"""Shafts, scale bars and other rows that need three dimensions."""

import numpy as np
import pytest

import geopipe
from geopipe import InputError
from tests.fieldwork import AXES, Fieldwork, by_id, column, warned

# W and X hang over V and Y. S stands on the surface, and U below.
MINE = {
    "K": (1000, 1000, 100),
    "L": (1100, 1060, 101),
    "S": (1020, 1030, 100),
    "W": (1026, 1030.2, 100),
    "X": (1030, 1033, 100),
    "V": (1026, 1030.2, 40),
    "Y": (1030, 1033, 40),
    "U": (1036, 1030.5, 40),
    "Z": (1110, 1050, 39.5),
}
SIGHTS = ["SK", "SL", "SW", "SX", "UV", "UY", "UZ"]


def mine(plumbs=("WV", "XY"), depth="slope_distance", noise=0.0, seed=0):
    work = Fieldwork(MINE, seed, noise).give("KL", AXES, fixed="all")
    for kind in "direction", "zenith", "slope_distance":
        work.measure(kind, SIGHTS)
    work.noise = 0
    work.plumbs = work.measure("zenith", plumbs)
    work.measure(depth, plumbs)
    return work


def assert_true(results, work, names, tolerance=0.001, axes=3):
    for name in names:
        found = [by_id(results)[name][axis] for axis in AXES[:axes]]
        assert found == pytest.approx(work.truth[name][:axes], abs=tolerance), name


@pytest.mark.parametrize(
    ("plumbs", "depth"),
    [(("WV", "VW", "XY"), "slope_distance"), (("VW", "YX"), "height_difference")],
)
def test_plumb_lines_carry_the_survey_underground(tmp_path, plumbs, depth):
    work = mine(plumbs, depth)
    results = work.run(tmp_path)
    assert_true(results, work, "VYUZ")
    assert results.summary["dimension"] == 3 and not results.summary["warnings"]


def test_a_plumb_line_holds_both_ways_with_its_sigma_times_its_length(tmp_path):
    work = Fieldwork(MINE, noise=0).give("W", AXES, fixed="all")
    work.measure("zenith", ["WV"], 10, centring_sigma=2)
    work.measure("slope_distance", ["WV"])
    results = work.run(tmp_path)
    sideways = np.hypot(60_000 * 0.010 * np.pi / 200, 2)
    sigmas = [by_id(results)["V"][f"sigma_{axis}"] for axis in AXES]
    assert sigmas == pytest.approx([sideways, sideways, 1], rel=1e-4)
    assert [row["component"] for row in results.table("observations")] == ["east", "north", None]
    planned = geopipe.design(work.give("V", AXES).write(tmp_path))
    assert by_id(planned)["V"]["sigma_east"] == pytest.approx(sideways, rel=1e-4)


@pytest.mark.parametrize("reading", [199.9985, 200.002, 199.98])
def test_a_measured_plumb_sight_with_its_meaningless_direction(tmp_path, reading):
    work = mine()
    work.plumbs[0] |= {"value": reading}
    if reading > 199.99:
        work.blocks[0]["rows"].append({"from": "W", "to": "V", "value": 123.4})
    assert_true(work.run(tmp_path), work, "VYUZ")


def test_one_plumb_line_and_a_gyro_azimuth_in_a_local_frame(tmp_path):
    work = mine(["WV"])
    work.measure("azimuth", ["UZ", "SL"])
    work.points = []
    found = by_id(work.run(tmp_path))
    step = [found["Z"][axis] - found["K"][axis] for axis in AXES]
    assert step == pytest.approx(work.truth["Z"] - work.truth["K"], abs=0.001)


def test_plumb_lines_in_a_survey_without_heights(tmp_path):
    work = Fieldwork(MINE, noise=0).give("KL", fixed="position")
    work.measure("direction", SIGHTS)
    work.measure("distance", SIGHTS)
    rows = work.measure("zenith", ["WV", "XY"])
    with pytest.raises(InputError, match=r"project.yaml:\d+: the length of this plumb line"):
        work.run(tmp_path)
    for row in rows:
        row["distance"] = 60
    assert_true(work.run(tmp_path), work, "VYUZ", axes=2)


def test_a_stated_dimension_stands_and_the_remedy_is_named(tmp_path):
    results = mine().run(tmp_path, network={"dimension": 2})
    assert by_id(results)["U"]["east"] is None
    assert warned(results, "zenith W - V", "plumb", "dimension: 3")


def scale_bar(top):
    truth = {"A": (0, 0, 0), "B": (4, 0.5, 0.1), "P": (2, 3, -1.6), "Q": top}
    work = Fieldwork(truth, 3).give("A", AXES, fixed="all")
    work.measure("azimuth", ["AB"])
    for kind in "direction", "zenith":
        work.measure(kind, ["AB", "AP", "AQ", "BA", "BP", "BQ"])
    work.measure("slope_distance", ["AB"], 2)
    work.measure("slope_distance", ["PQ"], 0.005)
    return work


@pytest.mark.slow
@pytest.mark.parametrize("top", [(2, 3, 0.1), (2.15, 2.92, 0.11), (3, 3, -0.6), (3.5, 3, -1.5)])
def test_a_scale_bar_at_any_tilt_gives_its_scale(tmp_path, top):
    work = scale_bar(top)
    path = work.write(tmp_path)
    assert "slope distance P - Q" in str(geopipe.plan(path))
    results = geopipe.run(path)
    assert_true(results, work, "BPQ", 0.0005)
    assert np.nanmax(np.abs(column(results, "observations", "w"))) < 3


def test_a_scale_bar_alone_sizes_a_figure_of_angles(tmp_path):
    work = scale_bar((2.15, 2.92, 0.11))
    del work.blocks[-2]
    results = work.run(tmp_path)
    assert_true(results, work, "BPQ", 0.0005)
    assert not warned(results, "arbitrary")


def test_a_ray_meets_a_known_height(tmp_path):
    work = Fieldwork({"A": (0, 0, 0), "B": (50, 0, 0), "P": (20, 20, 30)}, noise=0)
    work.give("AB", AXES, fixed="all").give("P", ["height"], fixed="height")
    work.measure("direction", ["AB", "AP"])
    work.measure("zenith", ["AP"])
    assert_true(work.run(tmp_path), work, "P")


def test_slope_distances_alone_place_a_point_in_space(tmp_path):
    truth = {"A": (0, 0, 0), "B": (50, 0, 3), "C": (0, 60, 1), "D": (55, 50, 25), "P": (20, 20, 40)}
    work = Fieldwork(truth, noise=0).give("ABCD", AXES, fixed="all")
    work.measure("slope_distance", ["AP", "BP", "CP", "DP"])
    assert_true(work.run(tmp_path), work, "P")
    assert_true(work.give("P", AXES, off=0.5).run(tmp_path), work, "P")


def test_an_ordinary_survey_stays_in_two_dimensions(tmp_path):
    work = Fieldwork(MINE).give("KL", AXES, fixed="all")
    for kind in "direction", "zenith", "slope_distance":
        work.measure(kind, SIGHTS[:4], 2)
    work.measure("slope_distance", ["WX"], 2)
    work.measure("zenith", ["SU"])  # nothing else reaches U
    assert list(work.run(tmp_path).summary["stages"]) == ["network", "height"]


def test_a_survey_that_is_moved_into_space_keeps_curvature_and_refraction(tmp_path):
    work = mine()
    for block, value in zip(work.blocks, (5, 100, 1000), strict=False):
        block["rows"].append({"from": "S", "to": "F", "value": value})
    for height, k in ({}, 0.13), ({"refraction": -0.5}, -0.5):
        results = work.run(tmp_path, height=height)
        rise = by_id(results)["F"]["height"] - by_id(results)["S"]["height"]
        assert rise == pytest.approx((1 - k) * 1000**2 / (2 * 6_375_000), abs=0.0005)
        assert results.summary["dimension"] == 3
