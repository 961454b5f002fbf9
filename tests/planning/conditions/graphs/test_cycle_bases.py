import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from geopipe.planning.conditions.graphs.cycle_bases import (
    connections,
    cycle_basis,
    grounded_basis,
    triangles,
)
from geopipe.planning.conditions.graphs.multigraph import Graph
from geopipe.planning.conditions.graphs.shortest_paths import Search

multigraphs = st.integers(2, 14).flatmap(
    lambda count: st.lists(
        st.tuples(*[st.integers(0, count - 1)] * 2), min_size=1, max_size=45
    ).map(lambda edges: Graph(count, *np.array(edges).T))
)


def graph_of(network):
    network = nx.convert_node_labels_to_integers(network)
    return Graph(len(network), *np.array(network.edges).T)


def incidence(graph):
    return np.eye(graph.count)[graph.head] - np.eye(graph.count)[graph.tail]


def assert_basis(graph, cycles):
    assert not (cycles @ incidence(graph)).any()
    assert len(cycles) == len(graph) - np.linalg.matrix_rank(incidence(graph))
    assert not len(cycles) or np.linalg.matrix_rank(cycles) == len(cycles)


@given(multigraphs)
def test_a_basis_is_independent_complete_and_can_be_walked(graph):
    cycles = cycle_basis(graph)
    assert_basis(graph, cycles.toarray())
    walks = graph.walks(cycles)
    for start, end in zip(walks.offsets, walks.offsets[1:], strict=False):
        assert list(walks.head[start:end]) == list(np.roll(walks.tail[start:end], -1))
        assert len(set(walks.tail[start:end])) == end - start


@given(multigraphs, st.lists(st.integers(0, 1), min_size=1, max_size=6))
def test_a_grounded_basis_keeps_the_ground_to_its_second_part(graph, anchors):
    tail = np.append(graph.tail, [graph.count] * len(anchors))
    grounded = Graph(graph.count + 1, tail, np.append(graph.head, anchors))
    closed, through = (part.toarray() for part in grounded_basis(grounded, graph.count))
    assert_basis(grounded, np.vstack([closed, through]))
    assert not closed[:, len(graph) :].any()
    assert (np.abs(through[:, len(graph) :]).sum(axis=1) == 2).all()


def test_the_loops_of_a_planar_network_are_its_shortest():
    network = nx.hexagonal_lattice_graph(4, 5)
    network.remove_edges_from(list(network.edges)[20:70:13])
    sizes = sorted(np.diff(cycle_basis(graph_of(network)).indptr))
    assert sizes == sorted(map(len, nx.minimum_cycle_basis(network)))


def test_a_clique_is_spanned_by_triangles_without_listing_them_all():
    graph = graph_of(nx.complete_graph(40))
    cycles = cycle_basis(graph)
    assert_basis(graph, cycles.toarray())
    assert set(np.diff(cycles.indptr)) == {3}
    assert len(triangles(graph)) < 40 * 39 * 38 / 6 * 0.6


def test_terminals_are_joined_to_their_neighbours():
    paths, start, end = connections(graph_of(nx.path_graph(30)), np.array([20, 3, 29, 11]))
    assert sorted(zip(start, end, strict=True)) == [(3, 11), (11, 20), (20, 29)]
    assert paths.nnz == 26


def test_the_search_finds_shortest_paths():
    network = nx.connected_watts_strogatz_graph(60, 4, 0.2, seed=1)
    graph, start, end = graph_of(network), np.arange(60), np.arange(60) * 7 % 60
    paths = Search(graph.forest()).paths(start, end)
    assert (paths @ incidence(graph) == np.eye(60)[end] - np.eye(60)[start]).all()
    lengths = [nx.shortest_path_length(network, *pair) for pair in zip(start, end, strict=True)]
    assert list(np.diff(paths.indptr)) == lengths
