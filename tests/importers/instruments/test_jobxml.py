import numpy as np
import pyproj
import pytest

from geopipe.errors import InputError
from geopipe.importers import convert
from geopipe.importers.fieldbook.remarks import Remarks
from geopipe.importers.instruments import jobxml
from tests.importers.files import document_of, save
from tests.importers.instruments import jobs
from tests.importers.instruments.jobs import element, jxl_file

CIRCLE = {"HorizontalCircle": 10, "VerticalCircle": 90, "EDMDistance": 1000}


def job(*points, air=None, instrument=None):
    links = {"AtmosphereID": "a", "InstrumentID": "i"}
    return jxl_file(
        [
            element("InstrumentRecord", "i", **instrument or {}),
            element("AtmosphereRecord", "a", **air or {}),
            element("StationRecord", "s", StationName="S", TheodoliteHeight=1.5, **links),
            element("TargetRecord", "t", PrismConstant=0, TargetHeight=1.3),
            *(
                element("PointRecord", Name="P", StationID="s", TargetID="t", **own)
                for own in points
            ),
        ]
    )


def test_deleted_records_and_means_are_left_out():
    lines = job({"Circle": CIRCLE}, {"Circle": CIRCLE, "Deleted": "true"}, {"MTA": CIRCLE})
    assert jobs.rows("jxl", lines, "direction", "value") == [("10 00 00",)]
    assert jobs.remarks("jxl", lines) == [
        "1 record left out, deleted in the field: line 8",
        "1 record left out, means and reductions of other records: line 9",
    ]


@pytest.mark.parametrize(
    ("apply", "temperature", "slope"),
    [("false", 20, 1000), ("true", 20, 1000.004), ("true", 30, 1000.0129)],
)
def test_the_air_of_each_pointing(apply, temperature, slope):
    """Ten degrees more are 79.17 × 1000 × (1 / 293.15 - 1 / 303.15) = 8.9 ppm more."""
    air = {"Pressure": 1000, "Temperature": 20, "PPM": 4, "ApplyPPMToRawDistances": apply}
    point = {"Circle": CIRCLE, "Pressure": 1000, "Temperature": temperature}
    lines = job(point, air=air, instrument={"CarrierWavelength": 79.17})
    ((value,),) = jobs.rows("jxl", lines, "slope_distance", "value")
    assert float(value) == pytest.approx(slope, abs=2e-5)


def test_a_prism_constant_that_is_lost_shows_in_the_stored_coordinates():
    lines = [line.replace("-0.034<", "0<") for line in jobs.jxl()]
    (remark,) = jobs.remarks("jxl", lines)
    assert "the coordinates that the instrument stored do not follow from them" in remark


def test_the_instruments_precisions_become_the_sigmas(tmp_path):
    stated = {"HorizontalAnglePrecision": 1 / 3600, "EDMPrecision": 0.001, "EDMppm": 1.5}
    path = save(tmp_path, jobs.content(job({"Circle": CIRCLE}, instrument=stated)), "a.jxl")
    conversion = convert(path)
    sigmas = [block["sigma"] for block in document_of(conversion)["observations"]]
    assert sigmas == ["1 arcsec", "3 arcsec", "1 mm + 1.5 ppm"]
    assert conversion.files["project.yaml"].count("As the instrument states it") == 2


def test_a_vector_has_its_antenna_heights_and_is_weighed_by_its_precisions():
    def geocentric(*position):
        return np.array(pyproj.Transformer.from_crs(4979, 4978).transform(*position))

    base = geocentric(54, 18, 30)
    antennas = geocentric(54.1, 18.2, 52) - geocentric(54, 18, 31.5)
    records = [
        element("PointRecord", Name="B", WGS84={"Latitude": 54, "Longitude": 18, "Height": 30}),
        element("AntennaRecord", "1", ReducedHeight=1.5),
        element("AntennaRecord", "2", ReducedHeight=2),
        element("ReferenceRecord", "r", PointName="B", AntennaID="1"),
        element(
            "PointRecord",
            Name="R",
            ECEFDeltas=dict(zip(("DeltaX", "DeltaY", "DeltaZ"), antennas, strict=True)),
            ReferenceRecordID="r",
            AntennaID="2",
            Precision={"Horizontal": 0.01, "Vertical": 0.02},
        ),
    ]
    (found,) = jobxml.parse(jobs.content(jxl_file(records)), Remarks("f")).baselines
    assert found.vector == pytest.approx(antennas, abs=1e-5)
    assert (found.base_height, found.rover_height) == (1.5, 2)
    matrix = np.array(found.covariance)[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]]
    up = geocentric(54, 18, 31) - base
    assert (up @ matrix @ up, np.trace(matrix)) == pytest.approx((4e-4, 5e-4))


def test_limits_of_xml():
    with pytest.raises(InputError, match="nested more than"):
        jobs.remarks("jxl", jxl_file(["<a>" * 40]))
    with pytest.raises(InputError, match="reads no entities"):
        jobs.remarks("jxl", ['<!DOCTYPE JOBFile [<!ENTITY a "b">]><JOBFile/>'])


def level_loop(method, *readings):
    start = {"Name": "BM", "Elevation": 100}
    lines = [element("LevelLoopOpenRecord", "L", LoopMethod=method, StartPoint=start)]
    for name, role, reading, *height in readings:
        data = {"LoopID": "L", "VerticalReading": reading, "HorizontalDistance": 20}
        stored = {"ForeSightElevation": height[0]} if height else {}
        lines.append(element("PointRecord", Name=name, Classification=role, LevelData=data))
        reduced = {"Classification": role, "ReducedLevelData": data | stored}
        lines.append(element("PointRecord", Name=name, **reduced))
    return jxl_file(lines)


@pytest.mark.parametrize("stored", [101.2, 101.21])
def test_a_level_loop(stored):
    first = ("BM", "BackSight", 1.5), ("K", "SideShot", 0.7, 100.8), ("1", "ForeSight", 1.1, 100.4)
    lines = level_loop("BF", *first, ("1", "BackSight", 1.8), ("END", "ForeSight", 1.0, stored))
    found = jobs.rows("jxl", lines, "height_difference", "from", "to", "value", "distance")
    assert found == [("BM", "END", "1.2", "80"), ("BM", "K", "0.8", "40")]
    assert len(jobs.remarks("jxl", lines, "height_difference")) == (stored != 101.2)


def test_a_level_loop_with_two_readings_of_each_staff():
    fore = ("END", "ForeSight", 1.0), ("END", "ForeSight", 1.002)
    lines = level_loop("BFFB", ("BM", "BackSight", 1.5), *fore, ("BM", "BackSight", 1.5))
    assert jobs.rows("jxl", lines, "height_difference", "value") == [("0.499",)]
