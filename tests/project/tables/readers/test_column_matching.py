from collections import Counter

import pytest

from geopipe.project.tables.columns import OBSERVATIONS, POINTS, plain_names
from geopipe.project.tables.field_books.interpretation import with_book_columns
from geopipe.project.tables.vocabulary import BY_COLUMN, BY_KIND
from tests.project.texts import SIDE, block, sights


def test_no_heading_means_two_columns_of_one_table():
    layouts = [POINTS, *map(with_book_columns, OBSERVATIONS.values())]
    layouts += [layout.variant for layout in layouts if layout.variant]
    assert BY_KIND.keys() <= {layout.label for layout in layouts}
    for layout in layouts:
        usual = BY_COLUMN | BY_KIND.get(layout.label, {})
        words = Counter(w for name in layout.columns for w in plain_names(usual.get(name, "")))
        assert [word for word, count in words.items() if count > 1] == [], layout.label


@pytest.mark.parametrize(
    "headings",
    [
        "P;E;N;Z;D",
        "#;Easting (X);Northing (Y);Elev.;Desc.",
        "N°;E;N;H;Code",
        "Point Number;Easting;Northing;Point Elevation;Raw Description",
        "Pkt;R;H;Höhe;Punktart",
        "Matricule;Est;Nord;Altitude;Désignation",
        "Punto;Este;Norte;Cota;Descripción",
        "Číslo bodu;E;N;Výška;Popis",
    ],
)
def test_the_headings_of_points(load, headings):
    project = load("points: [{file: p.csv}]\n" + SIDE, p_csv=f"{headings}\nA;1.5;2.5;3.5;IP\n")
    assert project.points.coordinates[0].tolist() == [1.5, 2.5, 3.5]
    assert (project.points.descriptions, project.warnings) == ({0: "IP"}, ())


def test_a_heading_of_the_vocabulary_gives_way_to_a_synonym(load):
    project = load(block(), t_csv="Point,Station,Target,Dist\n1,A,B,2.5\n")
    assert sights(project) == [("A", "B", 2.5)]
    assert "column 'Point' is not read" in project.warnings[0]


def test_unknown_headings_are_listed(faults):
    (fault,) = faults(block(), t_csv="Mätning 3\nUppställning;Mål;Avstånd\nA;B;1,5\n")
    assert fault.startswith(
        "t.csv:2: no header was found: none of the headings 'Uppställning', 'Mål'"
    )


@pytest.mark.parametrize(
    "heading", ["Prism", "Frost", "Stop", "Photo", "Height", "Sight", "Note 2", "Time on", "Top"]
)
def test_nothing_is_suggested_that_is_something_else(faults, heading):
    for fault in faults(block(), t_csv=f"{heading},value\nx,1.5\n"):
        assert "Did you mean" not in fault
        assert repr(heading) in fault


def test_sd_beside_a_horizontal_distance_is_no_sigma(load):
    assert sights(load(block(), t_csv="from,to,HD,SD\nA,B,2.5,2.6\n")) == [("A", "B", 2.5)]
