import pytest

from geopipe.errors import InputError
from geopipe.importers import readers
from tests.importers.instruments import jobs
from tests.importers.instruments.jobs import nikon_head

SHOT = "SS,P,1.300,10.000,50.0000,90.0000,10:00:00,"


@pytest.mark.parametrize(
    ("lengths", "angles", "units", "value"),
    [
        ("Metres", "Gons", ("m", "gon"), "50"),
        ("Feet US", "Dec.Degrees", ("us_ft", "deg"), "50"),
        ("Feet", "Mils", ("ft", "gon"), "3.125"),
    ],
)
def test_units(lengths, angles, units, value):
    table = readers()["nikon"](jobs.content([*nikon_head(lengths, angles), SHOT]), "f", "direction")
    assert ((table.units["length"], table.units["angle"]), table.columns["value"]) == (
        units,
        [value],
    )


def test_the_station_record_gives_the_backsight_and_marked_records_are_left_out():
    lines = [*nikon_head(), "ST,S,,B,,1.500,10.0000,10.0000", "*" + SHOT, SHOT]
    found = jobs.rows("nikon", lines, "direction", "to", "value")
    assert found == [("B", "10 00 00"), ("P", "50 00 00")]
    assert jobs.remarks("nikon", lines) == ["1 record left out, deleted in the field: line 7"]


def test_east_may_come_first():
    lines = [*nikon_head(order="ENZ"), "UP,K,,1,2,3,"]
    assert jobs.rows("nikon", lines, "points", "east", "north") == [("1", "2")]


def test_without_station_records_a_new_circle_is_a_new_station():
    height = "CO,TI  INPUT     th  1.300 m    ih  1.500 m"
    lines = [*nikon_head(), height, SHOT, "CO,TI  HOLD   Hz  0.0000 grd", SHOT.replace("P", "Q")]
    found = jobs.rows("nikon", lines, "zenith", "from", "instrument_height")
    assert found == [("station@7", "1.5"), ("station@9", "1.5")]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([SHOT], "f:1: the units are not stated"),
        (nikon_head("Links"), "f:2: this settings record is damaged"),
        ([*nikon_head(), "ST,S,,B"], "f:6: this station record is damaged"),
    ],
)
def test_refusals(lines, message):
    with pytest.raises(InputError, match=message):
        jobs.remarks("nikon", lines)
