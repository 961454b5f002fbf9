import pytest

from tests.project.texts import SIDE


def points(options="format: pnezd"):
    return f"points: [{{file: p.txt, {options}}}]\n{SIDE}"


@pytest.mark.parametrize("delimiter", [",", ", ", ";", "\t", " "])
@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("IP FOUND, BENT", None),
        ('1/2" REBAR, "LS 123"', None),
        ('"A" TAG', None),
        ("2 IN PIPE", None),
        ("#5 REBAR", None),
        ('"IP, 1/2"" FOUND"', 'IP, 1/2" FOUND'),
    ],
)
def test_a_description_takes_the_rest_of_its_line(load, delimiter, typed, meant):
    rows = [("A", "20.5", "10.5", "3.5", typed), ("B", "21.5", "11.5", "4.5")]
    project = load(points(), p_txt="\n".join(map(delimiter.join, rows)))
    assert project.points.coordinates.tolist() == [[10.5, 20.5, 3.5], [11.5, 21.5, 4.5]]
    assert (project.points.descriptions, project.warnings) == ({0: meant or typed}, ())


@pytest.mark.parametrize("row", ["A,20,5,10,5,3,5,IP", "BM 1 20.5 10.5 3.5 IP", "A,20,5,10.5,,IP"])
def test_a_description_hides_no_cell_that_slipped(faults, row):
    (fault,) = faults(points(), p_txt=row)
    assert "cells, but the header has 5" in fault


def test_the_format_gives_the_order_of_the_axes(load, faults):
    found = load(points("format: PENZD"), p_txt="A,1.5,2.5,3.5,IP").points
    assert found.coordinates[0].tolist() == [1.5, 2.5, 3.5]
    assert "`format: pnezd` or `format: penzd`" in faults(points(""), p_txt="1,1.5,2.5,3.5,IP")[0]


def test_a_point_file_with_a_header_must_agree_with_its_format(load, faults):
    found = load(points(), p_txt="P,N,E,Z,D\nA,1.5,2.5,3.5,IP").points
    assert found.coordinates[0].tolist() == [2.5, 1.5, 3.5]
    assert faults(points(), p_txt="P,E,N,Z,D\nA,1.5,2.5,3.5,IP")[0].startswith("p.txt:1:")


def test_a_description_in_an_unnamed_code_page_stops_nothing(load):
    project = load(points(), p_txt="A,1.5,2.5,3.5,Türschwelle".encode("cp1252"))
    assert project.points.descriptions == {0: "Türschwelle"}
    assert "its code page is not stated" in project.warnings[0]


def test_the_description_is_preferred_to_the_code_and_the_first_to_a_later_one(load):
    text = "points: [{file: p.txt}, {id: A, description: later}]\n" + SIDE
    project = load(text, p_txt="id,Code,Description\nA,17,first\n")
    assert (project.points.descriptions, project.warnings) == ({0: "first"}, ())
