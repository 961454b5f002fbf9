import json
import math
import unicodedata

import numpy as np
import pytest

from geopipe.errors import InputError
from geopipe.project.loading.build import build_project
from geopipe.project.loading.load import load_project
from geopipe.project.tables.raw import RawTable
from tests.project.texts import SIDE, block, inline, sights

GON = math.pi / 200


def test_bauernfeind(projects):
    project = load_project(projects / "bauernfeind")
    rows = project.observations
    assert len(rows) == 218
    assert project.describe(0) == "zenith Höhensteig - Irschenberg (zeniths.csv:2)"
    assert math.degrees(rows.value[0]) == pytest.approx(89 + 9 / 60 + 57.3 / 3600, abs=1e-12)
    assert (rows.distance[0], rows.radius[0], rows.weight[0]) == (17239.77, 6378900, 4)
    assert (rows.sigma[0], rows.height_sigma[0]) == (0, 1)
    assert project.set_names[:4] == ("", "1", "2", "3")
    assert project.settings.height.refraction == "set"
    assert list(project.hashes) == list(project.files) == ["project.yaml", "zeniths.csv"]
    assert project.warnings == ()


def test_railway(peers):
    project = load_project(peers / "railway")
    reference = json.loads((peers / "railway" / "project.json").read_bytes())["points"]
    assert set(project.points.ids) == set(reference)
    assert np.isnan(project.points.coordinates[:, 0]).sum() == 738
    given = project.points.coordinates[project.points.ids.index("058100000641")]
    assert given[:2].tolist() == [595089.1873, 1130684.6146]
    assert project.observations.sigma[0] == pytest.approx(30e-4 * GON)


def test_feet_reach_every_length(load):
    project = load("""
        units: {angle: deg, length: us_ft, length_sigma: in}
        points: [{id: A, east: 3937, north: 0, height: 39.37}]
        observations:
          - kind: zenith
            sigma: 3600
            height_sigma: 2
            centring_sigma: 1 mm
            rows: [{from: A, to: B, value: 90, distance: 7874, instrument_height: 3.937}]
        network: {level: 3937, dimension: 3}
        height: {radius: 3937000}
        functions: [{kind: distance, points: [A, B], tolerance: 1}]
    """)
    rows, settings = project.observations, project.settings
    assert project.points.coordinates[0] == pytest.approx([1200, 0, 12])
    assert (rows.distance[0], rows.instrument_height[0]) == pytest.approx((2400, 1.2))
    assert (rows.height_sigma[0], rows.centring_sigma[0]) == pytest.approx((0.0508, 0.001))
    assert rows.sigma[0] == pytest.approx(math.radians(1))
    assert (settings.network.level, settings.height.radius) == pytest.approx((1200, 1.2e6))
    assert project.functions[0].tolerance == pytest.approx(0.0254)
    assert str(project.setting_fault("height.radius", "no")) == "project.yaml:11: no"


@pytest.mark.parametrize(
    ("axes", "east", "north"),
    [
        ("en", 1, 2),
        ("ne", 2, 1),
        ("sw", -2, -1),
        ("ws", -1, -2),
        ("es", 1, -2),
        ("se", 2, -1),
        ("wn", -1, 2),
        ("nw", -2, 1),
    ],
)
def test_axes(load, axes, east, north):
    vector = inline("{from: A, to: B, dx: 1, dy: 2, dz: 3}", "vector")
    project = load(f"axes: {axes}\npoints: [{{id: A, x: 1, y: 2}}]\n{vector}")
    assert project.points.coordinates[0, :2].tolist() == [east, north]
    rows = project.observations
    assert dict(zip(rows.component, rows.value, strict=True)) == {0: east, 1: north, 2: 3}


@pytest.mark.parametrize(("kind", "gon"), [("direction", 300), ("azimuth", 300), ("zenith", 100)])
def test_counterclockwise(load, kind, gon):
    project = load("angles: counterclockwise\n" + inline("{from: A, to: B, value: 100}", kind))
    assert project.observations.value[0] == pytest.approx(gon * GON)


def test_row_details(load):
    table = (
        "from,to,value,set,face,sigma,repeats,weight,exclude\n"
        "A,B,1,10,I,,,,\n"
        "A,B,2,9,R,4,3,0.5,wrong target\n"
        "A,B,,,,5 cc,,,no\n"
    )
    project = load(block(kind="direction"), t_csv=table)
    rows = project.observations
    assert [project.set_names[i] for i in rows.set] == ["10", "9", ""]
    assert project.set_names == ("", "9", "10")
    assert rows.face.tolist() == [1, 2, 0]
    assert rows.sigma / GON == pytest.approx([0.002, 0.004, 0.0005])
    assert (rows.repeats.tolist(), rows.weight.tolist()) == ([1, 3, 1], [1, 0.5, 1])
    assert (rows.exclude.tolist(), project.exclusions) == ([-1, 0, -1], ("wrong target",))
    assert np.isnan(rows.value[2])


def test_a_row_sigma_replaces_all_terms_of_the_block(load):
    rows = "{from: A, to: B, value: 1}, {from: A, to: B, value: 1, sigma: 5}"
    rows = load(inline(rows, options="sigma: 2 mm + 3 ppm")).observations
    assert rows.sigma.tolist() == [0.002, 0.005]
    assert rows.sigma_per_metre == pytest.approx([3e-6, 0])


def test_points_are_merged_and_in_natural_order(load):
    decomposed = unicodedata.normalize("NFD", "Höhe")
    project = load(
        f"""
        points:
          - {{id: P10, east: 1, north: 2, datum: position}}
          - {{file: p.csv, fixed: height}}
        observations: [{{kind: distance, sigma: 1, rows: [{{from: {decomposed}, to: P2}}]}}]
        """,
        p_csv="id,height\nP10,3\nHöhe,4\n",
    )
    points = project.points
    assert points.ids == ["Höhe", "P2", "P10"]
    assert points.coordinates[2].tolist() == [1, 2, 3]
    assert points.fixed[2].tolist() == [False, False, True]
    assert points.datum[2].tolist() == [True, True, False]
    assert (points.file.tolist(), points.line.tolist()) == ([1, -1, 0], [3, 0, 3])


def test_block_names_are_unique(load):
    entry = "kind: distance, sigma: 1, rows: [{from: A, to: B}]"
    project = load(f"observations: [{{{entry}}}, {{{entry}}}, {{name: distance 2, {entry}}}]")
    assert [each.name for each in project.blocks] == ["distance", "distance 3", "distance 2"]


def test_missing_components_make_no_rows_but_a_planned_vector_has_them(load):
    rows = "{from: A, to: B, height: 1}, {from: A, to: C}, {from: A, to: D, sigma_east: 5}"
    rows = load(inline(rows, "vector")).observations
    assert rows.target.tolist() == [1, 2, 2, 2, 3]
    assert rows.component.tolist() == [2, 0, 1, 2, 0]
    assert rows.sigma.tolist() == [0.002] * 4 + [0.005]


def test_own_conditions(load):
    own = load("""
        quantities:
          - {name: a, value: 60.1, sigma: 0.1}
          - {name: 2, sigma: 0.2}
        conditions:
          - {terms: {a: 1}, equals: 60, group: I}
          - {name: sum, terms: {a: 1, 2: -1}, misclosure: 0.3}
        functions: [{name: twice, kind: linear, terms: {a: 2}}]
    """).own
    assert [(q.name, q.value, q.sigma, q.line) for q in own.quantities] == [
        ("a", 60.1, 0.1, 3),
        ("2", 0, 0.2, 4),
    ]
    first, second = own.conditions
    assert (first.name, first.equals, first.misclosure, first.group) == ("1", 60, None, "I")
    assert (second.terms, second.misclosure) == ({"a": 1, "2": -1}, 0.3)
    assert own.functions[0].terms == {"a": 2}


OWN = "quantities: [{name: alpha, sigma: 1}]\nconditions: "


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (inline("{from: A, to: B}", options=""), "4: the block states no precision"),
        (inline("{from: A, to: B}", options="height_sigma: 1"), "states no precision"),
        (inline("{from: A, to: B}, {from: A, to: B, sigma: 1}", options=""), "row has no sigma"),
        (inline("{from: A, to: B}", options="sigma: 0 mm"), "sigma '0 mm' is zero"),
        (inline("{from: A, to: B, sigma: 0}"), "sigma '0' is zero"),
        (inline("{from: A, to: B, sigma: -1}"), "sigma '-1' is negative"),
        (inline("{from: A, to: B, weight: 0}"), "weight '0' must be greater than zero"),
        (inline("{from: A, to: B, repeats: -2}"), "repeats '-2' must be greater than zero"),
        (inline("{from: A, to: B, value: 0}"), "value '0' is no distance"),
        (inline("{from: A, to: B, value: .nan}"), "is not a finite number"),
        (inline("{from: A, to: B, value: 1e999}"), "is not a finite number"),
        (inline("{from: A, to: B, value: 1e13}"), "is beyond the limit"),
        (inline("{from: A, to: B, distance: 0}", "zenith"), "must be greater than zero"),
        (inline("{from: A, to: B, value: -1}", "zenith"), "is negative"),
        (inline("{from: A, to: B, value: 12345}", "direction"), "more than two full circles"),
        (inline("{from: A, to: A}"), "are the same point"),
        (inline("{from: A, back: B, to: B}", "angle"), "are the same point"),
        (inline("{from: A, value: 1}"), "the row has no `to`"),
        (inline("{from: A, to: B, face: 3}", "direction"), "face '3' is not known"),
        (inline("{from: A, to: B, vlaue: 1}"), "Did you mean 'value'?"),
        (inline("{from: A, to: [B]}"), "must be a single value"),
        (inline("[A, B]"), "a row must be a mapping"),
        (inline('{from: "A\\nB", to: C}'), "'A\\nB' has a line break"),
        (inline("{from: A, to: B}", "distanse"), "Did you mean 'distance'?"),
        (inline("{from: A, to: B}", options="sigam: 1"), "Did you mean 'sigma'?"),
        (inline("{from: A, to: B}", options="sigma: 1, file: t.csv"), "both `file` and `rows`"),
        (inline("{from: A, to: B}", options="sigma: 1, sheet: a"), "`sheet` describes a file"),
        (inline("{id: A, z: 1}", "coordinate", "sigma: 1 ppm"), "has no length"),
        (inline("{from: A, to: B}", "direction", angle=""), "unit of angles is not stated"),
        (inline("{from: A, to: B}", "direction", "sigma: 1, units: {angle: deg}"), "or arcsec"),
        ("observations: [{kind: distance, sigma: 1}]", "needs a `file` or `rows`"),
        ("observations: [{file: t.csv}]", "needs `kind`"),
        ("observations: {kind: distance}", "must be a list"),
        ("points: [p.csv]\n" + SIDE, "or a table, as in {file: points.csv}"),
        ("points: [{fiel: p.csv}]\n" + SIDE, "Did you mean 'file'?"),
        ("name: empty", "has no observations"),
        ("points: [{id: A, x: 1, y: 2}]\n" + SIDE, "2: x and y need `axes`"),
        ("points: [{id: A, east: 1}]\n" + SIDE, "only one of east and north"),
        ("points: [{id: A, height: 1, fixed: all}]\n" + SIDE, "fixed in position but has none"),
        ("points: [{id: A, east: 1, north: 1, fixed: height}]\n" + SIDE, "fixed in height but"),
        (
            "points: [{id: A, east: 1, north: 1, fixed: all}]\n"
            + inline("{from: A, to: B, value: 1}", "height_difference"),
            "fixed in height but",
        ),
        (inline("{from: A, to: B, value: 99, radius: 6380}", "zenith"), "too small for the earth"),
        ("height: {radius: 6380}\n" + SIDE, "2: the radius is too small for the earth"),
        (inline("{from: A, to: B, east: 1, covariance: [[1]]}", "vector"), "covariance_east_north"),
        (inline("{from: A, to: B, value: 1, face: 2}", "azimuth"), "key 'face' is not known"),
        ("observations: [{kind: distance, file: [a, b]}]", "make another entry for the next"),
        (
            inline("{from: A, to: B, value: 1}", options="covariance: c.csv"),
            "{file: covariance.csv}",
        ),
        (inline("{to: B, value: 1}", options="sigma: 2, from: A"), "give it in each row"),
        ("station: rigorous\n" + SIDE, "Write {method: rigorous}"),
        ("points: [{id: A, z: 1, fixed: yes}]\n" + SIDE, "Write position, height or all"),
        ("points: [{id: A, z: 1, fixed: height, datum: all}]\n" + SIDE, "both fixed and a datum"),
        ("points:\n- {id: A, z: 1}\n- {id: A, z: 2}\n" + SIDE, "coordinates at project.yaml:3"),
        (SIDE + "functions: [{kind: distance, points: [A, b]}]", "Did you mean 'B'?"),
        (SIDE + "functions: [{kind: offset, points: [A, B]}]", "takes `points: [A, B, P]`"),
        (SIDE + "functions: [{kind: distance, points: [A, A]}]", "names point 'A' twice"),
        (SIDE + "relative_ellipses: [[A, C]]", "'C' is neither listed nor observed"),
        (SIDE + "station: {main_directions: {A: [Z]}}", "'Z' is neither listed"),
        (SIDE + "height: {refraction: hartel}", "Did you mean 'hartl'?"),
        (SIDE + "height: {refraction: 99}", "refraction '99' must be at most 20"),
        (SIDE + "height:\n  refraction: 0,13", "6: refraction '0,13' has a comma"),
        (SIDE + "network: {level: inf}", "is not a finite number"),
        (SIDE + "network: {dimension: 4}", "Use 2 or 3"),
        (SIDE + "refraction: 0.1", "It belongs under `height`"),
        (OWN + "[{terms: {alfa: 1}, misclosure: 1}]", "Did you mean 'alpha'?"),
        (OWN + "[{terms: {alpha: 1}}]", "either `equals` or `misclosure`"),
        (OWN + "[{terms: {alpha: 1}, equals: 1}]", "has no `value`"),
        (OWN + "[]", "no `conditions`"),
    ],
)
def test_each_fault_has_one_message(faults, text, message):
    (fault,) = faults(text)
    assert message in fault
    assert fault.split(":")[0] == "project.yaml"
    assert int(fault.split(":")[1]) > 0


def test_all_faults_come_at_once(faults):
    found = faults(
        """
        nmae: typo
        units: {angle: dms}
        observations:
          - {kind: distanse, file: t.csv}
          - {kind: direction, sigma: 1 mm, file: t.csv}
          - {kind: distance, sigma: 1, file: u.csv}
        network: {method: auto, method: conditions}
        """,
        t_csv="from,to,value\nA,B,83 61 36.2\n\nA,A,1 00 00\n",
    )
    places = [f"project.yaml:{line}" for line in (2, 5, 6, 7, 8)] + ["t.csv:2", "t.csv:4"]
    assert [fault.split(": ")[0] for fault in found] == places
    assert found[5] == "t.csv:2: value '83 61 36.2' has 61 minutes."


def test_faults_are_capped(faults):
    found = faults(block(), t_csv="from,to,value\n" + "A,B,x\n" * 500)
    assert len(found) == 10
    assert "likewise 490 more rows" in found[-1]
    found = faults("".join(f"key{i}: 1\n" for i in range(500)))
    assert len(found) == 101
    assert "more faults" in found[-1]


def test_building_from_tables_in_memory():
    table = RawTable(
        "net.xml", {"from": ["1"], "to": ["2"], "value": ["90"]}, [7], {"angle": "deg"}
    )
    document = {
        "geopipe": 1,
        "units": {"angle": "gon"},
        "points": [{"id": 1, "height": 2.5}],
        "observations": [{"kind": "direction", "sigma": 1, "file": "d.csv"}],
        "relative_ellipses": [[1, 2]],
    }
    project = build_project(document, {"d.csv": table}, file="net.xml", warnings=["note"])
    assert sights(project) == [("1", "2", math.pi / 2)]
    assert project.observations.sigma[0] == pytest.approx(0.001 * GON)
    assert (project.source(0), project.warnings) == ("net.xml:7", ("note",))
    assert (project.blocks[0].kind.name, project.relative_ellipses) == ("direction", ((0, 1),))
    with pytest.raises(InputError, match="no table"):
        build_project(document, {}, file="net.xml")


def _field_file(content, file, kind):
    columns = {"from": ["A"], "to": ["B"], "value": [content.decode()]}
    return RawTable(file, columns, [3], {"length": "ft"}, ("note",), lambda kinds: sorted(kinds))


def test_field_file_readers(load, faults):
    files = {"readers": {"raw": _field_file}, "t_RAW": "3937"}
    both = block(file="t.RAW") + "  - {kind: slope_distance, sigma: 1, format: raw, file: t.RAW}"
    project = load(both, **files)
    assert project.observations.value == pytest.approx([3937 * 0.3048] * 2)
    assert project.warnings[0] == "note"
    assert "international feet" in project.warnings[1]
    assert project.warnings[2:] == ("distance", "slope_distance")
    project = load(block("units: {length: us_ft}", file="t.RAW"), **files)
    assert project.observations.value == pytest.approx([1200])
    assert "in ft, not in m" in faults(block("units: {length: m}", file="t.RAW"), **files)[0]
    assert "Did you mean 'raw'" in faults(block("format: rav", file="t.RAW"), **files)[0]


def test_fixed_all_asks_only_for_what_the_project_adjusts(load):
    plane = load("points: [{id: A, east: 1, north: 2, fixed: all}]\n" + SIDE)
    assert plane.points.fixed[0].tolist() == [True, True, False]
    levelling = inline("{from: A, to: B, value: 1}", "height_difference")
    heights = load("points: [{id: A, height: 1, fixed: all}]\n" + levelling)
    assert heights.points.fixed[0].tolist() == [False, False, True]


def test_set_and_face_are_allowed_on_a_distance(load):
    project = load(inline("{from: A, to: B, value: 100, set: 2, face: II}"))
    assert (project.observations.value.tolist(), project.warnings) == ([100], ())


@pytest.mark.parametrize(
    ("precision", "options", "doubtful"),
    [
        ("sigma: 0.004", "", True),
        ("var_e: 1.6e-5, var_n: 1.6e-5, c_en: 1e-6", "", True),
        ("label: a", "sigma: 0.004", True),
        ("sigma: 0.004", "units: {length_sigma: m}", False),
        ("sigma: 0.004 mm", "", False),
        ("label: a", "sigma: 0.004 mm", False),
        ("sigma: 0.4", "", False),
    ],
)
def test_sigmas_that_look_like_metres(load, precision, options, doubtful):
    project = load(inline(f"{{from: A, to: B, east: 1, north: 2, {precision}}}", "vector", options))
    assert ["length_sigma: m" in warning for warning in project.warnings] == [True] * doubtful


def test_levelling_lines_that_look_like_kilometres(load):
    text = "observations: [{kind: height_difference, sigma: 1 mm/sqrt(km), file: t.csv}]"
    (warning,) = load(text, t_csv="from,to,value,distance\nA,B,1.2,0.4\n").warnings
    assert warning.startswith("t.csv:1: `distance` is read in m")
    project = load(text, t_csv="from,to,value,distance [km]\nA,B,1.2,0.4\n")
    assert (project.observations.distance.tolist(), project.warnings) == ([400], ())
