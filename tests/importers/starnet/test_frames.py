"""Sights that are simulated on the round earth, through each of STAR*NET's datum schemes."""

import math

import numpy as np
import pytest
from pyproj import Geod, Proj, Transformer

import geopipe
from geopipe.importers.starnet.grids import epsg_code
from tests.importers.starnet.jobs import assert_at, places, refusal, write
from tests.round_earth import RADIUS, sight

GRID = {"local_or_grid_adjustment": 1, "coordinate_system_name": "UTM83-17"}
UTM, GRS80 = Proj("EPSG:26917"), Geod(ellps="GRS80")
START = (-83.5, 40.0)
END = GRS80.fwd(*START, 60, 1000)[:2]
(EAST, NORTH), (END_EAST, END_NORTH) = UTM(*START), UTM(*END)
GRID_AZIMUTH = math.degrees(math.atan2(END_EAST - EAST, END_NORTH - NORTH))


def shot(k, end=(0, 900, 560)):
    _, zenith, slope = sight((0, 0, 500), end, 1.5, 1.8, k)
    return f".UNITS GONS\nC A 0 0 500 !!!\nBM A-B 0 {slope:.7f} {zenith:.9f} 1.5/1.8"


@pytest.mark.parametrize(
    ("options", "inline", "k", "level"),
    [
        ({}, "", 0.14, 530 + 1.65),
        ({"index_of_refraction": 0.1}, "", 0.2, 530 + 1.65),
        ({}, ".REF -0.2", -0.4, 530 + 1.65),
        ({"scale_factor": RADIUS / (RADIUS + 530)}, "", 0.14, 1.65),
        ({"local_default_datum": 0, "common_datum_reduction": 100}, "", 0.14, 100),
        ({"local_default_datum": 0}, ".REF 0.3", 0.6, 0),
    ],
)
def test_local_3d(tmp_path, options, inline, k, level):
    path = write(tmp_path, f"{inline}\n{shot(k)}", "3D", earth_radius_meters=RADIUS, **options)
    assert_at(geopipe.run(path), {"B": (900 * (1 + level / RADIUS), 0, 560)}, 1e-4)


def test_local_2d_reduced_to_a_common_elevation(tmp_path):
    options = {"local_default_datum": 0, "project_elevation": 531.65}
    path = write(tmp_path, ".3D\n" + shot(0.14), earth_radius_meters=RADIUS, **options)
    assert_at(geopipe.run(path), {"B": (900, 0)}, 1e-4)


GROUND = 1000 * (1 + (300 - 34) / 6_372_000)
ON_GRID = math.hypot(END_EAST - EAST, END_NORTH - NORTH)


@pytest.mark.parametrize(
    "lines",
    [
        f"BM A-B {GRID_AZIMUTH / 0.9} {GROUND}",
        f".MEASURED BEARING\nBM A-B {60 / 0.9} {GROUND}",
        f".GRID DISTANCE\nBM A-B {GRID_AZIMUTH / 0.9} {ON_GRID}",
        f".PELEV 34\nBM A-B {GRID_AZIMUTH / 0.9} 1000",
    ],
)
def test_grid_2d(tmp_path, lines):
    data = f"P A 40-00-00 83-30-00 ! !\n.UNITS GONS\n{lines}"
    path = write(tmp_path, data, project_elevation=300, geoid_height=-34, **GRID)
    assert_at(geopipe.run(path), {"A": (NORTH, EAST), "B": (END_NORTH, END_EAST)}, 1e-4)


def test_grid_3d_above_the_geoid(tmp_path):
    _, zenith, slope = sight((0, 0, 266), (0, 1000, 316), k=0.14)
    data = f""".LONG NEG
        PH A 40-00-00 -83-30-00 266 !!!
        .UNITS GONS
        BM A-B {GRID_AZIMUTH / 0.9} {slope} {zenith}"""
    results = geopipe.run(write(tmp_path, data, "3D", geoid_height=-34, **GRID))
    assert_at(results, {"B": (END_NORTH, END_EAST, 350)}, 3e-4)


def test_a_station_whose_zeniths_are_all_free_keeps_its_position(tmp_path):
    data = f"C A {NORTH} {EAST} 0 !!!\nBM A-B 0 100 90\nBM A-C 90 100 80 &&*\nBM A-C 90 100 80 &&*"
    east = places(geopipe.run(write(tmp_path, data, "3D", **GRID)))["C"][1]
    assert east - EAST == pytest.approx(100 * math.sin(math.radians(80)), abs=0.03)


@pytest.mark.parametrize(
    ("options", "lines", "message"),
    [
        ({"coordinate_system_name": "Our grid"}, "", "give its EPSG code"),
        ({"geoid_modeling": 1}, "", "average geoid height"),
        ({"vert_defl_modeling": 1}, "", "deflection files"),
        (
            {"local_or_grid_adjustment": 0},
            "G1 A-B 1 2 3\nG2 1 1 1\nG3 0 0 0",
            "2: GNSS vectors need a grid",
        ),
        ({}, ".SCALE 0.9996", "Remove .SCALE"),
        ({}, ".GRID DIST", "must be horizontal"),
    ],
)
def test_what_a_grid_job_cannot_honour_is_refused(tmp_path, options, lines, message):
    data = f"C A {NORTH} {EAST} 0 !!!\n{lines}\nBM A-B 0 100 90"
    assert message in refusal(write(tmp_path, data, "3D", **GRID | options))


def test_a_vector_and_a_deflected_sight_meet_on_the_ellipsoid(tmp_path):
    """B lies 1 km north. A plumb line that leans 20" toward it makes it look 97 mm higher."""
    cartesian = Transformer.from_pipeline("+proj=cart +ellps=GRS80")
    longitude, latitude = UTM(EAST, NORTH, inverse=True)
    far = GRS80.fwd(longitude, latitude, 0, 1000)[:2]
    start = np.array(cartesian.transform(longitude, latitude, 100 - 25))
    vector = cartesian.transform(*far, 130 - 25) - start
    up = cartesian.transform(longitude, latitude, 76) - start
    bend = 0.07 * 1000 / RADIUS
    zenith = math.degrees(math.acos(up @ vector / np.linalg.norm(vector)) - bend) - 20 / 3600
    minutes, seconds = divmod(zenith * 3600, 60)
    typed = f"{minutes // 60:.0f}-{minutes % 60:02.0f}-{seconds:06.3f}"
    data = f"C A {NORTH} {EAST} 100 !!!\nV A-B {typed}"
    data += "\nG1 A-B {:.5f} {:.5f} {:.5f}\nG2 1e-6 1e-6 1e-6\nG3 0 0 0".format(*vector)
    options = GRID | {"geoid_height": -25, "vert_defl_north": 20}
    results = geopipe.run(write(tmp_path, data, "3D", **options))
    assert places(results, ["height"])["B"][0] == pytest.approx(130, abs=1e-4)
    assert results.summary["total"]["vtpv"] < 1e-3


def test_names_of_grids():
    names = "CA83-IIIF", "CA83-IF", "NY83-LIF", "CT83", "UTM84-33S", "UTM83/CSRS-11N", "CA83-C"
    codes = 26943, 26941, 32118, 26956, 32733, 2955
    assert [epsg_code(name) for name in names] == [*(f"EPSG:{code}" for code in codes), None]
