import pytest

from geopipe.errors import InputError
from tests.importers.instruments import jobs
from tests.importers.instruments.jobs import sdr_header, sdr_record

STATION = [sdr_record("02TP", "S", 0, 0, 0, 1.5), sdr_record("03NM", 1.3)]


def shot(target="P", slope=1000, vertical=80, direction=10, kind="09F1"):
    return sdr_record(kind, "S", target, slope, vertical, direction)


def instrument(vertical=1, prism=0):
    return f"01NM:{'SET':<44}3{vertical}" + sdr_record("", None, None, prism)


@pytest.mark.parametrize(("asked", "slope"), [("1", 999.970), ("2", 999.970 * (1 + 43.47e-6))])
def test_prism_constant_and_air_are_applied_as_the_job_asks(asked, slope):
    """Sokkia's formula, 278.96 - 0.2904 hPa / (1 + 0.003661 °C), gives 43.47 ppm here."""
    job = f"10NM{'job':<16}12{asked}111"
    lines = [
        sdr_header(),
        job,
        instrument(prism=-30),
        sdr_record("05NM", 900, 30),
        *STATION,
        shot(),
    ]
    ((value,),) = jobs.rows("sdr", lines, "slope_distance", "value")
    assert float(value) == pytest.approx(slope, abs=1e-4)


def test_vertical_angles_from_the_horizon():
    lines = [sdr_header(), instrument(vertical=2), *STATION, shot(vertical=350)]
    assert jobs.rows("sdr", lines, "zenith", "value") == [("100",)]


def test_us_feet_are_named_in_a_note():
    lines = [sdr_header("123111"), "13DU3:US Feet:", *STATION, shot()]
    assert jobs.readers()["sdr"](jobs.content(lines), "f", "zenith").units["length"] == "us_ft"


def test_the_last_resection_in_the_notes_belongs_to_the_next_station():
    lines = [
        sdr_header(),
        *("13NMStart of Resection", shot("A", kind="13F1").replace("  S", "  0")),
        *("13NMStart of Resection", shot("A", kind="13F1"), shot("B", kind="13F1")),
        *STATION,
        sdr_record("07KI", "S", "A", 260, 260),
        shot(direction=300),
    ]
    assert jobs.rows("sdr", lines, "direction", "from", "to", "set", "value") == [
        *[("S", "A", "1", "10"), ("S", "B", "1", "10")],
        *[("S", "A", "2", "260"), ("S", "P", "2", "300")],
    ]
    assert set(jobs.rows("sdr", lines, "zenith", "instrument_height")) == {("1.5",)}
    assert jobs.remarks("sdr", lines)[0].endswith("a resection that was not finished: line 3")


def test_bad_sets_and_means_do_not_count():
    def set_of(bad):
        return [f"12SC{'S':>16}002001{1 + bad}11", shot("A", direction=bad), shot("B")]

    lines = [sdr_header(), *STATION, *set_of(1), *set_of(0), shot("A", kind="09MC")]
    assert jobs.rows("sdr", lines, "direction", "to", "value") == [("A", "0"), ("B", "10")]
    assert jobs.remarks("sdr", lines) == [
        "2 records left out, sets that are marked as bad: lines 5-6",
        "1 record left out, means and reductions of other records: line 10",
    ]


def test_a_corrected_observation_alone_runs_from_mark_to_mark():
    lines = [sdr_header(), *STATION, shot(kind="09MC"), sdr_record("11TP", "S", "Q", 20, 50, -2)]
    assert jobs.rows("sdr", lines, "zenith", "instrument_height", "target_height") == [
        ("1.5", "1.5")
    ]
    assert jobs.rows("sdr", lines, "height_difference", "to", "value") == [("Q", "-2")]
    assert jobs.rows("sdr", lines, "azimuth", "to", "value") == [("P", "10")]


def test_axes_that_the_header_gets_wrong_are_noticed():
    lines = [line.replace("113121", "113111") for line in jobs.sdr(east_first=True)]
    (remark,) = jobs.remarks("sdr", lines)
    assert "do not fit the coordinates of the known points" in remark


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([sdr_header("913111")], "f:1: this header record is damaged"),
        ([sdr_header(), STATION[0].replace("1.5", "1,5")], "f:2: this station record is damaged"),
        ([shot()], "no SDR header"),
    ],
)
def test_refusals(lines, message):
    with pytest.raises(InputError, match=message):
        jobs.remarks("sdr", lines)


def staff_record(point, reading, station, back=0, turning=0, offset=0, wires=()):
    head = sdr_record("64LV" if wires else "63LV", point, 20, reading)
    return f"{head}{'':16}{station:5}{back:5}{turning:5}" + sdr_record("", offset, *wires)


@pytest.mark.parametrize("turning_point", ["1", ""])
def test_levelling(turning_point):
    lines = [
        sdr_header(),
        f"61LV{'BM':>16}{'':16}100.0",
        f"62LV{1:5}{'BM':>16}{0:5}",
        staff_record("BM", 1.5, 1, back=1),
        staff_record(turning_point, 1.1, 1, turning=1, wires=(1.203, 1.0)),
        staff_record("KERB", 0.7, 1),
        f"62LV{2:5}{turning_point:>16}{1:5}",
        staff_record(turning_point, 1.8, 2, back=1),
        staff_record("ROOF", 0.2, 2, offset=2),
        staff_record("END", 1.0, 2),
    ]
    found = jobs.rows("sdr_set_ups", lines, "height_difference", "from", "to", "value", "distance")
    name = turning_point or "TP@5"
    expected = [("BM", name, "0.399"), ("BM", "KERB", "0.8"), (name, "END", "0.8")]
    assert found == [(*row, "40") for row in expected]
    assert jobs.rows("sdr", lines, "points", "id", "height") == [("BM", "100")]
    assert jobs.remarks("sdr", lines, "height_difference") == [
        "1 record left out, staff readings with another offset than their backsight: line 9"
    ]
