import math
from itertools import pairwise

import numpy as np
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geopipe
from tests.fieldwork import GON, Fieldwork, scattered, sides, sights

# R and S are distant marks. The traverse runs east from A to B, with a step to the north.
LINE = {"R": (0, -900), "A": (0, 0), "1": (100, 0), "2": (100, 200), "B": (400, 200)}
LINE["S"] = 400, 900
SQUARE = {"A": (0, 0), "1": (0, 100), "2": (100, 100), "3": (100, 0), "R": (-500, -300)}


def routes(work, folder, **settings):
    return geopipe.plan(work.write(folder, **settings)).summary["closures"]["routes"]


def walk(work, route, sets=False, legs=None):
    """Measure the angles at the inner points of a route, and the distances of some legs."""
    corners = list(zip(route[1:], route, route[2:], strict=False))
    if sets:
        rows = [
            {"from": at, "to": to, "set": n} for n, (at, *ends) in enumerate(corners) for to in ends
        ]
        angles = work.measure("direction", rows)
    else:
        angles = work.measure("angle", corners)
    return angles, work.measure("distance", list(pairwise(legs or route[1:-1])))


def connecting(route="RA12BS", sets=False, fixed="RABS"):
    work = Fieldwork(LINE, noise=0).give(fixed, fixed="position")
    return work, *walk(work, route, sets, "A12B")


@pytest.mark.parametrize("sets", [False, True])
def test_a_connecting_traverse_by_hand(tmp_path, sets):
    """The angle at A is 8 mgon too large. Less 2 mgon at each angle, the three legs point 6, 4 and
    2 mgon too far right: 100 m south by 9.42 mm, 200 m east by 12.57 mm, 300 m south by 9.42 mm.
    """
    work, angles, distances = connecting(sets=sets)
    angles[int(sets)]["value"] += 0.008
    distances[0]["value"] += 0.010
    limits = {"angular": "5 mgon*sqrt(n)", "linear": "1:25000"}
    (row,) = routes(work, tmp_path, closures=limits)
    assert (row["kind"], row["points"]) == ("connecting_traverse", list("A12B"))
    expected = {"length": 600.01, "angles": 4, "angular_misclosure": 8, "angular_limit": 10}
    expected |= {"misclosure_east": 22.57, "misclosure_north": -18.85, "misclosure": 29.40}
    expected |= {"misclosure_along": 11.75, "misclosure_across": 26.95, "limit": 24.0}
    assert {name: row[name] for name in expected} == pytest.approx(expected, abs=0.011)
    assert (row["ratio"] // 100, row["met"], row["oriented"]) == (204, False, "both")


@pytest.mark.parametrize(
    ("route", "points", "oriented", "misclosure"),
    [
        ("RA12B", "A12B", "start", 10),
        ("A12BS", "B21A", "start", 10),
        ("A12B", "A12B", "none", 8.94),
    ],
)
def test_without_orientation_at_an_end(tmp_path, route, points, oriented, misclosure):
    """Without any, only the span counts: 10 mm east are 10 × 400 / 447.2 along it."""
    work, _, distances = connecting(route)
    distances[0]["value"] += 0.010
    (row,) = routes(work, tmp_path)
    assert (row["points"], row["oriented"]) == (list(points), oriented)
    assert (row["angular_misclosure"], row["met"]) == (None, None)
    assert row["misclosure"] == pytest.approx(misclosure, abs=0.01)


def test_azimuths_orient_a_traverse(tmp_path):
    work, angles, _ = connecting("A12BS", fixed="AB")
    work.measure("azimuth", ["A1", "BS"])
    angles[0]["value"] += 0.003
    (row,) = routes(work, tmp_path)
    assert (row["oriented"], row["angles"]) == ("both", 3)
    assert row["angular_misclosure"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("route", "fixed", "angles"),
    [("3A123A", "", 4), ("3A123A", "A", 4), ("RA123AR", "AR", 5), ("A123A", "", None)],
)
def test_a_closed_traverse(tmp_path, route, fixed, angles):
    work = Fieldwork(SQUARE, noise=0).give(fixed, fixed="position")
    _, distances = walk(work, route, legs="A123A")
    if angles is None:
        work.measure("direction", ["AR", "A1"])  # A is occupied, but the loop's angle is missing
    distances[0]["value"] += 0.03
    distances[1]["value"] += 0.04
    (row,) = routes(work, tmp_path)
    assert (row["kind"], row["angles"], row["ratio"]) == ("closed_traverse", angles, 8001)
    assert row["misclosure"] == pytest.approx(50)


def test_the_angles_close_through_control_without_orientation(tmp_path):
    work = Fieldwork(SQUARE, noise=0).give("A2", fixed="position")
    angles, _ = walk(work, "3A123A", legs="A123A")
    angles[1]["value"] -= 0.004
    (row,) = routes(work, tmp_path)
    assert row["points"] == list("23A12")
    assert row["angular_misclosure"] == pytest.approx(-4)

    work, angles, _ = connecting(fixed="RA2BS")
    work.truth["3"] = np.array([250.0, 260, 0])
    work.blocks = []
    angles, _ = walk(work, "RA123BS")
    angles[1]["value"] += 0.005
    found = {"".join(row["points"]): row["angular_misclosure"] for row in routes(work, tmp_path)}
    assert found == pytest.approx({"A12": None, "B32": None, "A123B": 5})


def test_side_shots_excluded_rows_and_rounds(tmp_path):
    work = Fieldwork(LINE | {"P": (50, 80)}, noise=0).give("RABS", fixed="position")
    walk(work, "RA12BS")
    work.measure("angle", ["1AP", "21P", "1A2"])[2]["value"] += 0.004  # averaged with the first
    work.measure("distance", ["1P", "2P", "A1"])[2].update(value=5, exclude="wrong prism")
    (row,) = routes(work, tmp_path)
    assert (row["length"], row["angular_misclosure"]) == pytest.approx((600, 2))


def test_an_angle_is_summed_over_another_target(tmp_path):
    work = Fieldwork(LINE, noise=0).give("RABS", fixed="position")
    work.measure("angle", ["AR1", "1AR", "1R2", "21B", "B2S"])[1]["value"] += 0.002
    work.measure("distance", ["A1", "12", "2B"])
    assert routes(work, tmp_path)[0]["angular_misclosure"] == pytest.approx(2)
    del work.blocks[0]["rows"][2]
    (row,) = routes(work, tmp_path)
    assert (row["misclosure"], row["note"]) == (None, "not computed: no angle at 1 joins its legs")


def test_a_junction_gives_independent_traverses(tmp_path):
    work = Fieldwork(LINE | {"3": (0, 300), "C": (-50, 450)}, noise=0)
    work.give("RABSC", fixed="position")
    walk(work, "RA12BS")
    walk(work, "123CS", legs="23C")
    found = routes(work, tmp_path)
    assert len(found) == 2
    assert {point for row in found for point in row["points"]} == set("A12B3C")
    assert max(row["misclosure"] + abs(row["angular_misclosure"]) for row in found) < 1e-6


def test_braced_networks_and_free_stations_are_no_traverses(tmp_path):
    for distances in sides("ABCD"), ["AB", "BD", "DC", "CA"]:
        work = Fieldwork(scattered(4, 1)).give("A", fixed="position")
        work.measure("direction", sights("ABCD"))
        work.measure("distance", distances)
        assert routes(work, tmp_path) == []
    work = Fieldwork(scattered(4, 1)).give("AB", fixed="position")
    work.measure("direction", ["CA", "CB", "CD"])
    work.measure("distance", ["CA", "CB", "CD"])
    assert routes(work, tmp_path) == []


@pytest.mark.parametrize("dimension", [2, 3])
def test_slope_distances(tmp_path, dimension):
    truth = {name: (*at, 9.0 * n * n) for n, (name, at) in enumerate(LINE.items())}
    work = Fieldwork(truth, noise=0).give("RABS", ("east", "north", "height"), fixed="all")
    walk(work, "RA12BS")
    work.blocks.pop()
    for kind in "slope_distance", "zenith":
        work.measure(kind, ["A1", "1A", "12", "21", "2B", "B2"])
    (row,) = routes(work, tmp_path, network={"dimension": dimension})
    assert row["length"] == pytest.approx(600, abs=1e-4)
    assert row["misclosure"] < 0.1


@pytest.mark.parametrize("dimension", [2, 3])
def test_on_a_map_projection(tmp_path, dimension):
    """Geodesics at a height of 800 m, far from the central meridian, and a true azimuth."""
    grid, geod = pyproj.Proj("EPSG:25833"), pyproj.Geod(ellps="GRS80")
    truth = {name: (750e3 + 8 * e, 5500e3 + 8 * n, 800) for name, (e, n) in LINE.items()}
    work = Fieldwork(truth, noise=0).give("RAB", ("east", "north", "height"), fixed="all")
    work.give("12", ("height",))

    def geodesic(row, end="to"):
        places = [grid(*truth[row[key]][:2], inverse=True) for key in ("from", end)]
        azimuth, _, length = geod.inv(*places[0], *places[1])
        return azimuth / 0.9, length * (1 + 800 / 6.382e6)

    angles, distances = walk(work, "RA12BS")
    for row in angles:
        row["value"] = (geodesic(row)[0] - geodesic(row, "back")[0]) % 400
    for row in distances:
        row["value"] = geodesic(row)[1]
    work.measure("azimuth", ["BS"])[0]["value"] = geodesic({"from": "B", "to": "S"})[0] % 400
    work.give("S", off=0.5)
    (row,) = routes(work, tmp_path, crs="EPSG:25833", network={"dimension": dimension})
    assert abs(row["angular_misclosure"]) < 0.01
    assert row["misclosure"] < 1
    assert row["length"] == pytest.approx(4800, abs=0.001)


def test_in_geographic_coordinates_between_gnss_positions(tmp_path):
    """The traverse is measured in a tangent plane, and its ends are known from GNSS alone."""
    local = "+proj=topocentric +ellps=GRS80 +lat_0=49.4 +lon_0=15.4 +h_0=800"
    to_geocentric = pyproj.Transformer.from_pipeline(f"+proj=pipeline +step +inv {local}")
    work, _, distances = connecting(fixed="")
    distances[0]["value"] += 0.010
    work.measure("height_difference", ["A1", "12"])
    axes = "geocentric_x", "geocentric_y", "geocentric_z"
    rows = [
        {"id": name, **dict(zip(axes, to_geocentric.transform(*LINE[name], 0), strict=True))}
        for name in "RABS"
    ]
    work.blocks.append({"kind": "position", "sigma": 3, "rows": rows})
    (row,) = routes(work, tmp_path, crs="EPSG:4937")
    assert abs(row["angular_misclosure"]) < 0.01
    assert (row["misclosure_east"], row["misclosure_north"]) == pytest.approx((10, 0), abs=0.1)


def test_the_projects_axes_and_sense(tmp_path):
    work, angles, distances = connecting()
    distances[0]["value"] += 0.010
    work.points = [
        {"id": p["id"], "x": -p["north"], "y": -p["east"], "fixed": "position"} for p in work.points
    ]
    for row in angles:
        row["value"] = 400 - row["value"]
    angles[3]["value"] += 1e-5
    (row,) = routes(work, tmp_path, axes="sw", angles="counterclockwise")
    assert row["angular_misclosure"] == pytest.approx(0.01)
    assert (row["misclosure_x"], row["misclosure_y"]) == pytest.approx((0, -10), abs=0.1)


@pytest.mark.parametrize(
    ("kind", "index", "error", "note"),
    [(0, 2, 10, "angle at 2"), (0, 0, 200, "angle at A"), (1, 1, 10, "distance 1 - 2")],
)
def test_a_gross_error_is_located(tmp_path, kind, index, error, note):
    work, *rows = connecting()
    rows[kind][index]["value"] += error
    assert routes(work, tmp_path)[0]["note"] == f"a wrong {note} would explain it"


@pytest.mark.slow
@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(3, 9))
def test_any_polygon_against_its_sums(tmp_path_factory, seed, count):
    rng, names = np.random.default_rng(seed), "ABCDEFGHI"[:count]
    polar = zip(np.arange(count) * math.tau / count, rng.uniform(200, 400, count), strict=True)
    truth = {n: (r * math.cos(t), r * math.sin(t)) for n, (t, r) in zip(names, polar, strict=True)}
    work = Fieldwork(truth, seed, noise=5)
    angles, distances = walk(work, names[-1] + names + "A", legs=names + "A")
    inner = np.array([row["value"] for row in angles])
    gap = inner.sum() - (count - 2) * 200
    bearings = np.cumsum(inner - gap / count - 200) * GON
    lengths = np.array([row["value"] for row in distances])
    offset = math.hypot(lengths @ np.sin(bearings), lengths @ np.cos(bearings))
    for rows in angles, distances:
        rng.shuffle(rows)
    (row,) = routes(work, tmp_path_factory.mktemp("polygon"))
    assert (row["angular_misclosure"], row["misclosure"]) == pytest.approx(
        (1e3 * gap, 1e3 * offset)
    )
