"""The network as a graph: which points the observations join, and in what."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from geopipe.arrays import Ints, Mask, Sparse
from geopipe.project.data import Project
from geopipe.project.observations import HORIZONTAL_ANGLES, Kind, Observations
from geopipe.project.units import EAST, HEIGHT, NORTH

if TYPE_CHECKING:
    import networkx

    from geopipe.network.model import Model

_SPATIAL = Kind.SLOPE_DISTANCE, Kind.ZENITH


def network_graph(project: Project) -> "networkx.MultiDiGraph":
    """A node for each point and an edge for each sight, keyed by its row of the observations.

    An angle has two edges, with `role` "back" and "to". An observed coordinate is a loop.
    """
    import networkx

    points, table = project.points, project.observations
    graph = networkx.MultiDiGraph(name=project.name)
    for name, place, fixed in zip(points.ids, points.coordinates, points.fixed, strict=True):
        graph.add_node(
            name,
            east=float(place[EAST]),
            north=float(place[NORTH]),
            height=float(place[HEIGHT]),
            fixed_position=bool(fixed[EAST]),
            fixed_height=bool(fixed[HEIGHT]),
        )
    targets = np.where(table.target >= 0, table.target, table.station)
    for role, ends in ("to", targets), ("back", table.back):
        graph.add_edges_from(
            (
                points.ids[table.station[row]],
                points.ids[ends[row]],
                row,
                {
                    "kind": Kind(table.kind[row]).label,
                    "role": role,
                    "source": project.source(row),
                    "excluded": bool(table.exclude[row] >= 0),
                },
            )
            for row in np.flatnonzero(ends >= 0).tolist()
        )
    return graph


def hinges(neighbours: Sparse, loose: Ints, known: Mask) -> dict[int, int]:
    """Where several loose points meet the known ones in a single point: that point, for each."""
    import networkx

    around = neighbours[loose].tocoo()
    graph = networkx.Graph(zip(loose[around.row].tolist(), around.col.tolist(), strict=True))
    found: dict[int, int] = {}
    for piece in networkx.connected_components(graph.subgraph(loose.tolist())):
        boundary = list(networkx.node_boundary(graph, piece))
        if len(piece) > 1 and len(boundary) == 1 and known[boundary[0]]:
            found |= dict.fromkeys(piece, boundary[0])
    return found


def needs_position(table: Observations) -> Mask:
    plane = table.is_kind(*HORIZONTAL_ANGLES, Kind.DISTANCE, *_SPATIAL)
    return plane | (table.component == EAST) | (table.component == NORTH)


def needs_height(table: Observations) -> Mask:
    return table.is_kind(Kind.HEIGHT_DIFFERENCE, *_SPATIAL) | (table.component == HEIGHT)


def all_ends(table: Observations, points: Mask) -> Mask:
    """The rows whose ends are all among these points."""
    among = np.append(points, True)  # index -1 is no end at all
    return among[table.station] & among[table.target] & among[table.back]


def touched(table: Observations, rows: Mask, count: int) -> Mask:
    """The points at which one of these rows ends."""
    points = np.zeros(count + 1, dtype=bool)
    for end in table.station, table.target, table.back:
        points[end[rows]] = True
    return points[:-1]


def links(start: Ints, end: Ints, count: int) -> Sparse:
    return sparse.csr_array((np.ones(len(start), dtype=bool), (start, end)), shape=(count, count))


def connected_parts(model: "Model") -> Ints:
    """The connected part of each entry of the state, fixed ones included.

    Positions and heights are apart unless a slope or zenith distance joins them.
    """
    table, count = model.observations, model.point_count
    position, height = needs_position(table), needs_height(table)
    joins = [(table.station[position & height], table.station[position & height] + count)]
    for end, ray in (table.target, model.target_ray), (table.back, model.back_ray):
        for rows, offset in (position, 0), (height, count):
            rows = rows & (end >= 0) & (ray < 0)
            joins.append((table.station[rows] + offset, end[rows] + offset))
    starts, ends = map(np.concatenate, zip(*joins, strict=True))
    part = connected_components(links(starts, ends, 2 * count), directed=False)[1]
    of_points = np.column_stack([part[:count], part[:count], part[count:]]).ravel()
    if model.stage == "height":
        return np.concatenate([of_points, np.full(len(model.owner), -1)])
    return np.concatenate([of_points, part[model.owner]])
