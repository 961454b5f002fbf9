import math

import pytest

from geopipe.errors import InputError
from tests.importers.instruments import jobs
from tests.importers.instruments.jobs import (
    dini_height,
    dini_set_up,
    dini_sight,
    dini_text,
    m5_place,
    m5_point,
    m5_record,
)

STATION = [
    m5_record("TI", "KN STAT"),
    m5_point("B", "Hz 350.0000 gon", "V1 100.0000 gon", code="A"),
    m5_place("S", "S", (0, 0, 0)),
    m5_record("TI", "", "Om 50.0000 gon"),
    m5_record("TI", "POLAR"),
    m5_record("TI", "INPUT", "th 1.500 m", "ih 1.500 m"),
]
SHOT = m5_point("P", "SD 10.000 m", "Hz 100.0000 gon", "V1 100.0000 gon")


def sections(lines):
    return jobs.rows("m5", lines, "height_difference", "from", "to", "value")


def test_the_backsight_is_turned_by_the_orientation():
    found = jobs.rows("m5", [*STATION, SHOT], "direction", "from", "to", "set", "value")
    assert found == [("S", "B", "1", "0"), ("S", "P", "1", "100")]
    assert jobs.rows("m5", [*STATION, SHOT], "zenith", "to") == [("P",)]


@pytest.mark.parametrize(
    ("offset", "east", "north"),
    [("Tv", 10.5, 0), ("Th", 9.5, 0), ("Tl", 10, -0.5), ("Tr", 10, 0.5), ("Ts", 10.5, 0)],
)
def test_an_offset_says_where_the_prism_stood(offset, east, north):
    lines = [*STATION, m5_point("P", f"{offset} 0.500 m"), SHOT, SHOT.replace("P|", "Q|")]
    (slope,), (plain,) = jobs.rows("m5", lines, "slope_distance", "value")
    bearing = float(jobs.rows("m5", lines, "direction", "value")[1][0]) * math.pi / 200
    found = float(slope) * math.sin(bearing), float(slope) * math.cos(bearing)
    assert (found, plain) == (pytest.approx((east, north), abs=1e-5), "10")


@pytest.mark.parametrize("vertical", ["V2 50.0000 gon", "V3 45.0000 DMS", "V4 100.0 %"])
def test_other_vertical_angles(vertical):
    shot = m5_point("P", "SD 10.000 m", "Hz 100.0000 gon", vertical)
    assert jobs.rows("m5", [*STATION, shot], "zenith", "value") == [("50",)]


def test_the_file_says_which_axis_is_north():
    lines = [m5_record("TI", "", "05 2"), m5_place("K", place=(1, 2, 3))]
    assert jobs.rows("m5", lines, "points", "east", "north") == [("2", "1")]


def test_a_target_with_the_id_of_its_station_is_kept():
    lines = [*STATION, SHOT.replace("P|", "S|"), m5_place("S", place=(10, 0, 0))]
    assert jobs.rows("m5", lines, "slope_distance", "from", "to") == [("S", "S@7")]
    assert jobs.rows("m5", lines, "points", "id", "east") == [("S", "0")]


def test_a_damaged_height_stops_the_reading():
    with pytest.raises(InputError, match="f:7: this station, height or line record is damaged"):
        jobs.remarks("m5", [*STATION, m5_record("TI", "INPUT", "th 1.x m"), SHOT])


@pytest.mark.parametrize("method", ["BF", "BFFB", "BFBF", "BBFF", "FBBF"])
def test_each_method_of_the_dini(method):
    lines = [dini_text(f"Start-Line {method}"), dini_height("A", 10)]
    lines += dini_set_up(("A", 10), (1, 10.5), method) + dini_set_up((1, 10.5), ("B", 9.7), method)
    assert sections(lines) == [("A", "B", "-0.3")]
    assert jobs.remarks("m5", lines, "height_difference") == []


def test_a_side_sight_after_the_foresight_hangs_on_the_backsight():
    assert sections(jobs.dini()) == [("A", "B", "0.25"), ("A", "K", "0.7")]


def test_cancelled_readings_are_counted():
    lines = jobs.dini()
    lines[3:3] = [dini_sight("Rf", "X", 0.3, "#####"), dini_height("X", 101.6, "#####")]
    assert sections(lines) == sections(jobs.dini())
    assert jobs.remarks("m5", lines, "points") == [
        "2 records left out, deleted in the field: lines 4-5"
    ]


def test_a_line_is_continued_after_another():
    lines = [
        *(dini_text("Start-Line BF", 1), dini_height("A", 0), *dini_set_up(("A", 0), (1, 0.5))),
        *(dini_text("Start-Line BF", 2), dini_height("C", 0), *dini_set_up(("C", 0), (1, 0.1))),
        *dini_set_up((1, 0.1), ("D", 0.2)),
        *(dini_text("Cont-Line", 1), *dini_set_up((1, 0.5), ("B", 0.9))),
    ]
    assert sections(lines) == [("A", "B", "0.9"), ("C", "D", "0.2")]


def test_a_stored_height_that_does_not_follow_is_named():
    lines = [line.replace("100.70000", "100.70100") for line in jobs.dini()]
    (remark,) = jobs.remarks("m5", lines, "height_difference")
    assert remark.endswith("does not follow from them: line 7")


def test_a_german_dini_and_an_inverted_staff():
    lines = [
        dini_text("Zugbeginn RV"),
        jobs.dini_point("A", "Lr 1.00000 m", "E 10.000 m"),
        dini_text("Inverted rod"),
        jobs.dini_point("B", "Lv 0.50000 m", "E 12.000 m"),
    ]
    assert jobs.rows("m5", lines, "height_difference", "value", "distance") == [("1.5", "22")]
