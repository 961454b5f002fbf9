"""The lines of a plane network, and what is measured of their bearings and lengths."""

from functools import cached_property

import numpy as np

from geopipe.arrays import Floats, Ints, Mask, distinct, label_rows, pair_keys, ranks
from geopipe.arrays.ragged import best_of, run_places
from geopipe.model.axes import EAST, NORTH
from geopipe.model.kinds import Measure
from geopipe.model.problem import Problem
from geopipe.model.unknowns import BEARING, ORIENTATION, Acts
from geopipe.planning.conditions.graphs.multigraph import Forest, Graph
from geopipe.planning.conditions.quantities.differences import Measured, fixed_entries
from geopipe.planning.conditions.quantities.dual_numbers import Dual, Offset
from geopipe.records import record

_HUB = 50  # a point with more lines than this comes first in the sweep


@record
class Plane:
    """A line joins two points. Ray 2 l looks along line l from its tail, and ray 2 l + 1 back."""

    problem: Problem
    state: Floats  # the geometry by which figures are chosen

    @cached_property
    def position(self) -> Floats:
        return self.problem.coordinates(self.state)[:, [EAST, NORTH]]

    @cached_property
    def fixed(self) -> Mask:
        return np.asarray(fixed_entries(self.problem)[:, [EAST, NORTH]].all(axis=1))

    @cached_property
    def _sighted(self) -> tuple[Ints, Ints]:
        """The rows whose target, and the rows whose back point, is the end of a line."""
        rows, graph = self.problem.observations, self.problem.graph
        forward = rows.measuring(Measure.HORIZONTAL_ANGLE | Measure.LENGTH) & (graph.target >= 0)
        backward = graph.back >= 0
        return np.flatnonzero(forward), np.flatnonzero(backward)

    @cached_property
    def observed_lines(self) -> Graph:
        rows, (forward, backward), count = self.problem.observations, self._sighted, len(self.fixed)
        start = np.concatenate([rows.station[forward], rows.station[backward]])
        end = np.concatenate([rows.target[forward], rows.back[backward]])
        return Graph(count, *np.divmod(distinct(pair_keys(start, end, count)), count))

    @cached_property
    def lines(self) -> Graph:
        """The observed lines, then those between control points that share a new point."""
        observed = self.observed_lines
        outer = self.fixed[observed.tail] != self.fixed[observed.head]
        tail, head = observed.tail[outer], observed.head[outer]
        control, new = np.where(self.fixed[tail], [tail, head], [head, tail])
        order = np.lexsort((self.bearing(new, control), new))
        control, new = control[order], new[order]
        following = np.arange(len(new)) - run_places(new)
        going_on = np.flatnonzero(new[1:] == new[:-1])
        following[going_on] = going_on + 1
        keys = distinct(pair_keys(control, control[following], observed.count))
        tail, head = np.divmod(keys, observed.count)
        wanted = (observed.edge_between(tail, head) < 0) & (self.distance(tail, head) > 0)
        tail, head = np.append(observed.tail, tail[wanted]), np.append(observed.head, head[wanted])
        return Graph(observed.count, tail, head)

    @cached_property
    def fixed_lines(self) -> Ints:
        return np.flatnonzero(self.fixed[self.lines.tail] & self.fixed[self.lines.head])

    @cached_property
    def line_length(self) -> Floats:
        return self.distance(self.lines.tail, self.lines.head)

    def distance(self, start: Ints, end: Ints) -> Floats:
        east, north = self.position.T
        return np.hypot(east[end] - east[start], north[end] - north[start])

    def bearing(self, start: Ints, end: Ints) -> Floats:
        east, north = self.position.T
        return np.arctan2(east[end] - east[start], north[end] - north[start])

    def ray(self, start: Ints, end: Ints) -> Ints:
        return 2 * self.lines.edge_between(start, end) + (start > end)

    @cached_property
    def station(self) -> Ints:
        """The point at which each node of `bearings` lies; -1 for the ground."""
        ends = np.column_stack([self.lines.tail, self.lines.head]).ravel()
        return np.concatenate([ends, *(family.point for family in self.problem.unknowns[1:]), [-1]])

    @cached_property
    def row_nodes(self) -> tuple[Ints, Ints]:
        """For each row the node of `bearings` that it starts from, and the ray to its target."""
        problem, rows, (forward, backward) = self.problem, self.problem.observations, self._sighted
        # The nodes of the unknowns follow those of the rays, in the order of the state.
        shift, ground = 2 * len(self.lines) - 3 * problem.point_count, len(self.station) - 1
        back_ray = problem.linked(BEARING, Acts.POINTS_TO_BACK)
        start = shift + np.maximum(back_ray, problem.linked(ORIENTATION))
        start = np.where(rows.measuring(Measure.AZIMUTH), ground, start).astype(np.int64)
        start[backward] = self.ray(rows.station[backward], rows.back[backward])
        end = shift + problem.linked(BEARING, Acts.POINTS_TO_TARGET).astype(np.int64)
        end[forward] = self.ray(rows.station[forward], rows.target[forward])
        return start, end

    @cached_property
    def station_rows(self) -> Ints:
        return np.flatnonzero(self.problem.observations.measuring(Measure.AT_STATION))

    @cached_property
    def bearings(self) -> Measured:
        """The graph of rays, orientations and loose rays. Its first edges are `station_rows`."""
        (start, end), ground = self.row_nodes, len(self.station) - 1
        local, rays = self.station_rows, 2 * np.arange(len(self.lines))
        azimuths = np.flatnonzero(self.problem.observations.measuring(Measure.AZIMUTH))
        fixed = self.fixed_lines
        return Measured.of(
            ground,
            (start[local], end[local], local, 0.0),
            (rays, rays + 1, -1, np.pi),
            (ground, 2 * fixed, -1, self.bearing(self.lines.tail[fixed], self.lines.head[fixed])),
            (ground, end[azimuths], azimuths, 0.0),
        )

    @cached_property
    def set_up_bundles(self) -> Forest:
        """The trees of `bundles` as the station stage sees them: each set-up has its own rays."""
        graph, edges = self.bearings.graph, np.arange(len(self.station_rows))
        rows = self.problem.observations
        set_up = np.append(
            rows.back_set_up[self.station_rows], rows.target_set_up[self.station_rows]
        )
        if (set_up >= 0).any():
            node, first = label_rows(np.append(graph.tail[edges], graph.head[edges]), set_up)
            tail, head = np.full((2, len(graph)), len(first))
            tail[edges], head[edges] = np.split(node, 2)
            graph = Graph(len(first) + 1, tail, head)
        return Forest(graph, graph.take(edges).breadth_first()[1], edges)

    @cached_property
    def repeating_edges(self) -> Ints:
        """The spare edges that close a cycle within one set-up, as the station stage does."""
        return np.flatnonzero(~self.set_up_bundles.holds[: len(self.station_rows)])

    @cached_property
    def bundles(self) -> Forest:
        """A tree for each bundle: the rays of a station that its angles and sets tie together."""
        graph, apart = self.bearings.graph, self.set_up_bundles
        if apart.graph is graph:
            return apart
        edges = np.flatnonzero(apart.holds)
        return Forest(graph, graph.take(edges).breadth_first()[1], edges)

    @cached_property
    def spare_edges(self) -> Ints:
        """The redundant directions and angles of the bundles. Each closes a cycle."""
        return np.flatnonzero(~self.bundles.holds[: len(self.station_rows)])

    @cached_property
    def passable(self) -> Graph:
        """The graph of `bearings` with the spare edges made self-loops, so no path uses them."""
        graph = self.bearings.graph
        head = graph.head.copy()
        head[self.spare_edges] = graph.tail[self.spare_edges]
        return Graph(graph.count, graph.tail, head)

    @cached_property
    def lengths(self) -> Measured:
        """The graph with a node for each line, and an edge from the ground for each length."""
        rows = np.flatnonzero(self.problem.observations.measuring(Measure.LENGTH))
        ground, fixed = len(self.lines), self.fixed_lines
        return Measured.of(
            ground,
            (ground, fixed, -1, self.line_length[fixed]),
            (ground, self.row_nodes[1][rows] // 2, rows, 0.0),
        )

    @cached_property
    def length_edge(self) -> Ints:
        """For each line the edge of `lengths` that figures take its length from, or -1."""
        line = self.lengths.graph.head
        first = best_of(line, np.arange(len(line)))
        edge = np.full(len(self.lines), -1)
        edge[line[first]] = first
        return edge

    def length(self, observed: Floats, lines: Ints) -> Dual:
        return self.lengths.values(observed, self.length_edge[lines])

    @cached_property
    def _coordinates(self) -> list[Measured]:
        """For east and north, one edge for each point: its fixed or observed coordinate, or NaN."""
        rows, count = self.problem.observations, len(self.fixed)
        axes = []
        for axis in (EAST, NORTH):
            held = fixed_entries(self.problem)[:, axis]
            stated = np.flatnonzero(rows.measuring(Measure.POSITION) & (rows.component == axis))
            stated = stated[best_of(rows.station[stated], stated)]
            row = np.full(count, -1)
            row[rows.station[stated]] = stated
            constant = np.where(held, self.position[:, axis], np.where(row >= 0, 0.0, np.nan))
            axes.append(
                Measured.of(count, (count, np.arange(count), np.where(held, -1, row), constant))
            )
        return axes

    @cached_property
    def control(self) -> Mask:
        """The points whose position is fixed or observed."""
        east, north = self._coordinates
        return np.asarray(np.isfinite(east.constant + north.constant))

    def control_offset(self, observed: Floats, start: Ints, end: Ints) -> Offset:
        axes = self._coordinates
        return Offset(*(axis.values(observed, end) - axis.values(observed, start) for axis in axes))

    @cached_property
    def sweep(self) -> Ints:
        """Rank the points along the network's longer axis, so that the first n lie together."""
        placed = self.position[self.observed_lines.degree > 0]
        extent = np.ptp(placed, axis=0) if len(placed) else np.ones(2)
        # Slightly askew, so that the points of a regular grid do not tie.
        along = self.position @ ([1.0, 0.01] if extent[0] >= extent[1] else [0.01, 1.0])
        return ranks(np.lexsort((along, self.lines.degree <= _HUB)))
