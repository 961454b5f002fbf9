"""The rigorous adjustment on the ellipsoid, against surveys that PROJ's conversions simulate."""

import json
import re

import numpy as np
import pytest

import geopipe
from geopipe.cli import main
from geopipe.errors import InputError
from tests.fieldwork import AXES, GON, Fieldwork, by_id, column, sides, sights
from tests.globe import GEOCENTRIC, GRS80, Globe
from tests.round_earth import RADIUS, RoundEarth

ALL = "ABCDEFG"
HILLS = {"A": (-600, 0, 20), "B": (600, 0, 100), "C": (100, 900, 300), "D": (-200, -800, 0)}
STEREOGRAPHIC = "+proj=stere +lat_0=-90 +lat_ts=-71 +ellps=GRS80"
SIGHTS = [sight for sight in sights(ALL) if sight[0] in "ABE"]


@pytest.mark.slow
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
    work.total_station(SIGHTS).total_station(["BC", "ED"], kinds=["azimuth"])
    work.level(["AB", "BC", "CG"]).baselines(["AC", "CD"])
    results = work.run(tmp_path, crs)
    assert np.abs(work.errors(results)).max() < 1e-5
    assert results.summary["total"]["sigma0"] < 1e-2
    assert results.summary["stages"]["network"]["defect"] == 0
    np.testing.assert_allclose(
        column(results, "points", "height"), [at[2] for at in work.truth.values()], atol=1e-5
    )


@pytest.mark.slow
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


def test_refraction_is_estimated_for_each_station(tmp_path):
    true = dict(zip(ALL, [0.13, 0.2, -0.5, 0.05, 0.3, 0.1, 0.16], strict=True))
    work = Globe(8e3).give("AB", fixed="all").total_station(sights(ALL), true)
    results = work.run(tmp_path, height={"refraction": "station"})
    assert {row["station"]: row["k"] for row in results.table("refraction")} == pytest.approx(
        true, abs=1e-6
    )
    assert np.abs(work.errors(results)).max() < 1e-5
    assert np.abs(column(results, "heights", "constant_minus_local")).max() > 50


def test_a_local_project_can_have_a_curved_earth(tmp_path):
    """Its grid is true at the middle and at the height of the fixed points."""
    work = RoundEarth({n: (e, north, h + 1500) for n, (e, north, h) in HILLS.items()}, noise=0)
    work.total_station(sights("ABCD"), dict.fromkeys("ABCD", 0.13))
    for at in work.truth.values():
        at[:2] *= 1 + 1560 / RADIUS
    work.give("AB", AXES, fixed="all")
    found = by_id(work.run(tmp_path, network={"curved": True}))
    for name in "CD":
        assert [found[name][axis] for axis in AXES] == pytest.approx(work.truth[name], abs=5e-5)
    assert found["C"]["latitude"] is None


def test_values_that_are_reduced_to_the_grid_give_the_same_points(tmp_path):
    work = Globe(5e3, (19, 60)).give("A", fixed="all").level([f"A{name}" for name in ALL[1:]])
    grid = Fieldwork({n: list(work.columns(n, "EPSG:25833").values())[1:] for n in ALL}, noise=0)
    for kind, lines in ("direction", sights(ALL)), ("distance", sides(ALL)), ("azimuth", ["BC"]):
        grid.measure(kind, lines, reduced=True)
    work.blocks += grid.blocks
    assert np.abs(work.errors(work.run(tmp_path, "EPSG:25833"))).max() < 1e-5
    with pytest.raises(InputError, match="the row is on a grid"):
        work.run(tmp_path, "EPSG:4937")


def test_functions_are_on_the_grid_or_else_on_the_ellipsoid(tmp_path):
    work = Globe(30e3, (19, 60)).give("A", fixed="all").baselines(["AB"], 3.0)
    asked = {
        "functions": [{"kind": kind, "points": ["A", "B"]} for kind in ("distance", "azimuth")],
        "relative_ellipses": [["A", "B"]],
    }
    azimuth, _, geodesic = GRS80.inv(*work.truth["A"][:2], *work.truth["B"][:2])
    first, last = (work.columns(name, "EPSG:25833") for name in "AB")
    east, north = (last[axis] - first[axis] for axis in ("east", "north"))
    for crs, expected in (
        ("EPSG:4937", [geodesic, azimuth / 0.9]),
        ("EPSG:25833", [np.hypot(east, north), np.arctan2(east, north) / GON]),
    ):
        results = work.run(tmp_path, crs, **asked)
        assert column(results, "functions", "value") == pytest.approx(expected, abs=2e-5)
        assert results.table("functions")[0]["sigma"] == pytest.approx(3, abs=0.005)
        assert results.table("relative_ellipses")[0]["sigma_across"] == pytest.approx(3, abs=1e-4)


def test_a_design_predicts_the_sigmas_of_the_survey(tmp_path):
    work = Globe(3e3).give("A", fixed="all").give(ALL[1:]).total_station(sights("ABCD"))
    work.baselines([*sides("AEFG"), "BE"], centring_sigma=1)
    measured = work.run(tmp_path, statistics={"scale": "apriori"})
    for row in (row for block in work.blocks for row in block["rows"]):
        for key in "value", "dx", "dy", "dz":
            row.pop(key, None)
    planned = geopipe.design(work.write(tmp_path, crs="EPSG:4937"))
    for table, name in ("points", "sigma_east"), ("points", "sigma_height"):
        np.testing.assert_allclose(*(column(r, table, name) for r in (planned, measured)), 1e-5)
    found, true = (column(r, "observations", "adjusted")[-21:] for r in (planned, measured))
    np.testing.assert_allclose(found, true, atol=1e-5)


@pytest.mark.parametrize("crs", ["EPSG:25833", "EPSG:4937"])
def test_a_traverse_without_errors_closes_on_the_sheet(tmp_path, crs):
    legs = ["FA", "AG", "GB", "BC", "CD"]
    work = Globe(3e3, (19, 60), 47, (3, -4)).give("FACD", fixed="all").give_geoid()
    results = work.total_station(legs + [leg[::-1] for leg in legs]).run(tmp_path, crs)
    traverses = [row for row in results.table("closures") if "traverse" in row["kind"]]
    assert traverses
    assert max(abs(row["misclosure"]) for row in traverses) < 0.5  # mm


@pytest.mark.slow
@pytest.mark.parametrize(
    ("crs", "form"), [("EPSG:7912", "geographic"), ("EPSG:7789", "geocentric")]
)
def test_the_map_layers_and_the_diff_need_no_grid(tmp_path, capsys, crs, form):
    work = Globe(5e3, (180, -17)).give("A", form, fixed="all").baselines(["AB"])
    work.run(tmp_path, crs).write(tmp_path / "before")
    layer = json.loads((tmp_path / "before" / "points.geojson").read_bytes())
    assert layer["features"][1]["geometry"]["coordinates"] == pytest.approx(
        work.truth["B"][:2], abs=1e-7
    )
    assert "17° 01′" in (tmp_path / "before" / "report.html").read_text(encoding="utf-8")
    for name, step in zip(("dx", "dy", "dz"), 0.05 * work.axes("B")[0], strict=True):
        work.blocks[0]["rows"][0][name] += float(step)
    work.run(tmp_path, crs).write(tmp_path / "after")
    main(["diff", str(tmp_path / "before"), str(tmp_path / "after")])
    assert re.search(r"B +\+(49\.99|50\.00) +[+-]?0\.0", capsys.readouterr().out)


def test_plane_figures_are_closed_on_the_grid(tmp_path):
    """These triangles have spherical excesses of up to 3 mgon, and the grid a scale of 1.0004."""
    work = Globe(80e3, (19, 47)).give("ABC", fixed="all").total_station(sights("ABCDE"))
    work.total_station(["AD"], kinds=["azimuth"])
    arc = GRS80.inv(*work.truth["B"][:2], *work.truth["E"][:2])[2]
    work.add("ellipsoid_distance", [{"from": "B", "to": "E", "value": arc}], 1.0)
    conditions = work.run(tmp_path, "EPSG:25833").table("conditions")
    assert {"triangle"} < {row["kind"] for row in conditions}
    assert max(abs(row["misclosure"] / row["sigma"]) for row in conditions) < 1e-3


def test_the_ellipse_of_the_map_layer_points_where_the_table_says(tmp_path):
    """The grid's north is 5° off here, and the table counts from true north."""
    work = Globe(2e3, (20.5, 65)).give("A", fixed="all").baselines(["AB"])
    covariance = work.axes("B").T @ np.diag([1.0, 100.0, 4.0]) @ work.axes("B")
    work.blocks[0]["covariance"] = covariance.tolist()
    work.run(tmp_path, "EPSG:25833").write(tmp_path / "results")
    (feature,) = json.loads((tmp_path / "results" / "ellipses.geojson").read_bytes())["features"]
    tip = feature["geometry"]["coordinates"][0][0]
    assert np.sin(np.radians(GRS80.inv(*work.truth["B"][:2], *tip)[0])) == pytest.approx(
        0, abs=1e-4
    )
