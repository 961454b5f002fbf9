import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.project.texts import block, sights

LEVELS = block(kind="height_difference")
EXPECTED = [("A", "K", 0.323), ("A", "TP1", 0.536), ("TP1", "B", -0.536)]
ROWS = "A,1.523,,\nK,,1.200,\nTP1,1.410,,0.987\nB,,,1.946\n"
BOOKS = {
    "English": "Point,BS,IS,FS\n" + ROWS,
    "American": "Sta,BS (+),IFS,FS (-)\n" + ROWS,
    "plus and minus sights": "Sta,+S,Inter Sight,-S\n" + ROWS,
    "German": ("Punkt,Rückblick,Zwischenblick,Vorblick\n" + ROWS)
    .replace(",", ";")
    .replace(".", ","),
    "German letters": "Pkt,R,Z,V\n" + ROWS,
    "French": "Point,Lecture arrière,Intermédiaire,Lecture avant\n" + ROWS,
    "Spanish": "Punto,Vista atrás,Intermedia,Vista adelante\n" + ROWS,
    "Czech": "Bod,Vzad,Bočně,Vpřed\n" + ROWS,
    "rows that stop early": "Point,BS,IS,FS,Note\nA,1.523\nK,,1.200\nTP1,1.410,,0.987\nB,,,1.946",
    "millimetres": "Point,BS [mm],IS [mm],FS [mm]\n" + ROWS.replace(".", ""),
    "a row for each reading": "Point,BS,IS,FS\nA,1.523,,\nK,,1.2,\nTP1,,,0.987\n,1.41,,\nB,,,1.946",
    "rise and fall, with sums": "BS,IS,FS,Rise,Fall,RL,Point\n1.523,,,,,100,A\n"
    ",1.200,,0.323,,100.323,K\n1.410,,0.987,0.213,,100.536,TP1\n,,1.946,,0.536,100,B\n"
    "2.933,,2.933,0.536,0.536,,\n",
    "a row for each set-up": "from,to,BS,IS,FS\nA,K,1.523,1.200,\n,TP1,,,0.987\nTP1,B,1.410,,1.946",
    "aligned by blanks": "Point   BS      IS      FS     Remarks\n"
    "A      1.523                   old mark\n"
    "K              1.200           top of kerb\nTP1    1.410           0.987\n"
    "B                      1.946\nSum    2.933   1.200   2.933\n",
}


@pytest.mark.parametrize("name", BOOKS)
def test_a_level_book(load, name):
    project = load(LEVELS, t_csv=BOOKS[name])
    assert (sights(project), project.warnings) == (EXPECTED, ())


def test_mapped_headings_and_the_line_of_each_foresight(load):
    text = block(
        "columns: {from: P0, backsight: a, intermediate: b, foresight: c}", "height_difference"
    )
    project = load(text, t_csv="P0,a,b,c\n" + ROWS)
    assert (sights(project), project.observations.line.tolist()) == (EXPECTED, [3, 4, 5])


def test_both_readings_of_a_set_up_in_the_row_of_its_backsight(load, faults):
    book = "Station,BS,FS,dH\nA,1.523,0.987,0.536\nTP1,1.410,1.946,-0.536\n"
    assert sights(load(LEVELS, t_csv=book + "B,,,\n")) == EXPECTED[1:]
    (fault,) = faults(LEVELS, t_csv=book)
    assert fault.startswith("t.csv:2: 'FS' (`foresight`) holds staff readings")


@pytest.mark.parametrize("name", ["", "CP"])
def test_change_points_without_a_name_of_their_own_stay_apart(load, name):
    project = load(LEVELS, t_csv=f"Point,BS,FS\nA,1.0,\n{name},1.0,0.5\n{name},1.0,0.5\nB,,0.5\n")
    assert [sight[:2] for sight in sights(project)] == [
        ("A", "t.csv:3"),
        ("t.csv:3", "t.csv:4"),
        ("t.csv:4", "B"),
    ]


@pytest.mark.parametrize(
    "book",
    [
        "Point,BS,FS,BS dist,FS dist\nA,1.0,,20,\nT,1.0,0.5,30,21\nB,,0.5,,32",
        "Point,BS,FS,Distance\nA,1.0,,20\nT,,0.5,21\nT,1.0,,30\nB,,0.5,32",
        "Point,BS,FS,Distance [km]\nA,1.0,,\nT,1.0,0.5,0.041\nB,,0.5,0.062",
    ],
)
def test_the_length_of_each_set_up(load, book):
    assert load(LEVELS, t_csv=book).observations.distance.tolist() == [41, 62]


@pytest.mark.parametrize(
    ("book", "message"),
    [
        ("Point,BS,FS\nA,1.0,\nT,,0.5\nB,,0.5", "4: the reading under 'FS' (`foresight`) has no"),
        ("Point,BS,FS\nA,1.0,\nT,1.0,\nB,,0.5", "2: the backsight has no foresight"),
        ("Point,BS,IS,FS\nA,1.0,,\nB,,0.4,0.5", "3: the row has both"),
        ("Point,BS,FS\nA,1.0,\nT,1.0,-0.5\nB,,-0.5", "1: all readings under 'FS'"),
        ("Point,BS,FS\nA,1523,\nB,,987", "1: most readings under 'BS' (`backsight`) are longer"),
        ("Point,BS,FS\nA,1.0,\nB,,O.5", "3: foresight 'O.5' is not a number"),
        ("from,to,BS,FS\nA,B,1.0,0.5\nB,C,,0.5", "3: the row has a foresight, but no backsight"),
        ("Station,FS,dH\nA,0.987,0.5", "1: column 'FS' (`to`) holds staff readings"),
    ],
)
def test_what_is_unclear_is_refused(faults, book, message):
    (fault,) = faults(LEVELS, t_csv=book)
    assert fault.startswith(f"t.csv:{message}")


@pytest.mark.parametrize(
    "book", ["Point,BS,FS,RL\nA,1.5,,100\nB,,0.5,99", "from,to,BS,FS,dh\nA,B,1.5,0.5,-1.0"]
)
def test_the_arithmetic_of_the_book_is_checked(load, book):
    (warning,) = load(LEVELS, t_csv=book).warnings
    assert "from 'A' to 'B' the readings give +1.0000 m" in warning
    assert "gives -1.0000 m" in warning


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(0, 900), st.integers(1000, 3000), st.booleans()), min_size=2))
def test_readings_simulated_from_heights_give_their_differences(load, points):
    """Each point has its height, the height of the next line of sight, and whether it changes."""
    lines, horizon = ["Point,BS,IS,FS"], None
    for n, (height, next_horizon, changes) in enumerate(points):
        last = n == len(points) - 1
        seen = "" if horizon is None else f"{(horizon - height) / 1000:.3f}"
        if horizon is None or (changes and not last):
            horizon = next_horizon
            lines.append(f"{n},{(horizon - height) / 1000:.3f},,{seen}")
        else:
            lines.append(f"{n},,,{seen}" if last else f"{n},,{seen},")
    found = sights(load(LEVELS, t_csv="\n".join(lines)))
    assert [int(end) for _, end, _ in found] == list(range(1, len(points)))
    for start, end, value in found:
        assert value * 1000 == pytest.approx(points[int(end)][0] - points[int(start)][0])


def test_the_sights_of_a_set_up_share_the_error_of_their_backsight(load):
    """Each of the five readings has its own error, whose variance is 1 mm² for 100 m of sight."""
    readings = np.array([[1, -1, 0, 0, 0], [1, 0, -1, 0, 0], [0, 0, 0, 1, -1]])
    book = (
        "Point,BS,IS,FS,distance\nA,1.523,,,30\nK,,1.2,,10\nTP1,,,0.987,40\n,1.41,,,25\nB,,,1.9,20"
    )
    for sigma, variances in (
        ("2 mm", [2] * 5),
        (f"{10**0.5} mm/sqrt(km)", [0.3, 0.1, 0.4, 0.25, 0.2]),
    ):
        text = f"observations: [{{kind: height_difference, sigma: {sigma}, file: t.csv}}]"
        found = load(text, t_csv=book).observations.covariance.toarray() * 1e6
        assert found[:2] == pytest.approx((readings * variances @ readings.T)[:2])
        assert not found[2].any()  # a set-up with one sight keeps its plain sigma
