import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse

from geopipe.planning.partition import LEAF_SIZE, partition
from geopipe.solving import analyse
from tests.solving.systems import graph_of, is_valid, layout

pytestmark = pytest.mark.usefixtures("either_partitioner")

COUNT = 3000
LINE = [(node, node + 1) for node in range(COUNT - 1)]
SPARSE_SHAPES = {
    "no edges": [],
    "pairs": LINE[::2],
    "levelling line": LINE,
    "ring": [*LINE, (0, COUNT - 1)],
    "side shots": [(0, node) for node in range(1, COUNT)],
    "shots from two stations": [(hub, node) for hub in (0, 1) for node in range(2, COUNT)],
    "traverse with side shots": [*LINE[:299], *((node % 300, node) for node in range(300, COUNT))],
    "base with vectors to a line": [*LINE, *((7, node) for node in range(COUNT))],
    "corridor": layout(COUNT // 3, 3)[1],
}


@pytest.mark.slow
@settings(max_examples=100)
@given(st.integers(0, 2**32), st.integers(0, 250), st.floats(0, 3), st.none() | st.integers(1, 120))
def test_any_graph_gets_a_valid_tree_within_the_cap(seed, count, edges_per_node, cap):
    rng = np.random.default_rng(seed)
    graph = graph_of(rng.integers(0, max(count, 1), (int(count * edges_per_node), 2)), count)
    sizes = rng.integers(0, 5, count)
    tree = partition(graph, sizes, cap)
    assert is_valid(tree, graph)
    assert tree.sizes.all()
    loads = np.bincount(tree.group_of, sizes)
    assert np.all((loads <= (cap or np.inf)) | (tree.sizes == 1))
    assert_array_equal(partition(graph.T, sizes, cap).group_of, tree.group_of)


@pytest.mark.parametrize("shape", SPARSE_SHAPES)
def test_thin_shapes_get_few_and_small_groups(shape):
    graph = graph_of(SPARSE_SHAPES[shape], COUNT)
    tree = partition(graph, np.ones(COUNT, dtype=int))
    assert is_valid(tree, graph)
    assert tree.sizes.max() <= 2 * LEAF_SIZE
    assert len(tree) <= 4 * COUNT / LEAF_SIZE


def test_a_clique_is_one_group_or_a_chain():
    graph = graph_of(list(itertools.combinations(range(300), 2)), 300)
    sizes = np.ones(300, dtype=int)
    assert len(partition(graph, sizes)) <= 2
    chain = partition(graph, sizes, 40)
    assert chain.parent.tolist() == [*range(1, len(chain)), -1]
    assert chain.sizes.max() == 40


def test_separators_of_an_area_grow_with_its_width():
    points, sides = layout(70, 70)
    graph = graph_of(sides, len(points))
    tree = partition(graph, np.ones(len(points), dtype=int))
    assert tree.sizes.max() < 2 * 70
    assert analyse(graph, tree).flops < len(points) ** 3 / 3 / 500  # of one dense factor


def test_stored_zeros_are_edges():
    graph = graph_of(LINE, COUNT)
    zeros = sparse.csr_array((0 * graph.data, graph.indices, graph.indptr), graph.shape)
    assert is_valid(partition(zeros, np.ones(COUNT, dtype=int)), graph)
