"""Maly 1967: Bauernfeind's 218 zenith distances, against the printed table."""

import csv
from pathlib import Path

import pytest

import geopipe

TABLE = (Path(__file__).parent / "expected" / "maly-printed.csv").read_text(encoding="utf-8")
PRINTED = {(row["from"], row["set"], row["to"]): row for row in csv.DictReader(TABLE.splitlines())}


@pytest.fixture(scope="module")
def runs(projects):
    names = {"local": "project.yaml", "constant": "constant.yaml"}
    return {key: geopipe.run(projects / "bauernfeind" / name) for key, name in names.items()}


def test_the_109_coefficients(runs):
    printed = {key[:2]: float(row["k"]) for key, row in PRINTED.items()}
    printed["Höhensteig", "15"] = 0.16103  # misprinted as 0.16303
    found = {(row["station"], row["set"]): row["k"] for row in runs["local"].table("refraction")}
    assert len(printed) == 109
    assert found == pytest.approx(printed, abs=5e-5)


@pytest.mark.parametrize(("refraction", "millimetres"), [("local", 2), ("constant", 4)])
def test_the_218_residuals(runs, refraction, millimetres):
    printed = {key: 1000 * float(row[f"residual_{refraction}_m"]) for key, row in PRINTED.items()}
    rows = runs[refraction].table("observations")
    found = {(row["from"], row["set"], row["to"]): row["height_residual"] for row in rows}
    assert len(printed) == 218
    assert found == pytest.approx(printed, abs=millimetres)


@pytest.mark.parametrize(
    ("refraction", "heights", "pvv"),
    [("local", (753.690, 1565.186), 75.341), ("constant", (754.021, 1566.372), 1620.364)],
)
def test_the_heights(runs, refraction, heights, pvv):
    found = {row["id"]: row["height"] for row in runs[refraction].table("points")}
    assert (found["Irschenberg"], found["Kampenwand"]) == pytest.approx(heights, abs=0.0005)
    assert runs[refraction].summary["total"]["vtpv"] == pytest.approx(pvv, rel=0.001)
