import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geopipe.errors import InputError
from geopipe.project import limits
from tests.project.texts import inline

THREE = "{from: A, to: B}, {from: A, to: C}, {from: A, to: D}"
MATRIX = np.array([[4, 1, 0], [1, 9, -2], [0, -2, 16]])


def covariance(project):
    return project.observations.covariance.toarray()


@pytest.mark.parametrize(
    ("stated", "table"),
    [
        (str(MATRIX.tolist()), ""),
        ("{band: 1, values: [4, 1, 9, -2, 16]}", ""),
        ("{band: 7, values: [4, 1, 0, 9, -2, 16]}", ""),
        ("{file: c.csv}", "# mm²\n4,1,0\n1,9,-2\n\n0,-2,16\n"),
        ("{file: c.csv}", "4,0 1 0\n1 9,0 -2\n0 -2 16,0\n"),
    ],
)
def test_forms_of_a_block_covariance(load, stated, table):
    project = load(inline(THREE, options=f"covariance: {stated}"), c_csv=table)
    assert covariance(project) == pytest.approx(MATRIX * 1e-6)


def test_components_turn_with_their_axes(load):
    """With x south and y east, north is -x: its covariances change sign."""
    row = "{from: A, to: B, x: 1, y: 2, z: 3"
    columns = ", cov_xx: 4, covariance_x_y: 1, cov_yy: 9, covariance_z_y: -2, cov_zz: 16}"
    expected = np.array([[4, -1, 0], [-1, 9, -2], [0, -2, 16]]) * 1e-6
    for text in (
        inline(row + columns, "vector", ""),
        inline(row + "}", "vector", f"covariance: {MATRIX.tolist()}"),
    ):
        project = load("axes: se\n" + text)
        assert project.observations.component.tolist() == [1, 0, 2]
        assert covariance(project) == pytest.approx(expected)


ACROSS = """
    units: {angle: gon, angle_sigma: cc}
    angles: counterclockwise
    axes: sw
    observations:
      - {kind: direction, sigma: 10, rows: [{from: A, to: B, label: r}]}
      - {kind: distance, sigma: 3, rows: [{from: A, to: B, label: s}]}
      - {kind: coordinate, sigma: 5, rows: [{id: A, x: 1, y: 2, label: p}]}
    covariances: [{file: c.csv}]
"""


def test_covariances_across_blocks(load):
    project = load(ACROSS, c_csv="first,second,value\nr,s,6\ns,r,6\ns,p:y,2\np:x,r,7\ns,s,16\n")
    cc = math.pi / 2e6
    upper = np.zeros((4, 4))
    upper[0, 1], upper[1, 3], upper[0, 2], upper[1, 1] = -6e-3 * cc, -2e-6, 7e-3 * cc, 8e-6
    np.testing.assert_allclose(covariance(project), upper + upper.T, rtol=1e-12)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("r,s,31", "c.csv:2: the covariance is not positive definite"),
        ("r,s,1\ns,r,2", "c.csv:3: this covariance is also stated elsewhere"),
        ("r,p,1", "second 'p' is the label of no row"),
        ("r,p:z,1", "second 'p:z' is the label of no row"),
        ("s,s,0", "a variance must be greater than zero"),
        ("r,s,", "the row has no `value`"),
    ],
)
def test_faults_across_blocks(faults, rows, message):
    (fault,) = faults(ACROSS, c_csv=f"first,second,value\n{rows}\n")
    assert message in fault


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ("[[4, 1, 0], [2, 9, 0], [0, 0, 1]]", "not symmetric: row 1, column 2 is 1, but row 2"),
        ("[[1, -0.6, -0.6], [-0.6, 1, -0.6], [-0.6, -0.6, 1]]", "not positive definite"),
        ("[[1, 1, 0], [1, 1, 0], [0, 0, 1]]", "not positive definite"),
        ("[[1, 0, 0], [0, 0, 0], [0, 0, 1]]", "variance must be greater than zero"),
        ("[[1, 0], [0, 1]]", "must have 3 rows of 3 numbers"),
        ("[[1, x]]", "'x' is not a number"),
        ("{band: 1, values: [1, 2]}", "has 5 values, but there are 2"),
        ("{band: 1}", "`band` and `values`"),
    ],
)
def test_faults_of_a_block(faults, stated, message):
    (fault,) = faults(inline(THREE, options=f"covariance: {stated}"))
    assert fault.startswith("project.yaml:4: ")
    assert message in fault


def test_the_faulty_row_among_many_is_named(faults):
    rows = [f"A,P{i},1,1,{5 if i == 7 else 3}" for i in range(20)]
    table = "\n".join(["from,to,east,north,covariance_east_north", *rows])
    (fault,) = faults("observations: [{kind: vector, sigma: 2, file: t.csv}]", t_csv=table)
    assert fault.startswith("t.csv:9: the covariance is not positive definite")


def test_cluster_limit(faults, monkeypatch):
    monkeypatch.setattr(limits, "CORRELATED_ROWS", 2)
    assert (
        "more than the limit" in faults(inline(THREE, options=f"covariance: {MATRIX.tolist()}"))[0]
    )


@given(st.integers(0, 10_000))
def test_exactly_the_positive_definite_matrices_pass(load, seed):
    random = np.random.default_rng(seed)
    upper = np.triu(random.uniform(-0.9, 0.9, (6, 6)) * (random.random((6, 6)) < 0.4), 1)
    matrix = upper + upper.T + np.eye(6)
    text = inline(f"{THREE}, {THREE}", options=f"covariance: {matrix.tolist()}")
    if np.linalg.eigvalsh(matrix)[0] > 0:
        np.testing.assert_allclose(covariance(load(text)), matrix * 1e-6)
    else:
        with pytest.raises(InputError, match="not positive definite"):
            load(text)
