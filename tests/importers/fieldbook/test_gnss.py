"""The GNSS vectors of a field book. On the equator at Greenwich, x is up, y east and z north."""

import pytest

import geopipe
from geopipe import importers
from tests.importers.files import assert_same, imported, save

BASE = "BP,PN0,LA0.0000,LN0.0000,EL1.6,AG1.5,PA0.1,ATAPC"
WEIGHTS = ["G2,VX0.000036,VY0.000016,VZ0.000016", "G3,XY0,XZ0,YZ0"]
VECTORS = [BASE, "LS,HR2", "G1,BP0,PNA,DX0.4,DY30,DZ40", *WEIGHTS, "G1,BP0,PNB,DX0.4,DY30,DZ80"]
SET_UP = [
    *("OC,OPA,N 5000,E 1000,EL10", "LS,HI1.5,HR1.5", "BK,OPA,BPB,BS33.0000,BC0.0000"),
    "SS,OPA,FPP,AR90.0000,ZE90.0000,SD10",
]


def job(folder, *records, unit=1):
    return save(folder, "\n".join(["JB,NMx", f"MO,AD0,UN{unit},SF1,AU0", *records]), "job.rw5")


def points(results):
    return {row["id"]: row for row in results.table("points")}


def test_vectors_are_adjusted_from_their_base(tmp_path):
    path = job(tmp_path, *VECTORS)
    results = geopipe.run(path)
    rover = points(results)["A"]
    assert (rover["geocentric_y"], rover["geocentric_z"]) == pytest.approx((30, 40), abs=1e-4)
    assert (rover["height"], rover["sigma_height"]) == pytest.approx((0, 6), abs=1e-3)
    assert rover["sigma_east"] == pytest.approx(5, abs=1e-3)  # with the guess for the centring
    assert points(results)["B"]["sigma_height"] == pytest.approx(10.09, abs=0.01)
    assert results.summary["crs"] == "EPSG:32631"
    assert "UTM zone 31N on WGS 84" in results.summary["warnings"][0]
    assert_same(importers.load(path), imported(path, tmp_path / "project"))


def test_a_set_up_on_two_of_their_points_is_adjusted_with_them(tmp_path):
    backsight = "BD,OPA,FPB,AR0.0000,ZE90.0000,SD40"
    found = points(geopipe.run(job(tmp_path, *VECTORS, *SET_UP[:3], backsight, SET_UP[3])))["P"]
    assert (found["geocentric_y"], found["geocentric_z"]) == pytest.approx((40, 40), abs=1e-3)


def test_otherwise_the_vectors_are_left_out_and_named(tmp_path):
    project = importers.load(job(tmp_path, *VECTORS, *(r.replace("OPA", "OPS") for r in SET_UP)))
    assert project.crs is None
    assert any("2 records left out, GNSS vectors, as the other" in w for w in project.warnings)


def test_a_base_that_has_moved_is_another_point(tmp_path):
    moved = BASE.replace("LN0.0000", "LN0.0100")
    found = points(geopipe.run(job(tmp_path, *VECTORS, moved, "G1,BP0,PNC,DX0.4,DY30,DZ40")))
    assert found["0@10"]["fixed"] == "all"
    assert found["C"]["geocentric_y"] == pytest.approx(1855.3 + 30, abs=0.1)


def test_a_block_names_the_file_whatever_the_units(tmp_path):
    job(tmp_path, *(record.replace("HR2", "HR6.5616798") for record in VECTORS[:5]), unit=0)
    project = """
        geopipe: 1
        crs: EPSG:4979
        units: {length: us_ft, length_sigma: cm}
        points: [{id: "0", latitude: 0, longitude: 0, height: 0, fixed: all}]
        observations: [{kind: baseline, file: job.rw5}]
    """
    rover = points(geopipe.run(save(tmp_path, project, "project.yaml")))["A"]
    assert (rover["geocentric_y"], rover["sigma_east"]) == pytest.approx(
        (30 * 3937 / 1200, 0.4), 1e-6
    )
