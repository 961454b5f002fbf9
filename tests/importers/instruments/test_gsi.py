import contextlib
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from geopipe.errors import InputError
from geopipe.importers import fieldbook, readers
from geopipe.importers.instruments import gsi
from tests.importers.files import level_line, pointing, record, staff, station


def read(lines, kind, reader="gsi", encoding="utf-8"):
    return readers()[reader]("\r\n".join(lines).encode(encoding), "f.gsi", kind)


def cells(table, *names):
    return list(zip(*(table.columns[name] for name in names), strict=True))


def sections(lines, reader="gsi"):
    return cells(read(lines, "height_difference", reader), "from", "to", "value", "distance")


@pytest.mark.parametrize("width", [8, 16])
@pytest.mark.parametrize(
    ("code", "digits", "unit", "value"),
    [
        (2, 12345678, "gon", "123.45678"),
        (3, 12345678, "deg", "123.45678"),
        (4, 12345078, "dms", "123 45 07.8"),
        (4, -30000, "dms", "-0 30 00"),
        (5, 16000160, "gon", "100.001"),
    ],
)
def test_angle_units(width, code, digits, unit, value):
    line = record(("110001", "P"), (f"21.32{code}", digits), width=width)
    table = read([station("S"), line], "direction")
    assert (table.units["angle"], list(table.columns["value"])) == (unit, [value])


@pytest.mark.parametrize(
    ("code", "unit", "value"),
    [
        (0, "m", "12345.678"),
        (1, "ft", "12345.678"),
        (6, "m", "1234.5678"),
        (7, "ft", "1234.5678"),
        (8, "m", "123.45678"),
    ],
)
def test_length_units(code, unit, value):
    line = record(("110001", "P"), (f"31..0{code}", 12345678))
    table = read([station("S", 1500), line], "slope_distance")
    assert table.units["length"] == unit
    assert cells(table, "value", "instrument_height") == [(value, "1.5")]


def test_units_may_change_within_a_file():
    degrees = record(("110001", "C"), ("21.324", 9000000), ("31..01", 100000))
    lines = [station("S"), pointing("A", 0), pointing("B", 50), degrees]
    assert cells(read(lines, "direction"), "value")[-1] == ("100",)
    assert cells(read(lines, "slope_distance"), "value")[-1] == ("30.48",)


def test_stations_by_words_and_by_code_with_their_heights():
    coordinates = ("84..10", 100000), ("85..10", -200000), ("86..10", 5000)
    lines = [
        record(("110001", "S1"), *coordinates, ("87..10", 1700), ("88..10", 1450)),
        record(("110002", "A"), ("21.322", 0), ("22.322", 9900000)),
        record(("110003", "B"), ("21.322", 0), ("22.322", 9900000), ("88..10", 1450)),
        record(("410004", "ST"), ("42", "S 2"), ("43", "1.623")),
        pointing("A", 0, 301),
    ]
    table = read(lines, "zenith")
    assert cells(table, "from", "to", "face", "value", "instrument_height", "target_height") == [
        ("S1", "A", "1", "99", "1.45", "1.7"),
        ("S1", "B", "1", "99", "1.45", "1.7"),
        ("S 2", "A", "2", "301", "1.623", "1.3"),
    ]
    assert (list(table.lines), table.warnings) == ([2, 3, 5], ())
    points = read(lines, "points")
    assert cells(points, "id", "east", "north", "height") == [("S1", "100", "-200", "5")]


def test_a_mask_may_repeat_the_station_in_each_record():
    def sight(target, east):
        place = ("84..10", east), ("85..10", 0), ("88..10", 1500)
        return record(("110001", target), ("21.322", 0), ("22.322", 9900000), *place)

    keyed_in = record(("110001", "S2"), ("81..10", 9000), ("82..10", 0))
    table = read([keyed_in, sight("A", 0), sight("B", 0), sight("A", 9000)], "direction")
    assert list(table.columns["from"]) == ["station@2", "station@2", "S2"]


def test_stored_coordinates_show_a_move_without_a_station_record():
    def sight(target, direction, east, north, height=200):
        stored = ("81..00", east * 1000), ("82..00", north * 1000), ("83..00", height)
        return pointing(target, direction) + record(*stored)

    lines = [
        record(("110001", "S"), ("84..10", 0), ("85..10", 0), ("86..10", 0), ("88..10", 1500)),
        *(sight("A", 0, 0, 10), sight("OFFSET", 0, 1, 10), sight("B", 100, 10, 0)),
        *(sight("C", 0, 0, 10, 300), sight("D", 100, 10, 0, 300)),
        *(sight("E", 0, 50, 10), sight("F", 100, 60, 0)),
    ]
    table = read(lines, "zenith")
    assert cells(table, "from", "set", "instrument_height") == [
        *[("S", "1", "1.5")] * 3,
        *[("S", "2", "1.6")] * 2,
        *[("station@7", "1", "1.5")] * 2,
    ]
    assert table.warnings[-1].endswith("do not follow from them, by up to 1 m: line 3")
    assert cells(read(lines, "azimuth"), "to", "value") == [("A", "0"), ("C", "0"), ("E", "0")]
    assert cells(read(lines, "points"), "id", "east", "fixed")[1] == ("station@7", "50", "all")


def test_an_own_station_code_is_announced():
    own = [record(("410001", 77), ("42", name), ("43", 1500)) for name in "ST"]
    table = read([own[0], pointing("A", 0), own[1], pointing("A", 0)], "direction")
    assert list(table.columns["from"]) == ["S", "T"]
    assert "code 77 is taken to mark stations" in table.warnings[0]


def test_the_pointings_of_a_resection_belong_to_the_free_station():
    lines = [
        record(("110001", "A"), ("81..10", 30000), ("82..10", 0)),
        record(("110001", "B"), ("81..10", 0), ("82..10", 40000)),
        station("S"),
        pointing("B", 0, distance=77),
        pointing("A", 100, distance=30),
        pointing("B", 0, distance=40),
        record(("110001", "FREE"), ("84..40", 0), ("85..40", 0), ("88..10", 1600)),
        pointing("C", 5),
    ]
    table = read(lines, "zenith")
    assert cells(table, "from", "set", "instrument_height") == [
        ("S", "1", "1.5"),
        ("FREE", "1", "1.6"),
        ("FREE", "1", "1.6"),
        ("FREE", "2", "1.6"),
    ]
    assert "lines 5-6" in table.warnings[-1]


def test_points_are_told_apart_where_the_numbering_began_again():
    first = [pointing(name, 10 * name, distance=20 + name) for name in (1, 2, 3, 4)]
    again = [pointing(1, 90, distance=5), pointing(2, 95, distance=6), pointing(3, 99, distance=23)]
    table = read([station("S"), *first, *again, pointing(1, 90, distance=5)], "direction")
    assert list(table.columns["to"]) == ["1", "2", "3", "4", "1@6", "2@7", "3@8", "1@6"]
    assert "4 pointings with the id of a point that lies elsewhere" in table.warnings[0]


def test_one_wrong_distance_among_rounds_keeps_its_id():
    lines = [pointing(name, 10 * name, distance=20) for name in (1, 2, 1, 2)]
    table = read([station("S"), *lines, pointing(1, 10, distance=30)], "direction")
    assert set(table.columns["to"]) == {"1", "2"}


def test_records_transferred_twice_count_once():
    lines = [pointing(name, 0).replace("110001", f"11000{n}") for n, name in enumerate("ABA")]
    table = read([station("S"), *lines, lines[1]], "direction")
    assert list(table.columns["to"]) == ["A", "B", "A"]
    assert table.warnings == ("f.gsi: 1 record left out, copies of earlier records: line 5",)


def test_a_second_set_up_on_a_station_is_a_new_set():
    lines = [station("S"), pointing("A", 0), station("S", 1400), pointing("B", 0)]
    assert cells(read(lines, "zenith"), "set", "instrument_height") == [("1", "1.5"), ("2", "1.4")]


def test_distances():
    lines = [station("S"), pointing("A", 0, 340, 100), pointing("B", 0, 100, 0)]
    assert cells(read(lines, "slope_distance"), "to") == [("A",)]
    ((value,),) = cells(read(lines, "distance"), "value")
    assert float(value) == pytest.approx(80.9017 - 0.0003, abs=1e-4)  # 100 sin 60 gon, curvature


def test_what_is_left_out_is_counted_by_line():
    lines = [
        station("S"),
        pointing("A", 0),
        "a note",
        pointing("B", 0)[:-5],
        record(("410001", "TREE"), ("42", "OAK")),
        record(("110001", "C"), ("21.329", 0)),
        record(("110001", "D"), ("21.322", "12X4")),
        record(("913", "JOB")),
        pointing("S", 0),
    ]
    table = read(lines, "direction")
    assert list(table.columns["to"]) == ["A"]
    assert [warning.removeprefix("f.gsi: ") for warning in table.warnings] == [
        "2 records left out, not made of GSI words: lines 3-4",
        "1 record left out, word 21 has the unit code '9': line 6",
        "1 record left out, word 21 is no number: line 7",
        "1 record left out, code blocks that name no station: line 5",
        "1 record left out, not understood: line 8",
        "1 record left out, the target has the id of the station: line 9",
    ]


def test_a_damaged_station_record_stops_the_reading():
    with pytest.raises(InputError, match=r"f.gsi:3: this station or code record is damaged"):
        read([station("S"), pointing("A", 0), station("T")[:-4], pointing("A", 0)], "direction")


def test_a_kind_that_the_file_lacks_is_an_error():
    with pytest.raises(InputError, match="no rows for angle; it holds direction, zenith"):
        read([station("S"), pointing("A", 0)], "angle")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_encodings(encoding):
    table = read([station("Süd"), pointing("Höhe", 0)], "direction", encoding=encoding)
    assert cells(table, "from", "to") == [("Süd", "Höhe")]
    assert bool(table.warnings) == (encoding == "latin-1")


@pytest.mark.parametrize("method", [1, 2, 3, 4])
def test_each_method_of_levelling_gives_the_section(method):
    lines = level_line(("A", 0), (1, 0.5), (2, 0.2), (3, -0.4), ("B", 0.12345), method=method)
    assert sections(lines) == [("A", "B", "0.12345", "160")]


def test_two_readings_of_a_staff_are_averaged():
    sights = [
        (331, "A", 1.5, 10),
        (332, "B", 1, 20),
        (336, "B", 1.0002, 22),
        (335, "A", 1.5004, 10),
    ]
    assert sections([staff(*sight) for sight in sights]) == [("A", "B", "0.5001", "31")]


def test_turning_points_of_one_number_and_height_are_no_junction():
    lines = level_line(("A", 0), (1, 1), ("B", 0)) + level_line(("B", 0), (1, 1), ("C", 0))
    assert [row[:2] for row in sections(lines)] == [("A", "B"), ("B", "C")]
    kept = sections(lines, "gsi_set_ups")
    assert [row[:2] for row in kept] == [("A", "1@3"), ("1@3", "B"), ("B", "1@8"), ("1@8", "C")]


def test_lettered_turning_points_are_no_junction():
    lines = level_line(("A", 0), ("TP1", 1), ("TP2", 0.5), ("B", 0))
    lines += level_line(("C", 0), ("TP1", 0.3), ("TP2", 0.1), ("D", 0))
    assert sections(lines)[-1] == ("C", "D", "0", "120")
    assert "TP1 (lines 3 and 10)" in read(lines, "height_difference").warnings[0]


@pytest.mark.parametrize("name", ["K", "K7", "4711"])
def test_a_benchmark_within_lines_is_a_junction(name):
    lines = level_line(("A", 0), (1, 0.2), (name, 1), (2, 0.3), ("B", 0))
    lines += level_line(("B", 0), (1, 0.7), (name, 1.002), ("C", 0))
    assert [row[:2] for row in sections(lines)] == [
        ("A", name),
        (name, "B"),
        ("B", name),
        (name, "C"),
    ]


@pytest.mark.parametrize(("height", "junction"), [(1.001, True), (0.4, False)])
def test_the_height_tells_whether_a_number_is_the_benchmark(height, junction):
    lines = level_line(("A", 0), (1, 0.2), (2, 1))
    lines += level_line(("A", 0), (1, 0.7), (2, height), (3, 0.1), ("B", 0))
    assert (len(sections(lines)) == 3) == junction
    assert len(read(lines, "height_difference").warnings) == 1


def test_a_blunder_between_the_ends_of_lines_stays_in_the_loop():
    lines = level_line(("P1", 0), (1, 0.2), ("P2", 1)) + level_line(("P2", 0), (1, 0), ("P1", 0))
    assert [row[:3] for row in sections(lines)] == [("P1", "P2", "1"), ("P2", "P1", "0")]


def test_a_loop_on_one_benchmark_keeps_its_misclosure():
    lines = level_line(("A", 0), (1, 0.5), (2, 1), (3, 0.5), ("A", 0.002))
    assert sections(lines) == [("A", "2", "1", "80"), ("2", "A", "-0.998", "80")]


@pytest.mark.parametrize("position", [4, 5])
def test_an_intermediate_sight_hangs_on_its_backsight(position):
    lines = level_line(("A", 0), (1, 0.5), ("B", 0.75))
    lines.insert(position, staff(333, "KERB", 1.25, 5))
    assert sections(lines) == [
        ("A", "1", "0.5", "40"),
        ("1", "B", "0.25", "40"),
        ("1", "KERB", "1", "25"),
    ]


def test_a_line_is_not_summed_across_a_missing_reading():
    lines = level_line(("A", 0), (1, 0.5), (2, 1), (3, 0.5), ("B", 0.1))
    del lines[4]
    assert sections(lines) == [("A", "1", "0.5", "40"), ("2", "B", "-0.9", "80")]
    warnings = read(lines, "height_difference").warnings
    assert "line 4" in warnings[0]
    assert "breaks between 1 and 2" in warnings[1]


def test_one_file_may_hold_both_instruments():
    lines = [station("S"), pointing("A", 0), *level_line(("A", 0), ("B", 1)), station("T")]
    lines.append(pointing("B", 0))
    assert sections(lines) == [("A", "B", "1", "40")]
    assert cells(read(lines, "direction"), "from", "to") == [("S", "A"), ("T", "B")]


@given(
    st.lists(st.lists(st.integers(-900, 900), min_size=1, max_size=6), min_size=1, max_size=4),
    st.integers(1, 4),
)
def test_sections_are_the_lines_whatever_the_turning_points(rises, method):
    lines, expected = [], []
    for start, end, steps in zip("ABCD", "BCDA", rises, strict=False):
        heights = [sum(steps[:count]) / 1000 for count in range(len(steps) + 1)]
        names = [start, *range(1, len(steps)), end]
        lines += level_line(*zip(names, heights, strict=True), method=method)
        expected.append((start, end, heights[-1], 40 * len(steps)))
    assert [(a, b, float(rise), float(way)) for a, b, rise, way in sections(lines)] == expected


HEADS = re.findall(
    r"\S+",
    "110001 410001 16 42 43 21.322 22.324 31..00 32...8 33..01 81..00 82..00 83..08 84..40 "
    "85..10 86..10 87..10 88..10 330.08 331.08 332.08 333.08 335.08 336.08 574..8 ",
)
WORDS = st.tuples(
    st.sampled_from(HEADS),
    st.sampled_from([0, 1, 2, 21, "A", "?......1", "-----", "1.5"]) | st.integers(-99999, 39999999),
)


@given(st.lists(st.lists(WORDS, max_size=5) | st.text(max_size=20), max_size=25))
def test_any_file_gives_a_project_or_a_message(records):
    lines = [each if isinstance(each, str) else record(*each) for each in records]
    with contextlib.suppress(InputError):
        assert (
            "project.yaml"
            in fieldbook.draft(gsi.parse, "\n".join(lines).encode(), "f.gsi").conversion().files
        )


@pytest.mark.parametrize("last", ["41....+0000TREE ", "71....+TREE    ", "71....+OAK 2"])
def test_a_code_or_remark_beside_a_measurement_does_not_cost_it(last):
    content = "\n".join([station("S"), pointing("P", 10) + last]).encode()
    table = readers()["gsi"](content, "a.gsi", "direction")
    assert (list(table.columns["to"]), table.warnings) == (["P"], ())


def test_a_point_that_is_keyed_in_twice():
    points = [record(("110001", "A"), ("81..10", east), ("82..10", 0)) for east in (1000, 1002)]
    table = readers()["gsi"]("\n".join(points).encode(), "a.gsi", "points")
    assert list(table.columns["east"]) == ["1.002"]
    (warning,) = table.warnings
    assert warning.endswith("coordinates that a later record replaces: line 1")


def feature(code, *words):
    return record(("410001", code), *zip(("42", "43"), (*words, 0, 0), strict=False))


BY_WORDS = record(("110001", "S"), ("84..10", 0), ("85..10", 0), ("88..10", 1450))


@pytest.mark.parametrize("first", [BY_WORDS, station("S")])
@pytest.mark.parametrize("block", [feature(2), feature(2, "OAK"), feature(7, "OAK", 300)])
def test_a_feature_code_is_no_station(first, block):
    table = read([first, pointing("A", 0), block, pointing("B", 100)], "direction")
    assert cells(table, "from", "set") == [("S", "1")] * 2
    assert table.warnings == ("f.gsi: 1 record left out, code blocks that name no station: line 3",)


def test_a_new_instrument_height_without_a_station_record_is_another_station():
    def sight(target, height):
        return pointing(target, 10 * target) + record(("88..10", height))

    table = read([sight(1, 1450), sight(2, 1450), sight(3, 1620), sight(4, 1620)], "zenith")
    assert list(table.columns["from"]) == ["station@1"] * 2 + ["station@3"] * 2
    assert re.search("the instrument height changes .* moved.*: line 3$", table.warnings[1])


@pytest.mark.parametrize("short", ["86..", "86..0", "86.", "86"])
def test_a_word_with_short_information_has_the_unit_of_its_record(short):
    line = BY_WORDS + f"{short}+00050000"
    assert cells(read([line], "points"), "id", "height") == [("S", "50")]


def test_a_short_word_that_contradicts_its_record_is_not_guessed():
    with pytest.raises(InputError, match="station or code record is damaged"):
        read([BY_WORDS + "86..6+00050000"], "points")


@pytest.mark.parametrize("ids", ["1234", "ABBA"])
@pytest.mark.parametrize("before", [True, False])
def test_a_peg_test_without_its_code(ids, before):
    readings = zip((331, 332, 332, 331), ids, (1.6, 1.2, 1.3, 1.7), (15, 30, 15, 30), strict=True)
    test, line = [staff(*each) for each in readings], level_line(("1", 0), ("4", -0.3))
    lines = test + line if before else line + test
    assert sections(lines) == [("1", "4", "-0.3", "40")]
    assert "4 records left out, a peg test" in read(lines, "height_difference").warnings[0]


def test_an_alternating_line_with_unequal_sights_is_no_peg_test():
    sights = [(331, "A", 1.5, 10), (332, 1, 1, 30), (332, "B", 1, 10), (331, 1, 1.2, 30)]
    assert sections([staff(*sight) for sight in sights]) == [("A", "B", "0.7", "80")]
