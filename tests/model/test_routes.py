from itertools import pairwise

import networkx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geopipe.model.graph import NetworkGraph

POINT = st.integers(0, 11)


@pytest.mark.slow
@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.sets(st.tuples(POINT, POINT).filter(lambda s: s[0] < s[1]), min_size=1), st.sets(POINT))
def test_the_routes_are_a_basis_of_all_closures(sides, held):
    sides, anchors = sorted(sides), np.isin(np.arange(12), list(held))
    graph = NetworkGraph.between(12, *np.array(sides).T)
    routes = graph.routes(anchors, np.arange(len(sides)) % 4 * 10.0)
    signs = np.zeros((len(routes), len(sides)))
    for row, route in zip(signs, routes, strict=True):
        assert route[0] == route[-1] or {route[0], route[-1]} <= held
        assert not held & set(route[1:-1])
        for start, end in pairwise(route):
            row[sides.index((min(start, end), max(start, end)))] = 1 if start < end else -1
    incidence = np.array([[(p == b) - (p == a) for p in range(12)] for a, b in sides]) * ~anchors
    redundancy = len(sides) - np.linalg.matrix_rank(incidence)
    assert len(routes) == redundancy == (np.linalg.matrix_rank(signs) if routes else 0)
    assert (
        sum(dict(zip(graph.parts, graph.route_counts(anchors), strict=True)).values()) == redundancy
    )


def test_the_loops_of_a_grid_are_its_meshes():
    grid = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(6, 7))
    graph = NetworkGraph.between(42, *np.array(grid.edges).T)
    routes = graph.routes(np.arange(42) == 17, np.full(len(grid.edges), np.nan))
    assert [len(route) for route in routes] == [5] * 30


def test_two_triangles_on_one_side_are_braced():
    sides = [(0, 1), (1, 2), (0, 2), (1, 3), (2, 3), (3, 4), (4, 5), (3, 5)]
    assert NetworkGraph.between(6, *np.array(sides).T).braced_sides() == set(sides[:5])
