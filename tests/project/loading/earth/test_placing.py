"""Points and GNSS rows in every form that places them on the earth."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geopipe
from geopipe.errors import GeopipeError
from geopipe.model.frames.charts import Stereographic
from geopipe.model.frames.projection import Projection
from geopipe.model.frames.spheroid import Spheroid, normals_at
from tests.globe import CARTESIAN, GRS80

ROWS = "observations: [{kind: height_difference, sigma: 1, rows: [{from: A, to: B, value: 1}]}]"


def load(folder, point, head="crs: EPSG:25833", rows=ROWS):
    text = f"geopipe: 1\n{head}\npoints:\n  - {{id: A, {point}}}\n{rows}\n"
    (folder / "project.yaml").write_text(text, encoding="utf-8")
    return geopipe.load(folder)._content


def geocentric(project):
    return project.earth.geocentric(project.points.coordinates)[0]


@pytest.mark.parametrize(
    "point",
    [
        "latitude: -33.51, longitude: -70.75, ellipsoidal_height: 520",
        "lat: 33 30 36 S, lon: 70 45 00.0 W, height: 500",
        """latitude: S 33°30'36", longitude: 289.25, height: 490, geoid_height: 30""",
        "geocentric_x: {}, geocentric_y: {}, geocentric_z: {}",
    ],
)
@pytest.mark.parametrize("crs", ["EPSG:31979", "EPSG:4989"])
def test_every_form_gives_the_same_place(tmp_path, point, crs):
    true = CARTESIAN.transform(-70.75, -33.51, 520)
    head = f"crs: {crs}\nunits: {{angle: gon}}\ngeoid: {{height: 20}}"
    assert geocentric(load(tmp_path, point.format(*true), head)) == pytest.approx(true, abs=1e-6)


def test_longitudes_count_from_greenwich_whatever_the_prime_meridian(tmp_path):
    """The origin of Lambert zone II lies on the meridian of Paris, at 52 gon."""
    project = load(tmp_path, "latitude: 46.8, longitude: 2.33722917", "crs: EPSG:27572")
    assert project.points.coordinates[0, :2] == pytest.approx([600_000, 2_200_000], abs=1e-3)


def test_grid_coordinates_come_first_where_a_table_of_results_is_read_again(tmp_path):
    project = load(tmp_path, "east: 500000, north: 5200000, latitude: 47, longitude: 15")
    assert project.points.coordinates[0, :2].tolist() == [500_000, 5_200_000]


@pytest.mark.parametrize(
    ("words", "axes"),
    [
        ("east", "100"),
        ("North Height", "011"),
        ("latitude+height", "011"),
        ("east and north", "110"),
    ],
)
def test_single_axes(tmp_path, words, axes):
    project = load(tmp_path, f"east: 500000, north: 5200000, height: 1, fixed: {words}")
    assert project.points.fixed[0].tolist() == [axis == "1" for axis in axes]


def test_a_lone_y_may_mean_yes(tmp_path):
    project = load(tmp_path, "x: 1, y: 2, fixed: y", "axes: ne")
    assert project.points.fixed[0].tolist() == [True, False, False]
    assert "For yes, write position or all" in project.warnings[0]


GNSS = "observations: [{kind: baseline, sigma: 3, rows: [{from: A, to: B, dx: 1, dy: 2%s}]}]"
UTM, PLACE = "crs: EPSG:25833", "latitude: 47, longitude: 15, height: 1"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("point", "head", "rows", "message"),
    [
        ("latitude: 47", UTM, ROWS, "only one of latitude and longitude"),
        ("latitude: 151, longitude: -33", UTM, ROWS, "is more than 90°"),
        ("latitude: -47 S, longitude: 15", UTM, ROWS, "both a sign and a letter"),
        ("latitude: 47 E, longitude: 15", UTM, ROWS, "latitude '47 E' is not a number"),
        ("latitude: 47.3, longitude: 15", UTM + "\nunits: {angle: packed_dms}", ROWS, "or packed"),
        ("geocentric_x: 4e3, geocentric_y: 1e3, geocentric_z: 4e3", UTM, ROWS, "6 km from the"),
        ("geocentric_x: 4e6, geocentric_y: 1e6", UTM, ROWS, "lacks one of geocentric_x"),
        ("east: 1, north: 2", "crs: EPSG:4937", ROWS, "is not a map projection"),
        (PLACE, "crs: nonsense", ROWS, "project.yaml:2: crs 'nonsense' is not known"),
        (PLACE + ", xi: 4000", UTM, ROWS, "too large for a deflection"),
        (PLACE + ", fixed: y", UTM, ROWS, "does not say what"),
        (PLACE, UTM + "\ngeoid: {height: 1, origin: B}", ROWS, "with a listed position"),
        (PLACE, UTM + "\ngeoid: {file: ../g.gtx}", ROWS, "outside the project's folder"),
        ("height: 1", "geoid: {file: g.gtx}", ROWS, "a geoid grid needs a `crs`"),
        ("height: 1", "geoid: {estimate: tilt}", ROWS, "only with a `crs`"),
        ("height: 1", "name: local", GNSS % ", dz: 3", "need a `crs`"),
        (PLACE, UTM, GNSS % "", "needs all of dx, dy, dz"),
    ],
)
def test_faults(tmp_path, point, head, rows, message):
    with pytest.raises(GeopipeError, match=message):
        load(tmp_path, point, head, rows)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.floats(-180, 180), st.floats(-80, 80), st.floats(-9, 9), st.floats(-1e4, 1e5))
def test_the_own_conversions_agree_with_proj(longitude, latitude, away, height):
    spheroid = Spheroid(GRS80.a, GRS80.es)
    centre, normal = normals_at(
        *np.radians([[longitude, longitude + away], [latitude, latitude - away]])
    )
    true = np.array([CARTESIAN.transform(longitude + away, latitude - away, height)])
    assert spheroid.geocentric(normal[None], np.array([height])) == pytest.approx(true, abs=1e-7)
    assert spheroid.geodetic(true)[1] == pytest.approx(height, abs=1e-7)
    chart = Stereographic(spheroid, centre)
    grid = chart.grid(normal[None])
    assert grid == pytest.approx(Projection(chart.definition).grid(normal[None]), abs=2e-3)
    assert chart.normals(grid)[0] == pytest.approx(normal, abs=1e-14)


def test_a_small_h_beside_latitudes_may_be_ellipsoidal(tmp_path):
    (tmp_path / "p.csv").write_text("id,lat,lon,h\nC,47.1,15.1,500\n", encoding="utf-8")
    project = load(tmp_path, PLACE + "}\n  - {file: p.csv", UTM + "\ngeoid: {height: 47}")
    assert "'h' is read as the height above the geoid" in project.warnings[0]


def test_feet_hold_for_every_length(tmp_path):
    head = "crs: EPSG:2227\nunits: {length: us_ft}\ngeoid: {height: -100}"
    true = CARTESIAN.transform(-122, 37.5, 300 * 1200 / 3937)
    project = load(tmp_path, "latitude: 37.5, longitude: -122, height: 400", head)
    assert geocentric(project) == pytest.approx(true, abs=1e-3)  # NAD83 is on GRS 80
