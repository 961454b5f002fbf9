import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geopipe.results.tables.number_format import format_bearing
from tests.project.texts import block

ANGLE = 53 + 7 / 60 + 48.4 / 3600


def degrees(load, *cells, angle="dms", head="bearing", more=""):
    table = f"from;to;{head}\n" + "".join(f"A;B;{cell}\n" for cell in cells)
    project = load(block(kind="azimuth", angle=angle) + more, t_csv=table)
    assert project.warnings == ()
    return [math.degrees(value) for value in project.observations.value]


def test_the_usual_spellings(load):
    spellings = {
        "N 53-07-48.4 E": ANGLE,
        "S53°07'48.4\"E": 180 - ANGLE,
        "s 53 07 48.4 w": 180 + ANGLE,
        "N. 53° 07′ 48″.4 W.": 360 - ANGLE,
        "N53d07'48.4\"E": ANGLE,
        "S53d07m48.4sW": 180 + ANGLE,
        "N-53-07-48.4-E": ANGLE,
        "South 53:07:48.4 East": 180 - ANGLE,
        "SW 53-07-48.4": 180 + ANGLE,
        "53-07-48.4 NW": 360 - ANGLE,
        "N 45 W": 315,
        "S 12°30' E": 167.5,
        "S 12 30 E": 167.5,
        "Due West": 270,
        "S": 180,
        "233 07 48.4": 180 + ANGLE,
        "53°07'48\".4": ANGLE,
    }
    assert degrees(load, *spellings) == pytest.approx(list(spellings.values()), abs=1e-10)


def test_other_units_and_the_other_sense(load):
    assert degrees(load, "S53.07484E", angle="packed_dms") == pytest.approx([180 - ANGLE])
    assert degrees(load, "S 50.0 W", "east", angle="gon") == pytest.approx([225, 90])
    assert degrees(load, "S 30 E", more="angles: counterclockwise") == pytest.approx([150])


def test_the_quadrant_in_columns_of_its_own(load):
    found = degrees(load, "SE;30 00 00", "3;30 00 00", head="Quadrant;Bearing")
    assert found == pytest.approx([150, 210])
    assert degrees(load, "N;30;0;0;W", head="N/S;deg;min;sec;E/W") == pytest.approx([330])


def test_a_bearing_between_blanks(load):
    table = "from to bearing sigma\nA B S 30 00 00 W 2\nA C N 30-00-00 E 3\nA D N30 00 00W 3\n"
    values = load(block(kind="azimuth", angle="dms"), t_csv=table).observations.value
    assert list(map(math.degrees, values)) == pytest.approx([210, 30, 330])


@pytest.mark.parametrize(
    ("kind", "table", "message"),
    [
        ("azimuth", "value\nA,B,N 95 00 00 E", "'N 95 00 00 E' is a quadrant bearing of more than"),
        ("azimuth", "value\nA,B,N 53 61 00 E", "'N 53 61 00 E' has 61 minutes"),
        ("azimuth", "value\nA,B,N 53.0748 E", "may be decimal degrees or packed"),
        ("azimuth", "value\nA,B,N 53 07 48 O", "is not an angle"),
        ("direction", "value\nA,B,N 53 07 48 E", "Put it in a block of `kind: azimuth`"),
        ("azimuth", "value,quad\nA,B,5 0 0,NE\nA,C,5 0 0,", "3: the bearing has no quadrant"),
        ("azimuth", "value,quad\nA,B,5 0 0,7", "is not an angle"),
    ],
)
def test_what_is_no_bearing(faults, kind, table, message):
    (fault,) = faults(block(kind=kind, angle="dms"), t_csv="from,to," + table)
    assert message in fault


@settings(max_examples=20)
@given(st.lists(st.floats(0, 360), min_size=1), st.sampled_from(["dms", "deg", "gon"]))
def test_what_geopipe_writes_it_reads(load, azimuths, unit):
    texts = [format_bearing(each / (0.9 if unit == "gon" else 1), unit) for each in azimuths]
    for found, azimuth in zip(degrees(load, *texts, angle=unit), azimuths, strict=True):
        assert math.remainder(found - azimuth, 360) == pytest.approx(0, abs=2e-7)
