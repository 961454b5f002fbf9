import ast
from pathlib import Path

import networkx
import numpy as np
import pytest

import geopipe
from tests.fieldwork import column
from tests.synthetic import KINDS, synthetic

# A layer may import only those after it.
LAYERS = [
    *("cli", "library", "terminal", "report", "results", "linear_conditions", "importers"),
    *("stages", "planning", "quality", "approximate", "network", "project"),
]


def test_the_public_names_are_a_promise():
    public = {name: getattr(geopipe, name) for name in geopipe.__all__}
    assert set(public) == {
        *("load", "plan", "run", "design", "adjust_conditions", "__version__"),
        *("Project", "Plan", "Results", "ConditionAdjustment"),
        *("GeopipeError", "InputError", "AdjustmentError"),
    }
    members = {
        name: {member for member in vars(public[name]) if not member.startswith("_")}
        for name in ("Project", "Plan", "Results")
    }
    assert members == {
        "Project": {"name", "path", "graph"},
        "Plan": {"summary"},
        "Results": {"summary", "table", "write"},
    }


def test_imports_run_one_way():
    root, layers = Path(geopipe.__file__).parent, LAYERS
    for path in root.rglob("*.py"):
        layer = path.relative_to(root).parts[0].removesuffix(".py")
        imported = {
            node.module.split(".")[1]
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("geopipe.")
        }
        if layer == "solving":
            assert not imported, path
        elif layer in layers:
            assert not imported & set(layers[: layers.index(layer)]), path


def test_the_graph_has_every_point_and_sight(projects):
    graph = geopipe.load(projects / "quadrilateral").graph()
    assert (sorted(graph), graph.number_of_edges()) == (list("ABCD"), 16)
    assert graph.nodes["A"]["fixed_position"]
    assert graph.edges["A", "C", 0] == {
        "kind": "angle",
        "role": "to",
        "source": "project.yaml:12",
        "excluded": False,
    }
    assert networkx.is_strongly_connected(graph)


def test_an_unknown_table_is_refused_with_the_choices(projects):
    with pytest.raises(geopipe.GeopipeError, match="points, observations"):
        geopipe.run(projects / "trenk").table("point")


@pytest.mark.parametrize("kind", KINDS)
def test_without_approximations_the_errors_fit_the_sigmas(tmp_path, kind):
    network = synthetic(kind, 400, control=12)
    results = geopipe.run(network.write(tmp_path, approximations=False))
    name, axis = ("height", 2) if network.levelling else ("east", 0)
    errors = 1000 * (column(results, "points", name) - network.truth[:, axis])[~network.fixed]
    assert (
        0.6
        < np.sqrt(
            np.mean((errors / column(results, "points", f"sigma_{name}")[~network.fixed]) ** 2)
        )
        < 1.5
    )
    assert results.summary["total"]["sigma0"] == pytest.approx(1, abs=0.12)
