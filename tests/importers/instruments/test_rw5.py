import pytest

from geopipe.errors import InputError
from geopipe.importers.fieldbook.remarks import Remarks
from geopipe.importers.instruments import rw5
from tests.importers.instruments import jobs

MODE = "MO,AD0,UN1,SF1.0,EC0,EO0.0,AU1"
STATION = [MODE, "OC,OPS,N 0,E 0,EL10", "LS,HI1.5,HR1.3", "BK,OPS,BPB,BS30.0,BC10.0"]


def shot(target="P", values="AR60.0,ZE100.0,SD10.0", kind="SS"):
    return f"{kind},OPS,FP{target},{values},--"


@pytest.mark.parametrize("angle", ["AR60", "AL360", "DR250", "DL150", "AZ80", "BRN80.0E"])
def test_every_kind_of_angle_gives_the_circle_reading(angle):
    """P lies 50 gon right of the backsight, which reads 10 and has the bearing 30."""
    lines = [*STATION, shot(values=f"{angle},ZE100,SD10")]
    assert jobs.rows("rw5", lines, "direction", "to", "value") == [("B", "10"), ("P", "60")]
    assert jobs.rows("rw5", lines, "azimuth", "value") == [("80",)]


@pytest.mark.parametrize("values", ["VA50,SD10", "CE7,HD7"])
def test_other_vertical_measures(values):
    assert jobs.rows("rw5", [*STATION, shot(values=f"AR0,{values}")], "zenith", "value") == [
        ("50",)
    ]


def test_the_mode_may_be_a_note_but_must_be_there():
    assert jobs.rows("rw5", ["--" + MODE, *STATION[1:], shot()], "zenith", "value") == [("100",)]
    with pytest.raises(InputError, match="f:1: no mode record gives the units"):
        jobs.remarks("rw5", [*STATION[1:], shot()])


@pytest.mark.parametrize(
    "resection",
    [
        [
            "--Resection:HI1.5,PNS,N 0,E 0,EL10,--",
            "--Reading 1(D):FPA,AR5,ZE99,SD20--CP,HR1.7",
            "--Reading 2(D):FPB,AR70,ZE99,SD30--CP, high,HR1.7",
        ],
        ["LS,HI1.5,HR1.7", "RS,PNA,CR5,ZE99,SD20", "RS,PNB,CR70,ZE99,SD30"],
    ],
)
def test_resections_of_carlson_and_tds(resection):
    lines = [MODE, *resection, *STATION[1:], shot()]
    assert jobs.rows("rw5", lines, "zenith", "from", "to", "set", "target_height") == [
        *[("S", "A", "1", "1.7"), ("S", "B", "1", "1.7")],
        ("S", "P", "2", "1.3"),
    ]
    assert set(jobs.rows("rw5", lines, "zenith", "instrument_height")) == {("1.5",)}


@pytest.mark.parametrize(
    "record", ["DP,PNP", "--Deleted Point ID(s): X, P from the coordinate file"]
)
def test_a_deleted_point_frees_its_id(record):
    lines = [*STATION, shot(), record, shot(values="AR0,ZE100,SD77")]
    assert jobs.rows("rw5", lines, "slope_distance", "to", "value") == [("P", "77")]
    assert jobs.remarks("rw5", lines) == ["1 record left out, deleted in the field: line 5"]


def test_the_mean_of_repeated_shots_does_not_count_again():
    repeats = [shot(values="AR60,ZE100,SD10,HR1.8", kind="RF")] * 2
    lines = [*STATION, *repeats, shot(kind="TR")]
    assert jobs.rows("rw5", lines, "zenith", "target_height") == [("1.8",), ("1.8",)]


def test_the_height_of_a_backsight_check_is_compared():
    def checked(height):
        notes = ["--Calculated: AR0, HD10.000, Z9.000", f"--Measured: AR0, HD10.000, Z{height}"]
        return jobs.remarks("rw5", [*STATION, shot("B", "AR10,ZE100,SD10", "BD"), *notes])

    assert checked(10.2) == []
    assert checked(10.25)[0].endswith("by up to 0.05 m: line 5")


def test_an_impossible_record_is_kept_but_excluded():
    lines = [*STATION, shot(), shot("Q", "AR34,ZE-61,SD90")]
    found = jobs.rows("rw5", lines, "slope_distance", "to", "exclude")
    assert found == [("P", ""), ("Q", "impossible zenith distance")]


@pytest.mark.parametrize(
    "records",
    [
        [
            "BP,PNBASE,LA0.0000,LN0.0000,EL1.6,AG1.5,PA0.1,ATAPC",
            "LS,HR6.5616798",
            "G1,BPBASE,PNR,DX0.4,DY30,DZ40",
            *("G2,VX1,VY4,VZ6", "G3,XY2,XZ3,YZ5"),
        ],
        [
            *("BP,PNBASE,LA0.0000,LN0.0000,HT0", "AH,DC1,MA1,RA1.6", "AH,DC2,MA2,RA2"),
            "BL,DC2,PNR,DX0.4,DY30,DZ40,--IP,GM4",
            "CV,DC2,SV9,SC1,XX1,XY2,XZ3,YY4,YZ5,ZZ6",
        ],
    ],
)
def test_vectors_are_in_metres_between_phase_centres(records):
    """On the equator at Greenwich, x is up. Both marks are level, and the job is in feet."""
    (found,) = rw5.parse(jobs.content(["MO,AD0,UN0,AU0", *records]), Remarks("f")).baselines
    assert (found.base, found.rover, found.covariance) == ("BASE", "R", (1, 2, 3, 4, 5, 6))
    assert found.base_position == pytest.approx((6378137, 0, 0), abs=1e-6)
    assert (*found.vector, found.base_height, found.rover_height) == pytest.approx(
        (0.4, 30, 40, 1.6, 2)
    )


@pytest.mark.parametrize(
    ("known", "expected"),
    [
        (["SP,PNB,N 0,E 50"], [("B", "1", "0"), ("P", "1", "330"), ("Q", "1", "60")]),
        ([], [("P", "1", "30"), ("B", "2", "0"), ("Q", "2", "60")]),
    ],
)
def test_an_azimuth_shares_a_set_with_angles_only_if_the_backsight_has_a_bearing(known, expected):
    shots = shot("P", "AZ30,ZE100,SD10"), shot("Q")
    lines = [*STATION[:3], *known, "BK,OPS,BPB,BS,BC0", *shots]
    assert jobs.rows("rw5", lines, "direction", "to", "set", "value") == expected


def test_a_description_is_never_read_as_fields():
    lines = [*STATION, shot() + "POLE,HR9, SD card", "SP,PNK,N\xa01,E\xa02,--ON, EL 5"]
    assert jobs.rows("rw5", lines, "zenith", "target_height") == [("1.3",)]
    assert jobs.rows("rw5", lines, "points", "north", "height")[1] == ("1", "")


def test_a_field_without_a_name_costs_its_record_and_is_named():
    lines = [*STATION, shot(), shot("Q", "AR60,100,SD10")]
    assert jobs.remarks("rw5", lines) == ["1 record left out, a field has no name: line 6"]
