"""Whatever the files hold, a load gives a usable project or an InputError."""

import copy
import json

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from geopipe.errors import InputError
from tests.project.texts import block

MANY = settings(max_examples=60)
RICH = """
geopipe: 1
units: {angle: dms, length: m}
axes: ne
points:
  - {id: A, x: 1, y: 2, height: 3, fixed: all}
  - {file: t.csv, columns: {id: from}, ignore: [to, value], encoding: utf-8, decimal: point}
observations:
  - {kind: direction, sigma: 1, centring_sigma: 1, file: t.csv, delimiter: comma}
  - kind: vector
    sigma: 2 mm
    rows: [{from: A, to: B, x: 1, y: 2, covariance_x_y: 1, label: v}]
  - kind: distance
    covariance: {band: 1, values: [4, 1, 4]}
    rows: [{from: A, to: B, value: 5, label: d}, {from: B, to: C, value: 6, weight: 2}]
  - {kind: azimuth, covariance: [[1]], rows: [{from: A, to: B, value: 1 2 3}]}
covariances: [{rows: [{first: d, second: "v:x", value: 0.1}]}]
station: {main_directions: {A: [B]}}
height: {refraction: 0.1, radius: 6e6}
functions: [{kind: angle, points: [A, B, C], tolerance: 1}, {kind: linear, terms: {a: 1}}]
relative_ellipses: [[A, B]]
quantities: [{name: a, value: 1, sigma: 1}]
conditions: [{terms: {a: 1}, equals: 2}]
"""
TABLE = "from,to,value\nA,B,1 2 3\n"
WORDS = ["from", "to", "value", "sigma", "file", "rows", "kind", "x", "A", "nan", "1e308", "1e-320"]
PIECES = [*WORDS, *"019,,;\t\n\n \"'#-+.:°|[]{}&*!?<>\\\r\0é", ": ", "- ", "<<", "mm", " 30 "]
TEXT = st.text(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=20).map("".join)
VALUES = st.recursive(
    st.none() | st.sampled_from([*WORDS, "0", "-1", "", "9" * 30]) | TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(WORDS), inner),
    max_leaves=4,
)


def check(load, text, **files):
    try:
        project = load(text, **files)
    except InputError as error:
        assert error.faults
        assert all(fault.file and fault.message.isprintable() for fault in error.faults[:100])
    else:
        rows = project.observations
        assert not np.isinf(rows.value).any()
        assert not np.isinf(project.points.coordinates).any()
        assert np.isfinite([rows.sigma, rows.weight, rows.repeats]).all()
        assert all(project.points.ids)


def places(node):
    for key in range(len(node)) if isinstance(node, list) else node:
        yield node, key
        if isinstance(node[key], list | dict):
            yield from places(node[key])


def test_the_rich_project_is_valid(load):
    assert len(load(RICH.encode(), t_csv=TABLE).observations) == 6


@MANY
@given(TEXT.map(str.encode) | st.binary(), st.sampled_from([b"", b"geopipe: 1\n"]))
def test_any_project_file(load, data, start):
    check(load, start + data)


@pytest.mark.slow
@MANY
@given(st.integers(0, len(RICH)), st.integers(0, 12), TEXT)
def test_any_edit_of_a_project_file(load, start, length, text):
    check(load, (RICH[:start] + text + RICH[start + length :]).encode(), t_csv=TABLE)


DOCUMENT = yaml.safe_load(RICH)


@pytest.mark.slow
@MANY
@given(st.sampled_from(range(len(list(places(DOCUMENT))))), VALUES, st.booleans())
def test_any_value_at_any_key(load, place, value, delete):
    document = copy.deepcopy(DOCUMENT)
    node, key = list(places(document))[place]
    node[key] = value
    if delete:
        del node[key]
    check(load, json.dumps(document, ensure_ascii=False).encode(), t_csv=TABLE)


HEADS = [
    "",
    "from,to,value,sigma\nA,B,",
    "from to value\nA ",
    "from;to;value;",
    "from\tto\tvalue\n",
]


@MANY
@given(
    st.sampled_from(HEADS),
    TEXT.map(str.encode) | st.binary(),
    st.sampled_from(["direction", "distance"]),
    st.sampled_from(["", "header: [from, to, value]", "encoding: cp1250"]),
)
def test_any_table(load, head, data, kind, options):
    check(load, block(options, kind, "dms"), t_csv=head.encode() + data)


@MANY
@given(st.lists(st.tuples(TEXT, TEXT)), st.sampled_from(["gon", "deg", "dms", "packed_dms"]))
def test_any_angle_and_sigma(load, cells, unit):
    rows = [{"from": "A", "to": "B", "value": value, "sigma": sigma} for value, sigma in cells]
    entry = {"kind": "direction", "sigma": 1, "rows": rows}
    document = {"geopipe": 1, "units": {"angle": unit}, "observations": [entry]}
    check(load, json.dumps(document, ensure_ascii=False).encode())


BOOKS = {
    "height_difference": ["Point,BS,IS,FS,Dist,RL", "from,to,BS,FS,dh,sigma", "Pt,BS,FS,Note"],
    "zenith": ["Station,HI,Target,HT,V,Other", "from,to,set,face,value,Remarks"],
    "azimuth": ["from,to,bearing,Quadrant", "from,to,bearing,Code"],
    "coordinate": ["P,N,E,Z,D"],
}
CELLS = [
    "",
    "",
    "",
    "-",
    "A",
    "B",
    "CP",
    "Sum",
    "1.5",
    "0",
    "-2,5",
    "-99999",
    "''",
    '"',
    "N 5 E",
    "SW",
]


@pytest.mark.slow
@MANY
@given(
    st.sampled_from([(kind, head) for kind, heads in BOOKS.items() for head in heads]),
    st.lists(st.lists(st.sampled_from(CELLS), max_size=7), max_size=5),
    st.sampled_from([",", ";", " ", "    "]),
)
def test_any_field_book(load, book, rows, delimiter):
    kind, head = book
    table = "\n".join(delimiter.join(row) for row in [head.split(","), *rows])
    points = "points: [{file: t.csv, format: pnezd}]\n" * (kind == "coordinate")
    check(load, points + block(kind=kind, angle="dms"), t_csv=table)
