"""A project as a NetworkX graph, for the user's own programs."""

import networkx
import numpy as np

from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.kinds import KINDS
from geopipe.project.data import Project
from geopipe.project.monitoring import Monitoring


def project_graph(project: Project) -> networkx.MultiDiGraph:
    """A node for each point and an edge for each sight, keyed by its row of the observations.

    An angle has two edges, with `role` "back" and "to". An observed coordinate is a loop.
    """

    points, table = project.points, project.observations
    graph = networkx.MultiDiGraph(name=project.name)
    places = points.coordinates.copy()
    if project.earth and not project.earth.has_grid:
        places[:, :HEIGHT] = np.nan
    for name, place, fixed in zip(points.ids, places, points.fixed, strict=True):
        graph.add_node(
            name,
            east=float(place[EAST]),
            north=float(place[NORTH]),
            height=float(place[HEIGHT]),
            fixed_position=bool(fixed[EAST] and fixed[NORTH]),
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
                    "kind": KINDS[table.kind[row]].name,
                    "role": role,
                    "source": project.source(row),
                    "excluded": bool(table.exclude[row] >= 0),
                },
            )
            for row in np.flatnonzero(ends >= 0).tolist()
        )
    return graph


def monitoring_graph(monitoring: Monitoring) -> networkx.MultiDiGraph:
    """The graphs of all epochs in one. An edge's key is the name of its epoch and its row."""
    graph = networkx.MultiDiGraph(name=monitoring.name)
    for epoch in monitoring.epochs:
        own = project_graph(epoch.project)
        graph.add_nodes_from([node for node in own.nodes(data=True) if node[0] not in graph])
        graph.add_edges_from(
            (start, end, (epoch.name, row), about | {"source": epoch.place_of(about["source"])})
            for start, end, row, about in own.edges(keys=True, data=True)
        )
    return graph
