import json
import shutil
import subprocess

import numpy as np
import pyproj
import pytest

from tests.results import made_up
from tests.results.made_up import files, write


@pytest.fixture(scope="module")
def layers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("map")
    write(folder, made_up.adjustment(crs="EPSG:25833", ids=["=1+1", '"B"', "C", "D"]))
    return {
        path.stem: json.loads(path.read_bytes())["features"] for path in folder.glob("*.geojson")
    }


def on_grid(positions):
    transformer = pyproj.Transformer.from_crs("OGC:CRS84", "EPSG:25833", always_xy=True)
    return np.column_stack(transformer.transform(*np.array(positions).T))


def test_points_with_a_position(layers):
    points = layers["points"]
    assert [point["properties"]["id"] for point in points] == ["=1+1", '"B"', "C"]
    assert points[2]["properties"]["sigma_north"] == 2.449
    found = on_grid([point["geometry"]["coordinates"] for point in points])
    assert found == pytest.approx(made_up.adjustment().points.coordinates[:3, :2], abs=1e-4, rel=0)


def test_one_line_for_each_pair(layers):
    assert len(layers["lines"]) == 3
    line = layers["lines"][1]
    assert list(line["properties"].values()) == ["=1+1", "C", "direction distance", 2, 1, 1.067]
    ends = [layers["points"][n]["geometry"]["coordinates"] for n in (0, 2)]
    assert line["geometry"] == {"type": "LineString", "coordinates": ends}


def test_the_ellipse_is_a_closed_counterclockwise_ring_of_one_sigma(layers):
    (ellipse,) = layers["ellipses"]
    (ring,) = ellipse["geometry"]["coordinates"]
    assert ring[0] == ring[-1]
    offsets = (on_grid(ring) - [500000, 5600100]) / ellipse["properties"]["magnification"]
    weights = np.linalg.inv(made_up.adjustment().points.covariance[2, :2, :2])
    assert ((offsets @ weights) * offsets).sum(axis=1) == pytest.approx(1, abs=1e-4)
    assert (offsets[:-1, 0] * offsets[1:, 1] > offsets[:-1, 1] * offsets[1:, 0]).all()


def test_empty_layers_are_valid_and_none_are_written_without_a_crs(tmp_path):
    adjustment = made_up.adjustment(crs="EPSG:25833")
    adjustment.points.coordinates[:] = np.nan
    write(tmp_path, adjustment)
    assert [json.loads(p.read_bytes())["features"] for p in tmp_path.glob("*.geojson")] == [[]] * 3
    write(tmp_path)
    assert not [name for name in files(tmp_path) if name.endswith(".geojson")]


@pytest.mark.skipif(not shutil.which("ogrinfo"), reason="GDAL's ogrinfo is not installed")
def test_the_reader_of_qgis_opens_each_layer(tmp_path):
    write(tmp_path, made_up.adjustment(crs="EPSG:25833", ids=["007", "1.10", "3", "4"]))
    for stem, geometry in (("points", "Point"), ("lines", "Line String"), ("ellipses", "Polygon")):
        path = tmp_path / f"{stem}.geojson"
        done = subprocess.run(["ogrinfo", "-ro", "-al", path], capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        assert f"Geometry: {geometry}" in done.stdout
        assert f"Feature Count: {len(json.loads(path.read_bytes())['features'])}" in done.stdout
        assert ("(String) = 3" if stem == "ellipses" else "(String) = 007") in done.stdout


def features(folder, crs, shift):
    adjustment = made_up.adjustment(crs=crs)
    adjustment.points.coordinates[:, :2] += shift
    write(folder, adjustment)
    found = {p.stem: json.loads(p.read_bytes())["features"] for p in folder.glob("*.geojson")}
    return {stem: [each["geometry"] for each in layer] for stem, layer in found.items()}


def test_the_datum_shift_of_a_proj_string(tmp_path):
    grid = "+proj=tmerc +lon_0=15 +x_0=500000 +ellps=bessel"
    (point, *_) = features(tmp_path, f"{grid} +towgs84=600,70,420", 0)["points"]
    east, north = made_up.adjustment().points.coordinates[0, :2]
    geocentric = pyproj.Transformer.from_pipeline("+proj=cart +ellps=bessel").transform(
        *pyproj.Proj(grid)(east, north, inverse=True), 0
    )
    expected = pyproj.Transformer.from_pipeline("+proj=cart +ellps=WGS84").transform(
        *np.add(geocentric, [600, 70, 420]), direction="INVERSE"
    )
    assert point["coordinates"] == pytest.approx(expected[:2], abs=2e-9, rel=0)


def test_a_shift_by_a_grid_that_is_not_installed_still_gives_a_map(tmp_path):
    crs = "+proj=tmerc +lon_0=15 +x_0=500000 +ellps=bessel +nadgrids=absent.gsb"
    assert len(features(tmp_path, crs, 0)["points"]) == 3


def area(ring):
    lon, lat = (np.array(ring) - ring[0]).T
    return (lon[:-1] @ lat[1:] - lon[1:] @ lat[:-1]) / 2


def test_lines_and_ellipses_are_cut_at_180_degrees(tmp_path):
    crs = "+proj=tmerc +lon_0={} +x_0=500000.5 +ellps=WGS84"
    whole, cut = (features(tmp_path / str(lon), crs.format(lon), 0) for lon in (170, 180))
    assert {line["type"] for line in cut["lines"]} == {"LineString", "MultiLineString"}
    for line in cut["lines"]:
        parts = line["coordinates"] if "Multi" in line["type"] else [line["coordinates"]]
        assert all(abs(part[0][0] - part[-1][0]) < 0.01 for part in parts)
    (ellipse,) = cut["ellipses"]
    rings = [ring for (ring,) in ellipse["coordinates"]]
    assert (ellipse["type"], len(rings)) == ("MultiPolygon", 2)
    assert all(ring[0] == ring[-1] and area(ring) > 0 for ring in rings)
    expected = area(whole["ellipses"][0]["coordinates"][0])
    assert sum(map(area, rings)) == pytest.approx(expected, rel=1e-4, abs=0)
