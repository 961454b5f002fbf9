"""Closed traverses, and connections between control points.

The legs need not be measured: triangles may carry their bearings and lengths. So the same figures
close the ring round a hole in a triangulation, and tie a trilateration to its control points.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from geopipe.arrays import Floats, Ints, Mask, Sparse, label_rows, look_up
from geopipe.arrays.matrices import picks
from geopipe.arrays.ragged import best_of, owners
from geopipe.planning.conditions.figures.batch import Figures, Formula, PointLists, figures
from geopipe.planning.conditions.graphs.cycle_bases import connections, cycle_basis
from geopipe.planning.conditions.graphs.multigraph import Graph
from geopipe.planning.conditions.quantities.chords import Carrier, Routes, Ways
from geopipe.planning.conditions.quantities.dual_numbers import Dual, Offset
from geopipe.planning.conditions.quantities.triangles import Mesh
from geopipe.records import record


def traverses(mesh: Mesh) -> list[Figures]:
    if not len(mesh.plane.observed_lines):
        return []
    bodies = _Bodies(mesh, Carrier(mesh))
    return [*_closed(bodies), *_connections(bodies)]


@record
class _Bodies:
    """A body is a set of lines whose bearings and lengths can be carried to each other."""

    mesh: Mesh
    carrier: Carrier

    @cached_property
    def body(self) -> Ints:
        lines = np.arange(len(self.mesh.plane.observed_lines))
        parts = self.mesh.turns.component[2 * lines], self.mesh.scales.component[lines]
        return label_rows(*parts)[0]

    @cached_property
    def _nodes(self) -> tuple[Ints, Ints]:
        lines = self.mesh.plane.observed_lines
        keys = np.tile(self.body, 2) * lines.count + np.append(lines.tail, lines.head)
        distinct, node = np.unique(keys, return_inverse=True)
        return distinct % lines.count, node

    @cached_property
    def graph(self) -> Graph:
        """The observed lines, with a copy of each point for each body that holds it."""
        point, node = self._nodes
        return Graph(len(point), *node.reshape(2, -1))

    @property
    def point(self) -> Ints:
        return self._nodes[0]

    def routes(self, paths: Sparse) -> Routes:
        walks = self.graph.walks(paths)
        return Routes(walks.offsets, 2 * walks.edge + (walks.tail != self.graph.tail[walks.edge]))

    def own_scale(self, routes: Routes) -> Ints:
        """The node that gives each first leg its length: the ground if measured, else the line."""
        plane, line = self.mesh.plane, routes.first // 2
        return np.where(plane.length_edge[line] >= 0, plane.lengths.ground, line)


def _closed(bodies: _Bodies) -> list[Figures]:
    mesh, carrier = bodies.mesh, bodies.carrier
    cycles = cycle_basis(bodies.graph)
    routes = bodies.routes(cycles[np.flatnonzero(~_solved_triangles(mesh, cycles))])
    if not len(routes):
        return []
    points = routes.points(mesh.plane.station)
    chords = carrier.chords(routes, routes.first, bodies.own_scale(routes))
    closures = _closures("closed traverse", points, lambda observed: _joined(chords(observed)))

    # Once more round the ring, from the last leg on to the first.
    again = carrier.chords(routes, routes.last, routes.last // 2)
    total = picks(owners(routes.offsets), len(routes)).T.tocsr()
    turns, scales = total @ again.turn_paths, total @ again.scale_paths
    half_turns = np.pi * (routes.legs - 1).astype(float)

    def angle_sum(observed: Floats) -> Dual:
        turned = mesh.turn_along(observed, turns)
        return Dual(turned.value + half_turns, turned.slope).wrapped()

    ring_angles = figures("ring of distances", "angle", points, angle_sum)
    ring_sides = figures(
        "ring of triangles", "ratio", points, lambda observed: mesh.scale_along(observed, scales)
    )
    return [
        ring_angles.where(_derived(turns, mesh.plane.bearings.graph)),
        ring_sides.where(_derived(scales, mesh.plane.lengths.graph)),
        *closures,
    ]


def _derived(paths: Sparse, measured: Graph) -> Mask:
    return np.diff(paths[:, len(measured) :].indptr) > 0


def _solved_triangles(mesh: Mesh, cycles: Sparse) -> Mask:
    """Mark the cycles that are triangles already covered by the sine, cosine or projection rule."""
    solved = mesh.shaped & (mesh.measured_sides == 3)
    solved[mesh.sine_links // 3] = solved[mesh.cosine_links // 3] = True
    count, three = len(mesh.plane.lines), np.flatnonzero(np.diff(cycles.indptr) == 3)
    ours = cycles.indices[cycles.indptr[three, None] + np.arange(3)].astype(np.int64)
    theirs = mesh.side.reshape(-1, 3)[solved]
    # Two sides identify a triangle.
    keys = [sides.min(axis=1) * count + sides.max(axis=1) for sides in (ours, theirs)]
    found = np.zeros(cycles.shape[0], dtype=bool)
    found[three] = look_up(np.sort(keys[1]), keys[0]) >= 0
    return found


def _joined(offset: Offset) -> Dual:
    return Dual.joined(offset.east, offset.north)


def _closures(kind: str, points: PointLists, formula: Formula) -> list[Figures]:
    batch = figures("", "length", PointLists.joined(points, points), formula)
    return batch.split(f"{kind} north", {f"{kind} east": batch.index < len(points)})


def _connections(bodies: _Bodies) -> list[Figures]:
    """Conditions that tie each control point to a neighbouring one in the same body."""
    plane = bodies.mesh.plane
    paths, start, end = connections(bodies.graph, np.flatnonzero(plane.control[bodies.point]))
    apart = np.flatnonzero(plane.distance(bodies.point[start], bodies.point[end]) > 0)
    if not len(apart):
        return []
    routes = bodies.routes(paths[apart])
    body = bodies.body[routes.first // 2]
    oriented, near_bearing = _grounded(bodies.carrier.turns, routes.first, routes.legs, body)
    scaled, near_length = _grounded(bodies.carrier.scales, routes.first // 2, routes.legs, body)

    def tie(wanted: Mask, bearing: bool, length: bool) -> _Ties:
        some = routes.take(np.flatnonzero(wanted))
        bearing_from = np.full(len(some), plane.bearings.ground) if bearing else some.first
        length_from = np.full(len(some), plane.lengths.ground) if length else some.first // 2
        return _Ties(bodies, some, bearing_from, length_from)

    whole = tie(oriented & scaled, True, True)
    lengths, bearings = tie(scaled & ~oriented, False, True), tie(oriented & ~scaled, True, False)
    return [
        *_closures("traverse", whole.points, whole.closure),
        figures("control length", "length", lengths.points, lengths.excess),
        figures("control bearing", "angle", bearings.points, bearings.swing),
        *_pairs(bodies, routes, np.append(start[apart], end[apart]), near_bearing, near_length),
    ]


def _grounded(ways: Ways, node: Ints, legs: Ints, body: Ints) -> tuple[Mask, Mask]:
    """Mark the routes that start from a known bearing or length, and those that have one nearby.

    Carrying it from afar would couple distant conditions. So only one route of each body does that,
    and the others are compared with their neighbours.
    """
    reached = ways.graph.component[node] == ways.graph.component[-1]
    if not reached.any():
        return reached, reached
    depth = ways.from_ground.depth[node]
    near = reached & (depth <= 4 * legs + 4)
    taken = near.copy()
    taken[best_of(body, ~near * 1, depth)] = True
    return taken & reached, near


def _pairs(
    bodies: _Bodies, routes: Routes, ends: Ints, near_bearing: Mask, near_length: Mask
) -> list[Figures]:
    """Conditions on the angle and the length ratio between two routes from one control point."""
    order = np.argsort(ends, kind="stable")
    meeting = np.flatnonzero(ends[order][1:] == ends[order][:-1])
    one, other, outward = order[meeting], order[meeting + 1], routes.both_ways()
    first, second = outward.take(one), outward.take(other)
    ties = [_Ties(bodies, some, first.first, first.first // 2) for some in (first, second)]
    station = bodies.mesh.plane.station
    points = outward.take((one + len(routes)) % len(outward)).points(station)
    points = points.followed_by(ties[1].points)

    def ranked(batch: Figures, near: Mask) -> list[Figures]:
        implied = near[one % len(routes)] & near[other % len(routes)]
        return [batch.where(~implied), replace(batch.where(implied), reserve=True)]

    def angle(observed: Floats) -> Dual:
        return (ties[1].swing(observed) - ties[0].swing(observed)).wrapped()

    def ratio(observed: Floats) -> Dual:
        return ties[1].stretch(observed) - ties[0].stretch(observed)

    return [
        *ranked(figures("control angle", "angle", points, angle), near_bearing),
        *ranked(figures("control ratio", "ratio", points, ratio), near_length),
    ]


class _Ties:
    """Compares the chords of routes between control points with those from their coordinates."""

    def __init__(self, bodies: _Bodies, routes: Routes, bearing_from: Ints, length_from: Ints):
        self._plane, station = bodies.mesh.plane, bodies.mesh.plane.station
        self._chords = bodies.carrier.chords(routes, bearing_from, length_from)
        self._ends = station[routes.first], station[routes.last ^ 1]
        self.points = routes.points(station)

    def _offsets(self, observed: Floats) -> tuple[Offset, Offset]:
        return self._chords(observed), self._plane.control_offset(observed, *self._ends)

    def closure(self, observed: Floats) -> Dual:
        carried, given = self._offsets(observed)
        return _joined(carried) - _joined(given)

    def excess(self, observed: Floats) -> Dual:
        carried, given = self._offsets(observed)
        return carried.length() - given.length()

    def stretch(self, observed: Floats) -> Dual:
        carried, given = self._offsets(observed)
        return carried.length().log() - given.length().log()

    def swing(self, observed: Floats) -> Dual:
        carried, given = self._offsets(observed)
        return (carried.bearing() - given.bearing()).wrapped()
