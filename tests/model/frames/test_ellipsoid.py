"""The rigorous adjustment on the ellipsoid, against surveys that PROJ's conversions simulate."""

import numpy as np
import pytest

from tests.fieldwork import by_id, column, sides, sights
from tests.globe import GEOCENTRIC, GRS80, Globe

ALL = "ABCDEFG"
STEREOGRAPHIC = "+proj=stere +lat_0=-90 +lat_ts=-71 +ellps=GRS80"


@pytest.mark.parametrize(
    ("size", "at", "crs", "form"),
    [
        (100, (15, 47), "EPSG:25833", None),
        (50e3, (18, 60), "EPSG:25833", None),  # across the border of the zone
        (50e3, (10, 52), "EPSG:3035", "geocentric"),  # not conformal
        (2000e3, (15, 47), "EPSG:25833", "ellipsoidal"),
        (2000e3, (135, -25), "EPSG:7842", "geocentric"),
        (5e3, (180, -17), "EPSG:7912", "geographic"),
        (5e3, (0, 90), "EPSG:7912", "geocentric"),
        (5e3, (0, -90), STEREOGRAPHIC, None),
    ],
)
def test_a_survey_without_errors_comes_back_from_one_point(tmp_path, size, at, crs, form):
    slope = (0, 0) if abs(at[1]) == 90 else (3, -4)
    work = Globe(size, at, 47, slope).give("A", form or crs, fixed="all").give_geoid()
    work.total_station(sights(ALL)).total_station(["BC", "ED"], kinds=["azimuth"])
    work.level(["AB", "BC", "CG"]).baselines(["AC", "CD"])
    results = work.run(tmp_path, crs)
    assert np.abs(work.errors(results)).max() < 1e-5
    assert results.summary["total"]["sigma0"] < 1e-2
    assert results.summary["stages"]["network"]["defect"] == 0
    np.testing.assert_allclose(
        column(results, "points", "height"), [at[2] for at in work.truth.values()], atol=1e-5
    )


@pytest.mark.parametrize(("size", "at"), [(2000e3, (15, 47)), (3e3, (0, 90))])
def test_start_values_from_a_total_station_alone(tmp_path, size, at):
    work = Globe(size, at).give("A", fixed="all").total_station(sights(ALL))
    work.total_station(["AC"], kinds=["azimuth"])
    assert np.abs(work.errors(work.run(tmp_path))).max() < 1e-5


def test_sigmas_are_along_true_east_and_north_on_every_grid(tmp_path):
    """One baseline hands its covariance to the new point."""
    local = np.array([[4.0, 1.5, 0.5], [1.5, 9.0, -2.0], [0.5, -2.0, 49.0]])
    work = Globe(20e3, (20.5, 65)).give("A", fixed="all").baselines(["AB"])
    geocentric = work.axes("B").T @ local @ work.axes("B")
    work.blocks[0]["covariance"] = geocentric.tolist()
    for crs in "EPSG:25833", "+proj=merc +ellps=GRS80", "EPSG:4936":
        point = by_id(work.run(tmp_path, crs))["B"]
        names = "sigma_east sigma_north sigma_height covariance_east_north covariance_north_height"
        assert [point[n] for n in names.split()] == pytest.approx([2, 3, 7, 1.5, -2], abs=1e-4)
        assert (point["east"] is None) == (crs == "EPSG:4936")


def test_a_horizontal_distance_is_the_arc_at_the_mean_height(tmp_path):
    work = Globe(40e3).give(ALL, fixed="height", off=0.0).give("AB", fixed="position")
    rows = []
    for a, b in sides(ALL):
        first, last = work.truth[a], work.truth[b]
        geodesic = GRS80.inv(*first[:2], *last[:2])[2]
        turn = np.arccos(work.axes(a)[2] @ work.axes(b)[2])
        rows.append({"from": a, "to": b, "value": geodesic + turn * (first[2] + last[2]) / 2})
    results = work.add("distance", rows, 1.0).run(tmp_path)
    assert np.abs(work.errors(results)).max() < 1e-5


@pytest.mark.parametrize("form", ["geocentric", "ellipsoidal"])
def test_an_observed_position_comes_back_with_its_covariance(tmp_path, form):
    work, local = (
        Globe(1e3, offset=40),
        np.array([[4.0, 1.5, 0], [1.5, 9.0, -2.0], [0, -2.0, 49.0]]),
    )
    names, stated = ("east", "north", "height"), local
    if form == "geocentric":
        names, stated = "xyz", work.axes("A").T @ local @ work.axes("A")
    row = {"id": "A", **work.columns("A", form)}
    for i, j in zip(*np.triu_indices(3), strict=True):
        row[f"covariance_{names[i]}_{names[j]}"] = float(stated[i, j])
    work.blocks.append({"kind": "position", "rows": [row]})
    results = work.baselines(["AB"]).run(tmp_path, geoid={"height": 40})
    assert np.abs(work.errors(results)).max() < 1e-6
    points = by_id(results)
    assert points["A"]["covariance_north_height"] == pytest.approx(-2, abs=1e-5)
    assert points["B"]["sigma_east"] == pytest.approx(np.hypot(2, 3), abs=1e-3)
    assert points["B"]["height"] == pytest.approx(work.truth["B"][2], abs=1e-6)
    assert [row["component"] for row in results.table("observations")][:3] == list(GEOCENTRIC)


def test_the_errors_of_an_antenna_act_along_the_local_axes(tmp_path):
    work = Globe(1e3).give("A", fixed="all")
    point = by_id(work.baselines(["AB"], 3.0, centring_sigma=4, height_sigma=12).run(tmp_path))["B"]
    found = [point[name] for name in ("sigma_east", "sigma_north", "sigma_height")]
    assert found == pytest.approx([5, 5, np.hypot(3, 12)], abs=1e-3)
