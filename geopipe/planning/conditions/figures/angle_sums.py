"""The linear conditions among directions, angles and azimuths: a cycle basis of the bearings."""

from dataclasses import replace

import numpy as np

from geopipe.arrays import Floats, Mask, Sparse, distinct
from geopipe.arrays.matrices import picks, scaled_rows, stacked
from geopipe.arrays.ragged import owners
from geopipe.model.kinds import Measure
from geopipe.planning.conditions.figures.batch import Figures, PointLists
from geopipe.planning.conditions.graphs.cycle_bases import grounded_basis
from geopipe.planning.conditions.graphs.multigraph import Graph, Walks
from geopipe.planning.conditions.quantities.differences import points_of_rows
from geopipe.planning.conditions.quantities.lines import Plane


def station_conditions(plane: Plane, merged: Mask) -> list[Figures]:
    """The conditions within a station: horizon closures, angle sums and repeated angles."""
    problem, within = plane.problem, plane.repeating_edges
    cycles = plane.set_up_bundles.cycles(within)
    done = merged[plane.station_rows[within]]
    if len(within) < len(plane.spare_edges):  # the others compare two set-ups, in the network stage
        between = np.setdiff1d(plane.spare_edges, within)
        cycles = stacked([cycles, plane.bundles.cycles(between)], cycles.shape[1])
        done = np.pad(done, (0, len(between)))
    sums = plane.bearings.sums(cycles, problem)
    all_angles = sums.uses(problem.observations.measuring(Measure.DIRECTION)) == 0
    one_way = np.abs(sums.matrix.sum(axis=1)) == np.diff(sums.matrix.indptr)
    cases = {
        "repeated angle": sums.repeats(problem)["repeated"]
        | (sums.uses(problem.observations.measuring(Measure.ANGLE)) == 0),
        "horizon": all_angles & one_way,
    }
    batch = sums.figures("angle", points_of_rows(problem, sums.matrix))
    return [
        replace(part.where(done[part.index] == at_station), at_station=at_station)
        for part in batch.split("station angle sum", cases)
        for at_station in (True, False)
    ]


def angle_sums(plane: Plane) -> list[Figures]:
    """The conditions between stations: triangles, polygons and connections of known bearings."""
    bearings, bundle = plane.bearings, plane.bundles.root
    between = np.arange(len(plane.station_rows), len(bearings.graph))
    outer = bearings.graph.take(between)
    joined = Graph(outer.count, bundle[outer.tail], bundle[outer.head])
    station = plane.station

    def batch(cycles: Sparse, walks: Walks) -> tuple[Figures, dict[str, Mask]]:
        sums = bearings.sums(_through_bundles(plane, cycles), plane.problem)
        points = PointLists.of(owners(walks.offsets), station[walks.tail], cycles.shape[0])
        if (points.sizes < 2).any():
            named = points_of_rows(plane.problem, sums.matrix)
            short = np.flatnonzero(points.sizes < 2)
            choice = np.arange(len(points))
            choice[short] += len(points)
            points = PointLists.joined(points, named).take(choice)
        return sums.figures("angle", points), {
            f"{kind} azimuth": holds for kind, holds in sums.repeats(plane.problem).items()
        }

    closed, connecting = grounded_basis(joined, bearings.ground)
    walks = joined.walks(closed)
    # Anticlockwise, the angles on the left are the inner ones: their excess is the misclosure.
    closed = scaled_rows(closed, np.where(_areas(plane, walks) < 0, -1.0, 1.0))
    polygons, _ = batch(closed, walks)
    connections, repeats = batch(connecting, joined.walks(connecting))
    return [
        *polygons.split("polygon", {"triangle": np.diff(closed.indptr) == 3}),
        *connections.split("bearing connection", repeats),
    ]


def _through_bundles(plane: Plane, cycles: Sparse) -> Sparse:
    """Turn cycles of bundles into cycles of bearings, by inserting the angle at each station."""
    graph, bundles, skipped = plane.bearings.graph, plane.bundles, len(plane.station_rows)
    used = distinct(cycles.indices)
    tail, head = graph.tail[used + skipped], graph.head[used + skipped]
    steps = bundles.paths(bundles.root[tail], tail) + bundles.paths(head, bundles.root[head])
    return cycles[:, used] @ (steps + picks(used + skipped, len(graph)))


def _areas(plane: Plane, walks: Walks) -> Floats:
    """Twice the area of each polygon, positive if it runs anticlockwise."""
    walk, station = owners(walks.offsets), plane.station
    origin = plane.position[station[walks.tail[walks.offsets[walk]]]]
    start, end = (plane.position[station[nodes]] - origin for nodes in (walks.tail, walks.head))
    cross = start[:, 0] * end[:, 1] - start[:, 1] * end[:, 0]
    return np.asarray(np.bincount(walk, cross, len(walks.offsets) - 1), dtype=float)
