"""Conditions from the fan of triangles round one point, the pole, and between base lines."""

import numpy as np

from geopipe.arrays import Ints, Mask, Sparse
from geopipe.arrays.matrices import picks
from geopipe.arrays.ragged import owners
from geopipe.planning.conditions.figures.batch import Figures, PointLists, figures
from geopipe.planning.conditions.graphs.cycle_bases import connections
from geopipe.planning.conditions.graphs.multigraph import Graph
from geopipe.planning.conditions.quantities.triangles import Mesh


def side_conditions(mesh: Mesh) -> list[Figures]:
    """Side conditions: the sine rule carries a side round a pole to itself or to a measured one."""
    plane, links = mesh.plane, mesh.sine_links
    if not len(links):
        return []
    rays = 2 * len(plane.lines)
    based = np.flatnonzero(plane.length_edge.repeat(2) >= 0)
    # Each pole has a ground of its own, so that no cycle leaves its fan.
    fans = Graph(
        rays + plane.lines.count,
        np.append(rays + plane.station[based], mesh.left[links]),
        np.append(based, mesh.right[links]),
    )
    cycles = _closed_in_sweep(mesh, fans, np.arange(len(based)), links)
    first_link = len(plane.lengths.graph)
    edges = np.append(plane.length_edge[based // 2], first_link + np.arange(len(links)))
    paths = cycles @ picks(edges, len(mesh.scales))
    count, size = _links_in(paths, first_link), np.diff(paths.indptr)
    batch = figures(
        "", "ratio", _fan(mesh, fans, cycles), lambda observed: mesh.scale_along(observed, paths)
    )
    braced = (size == 3) & ~_encloses(cycles, len(based))
    return [
        batch.where((count == size) & braced, "braced quadrilateral"),
        batch.where((count == size) & ~braced, "central system"),
        batch.where((count < size) & (count > 1), "base line"),
    ]


def base_lines(mesh: Mesh) -> list[Figures]:
    """Base line conditions: a chain of triangles carries one known side to the next."""
    plane, graph = mesh.plane, mesh.scales
    links = np.arange(len(plane.lengths.graph), len(graph))
    chains, start, end = connections(graph.take(links), np.flatnonzero(plane.length_edge >= 0))
    walks = graph.take(links).walks(chains)
    pole = mesh.point[mesh.sine_links[walks.edge]]
    poles = PointLists.of(owners(walks.offsets), pole, len(start))
    ends = [
        PointLists.table(plane.lines.tail[line], plane.lines.head[line]) for line in (start, end)
    ]
    paths = chains @ picks(links, len(graph))
    paths += picks(plane.length_edge[start], len(graph)) - picks(plane.length_edge[end], len(graph))
    points = ends[0].followed_by(poles).followed_by(ends[1])
    batch = figures(
        "base line", "ratio", points, lambda observed: mesh.scale_along(observed, paths)
    )
    return [batch.where(poles.sizes > 1)]


def distance_systems(mesh: Mesh) -> list[Figures]:
    """The angles round a pole, computed from the sides, close the horizon (Schelling 1954, I).

    Measured angles may stand in for some of them.
    """
    links, graph = mesh.cosine_links, mesh.turns
    if not len(links):
        return []
    first_link = len(graph) - len(links)
    cycles = _closed_in_sweep(mesh, graph, np.flatnonzero(mesh.plane.bundles.holds), links)
    count = _links_in(cycles, first_link)
    batch = figures(
        "",
        "angle",
        _fan(mesh, graph, cycles),
        lambda observed: mesh.turn_along(observed, cycles).wrapped(),
    )
    cases = {"cosine rule": count == 1, "sides and angles": count < np.diff(cycles.indptr)}
    return batch.split("central system of distances", cases)


def _closed_in_sweep(mesh: Mesh, graph: Graph, measured: Ints, links: Ints) -> Sparse:
    """The cycles that the links close, in sweep order. The links are the graph's last edges."""
    triangle = links // 3
    reached = mesh.plane.sweep[mesh.point].reshape(-1, 3).max(axis=1)
    order = len(graph) - len(links) + np.lexsort((-mesh.flatness[triangle], reached[triangle]))
    forest = graph.forest_in_order(np.append(measured, order))
    return forest.cycles(np.sort(order[~forest.holds[order]]))


def _links_in(paths: Sparse, first_link: int) -> Ints:
    return np.bincount(owners(paths.indptr)[paths.indices >= first_link], minlength=paths.shape[0])


def _encloses(cycles: Sparse, first_link: int) -> Mask:
    """Whether a ring of triangles goes round its pole: then all its angles turn the same way."""
    return np.abs(cycles[:, first_link:].sum(axis=1)) == np.diff(cycles.indptr)


def _fan(mesh: Mesh, graph: Graph, cycles: Sparse) -> PointLists:
    """The points of each cycle: the pole, then the far end of each ray in turn."""
    station, walks = mesh.plane.station, graph.walks(cycles)
    on_ray = walks.tail < 2 * len(mesh.plane.lines)
    owner, ray = owners(walks.offsets)[on_ray], walks.tail[on_ray]
    points = np.append(station[ray], station[ray ^ 1])
    return PointLists.of(np.tile(owner, 2), points, cycles.shape[0])
