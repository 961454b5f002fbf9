"""The stand-in for METIS, against METIS."""

import json
import sys

import numpy as np
import pytest

import geopipe
from geopipe.cli import main
from geopipe.planning.partition import partition
from geopipe.solving import analyse
from tests.solving.systems import graph_of, layout
from tests.synthetic import synthetic

pytest.importorskip("pymetis")

COUNT = 3600
AREA = np.array(layout(60, 60)[1])
DRAWS = np.random.default_rng(0).integers(0, COUNT, (len(AREA), 2))
SHAPES = {
    "area": AREA,
    "corridor": layout(COUNT // 4, 4)[1],
    "area with gaps": AREA[DRAWS[:, 0] < COUNT / 2],
    "area with long lines": np.vstack([AREA, DRAWS[:20]]),
    "area with five GNSS bases": np.vstack([AREA, DRAWS[:600] % (5, COUNT)]),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_its_groups_cost_little_more_to_factor(shape, monkeypatch):
    graph = graph_of(SHAPES[shape], COUNT)
    by_metis = analyse(graph, partition(graph, np.full(COUNT, 3)))
    monkeypatch.setitem(sys.modules, "pymetis", None)
    assert analyse(graph, partition(graph, np.full(COUNT, 3))).flops < 1.5 * by_metis.flops


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "method"),
    [("mixed", "parameters"), ("triangulation", "conditions"), ("levelling", "conditions")],
)
def test_results_verify_with_the_other_partitioner(tmp_path, monkeypatch, kind, method):
    network = synthetic(kind, 150)
    project = network.write(tmp_path, network={"method": method}, height={"method": method})
    geopipe.run(project).write(tmp_path / "with")
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "pymetis", None)
        geopipe.run(project).write(tmp_path / "without")
        assert main(["verify", str(project), "--out", str(tmp_path / "with")]) == 0
    assert main(["verify", str(project), "--out", str(tmp_path / "without")]) == 0

    folders = tmp_path / "with", tmp_path / "without"
    assert len({(folder / "groups.csv").read_text() for folder in folders}) == 2
    locks = (json.loads((folder / "geopipe.lock").read_text()) for folder in folders)
    assert ["pymetis" in lock["versions"] for lock in locks] == [True, False]
