"""STAR*NET's standard errors, against its formulas written out."""

from math import cos, hypot, radians, sin, sqrt

import numpy as np
import pytest

import geopipe
from geopipe.importers.folder import Folder
from geopipe.importers.starnet.frame import Frame
from geopipe.importers.starnet.reading.data_files import read_project
from geopipe.importers.starnet.reading.project_file import read_options
from geopipe.importers.starnet.reductions import Sights
from geopipe.importers.starnet.tables import Tables
from tests.importers.starnet.jobs import BASE, INSTRUMENT, refusal, warnings, write

RHO = 206.264806  # arc seconds for a millimetre at one metre
CI, CT, CV = 1, 2, 3
CENTRING = hypot(CI, CT)


def sigmas(path, line):
    rows = geopipe.run(path).table("observations")
    return {row["kind"]: row["sigma"] for row in rows if row["source"] == f"job.dat:{line}"}


def angle_sigma(own, a, b, c):
    return sqrt(own**2 + RHO**2 * (CT**2 * (1 / a**2 + 1 / b**2) + (CI * c / (a * b)) ** 2))


@pytest.mark.parametrize(
    ("option", "stated", "angle", "distance"),
    [
        ("", "", angle_sigma(4, 100, 200, sqrt(30_000)), hypot(2 + 0.6, CENTRING)),
        ("", "7 0.009", 7, 9),
        ("", "! &", 0.01, hypot(2 + 0.6, CENTRING)),
        (".ADDC ON", "7 0.009", angle_sigma(7, 100, 200, sqrt(30_000)), hypot(9, CENTRING)),
        (".EDM PROP", "7 &", 7, hypot(2, 0.6, CENTRING)),
    ],
)
def test_angle_and_distance(tmp_path, option, stated, angle, distance):
    found = sigmas(write(tmp_path, f"{BASE}{option}\nM A-B-D 60 200 {stated}"), 4)
    assert found == pytest.approx({"angle": angle, "distance": distance}, rel=1e-5)


def test_an_intersected_angle_takes_its_lengths_from_approximate_coordinates(tmp_path):
    found = sigmas(write(tmp_path, BASE + "A A-B-C 45\nA B-C-A 90"), 3)
    assert found["angle"] == pytest.approx(angle_sigma(4, 100, sqrt(20_000), 100), rel=1e-5)


def test_a_set_with_mixed_weights_keeps_one_orientation(tmp_path):
    path = write(tmp_path, BASE + "DB A\nDN B 0 8\nDM D 90 50\nDE")
    assert sigmas(path, 4) == {"direction": pytest.approx(8)}
    assert sigmas(path, 5)["direction"] == pytest.approx(hypot(3, RHO * CENTRING / 50), rel=1e-5)
    assert geopipe.run(path).table("points")[2]["east"] == pytest.approx(550)


def test_a_steep_sight(tmp_path):
    found = sigmas(write(tmp_path, "C A 0 0 0 !!!\nBM A-B 0 100 60", "3D"), 2)
    level, steep = sin(radians(60)), cos(radians(60))
    assert found == pytest.approx(
        {
            "azimuth": hypot(5, RHO * CENTRING / (100 * level)),
            "slope_distance": hypot(2.3, level * CENTRING, sqrt(2) * steep * CV),
            "zenith": hypot(6, RHO / 100 * hypot(steep * CENTRING, sqrt(2) * level * CV)),
        },
        rel=1e-4,
    )


@pytest.mark.parametrize(
    ("lines", "section", "sigma"),
    [
        ("\nL A-B 1 400", "LENGTH", 2),
        ("\nL A-B 1 400 0.007", "LENGTH", 7),
        ("\nL A-B 1 9", "TURNS", 0.3),
        (".LWEIGHT 0.003\nL A-B 1 4000", "LENGTH", 6),
        (".DELTA ON\nV A-B 1", "LENGTH", hypot(4, sqrt(2) * CV)),
    ],
)
def test_height_differences(tmp_path, lines, section, sigma):
    path = write(tmp_path, "E A 0 !\n" + lines, "Lev", INSTRUMENT.replace("LENGTH", section))
    assert sigmas(path, 3) == {"height_difference": pytest.approx(sigma)}


def test_an_instrument_of_the_library_and_its_missing_default(tmp_path):
    library = INSTRUMENT + "[InstrumentLibrary]\ninstrument_name Tape\ndistance_std_err 0.02"
    path = write(tmp_path, BASE + ".INST tape\nD A-B 100\n.INST\nD A-B 100", instrument=library)
    assert [sigmas(path, line)["distance"] for line in (4, 6)] == pytest.approx(
        [20, hypot(2.3, CENTRING)]
    )
    said = refusal(write(tmp_path, BASE + ".INST Tape\nB A-B 0\nB A-B 0", instrument=library))
    assert "has no `azimuth_std_err`" in said and "\n" not in said


def test_a_project_in_feet_and_gons_says_how_its_sigmas_are_read(tmp_path):
    data = BASE + "M A-B-D 100 100 2 0.02"
    path = write(tmp_path, data, linear_units="FeetUS", angle_output_units="GONS")
    assert sigmas(path, 3) == pytest.approx({"angle": 2, "distance": 0.02})
    assert "distances 0.002 us_ft + 3 ppm and angles 4 mgon" in warnings(geopipe.run(path))


def test_the_factors_of_a_vector_act_across_and_along_the_vertical(tmp_path):
    """On the equator at 3° east, the vertical is (cos 3°, sin 3°, 0)."""
    data = """C A 0 500000 0 !!!
        .GPS WEIGHT STDERR
        .GPS FACTOR 2 VERT 5
        .GPS CENTERING 0.001
        G1 A-B 0 0 100
        G2 0.01 0.01 0.01
        G3 0 0 0"""
    path = write(tmp_path, data, "3D")
    survey = read_project(read_options(path.read_bytes(), path.name), Folder(tmp_path))
    tables = Tables(survey, Frame("m", "EPSG:32631", {}, 0.07, 0.0))
    tables.add_weighted(Sights(survey, tables.provisional))
    [block] = tables.document()["observations"]
    cells = tables.files[block["file"]].columns
    assert (block["kind"], cells["dz"]) == ("baseline", ["100.0"])
    names = [[f"covariance_{min(a, b)}_{max(a, b)}" for a in "xyz"] for b in "xyz"]
    matrix = np.array([[float(cells[name][0]) for name in row] for row in names])
    c, s = cos(radians(3)), sin(radians(3))
    axes = np.array([[-s, c, 0], [0, 0, 1], [c, s, 0]])
    assert axes @ matrix @ axes.T == pytest.approx(np.diag([402, 402, 2502]), abs=1e-5)
