import contextlib
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geopipe.errors import InputError
from geopipe.importers import convert
from geopipe.importers import load as load_gama
from geopipe.model.kinds import CODES
from tests.importers.files import (
    assert_same,
    covariance,
    document_of,
    gama_text,
    imported,
    rows_of,
    save,
)

CC, ARCSEC = math.pi / 200e4, math.pi / 648e3
POINTS = (
    '<point id="A" x="0" y="0" z="0" fix="xyz"/><point id="B" x="100" y="0" z="0" fix="xyz"/>'
    '<point id="C" x="0" y="100" z="10" adj="xyz"/>\n'
)


@pytest.fixture
def read(tmp_path):
    """Loads a file both ways, and returns the direct project if the two are the same."""

    def both_ways(body, points=POINTS, **heads):
        path = save(tmp_path, gama_text(points + body, **heads))
        direct = load_gama(path)
        assert_same(direct, imported(path, tmp_path / "imported"))
        return direct

    return both_ways


def sights(*elements, head='from="A"'):
    return f"<obs {head}>\n" + "\n".join(f"<{element}/>" for element in elements) + "</obs>"


def test_each_kind_with_its_default_sigma_and_its_line(read):
    project = read(
        sights(
            'direction to="B" val="0"',
            'direction to="C" val="100" stdev="7"',
            'angle bs="B" fs="C" val="100"',
            'azimuth to="C" val="100"',
            'distance from="B" to="C" val="2000"',
            's-distance to="C" val="100.5" stdev="9" to_dh="1.3"',
            'z-angle to="C" val="93.6" from_dh="1.6"',
            'dh to="C" val="10" dist="4"',
            head='from="A" from_dh="1.5" orientation="3"',
        ),
        defaults='direction-stdev="1" angle-stdev="2" azimuth-stdev="3" zenith-angle-stdev="4" '
        'distance-stdev="5 3 2"',
        parameters='sigma-apr="1.5"',
    )
    rows = project.observations
    assert list(rows.kind) == [0, 0, 1, 2, 3, 4, 5, 6]
    assert [project.source(row) for row in (0, 7)] == ["net.gkf:8", "net.gkf:15"]
    np.testing.assert_allclose(rows.sigma, [CC, 7 * CC, 2 * CC, 3 * CC, 0.017, 0.009, 4 * CC, 0])
    assert rows.sigma_per_root_metre[7] * math.sqrt(rows.distance[7]) == pytest.approx(0.003)
    assert list(rows.instrument_height[5:7]) == [1.5, 1.6]
    assert list(rows.target_height[5:7]) == [1.3, 0]
    assert (rows.back[2], rows.target[2], rows.station[4]) == (1, 2, 1)
    assert project.settings.network.dimension == 3
    assert not project.warnings
    assert "orientation" in project.description


def test_the_written_project_is_tidy(tmp_path):
    one = sights(
        'direction to="B" val="0"', 'direction to="C" val="100"', 'distance to="C" val="9"'
    )
    text = gama_text(
        POINTS + one + one,
        network='axes-xy="sw" angles="right-handed"',
        defaults='direction-stdev="10" distance-stdev="2 3"',
        parameters='sigma-act="apriori" conf-pr="0.9"',
    )
    conversion = convert(save(tmp_path, text))
    assert document_of(conversion) == {
        "geopipe": 1,
        "name": "net",
        "units": {"angle": "gon", "angle_sigma": "cc"},
        "axes": "sw",
        "angles": "counterclockwise",
        "points": [{"file": "points.csv"}],
        "observations": [
            {"kind": "direction", "sigma": "10 cc", "file": "directions.csv"},
            {"kind": "distance", "sigma": "2 mm + 3 ppm", "file": "distances.csv"},
        ],
        "statistics": {"scale": "apriori", "confidence": 0.9},
    }
    assert conversion.files["directions.csv"] == (
        "from,to,set,value\nA,B,1,0\nA,C,1,100\nA,B,2,0\nA,C,2,100\n"
    )


@pytest.mark.parametrize("circle", ["", 'angular="360"', 'angles="400"'])
def test_covariances_are_in_the_unit_of_each_value(read, circle):
    elements = 'distance to="C" val="100"', 'direction to="B" val="-0-30-00"'
    body = sights(*elements, 'direction to="C" val="100" stdev="99"').replace(
        "</obs>", '<cov-mat dim="3" band="1">4 1  9 -2  16</cov-mat></obs>'
    )
    project = read(body, parameters=circle)
    units = np.array([ARCSEC, CC, 0.001])
    expected = np.array([[9, -2, 1], [-2, 16, 0], [1, 0, 4]]) * np.outer(units, units)
    np.testing.assert_allclose(covariance(project), expected, rtol=1e-10)
    assert project.observations.value[0] % (2 * math.pi) == pytest.approx(math.radians(359.5))


def test_vectors_and_coordinates_follow_the_axes(read):
    project = read(
        """<vectors><vec from="A" to="C" dx="1" dy="2" dz="3"/>
        <vec from="B" to="C" dx="4" dy="5" dz="6"/>
        <cov-mat dim="6" band="1">9 1  9 2  9 3  9 0  9 0  9</cov-mat></vectors>
        <coordinates><point id="C" x="7" y="8"/><point id="C" z="9"/>
        <cov-mat dim="3" band="2">4 0 1  4 0  4</cov-mat></coordinates>""",
        network='axes-xy="se"',
    )
    rows = project.observations
    where = {abs(value): row for row, value in enumerate(rows.value)}
    assert [rows.value[where[value]] for value in (1, 2, 3)] == [-1, 2, 3]
    assert [rows.component[where[value]] for value in (7, 8, 9)] == [1, 0, 2]
    pairs = (1, 2), (2, 3), (3, 4), (4, 5), (7, 9)
    found = [covariance(project)[where[a], where[b]] * 1e6 for a, b in pairs]
    np.testing.assert_allclose(found, [-1, 2, -3, 0, -1])
    assert list(project.points.coordinates[2]) == [8, -7, 9]
    assert "Gama 2.33 reverses" in project.warnings[0]


def test_roles(read):
    project = read(
        sights('s-distance to="B" val="1" stdev="1"'),
        points="""<point id="A" x="1" y="1" z="1" adj="xyZ"/>
        <point id=" B " x="2" y="2" z="2" adj="XYZ" fix="XY"/>
        <point id="C" x="3" y="3"/><point id="C" adj="XY"/><point id="C" z="3" fix="z"/>
        <point id="D" x="4" y="4" fix="xyz"/><point id="D" x="5" y="5"/>""",
    )
    assert project.points.fixed.astype(int).tolist() == [[0, 0, 0], [1, 1, 0], [0, 0, 1], [1, 1, 0]]
    assert project.points.datum.astype(int).tolist() == [[0, 0, 1], [0, 0, 1], [1, 1, 0], [0, 0, 0]]
    assert project.points.coordinates[3, 0] == 5
    assert [warning[:34] for warning in project.warnings] == ["net.gkf: point D is declared again"]


def test_what_gama_would_not_use_is_excluded_with_the_reason(read):
    project = read(
        '<point id="F" adj="xy"/><point id="N" x="5" y="5"/>'
        + sights(*(f'direction to="{name}" val="1" stdev="1"' for name in "BBNU"))
        + '<vectors><vec from="A" to="F" dx="1" dy="2" dz="3"/>'
        '<cov-mat dim="3" band="2">4 1 1 4 1 4</cov-mat></vectors>'
    )
    assert [project.exclusions[i] if i >= 0 else "" for i in project.observations.exclude] == [
        "its set has only one target",
        "its set has only one target",
        "point N has no fix or adj for xy",
        "point U is not declared",
        "",
        "",
        "point F has no fix or adj for z",
    ]
    assert np.count_nonzero(covariance(project)[4:, 4:]) == 9
    assert project.settings.network.dimension is None
    assert "3 observations excluded" in project.warnings[0]
    assert "N, U, F (lines 10-11)" in project.warnings[0]


def test_a_zenith_holds_positions_that_have_no_role(read):
    project = read(
        '<point id="H" x="5" y="5" adj="z"/>' + sights('z-angle to="H" val="9" stdev="1"')
    )
    assert list(project.points.fixed[3]) == [True, True, False]
    assert "take the positions of these points as fixed" in project.warnings[0]


def test_whatever_is_left_out_is_counted_and_named(read):
    project = read(
        sights(*['distance to="C" val="1" stdev="1" extern="k" colour="red"'] * 2, "gravity")
        + '\nstray<vectors><vec from="A" to="C" dx="1" dy="2" dz="3" to_dh="2"/>'
        '<cov-mat dim="3" band="0">1 1 1</cov-mat></vectors>',
        parameters='update-constrained-coordinates="yes"',
    )
    for warning, words in zip(
        project.warnings,
        [
            "update-constrained-coordinates is left out (line 4)",
            "extern is left out (2 times, lines 8-9)",
            "colour of <distance> is unknown and is left out (2 times, lines 8-9)",
            "<gravity> has no place in <obs>",
            "text between the elements is left out (line 11)",
            "from_dh and to_dh of <vec> are not applied",
        ],
        strict=True,
    ):
        assert words in warning


def test_habits_of_old_and_typed_files(tmp_path):
    body = sights(
        'angle to="B" rs=" C " val=" 89- 59-60.0 " stdev=" 1 "', 'dh to="C" val="- 1 000.5"'
    )
    text = gama_text(POINTS + body.replace("dh to", 'dh dist="1" to'))
    project = load_gama(save(tmp_path, text.replace("gama-local>", "gama-xml>"), "old.xml"))
    np.testing.assert_allclose(project.observations.value, [math.pi / 2, -1000.5])
    assert project.observations.sigma_per_root_metre[1] * math.sqrt(1000) == pytest.approx(0.01)


def test_a_zenith_in_face_2_stands_as_read(read):
    rows = read(sights('z-angle to="C" val="306" stdev="1"')).observations
    assert (rows.kind[0], rows.face[0]) == (CODES["zenith"], 0)
    assert rows.value[0] == pytest.approx(306e4 * CC)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (sights('distance to="C" val="1,5" stdev="1"'), "8: .*write a decimal point"),
        (sights('distance to="C" val="1 5" stdev="1"'), "8: .*is not a number"),
        (sights('distance to="C" val="NaN" stdev="1"'), "8: .*is not a number"),
        (sights('distance to="C" val="1e999" stdev="1"'), "8: .*too large"),
        (sights('distance to="C" val="0" stdev="1"'), "8: .*greater than 0"),
        (sights('distance to="C" val="1"'), "8: .*give stdev or distance-stdev"),
        (sights('distance to="A" val="1" stdev="1"'), "8: .*from A to itself"),
        (sights('azimuth to="C" val="1-75-00" stdev="1"'), "8: .*more than 60"),
        (sights('direction to="C" val="1"', head=""), "8: .*needs the attribute from"),
        ('<point id="D" x="1"/>', "7: .*both x and y"),
        ('<point id="D" adj="Xy"/>', "7: .*must be one of"),
        ('<coordinates><point id="C" z="1"/></coordinates>', "7: .*needs a <cov-mat>"),
        *(
            (f'<coordinates><point id="C" x="1" y="1"/>\n{matrix}</cov-mat></coordinates>', message)
            for matrix, message in [
                ('<cov-mat dim="999999999" band="0">1', "8: .*holds 2 observed values"),
                ('<cov-mat dim="2" band="1">1 1', "8: .*need 3"),
                ('<cov-mat dim="2" band="2">1 1', "8: .*band from 0"),
                ('<cov-mat dim="2" band="0">1 0', "8: .*not positive definite"),
                ('<cov-mat dim="2" band="1">1 2 1', r"\d: .*positive definite"),
            ]
        ),
    ],
)
def test_faults_have_their_line(tmp_path, body, message):
    with pytest.raises(InputError, match=f"net.gkf:{message}"):
        load_gama(save(tmp_path, gama_text(POINTS + body)))


def test_all_faults_are_told_at_once(tmp_path):
    with pytest.raises(InputError) as caught:
        load_gama(save(tmp_path, gama_text(sights("distance", "angle", "z-angle"))))
    assert [fault.line for fault in caught.value.faults] == [7, 8, 9]


def test_plumb_lines_converge_where_a_latitude_is_given(tmp_path):
    """Two points 1 km apart at one level see each other half their central angle below it."""
    dip = 100 + 500 / 6381e3 * 200 / math.pi
    points = (
        '<point id="A" x="0" y="0" z="0" fix="xyz"/><point id="B" x="1000" y="0" fix="xy" adj="z"/>'
    )
    body = sights(f'z-angle to="B" val="{dip}"', f'z-angle from="B" to="A" val="{400 - dip}"')
    text = gama_text(
        points + body, defaults='zenith-angle-stdev="5"', parameters='latitude="50-0-0"'
    )
    conversion = convert(save(tmp_path, text))
    values = [float(row["value"]) for row in rows_of(conversion, "zeniths.csv")]
    assert values == pytest.approx([100, 300], abs=1e-6)
    assert "reduced to the vertical" in conversion.notes[0]


AWKWARD = [
    "007",
    "1.10",
    "NO",
    "#1",
    "a,b",
    "a;b",
    "=1+1",
    "a b",
    "x&quot;y",
    "&lt;i&gt;",
    "-",
    "to",
]


@pytest.mark.parametrize("name", AWKWARD)
def test_ids_survive_the_import(read, name):
    points = f'<point id="{name}" z="1" fix="z"/><point id="{name}2" adj="z"/>'
    rise = f'<dh from="{name}" to="{name}2" val="1" stdev="1"/>'
    assert len(read(f"<height-differences>{rise}</height-differences>", points).points) == 2


TAGS = re.findall(
    r"\S+",
    "point obs direction distance angle z-angle dh vec vectors coordinates cov-mat ",
)
NAMES = re.findall(
    r"\S+",
    "id x y z fix adj from to bs fs val stdev dist dx dy dz dim band from_dh ",
)
VALUES = ["A", "B", "C", "xyz", "Z", "0", "1", "2", "-1", "1e29", "1e-300", "1-2-3", "", "é"]
ELEMENTS = st.recursive(
    st.sampled_from(["", "1 0 1", '<distance from="A" to="C" val="1" stdev="1"/>']),
    lambda inner: st.builds(
        lambda tag, given, children: "<{0} {1}>{2}</{0}>".format(
            tag, " ".join(f'{name}="{value}"' for name, value in given.items()), "".join(children)
        ),
        st.sampled_from(TAGS),
        st.dictionaries(st.sampled_from(NAMES), st.sampled_from(VALUES)),
        st.lists(inner, max_size=4),
    ),
)


@given(ELEMENTS | st.text())
def test_any_file_gives_a_project_or_a_message(tmp_path, body):
    with contextlib.suppress(InputError):
        assert len(load_gama(save(tmp_path, gama_text(POINTS + body))).observations)
