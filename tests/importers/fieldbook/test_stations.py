"""Where the instrument stood, and what orients it, when the file leaves that open."""

import pytest

from geopipe.importers.fieldbook.book import FieldBook, Place, Pointing, SetUp
from geopipe.importers.fieldbook.polar.orientation import instrument_azimuths
from geopipe.importers.fieldbook.project import draft_project
from geopipe.importers.fieldbook.remarks import Remarks
from geopipe.importers.fieldbook.tables import Tables, set_up_names

UNITS = {"angle": "gon", "length": "m"}


def sight(line, target, slope=10.0, height=1.5, stored=None):
    return Pointing(line, target, 0.0, 100.0, slope, None, None, height, height, stored)


def drafted(*set_ups):
    places = {each.station: each.place for each in set_ups if each.place}
    return draft_project(Tables(FieldBook(UNITS, list(set_ups), places), Remarks("f")))


@pytest.mark.parametrize(
    ("later", "named_throughout", "station", "said"),
    [
        (sight(2, "B", height=1.6), False, "station@2", "taken to have moved"),
        (sight(2, "A", height=1.6), False, "S", None),
        (sight(2, "A", 14, height=1.6), True, "station@2", "taken to have moved"),
        (sight(2, "B", height=1.6), True, "S", "keeps the same station"),
        (
            sight(2, "B", height=1.6, stored=Place(2, 0, 10, 0)),
            False,
            "S",
            "keeps the same station",
        ),
    ],
)
def test_a_new_instrument_height_begins_a_set_up(later, named_throughout, station, said):
    set_up = SetUp("S", Place(0, 0, 0, 0), [sight(1, "A"), later], None, "", named_throughout)
    draft = drafted(set_up)
    columns = draft.tables["directions.csv"].columns
    assert columns["from"] == ["S", station]
    assert columns["set"] == ["1", "2" if station == "S" else "1"]
    assert [said in note and "line 2" in note for note in draft.notes] == [True] * bool(said)
    asks = draft.conversion().files["project.yaml"].startswith("# Where did the instrument stand")
    assert asks == (station != "S")


def test_sets_on_one_tripod_share_the_name_of_their_set_up():
    stands = [("S", 1.5), ("S", 1.5), ("S", 1.6), ("T", 1.6), ("S", 1.6)]
    set_ups = [SetUp(name, None, [sight(1, "A", height=height)]) for name, height in stands]
    assert list(set_up_names(set_ups)) == ["S/1", "S/1", "S/2", "T/1", "S/3"]


@pytest.mark.parametrize(
    ("sights", "known", "expected"),
    [
        ("S:AB", "SA", []),
        ("S:AB", "S", ["S fixed"]),
        ("S:aB", "SA", ["S fixed"]),  # a direction alone does not place A in a free network
        ("S:AT T:SB", "ST", []),
        ("S:AT T:B", "ST", ["S fixed", "T"]),
        ("S:A U:B T:AB", "STU", ["S fixed", "T", "U"]),
        ("S:A T:B", "ST", ["S fixed", "T fixed"]),
        ("S:ab T:ab U:ab", "STU", []),  # a triangulation is one piece
    ],
)
def test_the_instrument_orients_only_what_nothing_else_does(sights, known, expected):
    """Small letters are sighted without a distance."""
    set_ups = [
        SetUp(own[0], None, [sight(1, x.upper(), 10.0 * x.isupper()) for x in own[2:]], 0.0)
        for own in sights.split()
    ]
    azimuths = instrument_azimuths(set_ups, {name: Place(0, 0, 0, 0) for name in known})
    assert [each.station + " fixed" * each.holds_station for each in azimuths] == expected


@pytest.mark.parametrize("orientation", [None, 0.0])
def test_the_comments_are_true_of_the_project(orientation):
    draft = drafted(SetUp("S", Place(0, 0, 0, 0), [sight(1, "A")], orientation))
    text, fixed = draft.conversion().files["project.yaml"], orientation is not None
    assert ("fixed" in draft.tables["points.csv"].columns) == fixed
    assert ("`fixed` holds S" in text, "the network is free" in text) == (fixed, not fixed)
    assert "staffs" not in text
