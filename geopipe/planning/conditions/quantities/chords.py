"""Carries bearing and length along a run of lines, and adds the legs up to a chord."""

from functools import cached_property

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Mask, Sparse
from geopipe.arrays.matrices import picks, scaled_rows, stacked
from geopipe.arrays.ragged import offsets_of, owners, ranges
from geopipe.planning.conditions.figures.batch import PointLists
from geopipe.planning.conditions.graphs.multigraph import Forest, Graph
from geopipe.planning.conditions.graphs.shortest_paths import Search
from geopipe.planning.conditions.quantities.dual_numbers import Dual, Offset
from geopipe.planning.conditions.quantities.triangles import Mesh
from geopipe.records import record


@record
class Routes:
    """Runs of legs. Route i follows the rays offsets[i] to offsets[i + 1]."""

    offsets: Ints
    ray: Ints

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def legs(self) -> Ints:
        return np.diff(self.offsets)

    @property
    def first(self) -> Ints:
        return self.ray[self.offsets[:-1]]

    @property
    def last(self) -> Ints:
        return self.ray[self.offsets[1:] - 1]

    def take(self, routes: Ints) -> "Routes":
        legs = self.legs[routes]
        return Routes(offsets_of(legs), self.ray[ranges(self.offsets[routes], legs)])

    def both_ways(self) -> "Routes":
        """These routes, then each of them backwards."""
        route = owners(self.offsets)
        mirrored = self.offsets[route] + self.offsets[route + 1] - 1 - np.arange(len(route))
        return Routes(
            offsets_of(np.tile(self.legs, 2)), np.append(self.ray, self.ray[mirrored] ^ 1)
        )

    def points(self, station: Ints) -> PointLists:
        ends = np.column_stack([station[self.ray], station[self.ray ^ 1]]).ravel()
        return PointLists.of(owners(self.offsets).repeat(2), ends, len(self))


@record
class Ways:
    """Shortest paths in a graph whose last node is the ground."""

    graph: Graph

    @cached_property
    def from_ground(self) -> Forest:
        return self.graph.forest((np.arange(self.graph.count) != self.graph.count - 1) * 1)

    @cached_property
    def _search(self) -> Search:
        return Search(self.from_ground)

    def paths(self, start: Ints, end: Ints, plain: Mask, plain_paths: Sparse) -> Sparse:
        """A path for each pair of nodes. For the pairs marked `plain`, take the `plain_paths`."""
        grounded = np.flatnonzero(~plain & (start == self.graph.count - 1))
        far = np.flatnonzero(~plain & (start != self.graph.count - 1))
        paths = [
            plain_paths @ sparse.eye_array(plain_paths.shape[1], len(self.graph), format="csr")
        ]
        if len(grounded):
            paths.append(self.from_ground.paths(start[grounded], end[grounded]))
        if len(far):
            paths.append(self._search.paths(start[far], end[far]))
        order = np.concatenate([np.flatnonzero(plain), grounded, far])
        return stacked(paths, len(self.graph))[np.argsort(order)]


class Carrier:
    """Finds the shortest way to carry a bearing or a length from one line to another."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.turns, self.scales = mesh, Ways(mesh.turns), Ways(mesh.scales)

    def turn_paths(self, start: Ints, end: Ints) -> Sparse:
        bundles = self.mesh.plane.bundles
        together = bundles.root[start] == bundles.root[end]
        return self.turns.paths(start, end, together, bundles.paths(start[together], end[together]))

    def scale_paths(self, start: Ints, end: Ints) -> Sparse:
        plane, width = self.mesh.plane, len(self.mesh.scales)
        edge, ground = np.append(plane.length_edge, 0), plane.lengths.ground
        measured = (edge[start] >= 0) & (edge[end] >= 0)
        to_end, to_start = (
            scaled_rows(picks(edge[node], width), (node != ground) * 1.0)
            for node in (end[measured], start[measured])
        )
        return self.scales.paths(start, end, measured, to_end - to_start)

    def chords(self, routes: Routes, bearing_from: Ints, length_from: Ints) -> "Chords":
        """The chords of routes, from a known (the ground) or approximate bearing and length."""
        plane, first = self.mesh.plane, routes.offsets[:-1]
        back, previous = np.roll(routes.ray, 1) ^ 1, np.roll(routes.ray, 1) // 2
        back[first], previous[first] = bearing_from, length_from
        turn, scale = np.full(len(back), np.pi), np.zeros(len(back))
        turn[first] = 0
        free = np.flatnonzero(bearing_from != plane.bearings.ground)
        ray = bearing_from[free]
        turn[first[free]] = plane.bearing(plane.station[ray], plane.station[ray ^ 1])
        scale[first] = np.log(np.append(plane.line_length, 1.0)[length_from])
        turn_paths = self.turn_paths(back, routes.ray)
        scale_paths = self.scale_paths(previous, routes.ray // 2)
        return Chords(self.mesh, routes.offsets, turn_paths, turn, scale_paths, scale)


@record
class Chords:
    """For each leg, the steps in bearing and in the logarithm of length from the leg before."""

    mesh: Mesh
    offsets: Ints
    turn_paths: Sparse
    turn: Floats
    scale_paths: Sparse
    scale: Floats

    def __call__(self, observed: Floats) -> Offset:
        turn = self.mesh.turn_along(observed, self.turn_paths)
        scale = self.mesh.scale_along(observed, self.scale_paths)
        route = owners(self.offsets)
        length = np.exp(_running_sums(scale.value + self.scale, route))
        bearing = _running_sums(turn.value + self.turn, route)
        # A step turns or stretches all that follows it.
        east, north = (
            _running_sums((length * part(bearing))[::-1], route[::-1])[::-1]
            for part in (np.sin, np.cos)
        )
        total = sparse.csr_array(picks(route, len(self.offsets) - 1).T)
        slopes = scale.times(east) + turn.times(north), scale.times(north) - turn.times(east)
        first = self.offsets[:-1]
        return Offset(
            Dual(east[first], total @ slopes[0].slope), Dual(north[first], total @ slopes[1].slope)
        )


def _running_sums(values: Floats, route: Ints) -> Floats:
    """Cumulative sums within each route, formed so that no route's rounding affects the next."""
    sums, span = values.copy(), 1
    while (same := route[span:] == route[:-span]).any():
        sums[span:] = sums[span:] + np.where(same, sums[:-span], 0)
        span *= 2
    return sums
