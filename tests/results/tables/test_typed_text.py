"""Descriptions and bearings, from the project to the files."""

import csv
import json

import geopipe

PROJECT = """
geopipe: 1
units: {angle: dms}
crs: EPSG:25833
points:
  - {id: A, east: 500000, north: 5600000, fixed: position, description: '=IP, 1/2" <b>'}
observations:
  - {kind: azimuth, sigma: 3, rows: [{from: A, to: B, value: S 53-07-48.4 W}]}
  - {kind: distance, sigma: 2, rows: [{from: A, to: B, value: 10}]}
functions: [{kind: azimuth, points: [B, A]}]
"""


def test_descriptions_and_bearings_reach_the_results(tmp_path):
    (tmp_path / "project.yaml").write_text(PROJECT)
    geopipe.run(tmp_path).write()

    def text(name):
        return (tmp_path / "results" / name).read_text(encoding="utf-8")

    def column(name, key):
        return [row[key] for row in csv.DictReader(text(name).splitlines())]

    assert column("points.csv", "description") == ["'=IP, 1/2\" <b>", ""]
    point = json.loads(text("points.geojson"))["features"][0]
    assert point["properties"]["description"] == '=IP, 1/2" <b>'
    assert column("observations.csv", "bearing") == ["S 53-07-48.400 W", ""]
    assert column("functions.csv", "bearing") == ["N 53-07-48.400 E"]
    assert "N 53-07-48.400 E" in text("report.html")
    assert "&lt;b&gt;" in text("report.html")
