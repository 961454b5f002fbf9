import csv
import io
import math
from types import SimpleNamespace

import ezdxf
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import geopipe
from geopipe.cli import main
from geopipe.errors import GeopipeError
from geopipe.exporters import FORMATS, dxf, gsi, point_lists
from geopipe.exporters.source import Source, one_line
from geopipe.project.units import Units

# P is a polar point 100 m from A at 50 gon: 10 mm along the sight, and 100 m × 1 mgon across.
POLAR = """\
geopipe: 1
units: {angle: gon}
points:
  - {id: A, east: 1000, north: -2000, height: 30.5, fixed: all}
  - {id: BM, height: 12.25, fixed: height}
observations:
  - {kind: azimuth, sigma: 1 mgon, rows: [{from: A, to: P, value: 50}]}
  - {kind: distance, sigma: 10 mm, rows: [{from: A, to: P, value: 100}]}
"""
STEP = 100 * math.sqrt(0.5)


@pytest.fixture(autouse=True)
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "polar.yaml").write_text(POLAR)
    return tmp_path


def export(*words):
    return main(["export", *map(str, words)])


def on_layer(document, layer):
    return list(document.modelspace().query(f'*[layer=="{layer}"]'))


def test_point_lists_have_their_columns_in_order_and_name_what_they_leave_out(job, capsys):
    assert export("polar.yaml", "--format", "PNEZD") == 0
    assert export("polar.yaml", "--format", "penzd") == 0
    assert (job / "polar-pnezd.csv").read_bytes() == (
        b"A,-2000.0000,1000.0000,30.5000,\r\nP,-1929.2893,1070.7107,,\r\n"
    )
    assert (job / "polar-penzd.csv").read_text().splitlines()[1] == "P,1070.7107,-1929.2893,,"
    assert "1 point left out for want of a position: 'BM'" in capsys.readouterr().out


def test_a_description_reaches_every_format(job):
    (job / "polar.yaml").write_text(POLAR.replace("all}", "all, description: 'pin, 5/8\"'}"))
    for name in "pnezd", "gsi", "dxf":
        assert export("polar.yaml", "--format", name) == 0
    assert '30.5000,"pin, 5/8"""' in (job / "polar-pnezd.csv").read_text()
    assert '71....+0000000pin,_5/8" ' in (job / "polar.gsi").read_text()
    [label] = on_layer(ezdxf.readfile("polar.dxf"), "DESCRIPTIONS")
    assert label.dxf.text == 'pin, 5/8"'


def test_gsi_words(job):
    assert export("polar.yaml", "--out", "a.gsi") == 0
    assert (job / "a.gsi").read_bytes().decode().split(" \r\n") == [
        "*110001+000000000000000A 81..16+0000000010000000 82..16-0000000020000000"
        " 83..16+0000000000305000",
        "*110002+00000000000000BM 83..16+0000000000122500",
        "*110003+000000000000000P 81..16+0000000010707107 82..16-0000000019292893",
        "",
    ]


@pytest.mark.slow
@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"{angle: gon}": "{angle: dms}", "value: 50": "value: 45 00 00"},
        {"points:": "angles: counterclockwise\npoints:", "value: 50": "value: 350"},
        {"points:": "axes: sw\npoints:", "east: 1000, north: -2000": "x: 2000, y: -1000"},
        {"{angle: gon}": "{angle: gon, length: us_ft}"},
    ],
)
def test_the_drawing_is_the_same_in_any_convention(job, changes, stored):
    text = POLAR
    for old, new in changes.items():
        text = text.replace(old, new)
    (job / "polar.yaml").write_text(text)
    if stored:
        geopipe.run("polar.yaml").write()
    assert export("results-polar" if stored else "polar.yaml", "--format", "dxf") == 0
    document = ezdxf.readfile("polar.dxf")
    feet = "us_ft" in text
    assert document.units == (21 if feet else 6)
    [fixed], [sight] = on_layer(document, "POINTS_FIXED"), on_layer(document, "SIGHTS")
    assert tuple(fixed.dxf.location) == pytest.approx((1000, -2000, 30.5))
    assert tuple(sight.dxf.end) == pytest.approx((1000 + STEP, -2000 + STEP, 0))
    [ellipse] = on_layer(document, "ELLIPSES")
    legend, confidence = (line.dxf.text for line in on_layer(document, "LEGEND")[-2:])
    assert confidence == "For 95 % confidence multiply their axes by 2.45"
    times = int(legend.split()[-2].replace(",", ""))
    unit = 1200 / 3937 if feet else 1
    along = 0.010 / unit * times * math.sqrt(0.5)
    axis = ellipse.dxf.major_axis
    assert (abs(axis.x), axis.y / axis.x) == pytest.approx((along, 1), rel=1e-4)
    assert ellipse.dxf.ratio == pytest.approx(100 * unit * math.pi / 200e3 / 0.010, rel=2e-3)


def test_a_network_passes_the_audit_and_has_every_sight(projects):
    assert export(projects / "quarry", "--format", "dxf") == 0
    document = ezdxf.readfile("quarry.dxf")
    audit = document.audit()
    assert not audit.errors and not audit.fixes
    graph = geopipe.load(projects / "quarry").graph()
    assert {text.dxf.text for text in on_layer(document, "NAMES")} == set(graph)
    assert len(document.modelspace().query("LINE")) == len(set(map(frozenset, graph.edges())))


def test_a_doubtful_adjustment_is_called_so_and_its_sight_is_marked(job, capsys):
    rows = ", ".join(f"{{from: A, to: P, value: {v}}}" for v in [100] * 6 + [100.5])
    (job / "polar.yaml").write_text(POLAR.replace("{from: A, to: P, value: 100}", rows))
    assert export("polar.yaml", "--out", "a.dxf") == 0
    assert "a failed global test" in capsys.readouterr().out
    assert len(on_layer(ezdxf.readfile("a.dxf"), "SIGHTS_FLAGGED")) == 1


@pytest.mark.slow
def test_points_are_chosen_by_id_or_pattern(job, projects, capsys):
    assert export(projects / "quarry", "--out", "a-pnezd.csv", "--points", "W?", "Mast") == 0
    lines = (job / "a-pnezd.csv").read_text().splitlines()
    assert [line.split(",")[0] for line in lines] == ["Mast", "W1", "W2"]
    assert export("polar.yaml", "--out", "one.dxf", "--points", "P") == 0
    assert export("polar.yaml", "--format", "gsi", "--points", "Q") == 2
    assert "No point matches 'Q'" in capsys.readouterr().err


def test_only_an_earlier_export_is_replaced_and_only_when_asked(job):
    geopipe.run("polar.yaml").write()
    (job / "a.gsi").write_text("mine")
    assert export("polar.yaml", "--out", "a.gsi") == 2
    assert (job / "a.gsi").read_text() == "mine"
    assert export("polar.yaml", "--out", "a.gsi", "--force") == 0
    for source in "polar.yaml", "results-polar":
        for kept in "polar.yaml", "results-polar/points.csv", "results-polar":
            assert export(source, "--format", "pnezd", "--out", kept, "--force") == 2
    assert main(["verify", "polar.yaml"]) == 0


def test_edited_results_and_an_unnamed_format_are_refused(job, capsys):
    geopipe.run("polar.yaml").write()
    table = job / "results-polar" / "points.csv"
    table.write_text(table.read_text().replace("1070", "1071"))
    assert export("results-polar", "--format", "gsi") == 2
    assert export("polar.yaml", "--out", "a.csv") == 2
    said = capsys.readouterr().err
    assert "points.csv is edited" in said and ", ".join(FORMATS) in said


def source_of(ids, description=None):
    """Stands in for results with these points."""
    numbers = {key: list(map(float, range(len(ids)))) for key in ("east", "north", "height")}
    points = pl.DataFrame({"id": ids, **numbers}).with_columns(
        description=pl.lit(description, pl.String),
        fixed=pl.lit("all"),
        **dict.fromkeys(("ellipse_major", "ellipse_minor", "ellipse_azimuth"), pl.lit(0.0)),
    )
    sights = pl.DataFrame(schema=dict.fromkeys(("from", "back", "to", "flag"), pl.String))
    source = SimpleNamespace(points=points, units=Units(), table=lambda _: sights)
    source.summary = {"name": description, "crs": None}
    source.points_with = lambda *columns: Source.points_with(source, *columns)
    return source


@pytest.mark.parametrize("ids", [["7", "007"], ["A 1", "A_1"], ["x" * 17], ["Ж1"]])
def test_gsi_refuses_ids_that_it_cannot_keep_apart(ids):
    with pytest.raises(GeopipeError, match="--points"):
        gsi.point_list(source_of(ids))


def test_gsi_names_what_it_changes():
    made = gsi.point_list(source_of(["Kříž 1"], "iron pin in concrete"))
    assert b"+0000000000Kriz_1 " in made.content and b"71....+iron_pin_in_conc " in made.content
    assert "'Kříž 1 as Kriz_1'" in made.notes[0] and "cut to 16" in made.notes[1]


@pytest.mark.slow
@given(st.text() | st.text('%<^\\U+=,"\n d1', max_size=12))
def test_any_description_stays_text(description):
    source = source_of(["A"], description)
    [row] = csv.reader(io.StringIO(point_lists.pnezd(source).content.decode()))
    assert row[4] in (one_line(description), "'" + one_line(description))
    assert not row[4].startswith(("=", "@"))
    [record] = gsi.point_list(source).content.splitlines()
    assert {len(word) for word in record.lstrip(b"*").split()} == {23}
    document = ezdxf.read(io.StringIO(dxf.drawing(source).content.decode()))
    assert not document.audit().has_errors
    for text in on_layer(document, "DESCRIPTIONS"):
        assert "%%" not in text.dxf.text.replace("%%%", "")
