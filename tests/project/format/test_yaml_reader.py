import math
import tracemalloc

import pytest
import yaml

from geopipe.project import limits
from geopipe.project.format import migrations, yaml_reader
from tests.project.texts import SIDE, inline, sights


@pytest.fixture(autouse=True, params=["libyaml", "python"])
def parser(request, monkeypatch):
    if request.param == "python":
        monkeypatch.setattr(yaml_reader, "_LOADER", yaml.BaseLoader)


def test_ids_stay_as_typed(load):
    ids = ["007", "1.10", "NO", "1e3", "0x1F", "null", "1_000", "12:30", "2024-01-01", "=1+1"]
    rows = ", ".join(f"{{from: {name}, to: <script>, value: 1}}" for name in ids)
    project = load(inline(rows) + "functions: [{kind: distance, points: [007, null]}]")
    assert [row[:2] for row in sights(project)] == [(name, "<script>") for name in ids]
    assert [project.points.ids[i] for i in project.functions[0].points] == ["007", "null"]


def test_an_angle_with_colons_is_no_integer(load):
    project = load(inline("{from: A, to: B, value: 83:30:36}", "direction", angle="dms"))
    assert math.degrees(project.observations.value[0]) == pytest.approx(83.51)


def test_anchors_merges_and_empty_keys(load):
    project = load("""
        points:
        description: ~
        observations:
          - &tape {kind: distance, sigma: 5, rows: [{from: A, to: B, value: 1}]}
          - {<<: *tape, sigma: 7}
    """)
    assert project.observations.sigma.tolist() == [0.005, 0.007]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_windows_saves_it(load, encoding):
    text = f"geopipe: 1\nname: Höhe\n{SIDE}".replace("\n", "\r\n")
    project = load(text.encode(encoding))
    assert (project.name, project.source(0)) == ("Höhe", "project.yaml:5")


def test_no_break_spaces_are_blanks(load):
    assert load(SIDE + "height:\n\xa0\xa0refraction:\xa00.1").settings.height.refraction == 0.1


def test_limits_of_size(faults, monkeypatch):
    monkeypatch.setattr(limits, "TABLES", 1)
    assert "limit of 1 blocks and tables" in faults(SIDE + "points: [{file: p.csv}]")[0]
    monkeypatch.setattr(limits, "YAML_VALUES", 10)
    assert "limit of 10 values" in faults(SIDE)[0]


def test_a_comment_that_cuts_an_id(load):
    assert "'#3' is a comment" in load("name: Höhe\npoints:\n- id: BM #3\n" + SIDE).warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (inline("{from: A, to: B, value: 412,337}"), "4: '412,337' has a decimal comma"),
        (SIDE + "height: {refraction:0.1}", "5: 'refraction:0.1' needs a blank"),
        (SIDE + "height:\n\trefraction: 0.1", "6: the line is indented with a tab"),
        (SIDE + "name: a\nname: b", "6: key 'name' is repeated; it is also on line 5"),
        ("<<<<<<< HEAD\nname: a\n=======\nname: b\n>>>>>>> x\n", "2: a merge conflict"),
        ("name: {a: 1\nunits: {angle: gon}\n", "2: this is not valid YAML"),
        ("name: Survey: part 2\n", "2: this is not valid YAML"),
        (SIDE + "---\nname: a", "6: a second document"),
        ("name: !!python/name:os.getcwd ''", "is not allowed"),
        ("name: &a [*a]", "has no anchor above"),
        ("? [a]\n: 1", "a key must be plain text"),
        ("name: a\x07", "control character"),
        ("geopipe: 1\nname: Höhe".encode("cp1252"), "2: the file is not UTF-8"),
        (b"", "the file is empty"),
        (b"from,to,value\nA,B,1", "A project begins with `geopipe: 1`"),
        (b"geopipe: one", "is not a format version"),
        (
            b"# new\ngeopipe: 2\nsatellites: []",
            "2: the project has format version 2, which is newer",
        ),
    ],
)
def test_traps(faults, text, message):
    (fault,) = faults(text)
    assert fault.startswith("project.yaml:")
    assert message in fault


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60))
LONG_TEXT = f"a: &a {'x' * 20_000}\nb: [{'*a, ' * 4000}]"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "message"),
    [(LAUGHS, "aliases written out"), (LONG_TEXT, "aliases"), ("a: " + "[" * 100_000, "nesting")],
    ids=["laughs", "long text", "deep"],
)
def test_limits_in_little_memory(faults, text, message):
    tracemalloc.start()
    try:
        (fault,) = faults(text)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert message in fault
    assert peak < 5e6


def test_migrations_run_in_turn(monkeypatch):
    steps = {1: lambda old: old | {"steps": [1]}, 2: lambda old: {"steps": [*old["steps"], 2]}}
    monkeypatch.setattr(migrations, "MIGRATIONS", steps)
    assert migrations.migrate({"geopipe": "1"}, "p.yaml", current=3) == {"steps": [1, 2]}
