"""Two stations that measure the same points by direction and distance must see the same figure.

They need no sight to each other. The control points count as one more such station.
"""

import numpy as np

from geopipe.arrays import Floats, Ints, distinct
from geopipe.arrays.ragged import ranges, run_places
from geopipe.planning.conditions.figures.batch import Figures, PointLists, figures
from geopipe.planning.conditions.quantities.dual_numbers import Dual, Offset
from geopipe.planning.conditions.quantities.lines import Plane
from geopipe.planning.conditions.quantities.triangles import Mesh
from geopipe.records import record

_PARTNERS = 6  # how many other stations each sighting of a point is compared with
_WINDOW = 8  # how many earlier common points a point may be referred to


@record
class _Sightings:
    """Points in polar coordinates of their bundles. The control points form one more frame."""

    plane: Plane
    frame: Ints
    point: Ints
    ray: Ints  # -1 for a bundle's own station, and for a control point

    @classmethod
    def of(cls, plane: Plane) -> "_Sightings":
        root, station = plane.bundles.root, plane.station
        rays = np.flatnonzero(plane.length_edge.repeat(2) >= 0)
        rays = rays[np.bincount(root[rays], minlength=len(root))[root[rays]] > 1]
        bundles, control = distinct(root[rays]), np.flatnonzero(plane.control)
        return cls(
            plane,
            np.concatenate([root[rays], bundles, np.full(len(control), plane.bearings.ground)]),
            np.concatenate([station[rays ^ 1], station[bundles], control]),
            np.append(rays, np.full(len(bundles) + len(control), -1)),
        )

    def offset(self, observed: Floats, start: Ints, end: Ints) -> Offset:
        """The offset from one sighting to another of the same frame."""
        plane = self.plane
        given = np.flatnonzero(self.frame[start] == plane.bearings.ground)
        control = plane.control_offset(observed, self.point[start[given]], self.point[end[given]])
        first, second = self._polar(observed, start), self._polar(observed, end)
        return Offset(
            second.east - first.east + control.east.placed(given, len(start)),
            second.north - first.north + control.north.placed(given, len(start)),
        )

    def _polar(self, observed: Floats, sightings: Ints) -> Offset:
        plane, sighted = self.plane, np.flatnonzero(self.ray[sightings] >= 0)
        ray = self.ray[sightings[sighted]]
        paths = plane.bundles.paths(plane.bundles.root[ray], ray)
        direction = plane.bearings.sums(paths, plane.problem)(observed)
        length = plane.length(observed, ray // 2)
        parts = length * direction.sin(), length * direction.cos()
        return Offset(*(part.placed(sighted, len(sightings)) for part in parts))


def free_stations(mesh: Mesh) -> list[Figures]:
    """Conditions that two stations find the same distances and angles among their common points."""
    plane = mesh.plane
    sightings = _Sightings.of(plane)
    both, place = _common_points(sightings)
    point = sightings.point[both[0]]
    tied = np.flatnonzero(place > 0)
    near = _extreme(plane, point, place, tied, tied, farthest=False)
    tied, near = (part[plane.distance(point[tied], point[near]) > 0] for part in (tied, near))
    turned = np.flatnonzero(place[tied] > 1)
    far = _extreme(plane, point, place, tied[turned], near[turned], farthest=True)
    apart = plane.distance(point[near[turned]], point[far]) > 0
    turned, far = turned[apart], far[apart]

    def distances(observed: Floats) -> Dual:
        one, other = (sightings.offset(observed, side[near], side[tied]).length() for side in both)
        return other - one

    def angles(observed: Floats) -> Dual:
        one, other = (
            sightings.offset(observed, side[near[turned]], side[tied[turned]]).bearing()
            - sightings.offset(observed, side[near[turned]], side[far]).bearing()
            for side in both
        )
        return (other - one).wrapped()

    def points(*common: Ints) -> PointLists:
        stations = [plane.station[sightings.frame[side[common[0]]]] for side in both]
        table = PointLists.table(*stations, *(point[index] for index in common))
        return PointLists.of(np.arange(len(table)).repeat(table.sizes), table.points, len(table))

    return [
        figures("tie distance", "length", points(near, tied), distances),
        figures("tie angle", "angle", points(far, near[turned], tied[turned]), angles),
    ]


def _common_points(sightings: _Sightings) -> tuple[tuple[Ints, Ints], Ints]:
    """Pairs of sightings of one point, sorted by their two frames and then along the sweep.

    Two frames whose bearings are already connected are left out, since closed traverses cover them.
    """
    plane, frame, point = sightings.plane, sightings.frame, sightings.point
    part = plane.bearings.graph.component[frame]
    least = np.full(plane.lines.count, len(plane.station))
    np.minimum.at(least, point, part)
    shared = np.flatnonzero(np.isin(point, point[part != least[point]]))
    arrival = np.append(plane.sweep, -1)[plane.station[frame[shared]]]
    order = shared[np.lexsort((frame[shared], arrival, point[shared]))]
    partners = np.minimum(run_places(point[order]), _PARTNERS)
    one, other = order[ranges(np.arange(len(order)) - partners, partners)], order.repeat(partners)
    one, other = (side[part[one] != part[other]] for side in (one, other))
    pair = frame[one] * len(plane.station) + frame[other]
    order = np.lexsort((plane.sweep[point[one]], pair))
    return (one[order], other[order]), run_places(pair[order])


def _extreme(
    plane: Plane, point: Ints, place: Ints, entries: Ints, centre: Ints, farthest: bool
) -> Ints:
    """Among the common points before each entry, the one nearest to, or farthest from, a centre."""
    earlier = entries[:, None] - np.minimum(np.arange(1, _WINDOW + 1), place[entries, None])
    distance = plane.distance(point[centre, None], point[earlier])
    best = distance.argmax(axis=1) if farthest else distance.argmin(axis=1)
    return np.asarray(earlier[np.arange(len(entries)), best])
