import ast
import re
from importlib.util import resolve_name
from pathlib import Path

import networkx
import numpy as np
import pytest

import geopipe
from tests.fieldwork import column
from tests.synthetic import KINDS, synthetic

# A layer may import only those after it. A module belongs to the longest name that it starts with.
LAYERS = [
    *(
        "cli",
        "exporters",
        "library",
        "terminal",
        "report",
        "results",
        "deformation",
        "importers",
        "adjustment",
    ),
    *("closures", "diagnosis", "quality", "stages", "own_conditions", "planning"),
    *(
        "stages.network",
        "stages.height",
        "survey",
        "stages.station",
    ),
    *("planning.partition", "planning.dissection"),
    *("approximate", "project", "model", "solving"),
]
IMPORT = re.compile(
    r"^ *(from (?:geopipe|\.)\S* import (?:\([^)]*\)|.*)|import geopipe.*)", re.MULTILINE
)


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


@pytest.fixture(scope="module")
def imports():
    """Which module imports which, also inside functions and for type checking only."""
    root = Path(geopipe.__file__).parent
    paths = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts): path
        for path in root.rglob("*.py")
    }
    graph = networkx.DiGraph()
    graph.add_nodes_from(name.removesuffix(".__init__") for name in paths)
    for name, path in paths.items():
        source = path.read_text(encoding="utf-8")
        for statement in IMPORT.findall(source):
            for target in _imported(ast.parse(statement).body[0], name.rpartition(".")[0], graph):
                graph.add_edge(name.removesuffix(".__init__"), target)
    return graph


def _imported(node, package, modules):
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    base = resolve_name("." * node.level + (node.module or ""), package)
    names = (f"{base}.{alias.name}" for alias in node.names)
    return [name if name in modules else base for name in names]


def layer_of(module):
    within = [name for name in LAYERS if f"{module}.".startswith(f"geopipe.{name}.")]
    return max(within, key=len, default=None)


def test_imports_run_one_way(imports):
    for edge in imports.edges:
        layer, imported = map(layer_of, edge)
        if layer == "solving":
            assert imported == layer, edge
        elif layer:
            assert imported not in LAYERS[: LAYERS.index(layer)], edge


def test_imports_form_no_circle(imports):
    assert imports.has_edge("geopipe.solving.connection", "geopipe.solving.remote")  # a lazy one
    circles = networkx.strongly_connected_components(imports)
    assert [sorted(circle) for circle in circles if len(circle) > 1] == []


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


@pytest.mark.slow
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
