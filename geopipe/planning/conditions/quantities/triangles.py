"""The triangles of a plane network, and how they carry scale and bearing from line to line.

Where a triangle's angles are known, the sine rule links the lengths of its sides. Where its sides
are known, the cosine rule links their bearings. Each corner holds one such link.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Mask, Sparse
from geopipe.arrays.matrices import matrix_of, picks, stacked
from geopipe.arrays.ragged import owners
from geopipe.planning.conditions.graphs.cycle_bases import triangles
from geopipe.planning.conditions.graphs.multigraph import Graph
from geopipe.planning.conditions.graphs.shortest_paths import Search
from geopipe.planning.conditions.quantities.differences import Sums
from geopipe.planning.conditions.quantities.dual_numbers import Dual
from geopipe.planning.conditions.quantities.lines import Plane
from geopipe.records import record

_FLAT = 0.01  # the least sine of an angle in a triangle that carries scale or bearing
_SIGMAS = 25  # how far the sides must be from violating the triangle inequality
_FAR_CORNERS = 5000  # triangles whose angles are sought beyond their own stations


def next_corner(corners: Ints, steps: int = 1) -> Ints:
    return corners - corners % 3 + (corners + steps) % 3


@record
class Mesh:
    """Corners 3 t, 3 t + 1 and 3 t + 2 go clockwise round triangle t."""

    plane: Plane

    @cached_property
    def point(self) -> Ints:
        """The point at each corner."""
        plane = self.plane
        points = triangles(plane.lines)
        points = points[~plane.fixed[points].all(axis=1)]
        turn = plane.bearing(points[:, 0], points[:, 2]) - plane.bearing(points[:, 0], points[:, 1])
        return np.where(np.sin(turn)[:, None] < 0, points[:, [0, 2, 1]], points).ravel()

    @cached_property
    def corners(self) -> Ints:
        return np.arange(len(self.point))

    @cached_property
    def left(self) -> Ints:
        """The ray at which each corner's angle starts."""
        return self.plane.ray(self.point, self.point[next_corner(self.corners)])

    @cached_property
    def right(self) -> Ints:
        return self.left[next_corner(self.corners, 2)] ^ 1

    @cached_property
    def side(self) -> Ints:
        """The line opposite each corner."""
        return self.left[next_corner(self.corners)] // 2

    @cached_property
    def measured_sides(self) -> Ints:
        """For each triangle, how many of its sides have a known length."""
        return np.asarray((self.plane.length_edge[self.side] >= 0).reshape(-1, 3).sum(axis=1))

    @cached_property
    def flatness(self) -> Floats:
        """For each triangle, the least sine of its angles."""
        point, plane = self.point, self.plane
        bearing = plane.bearing(point, point[next_corner(self.corners)])
        sines = np.abs(np.sin(bearing - bearing[next_corner(self.corners)]))
        return np.asarray(sines.reshape(-1, 3).min(axis=1))

    @cached_property
    def _angles(self) -> tuple[Mask, Sums]:
        """Mark the triangles that have two known angles, and give the angle at each corner."""
        plane, graph = self.plane, self.plane.passable
        known = plane.bundles.root[self.left] == plane.bundles.root[self.right]
        near = np.flatnonzero(known)
        far = self._far_corners(known)
        paths = [plane.bundles.paths(self.left[near], self.right[near])]
        if len(far):
            paths.append(Search(graph.forest()).paths(self.left[far], self.right[far]))
        known[far] = True
        shaped = known.reshape(-1, 3).sum(axis=1) >= 2
        given, third = np.append(near, far), np.flatnonzero(shaped.repeat(3) & ~known)
        placed = picks(given, len(known)).T @ stacked(paths, len(graph))
        others = np.append(next_corner(third), next_corner(third, 2))
        supplement = matrix_of(np.tile(third, 2), others, -1.0, (len(known),) * 2)
        sums = plane.bearings.sums(sparse.csr_array(placed + supplement @ placed), plane.problem)
        return shaped, Sums(sums.matrix, sums.constant + np.pi * ~known)

    def _far_corners(self, known: Mask) -> Ints:
        """Corners whose angle is a difference of bearings that are carried from other stations."""
        count = known.reshape(-1, 3).sum(axis=1)
        lacking = np.flatnonzero((count < 2) & (self.measured_sides < 3))
        if not len(lacking):
            return lacking
        part = self.plane.bearings.graph.component[self.left].reshape(-1, 3)[lacking]
        lacking = lacking[(part == part[:, :1]).all(axis=1)][:_FAR_CORNERS]
        unknown = ~known.reshape(-1, 3)[lacking]
        wanted = unknown & (np.cumsum(unknown, axis=1) <= 2 - count[lacking, None])
        return np.asarray((3 * lacking[:, None] + np.arange(3))[wanted])

    @property
    def shaped(self) -> Mask:
        return self._angles[0]

    def angle(self, observed: Floats, corners: Ints) -> Dual:
        """The angles at corners of `shaped` triangles, up to whole turns."""
        angles = self._angles[1]
        return Sums(angles.matrix[corners], angles.constant[corners])(observed)

    @cached_property
    def sine_links(self) -> Ints:
        """The corners that carry scale from their left side to their right."""
        useful = self.shaped & (self.measured_sides < 3) & (self.flatness > _FLAT)
        return np.flatnonzero(useful.repeat(3))

    @cached_property
    def cosine_links(self) -> Ints:
        """The corners whose angle is computed from three sides."""
        plane = self.plane
        solved = np.flatnonzero(~self.shaped & (self.measured_sides == 3))
        sides = self.side.reshape(-1, 3)[solved]
        row = plane.lengths.row[plane.length_edge[sides]]
        sigma = np.sqrt(np.where(row >= 0, plane.problem.covariance.variance[row], 0).sum(axis=1))
        least = np.maximum(_SIGMAS * sigma / plane.line_length[sides].min(axis=1), _FLAT**2)
        solved = solved[self.flatness[solved] ** 2 > np.minimum(least, 0.1)]
        return (3 * solved[:, None] + np.arange(3)).ravel()

    @cached_property
    def turns(self) -> Graph:
        """The graph of bearings, with the cosine links as its last edges."""
        graph, links = self.plane.passable, self.cosine_links
        tail = np.append(graph.tail, self.left[links])
        head = np.append(graph.head, self.right[links])
        return Graph(graph.count, tail, head)

    @cached_property
    def scales(self) -> Graph:
        """The graph of the logarithms of lengths, with the sine links as its last edges."""
        graph, links = self.plane.lengths.graph, self.sine_links
        tail, head = self.left[links] // 2, self.right[links] // 2
        return Graph(graph.count, np.append(graph.tail, tail), np.append(graph.head, head))

    def turn_along(self, observed: Floats, paths: Sparse) -> Dual:
        """The change of bearing along paths in `turns`."""
        measured = self.plane.bearings
        edges, corners, paths = _used(paths, len(measured.graph), self.cosine_links)
        steps = Dual.joined(measured.values(observed, edges), self._cosine_rule(observed, corners))
        return steps.summed(paths)

    def scale_along(self, observed: Floats, paths: Sparse) -> Dual:
        """The change in the logarithm of the length along paths in `scales`."""
        measured = self.plane.lengths
        edges, corners, paths = _used(paths, len(measured.graph), self.sine_links)
        first, second = (
            self.angle(observed, next_corner(corners, steps)).sin().log() for steps in (1, 2)
        )
        return Dual.joined(measured.values(observed, edges).log(), first - second).summed(paths)

    def _cosine_rule(self, observed: Floats, corners: Ints) -> Dual:
        """Schelling 1954, (1a) and (2)."""
        sides = [self.plane.length(observed, self.side[next_corner(corners, n)]) for n in range(3)]
        a, b, c = (np.maximum(side.value, 1e-9) for side in sides)
        # A blunder can leave the sides unable to meet; the misclosure is then large, not NaN.
        angle = np.arccos(np.clip((b**2 + c**2 - a**2) / (2 * b * c), -1, 1))
        double_area = b * c * np.maximum(np.sin(angle), _FLAT / 10)
        slopes = a, c * np.cos(angle) - b, b * np.cos(angle) - c
        first, second, third = (
            side.times(slope / double_area) for side, slope in zip(sides, slopes, strict=True)
        )
        return Dual(angle, (first + second + third).slope)


def _used(paths: Sparse, measured: int, links: Ints) -> tuple[Ints, Ints, Sparse]:
    """The measured edges and the corners that the paths use, and the paths over those alone."""
    used, column = np.unique(paths.indices, return_inverse=True)
    narrow = matrix_of(owners(paths.indptr), column, paths.data, (paths.shape[0], len(used)))
    return used[used < measured], links[used[used >= measured] - measured], narrow
