import math

import pytest

from tests.project.texts import block, sights

KINDS = "direction", "zenith", "slope_distance"
ROWS = "A,1.5,1,B,1.3,50.0,80.0,70.5\nA,1.5,2,B,1.3,50.0,80.0,70.5\n"
MAPPING = (
    "{from: c1, instrument_height: c2, set: c3, to: c4, target_height: c5, direction: c6, "
    "zenith: c7, slope_distance: c8}"
)


def field_book(*options, angle="gon"):
    blocks = [block(option, kind, angle) for option, kind in zip(options, KINDS, strict=True)]
    return blocks[0] + "".join(each.splitlines(True)[-1] for each in blocks[1:])


def check(project):
    rows = project.observations
    assert rows.value[::2].tolist() == pytest.approx([math.pi / 4, 0.4 * math.pi, 70.5])
    assert rows.instrument_height[2:].tolist() == [1.5] * 4
    assert rows.target_height[2:].tolist() == [1.3] * 4
    assert rows.set[0] != rows.set[1]
    assert project.warnings == ()


@pytest.mark.parametrize(
    "options",
    [
        (f"columns: {MAPPING}", "", ""),
        ("", "", f"columns: {MAPPING}"),
        (f"columns: &book {MAPPING}", "columns: *book", "columns: *book"),
    ],
)
def test_one_mapping_serves_all_blocks(load, options):
    check(load(field_book(*options), t_csv="c1,c2,c3,c4,c5,c6,c7,c8\n" + ROWS))


def test_one_header_serves_all_blocks(load):
    check(load(field_book("header: [from, hi, set, to, ht, hz, v, sd]", "", ""), t_csv=ROWS))


@pytest.mark.parametrize(
    "headings",
    [
        "Occupied point,Inst ht,Set no,Point,Rod height,Horizontal angle,Vertical angle,Slope dist",
        "Standpunkt,Gerätehöhe,Satz,Ziel,Reflektorhoehe,Hz-Richtung,Vertikalwinkel,Schrägdistanz",
        "Station,Hauteur d'instrument,Série,Visée,Hauteur prisme,AH,Angle zénithal,Dist. incl.",
        "Estación,Altura instrumento,Serie,Punto,Altura prisma,LH,Cenital,Distancia geométrica",
        "From Pt,Instr. Height,Set,To Pt,Refl. Height,Ang. Horiz.,Ang. Vert.,Dist. Inclinada",
        "Stanovisko,Výška přístroje,Skupina,Cíl,Výška cíle,Směr,Zenitový úhel,Šikmá délka",
    ],
)
def test_the_usual_headings(load, headings):
    check(load(field_book("", "", ""), t_csv=f"{headings}\n{ROWS}"))


def test_czech_headings_without_a_stated_code_page(load):
    headings = "Stanovisko,Výška přístroje,Skupina,Cíl,Výška cíle,Směr,Zenitový úhel,Šikmá délka"
    check(load(field_book("", "", ""), t_csv=f"{headings}\n{ROWS}".encode("cp1250")))


def test_a_mapped_column_without_effect(load):
    project = load(block("columns: {set: rnd}"), t_csv="from,to,rnd,value\nA,B,1,100.001\n")
    assert (sights(project), project.warnings) == ([("A", "B", 100.001)], ())


def test_a_measured_distance_in_the_mapping_is_not_the_arc_of_a_zenith_distance(load):
    mapping = "columns: {zenith: a, distance: b}"
    text = block(mapping, "zenith") + block(mapping).splitlines(True)[-1]
    rows = load(text, t_csv="from,to,a,b\nA,B,80.0,70.5\n").observations
    assert math.isnan(rows.distance[0])
    assert rows.value[1] == 70.5


def test_a_pointing_whose_row_stops_before_the_distance(load):
    project = load(field_book("", "", ""), t_csv="from,to,Hz,V,SD\nA,B,0.0\nA,C,50.0,80.0,70.5\n")
    assert [sight[1] for sight in sights(project)] == ["B", "C", "C", "C"]


def test_two_sexagesimal_columns_between_blanks(load):
    table = "from to Hz V SD\nA B 45 00 00 72 00 00.0 70.5\n"
    rows = load(field_book("", "", "", angle="dms"), t_csv=table).observations
    assert rows.value.tolist() == pytest.approx([math.pi / 4, 0.4 * math.pi, 70.5])
