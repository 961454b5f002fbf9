"""The tables of the stages, for real adjustments."""

import math
from dataclasses import replace

import polars as pl
import pytest

import geopipe
from geopipe.adjustment.attempts import adjust
from geopipe.project.loading.load import load_project
from geopipe.results.comparison.verification import verify
from geopipe.results.tables.tabulation import tabulate
from tests.fieldwork import Fieldwork
from tests.results import small_survey
from tests.results.made_up import write

OWN = """\
geopipe: 1
name: Triangle
quantities:
  - {name: a, value: 60.01, sigma: 0.01}
  - {name: b, value: 60.01, sigma: 0.01}
  - {name: c, value: 60.01, sigma: 0.01}
conditions:
  - {name: sum, terms: {a: 1, b: 1, c: 1}, equals: 180}
functions:
  - {name: exterior, kind: linear, terms: {a: 1, b: 1}}
"""


def test_station_sigmas_are_scaled(projects):
    adjustment = adjust(load_project(projects / "trenk"))
    frames = tabulate(adjustment).frames
    stated = adjustment.stations.directions.sigma * 180 * 3600 / math.pi
    assert frames["stations"]["sigma"].to_numpy() == pytest.approx(1.102 * stated, rel=1e-3)
    assert frames["bundles"].row(0)[2:4] == (15, pytest.approx(18.215, abs=1e-3))


def test_kneissls_figures(projects):
    (bundle,) = geopipe.run(projects / "piz-michel").table("bundles")
    assert (bundle["misclosure"], bundle["m2"]) == pytest.approx((-0.30, 1.048), abs=0.006)


def test_malys_comparison(projects):
    results = geopipe.run(projects / "bauernfeind")
    row = next(row for row in results.table("heights") if row["id"] == "Kampenwand")
    assert row["constant_minus_local"] == pytest.approx(1566372 - 1565186, abs=1)
    assert results.summary["refraction"]["constant"]["vtpv"] == pytest.approx(1619.84, abs=0.01)


def test_both_faces_of_a_rejected_pointing_say_why(projects):
    rows = geopipe.run(projects / "footbridge").table("observations")
    first, second = (row for row in rows if row["flag"] == "rejected")
    assert (first["face"], second["face"]) == (1, 2)
    assert "data snooping" in first["reason"] == second["reason"]


def test_own_conditions(tmp_path):
    (tmp_path / "project.yaml").write_text(OWN)
    results = geopipe.run(tmp_path)
    assert [row["adjusted"] for row in results.table("own_quantities")] == pytest.approx([60] * 3)
    assert results.table("own_conditions")[0]["misclosure"] == pytest.approx(0.03)
    assert results.summary["own"]["vtpv"] == pytest.approx(3)
    results.write()
    # a + b is 180 - c, whose adjusted variance is 2/3 of the stated one; sigma0 is √3.
    row = (tmp_path / "results" / "own_functions.csv").read_text().splitlines()[1].split(",")
    assert row[:2] == ["project.yaml:10", "exterior"]
    expected = [120, 0.01 * math.sqrt(2), 0.01**2 * 2 / 3]
    assert [float(cell) for cell in row[2:]] == pytest.approx(expected, abs=1e-9)
    assert verify(load_project(tmp_path), tmp_path / "results", lambda _: results._tables).ok


@pytest.mark.slow
@pytest.mark.parametrize("name", ["quadrilateral", "bauernfeind"])
def test_results_by_conditions_verify_against_parameters(projects, tmp_path, name):
    project = load_project(projects / name)

    def by(method):
        stages = {
            stage: getattr(project.settings, stage).model_copy(update={"method": method})
            for stage in ("network", "height")
        }
        return adjust(replace(project, settings=project.settings.model_copy(update=stages)))

    write(tmp_path, by("conditions"))
    assert verify(project, tmp_path, lambda _: tabulate(by("parameters"))).moved == ()


@pytest.mark.slow
@pytest.mark.parametrize("unit", ["m", "ft"])
def test_sigmas_in_a_large_unit_keep_their_covariances_and_verify(tmp_path, unit):
    project = small_survey.PROJECT.replace("{angle: gon}", f"{{angle: gon, length_sigma: {unit}}}")
    results = geopipe.run(small_survey.write(tmp_path, project))
    results.write()
    written = pl.read_csv(tmp_path / "results" / "points.csv")["covariance_east_north"].to_list()
    exact = [row["covariance_east_north"] for row in results.table("points")]
    assert written == pytest.approx(exact, rel=1e-4)
    assert verify(load_project(tmp_path), tmp_path / "results", lambda _: results._tables).ok


def test_points_have_east_and_north_beside_x_and_y_and_can_be_read_again(tmp_path):
    work = Fieldwork({"A": (10, 20), "B": (40, 60)}, noise=0).give("A", fixed="position")
    work.measure("azimuth", ["AB"])
    work.measure("distance", ["AB"])
    results = work.run(tmp_path, axes="sw")
    row = results.table("points")[1]
    assert [row[name] for name in ("x", "y", "east", "north")] == pytest.approx([-60, -40, 40, 60])
    results.write(tmp_path / "first")
    work.points = [{"file": "first/points.csv"}]
    assert work.run(tmp_path, axes="sw").table("points")[1]["east"] == pytest.approx(40)
    with pytest.raises(geopipe.InputError, match="x and y stand beside east and north"):
        work.run(tmp_path, axes="ne")
