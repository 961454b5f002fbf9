import pytest

from tests.project.texts import block


@pytest.mark.parametrize(
    ("kind", "table", "message"),
    [
        (
            "zenith",
            "value,HI,Stick\nA,B,99.0,1.5,1.8",
            "'Stick' is not read, but seems to hold the",
        ),
        ("zenith", "value,i,t\nA,B,99.0,1.5,0", "'i' is not read, but seems to hold the height"),
        ("zenith", "value,Ht,Hv\nA,B,99.0,1.5,1.8", "'Hv' is not read, but seems"),
        ("slope_distance", "value,Prism constant\nA,B,9.0,-30", "seems to hold a correction"),
        ("distance", "value,Offset [m]\nA,B,9.0,0.15", "seems to hold a correction"),
        ("height_difference", "value,Rod\nA,B,1.0,1.8", "must run from mark to mark"),
        ("azimuth", "value,Q\nA,B,53.0,SW", "seems to hold quadrants"),
        ("direction", "value,Quadrant\nA,B,53.0,3", "seems to hold quadrants"),
        ("direction", "Horizontal angle,Backsight\nA,B,53.0,C", "Use `kind: angle`"),
        ("zenith", "Vertical angle\nA,B,2.5", "seems to count from the horizon"),
    ],
)
def test_a_column_that_would_change_the_result_is_asked_about(faults, kind, table, message):
    (fault,) = faults(block(kind=kind), t_csv="from,to," + table)
    assert fault.startswith("t.csv:1: column")
    assert message in fault


@pytest.mark.parametrize(
    "table",
    [
        "Prism constant\nA,B,9.0,0.0",
        "Prism type\nA,B,9.0,2",
        "Height\nA,B,9.0,412.5",
        "HI,Temperature\nA,B,9.0,1.5,18.5",
        "Scale factor\nA,B,9.0,1.0",
    ],
)
def test_other_columns_are_only_named(load, table):
    (warning,) = load(block(kind="slope_distance"), t_csv="from,to,value," + table).warnings
    assert "is not read for slope_distance" in warning


def test_ignore_answers_the_question(load):
    assert not load(block("ignore: [ppm]"), t_csv="from,to,value,ppm\nA,B,9.0,12\n").warnings
