"""Whole DynAdjust jobs: their stations, scales and frames, and what is said about them."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Proj

import geopipe
from geopipe import importers
from geopipe.errors import GeopipeError, InputError
from geopipe.model.axes import GEOCENTRIC_NAMES
from geopipe.model.kinds import CODES
from tests.importers.dynadjust import jobs
from tests.importers.dynadjust.jobs import NAMES, TRUTH, cluster_lines, station_line, write_dna
from tests.importers.files import assert_same, covariance, document_of, imported, rows_of, save

G, X, Y = jobs.clusters()
STAR = cluster_lines(*X)


def assert_true(results, tolerance=2e-5):
    for point in results.table("points"):
        found = [point[name] for name in GEOCENTRIC_NAMES]
        np.testing.assert_allclose(found, jobs.geocentric(point["id"]), rtol=0, atol=tolerance)


def test_every_type_of_measurement_fits_the_true_survey(tmp_path):
    results = geopipe.run(write_dna(tmp_path))
    assert_true(results)
    assert results.summary["warnings"] == []
    rows = results.table("observations")
    assert {row["block"][0] for row in rows} == set("ABCDEGHIJKLMPQRSVXYZ")
    for row in rows:
        assert abs(row["residual"]) < (0.03 if row["sigma_unit"] == "mm" else 0.001), row


@pytest.mark.parametrize("letters", ["PQR", "IJH"])
def test_one_observed_place_holds_a_network(tmp_path, letters):
    place = [each for each in jobs.singles() if each[0] in letters and each[1] == ("D",)]
    lines = [*STAR, *(jobs.single_line(*each) for each in place)]
    results = geopipe.run(write_dna(tmp_path, lines, []))
    assert_true(results, 5e-5)
    point = next(row for row in results.table("points") if row["id"] == "D")
    assert (point["sigma_north"], point["sigma_height"]) == pytest.approx((154, 5), abs=0.5)


def test_a_network_on_the_ellipsoid_needs_no_heights(tmp_path):
    lines = [jobs.single_line(*each) for each in jobs.singles() if each[0] in "ABCEM"]
    stations = [station_line(name, "CCC" if name == "D" else "FFF") for name in NAMES]
    results = geopipe.run(write_dna(tmp_path, lines, stations))
    for row in results.table("points"):
        assert (row["latitude"], row["longitude"]) == pytest.approx(TRUTH[row["id"]][:2], abs=1e-9)


@pytest.mark.slow
def test_dynaml_and_the_imported_project_are_the_same_project(tmp_path):
    direct = importers.load(write_dna(tmp_path))
    assert sorted(direct.hashes) == ["net.geo", "net.msr", "net.stn"]
    assert_same(direct, imported(tmp_path / "net.msr", tmp_path / "project"))
    assert_same(direct, importers.load(tmp_path / "net.stn"))
    save(tmp_path, jobs.dynaml(jobs.xml_stations()), "net_stn.xml")
    separate = save(tmp_path, jobs.dynaml(jobs.xml_measurements()), "net_msr.xml")
    both = jobs.dynaml([*jobs.xml_stations(), *jobs.xml_measurements()])
    for path in separate, save(tmp_path, both, "net.xml"):
        xml = importers.load(path)
        np.testing.assert_array_equal(xml.points.coordinates, direct.points.coordinates)
        np.testing.assert_allclose(xml.observations.value, direct.observations.value, rtol=1e-13)
        np.testing.assert_allclose(covariance(xml), covariance(direct), rtol=1e-11)


def grid_station(name, constraints, zone):
    latitude, longitude, height = TRUTH[name][:3]
    place = Proj(proj="utm", zone=zone, south=True, ellps="GRS80")(longitude, latitude)
    return station_line(name, constraints, "UTM", [f"{v:.6f}" for v in (*place, height)], str(zone))


def test_each_form_of_station_holds_the_same_place(tmp_path):
    latitude, longitude, height, geoid = TRUTH["D"][:4]
    above_ellipsoid = jobs.packed(latitude), jobs.packed(longitude), f"{height + geoid:.4f}"
    stations = [
        grid_station(NAMES[0], "CCC", 55),
        grid_station(NAMES[1], "CCC", 56),
        station_line(NAMES[2], "CCC", "XYZ", [f"{v:.6f}" for v in jobs.geocentric(NAMES[2])]),
        station_line("D", "CCC", "LLh", above_ellipsoid),
    ]
    results = geopipe.run(write_dna(tmp_path, [*STAR, *cluster_lines(*G)], stations))
    assert (results.summary["crs"], results.summary["total"]["redundancy"]) == ("EPSG:7844", 12)
    assert_true(results)


def test_constraints_are_in_the_order_of_the_coordinates(tmp_path):
    stations = [grid_station(NAMES[0], "CFF", 55), station_line(NAMES[1], "CFC")]
    conversion = importers.convert(write_dna(tmp_path, STAR, stations))
    assert document_of(conversion)["crs"] == "EPSG:7855"
    fixed = [row["fixed"] for row in rows_of(conversion, "stations.csv")]
    assert fixed == ["east", "latitude height"]
    assert "2 measured stations not listed, and so taken as new: D, 0007" in conversion.notes[0]


def test_a_repeated_station_counts_once(tmp_path):
    stations = [station_line("D"), station_line("D", "CCC"), *map(station_line, NAMES)]
    results = geopipe.run(write_dna(tmp_path, STAR, stations))
    assert_true(results)
    assert "2 records left out, free stations that are" in results.summary["warnings"][0]


def test_single_geocentric_axes_are_held(tmp_path):
    place = jobs.geocentric("D") + np.array([0.03, 0.03, 0.03])
    stations = [station_line("D", "CFF", "XYZ", [f"{v:.6f}" for v in place])]
    results = geopipe.run(write_dna(tmp_path, [*STAR, *cluster_lines(*Y)], stations))
    point = next(row for row in results.table("points") if row["id"] == "D")
    assert point["geocentric_x"] == pytest.approx(place[0], abs=1e-5)
    assert abs(point["geocentric_y"] - place[1]) > 0.02


@pytest.mark.parametrize("listed", [True, False])
def test_scales_multiply_the_variances_of_north_east_and_up(tmp_path, listed):
    lines = [*cluster_lines(*X, scales=(2, 3, 5, 7)), *cluster_lines(*Y)]
    project = importers.load(write_dna(tmp_path, lines, None if listed else []))
    axes = np.kron(np.eye(3), jobs.axes("D", plumb=False))
    own, shared = jobs.OWN, jobs.SHARED
    stated = np.block([[own, shared, shared], [shared.T, own, shared], [shared.T, shared.T, own]])
    roots = np.sqrt(2 * np.tile([5, 3, 7], 3))
    expected = axes @ stated @ axes.T * np.outer(roots, roots)
    np.testing.assert_allclose(axes @ covariance(project)[:9, :9] @ axes.T, expected, atol=1e-10)


def test_geographic_positions_are_above_the_geoid_and_have_variances_in_radians(tmp_path):
    latitude, longitude, height = TRUTH["D"][:3]
    member = ("D",), (jobs.packed(latitude), jobs.packed(longitude), height)
    own = np.diag([1e-9, 2e-9, 0.03]) ** 2
    results = geopipe.run(
        write_dna(tmp_path, cluster_lines("Y", [member], form="LLH", own=own), [])
    )
    assert_true(results)
    (point,) = results.table("points")
    step = np.degrees(1e-6)
    north = jobs.GRS80.inv(longitude, latitude, longitude, latitude + step)[2]
    east = 2 * jobs.GRS80.inv(longitude, latitude, longitude + step, latitude)[2]
    sigmas = point["sigma_north"], point["sigma_east"], point["sigma_height"]
    assert sigmas == pytest.approx((north, east, 30), rel=2e-4)


def test_ignored_measurements_get_a_residual_and_no_say(tmp_path):
    wrong = jobs.between("D", NAMES[0])["S"] + 0.4
    lines = [*STAR, *cluster_lines(*Y), jobs.single_line("S", ("D", NAMES[0]), wrong, ignored=True)]
    lines.append(jobs.single_line("L", ("D", NAMES[0]), 1, sigma=0, ignored=True))
    results = geopipe.run(write_dna(tmp_path, lines))
    assert_true(results)
    (row,) = (row for row in results.table("observations") if row["flag"] == "excluded")
    assert row["residual"] == pytest.approx(-400, abs=0.02)
    assert "1 record left out, ignored and without a standard" in results.summary["warnings"][0]


def test_a_frame_and_an_epoch_come_from_the_row_or_else_from_the_header(tmp_path):
    lines = [*cluster_lines(*G, frame="ITRF2014", epoch="02.07.2023"), *STAR]
    project = importers.load(write_dna(tmp_path, lines, frame="GDA94", epoch="01.01.1994"))
    rows = project.observations
    assert (project.crs, set(rows.kind)) == ("EPSG:4283", {CODES["baseline"]})
    assert [project.reference_frames[each] for each in rows.frame[[0, 3]]] == ["ITRF2014", "GDA94"]
    assert rows.epoch[[0, 3]] == pytest.approx([2023.5, 1994], abs=0.002)
    with pytest.raises(InputError, match=r"net\.stn:1: the reference frame 'GDA2021' is not known"):
        importers.load(write_dna(tmp_path, lines, frame="GDA2021"))


def test_missing_files_are_named(tmp_path):
    project = importers.load(write_dna(tmp_path, [*STAR, *cluster_lines(*Y)], [], ""))
    assert project.warnings == ("there is no net.stn, so no station is fixed",)
    assert "there is no net.geo" in project.notes[0]
    assert "there is no net.geo" in importers.load(write_dna(tmp_path, geoid="")).warnings[0]
    some = jobs.GEOID.replace("0007", "0008")
    assert "1 station without geoid" in importers.load(write_dna(tmp_path, geoid=some)).warnings[0]
    (tmp_path / "net.msr").unlink()
    with pytest.raises(InputError, match=r"holds only stations, and there is no 'net\.msr'"):
        importers.load(tmp_path / "net.stn")


def test_the_limit_of_a_line_holds(tmp_path):
    with pytest.raises(InputError, match=r"net\.msr:3: the line is longer than the limit"):
        importers.load(write_dna(tmp_path, ["S " + "x" * 2**20]))


FILES = {
    "net.msr": jobs.dna([*jobs.measurement_lines()[::5][:18], *STAR, *cluster_lines(*Y)]),
    "net.stn": jobs.dna([grid_station("D", "CCC", 55), *map(station_line, NAMES[:3])], "STN"),
    "net.geo": jobs.GEOID,
    "net.xml": jobs.dynaml([*jobs.xml_stations(), *list(jobs.xml_measurements())[-8:]]),
}
PIECES = st.sampled_from(["", " ", "\n", "-", "*", "0", "9" * 9, "e99", "nan", "é", "\nX", "\nD"])


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
@given(
    edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), PIECES | st.text()), min_size=1)
)
def test_damaged_text_gives_no_traceback(tmp_path, name, edits):
    files = dict(FILES)
    for share, cut, piece in edits:
        at = int(share * len(files[name]))
        files[name] = files[name][:at] + piece + files[name][at + cut :]
    for file, text in files.items():
        save(tmp_path, text.encode(errors="replace"), file)
    with suppress(GeopipeError):
        importers.load(tmp_path / ("net.xml" if name == "net.xml" else "net.msr"))


@given(content=st.binary() | st.text().map(lambda text: text.encode(errors="replace")))
def test_arbitrary_text_is_refused(tmp_path, content):
    with pytest.raises(InputError):
        importers.load(save(tmp_path, content, "any.msr"))
