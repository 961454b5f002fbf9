import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.project.texts import SIDE, block, inline, sights

HEAD = "Station,HI,Target,HT,SD\n"
SLOPE = block(kind="slope_distance")


def heights(project):
    rows = project.observations
    return list(zip(rows.instrument_height.tolist(), rows.target_height.tolist(), strict=True))


@pytest.mark.parametrize(
    "rows",
    [
        "A,1.5,B,1.3,10.0\n,,C,2.0,20.0\nB,1.6,C,2.0,30.0\n",
        "A,1.5,B,1.3,10.0\n-,-,C,2.0,20.0\nB,1.6,C,2.0,30.0\n",
        "A,1.5,,,\n,,B,1.3,10.0\n,,C,2.0,20.0\nB,1.6\n,,C,2.0,30.0\n",
        "A,1.5,B,1.3,10.0\n'','',C,2.0,20.0\nB,1.6,C,〃,30.0\n",
    ],
)
def test_a_station_and_its_height_written_once(load, rows):
    project = load(SLOPE, t_csv=HEAD + rows)
    assert sights(project) == [("A", "B", 10), ("A", "C", 20), ("B", "C", 30)]
    assert heights(project) == [(1.5, 1.3), (1.5, 2), (1.6, 2)]
    assert project.warnings == ()


def test_a_height_on_the_first_row_of_its_station(load):
    table = HEAD + "A,1.5,B,1.3,10.0\nA,,C,1.3,20.0\n"
    project = load(SLOPE, t_csv=table)
    assert heights(project) == [(1.5, 1.3)] * 2
    (warning,) = project.warnings
    assert warning.startswith("t.csv:3: 'HI' (`instrument_height`) is empty in 1 row")
    stated = load(block("fill_down: [instrument_height]", "slope_distance"), t_csv=table)
    assert (heights(stated), stated.warnings) == (heights(project), ())


def test_inline_rows_are_filled_too(load):
    rows = "{from: A, to: B, value: 1, hi: 1.5, ht: 2}, {from: A, to: C, value: 1}"
    project = load(inline(rows, "slope_distance"))
    assert heights(project) == [(1.5, 2), (1.5, 0)]
    assert ["above" in each and "as 0" not in each for each in project.warnings] == [True, False]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,1.5,B,1.3,10.0\nB,,C,1.3,20.0", "3: 'HI' (`instrument_height`) is empty in 1 row"),
        ("A,1.5,B,1.3,10.0\n,,C,1.3,9.0\nA,,B,1.3,20.0", "4: 'HI' (`instrument_height`) is empty"),
        ("A,,B,1.3,10.0\nA,1.5,C,1.3,20.0", "2: 'HI' (`instrument_height`) is empty"),
        ("A,1.5,B,1.3,10.0\nA,1.5,C,,20.0", "3: 'HT' (`target_height`) is empty"),
        (",1.5,B,1.3,10.0", "2: the row has no `from`"),
    ],
)
def test_what_cannot_be_filled_is_refused(faults, rows, message):
    (fault,) = faults(SLOPE, t_csv=HEAD + rows)
    assert fault.startswith(f"t.csv:{message}")


@pytest.mark.parametrize(("stated", "height"), [("[target_height]", 1.3), ("[]", 0)])
def test_the_project_says_what_an_empty_height_means(load, stated, height):
    text = block(f"fill_down: {stated}", "slope_distance")
    project = load(text, t_csv=HEAD + "A,1.5,B,1.3,10.0\nB,1.6,C,,20.0\n")
    assert (heights(project), project.warnings) == ([(1.5, 1.3), (1.6, height)], ())


def test_an_answer_for_one_height_is_none_for_the_other(faults):
    text = block("fill_down: [instrument_height]", "slope_distance")
    (fault,) = faults(text, t_csv=HEAD + "A,1.5,B,1.3,10.0\nA,,C,,20.0\n")
    assert fault.startswith("t.csv:3: 'HT'")


def test_a_station_missing_where_others_are_repeated_is_named(load):
    (warning,) = load(block(), t_csv="from,to,value\nA,B,1.0\nA,C,1.0\n,D,1.0\n").warnings
    assert warning.startswith("t.csv:4: `from` is empty in 1 row")


def test_a_station_named_again_begins_another_set(load):
    table = "Station,Target,Hz\nA,B,0.0\n,C,10.0\nB,A,0.0\n,C,5.0\nA,B,70.0\n,C,80.0\n"
    sets = load(block(kind="direction"), t_csv=table).observations.set
    assert sets[0] == sets[1] != sets[4] == sets[5]


def test_a_backsight_written_once(load):
    project = load(block(kind="angle"), t_csv="At,BS,FS,Angle\nA,B,C,10.0\n,,D,20.0\n")
    assert [project.points.ids[back] for back in project.observations.back] == ["B", "B"]


def test_a_table_that_the_first_release_imported_keeps_its_zeros(load):
    text = (
        block(kind="zenith", file="zeniths.csv") + "statistics: {scale: apriori, confidence: 0.95}"
    )
    table = "from,to,value,instrument_height,target_height\nA,B,99.0,1.5,\nA,C,99.0,,2\n"
    assert heights(load(text, zeniths_csv=table)) == [(1.5, 0), (0, 2)]


@pytest.mark.parametrize("nines", ["-99999.000", "-9999", "-999.999", "99999.999", "-9999,99"])
def test_a_placeholder_is_no_height(load, nines):
    text = "points: [{file: p.csv, fixed: all}]\n" + inline(
        "{from: A, to: B, dh: 1}", "height_difference"
    )
    project = load(text, p_csv=f"id;e;n;z\nA;1;2;100\nB;3;4;{nines}\n")
    assert np.isnan(project.points.coordinates[1, 2])
    assert project.points.fixed.tolist() == [[True] * 3, [True, True, False]]
    (warning,) = project.warnings
    assert warning.startswith(f"p.csv:3: height '{nines}' is taken to mean that there is none")


def test_placeholders_in_positions_and_observations(load):
    text = "points: [{id: A, east: -99999, north: -99999, height: 5, fixed: all}]\n"
    project = load(text + block(kind="coordinate"), t_csv="id,e,n,z\nB,1,2,-99999\n")
    assert project.points.fixed[0].tolist() == [False, False, True]
    assert project.observations.value.tolist() == [1, 2]


@pytest.mark.parametrize("both", [(999, 3), (9999, 9920), (-999, -1010.5)])
def test_nines_that_are_real_heights(load, both):
    project = load("points: [{file: p.csv}]\n" + SIDE, p_csv="id,z\nA,{}\nB,{}\n".format(*both))
    assert (tuple(project.points.coordinates[:, 2]), project.warnings) == (both, ())


SET_UPS = st.tuples(st.sampled_from("ABC"), st.integers(1, 2), st.integers(1, 3))


@pytest.mark.slow
@settings(max_examples=25)
@given(st.lists(SET_UPS, min_size=1, max_size=4), st.sampled_from(",;\t "))
def test_a_book_reads_like_the_same_written_out(load, set_ups, delimiter):
    def table(once):
        rows = [("Station", "HI", "Target", "HT", "SD")] + [
            (*(("", "") if once and n else (station, f"{hi}.5")), f"T{n}", f"1.{n}", f"5{n}.25")
            for station, hi, count in set_ups
            for n in range(count)
        ]
        return "\n".join(delimiter.join(cell.ljust(8) for cell in row) for row in rows)

    short, full = (load(SLOPE, t_csv=table(once)) for once in (True, False))
    assert (sights(short), heights(short)) == (sights(full), heights(full))
