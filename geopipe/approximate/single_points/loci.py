"""Loci: the rays, circles and arcs on which a new point must lie, given the placed points."""

import numpy as np

from geopipe.approximate.evidence.plane_lines import Evidence
from geopipe.approximate.majority import Positions, majority
from geopipe.approximate.placed_points import NOISE, Frame
from geopipe.approximate.rigid_bodies.bodies import HANDED, NORTHED, SCALED
from geopipe.arrays import Floats, Ints, firsts, wrap
from geopipe.arrays.ragged import successors
from geopipe.records import record

RAY, CIRCLE, ARC = range(3)
_MOST_OF_A_KIND = 8


@record
class Loci:
    owner: Ints  # the place of the new point among those asked for
    kind: Ints
    first: Positions  # where a ray starts; a circle's centre; the left target of an arc
    second: Positions  # the right target of an arc; else the same as `first`
    value: Floats  # bearing, radius or angle
    votes: Floats
    noise: Floats

    def take(self, rows: Ints) -> "Loci":
        return Loci(*(column[rows] for column in vars(self).values()))

    def misfit(self, position: Positions) -> Floats:
        """How far each position is off its locus, in radians or as a fraction of the radius."""
        first, second = position - self.first, position - self.second
        turn = np.angle(second * np.where(self.kind == ARC, first.conj(), 1))
        circle = self.kind == CIRCLE
        stretch = np.abs(first) / np.where(circle, self.value, 1) - 1
        return np.where(circle, stretch, wrap(turn - self.value))

    def gradient(self, position: Positions) -> Positions:
        first, second = 1 / (position - self.first).conj(), 1 / (position - self.second).conj()
        turning = 1j * np.where(self.kind == ARC, second - first, first)
        return np.where(self.kind == CIRCLE, first, turning)

    def equations(self, origin: Positions) -> tuple[Floats, Positions, Floats]:
        """A, B, C of A |z|² + Re(conj(B) z) + C = 0 about the origin, with a gradient of 1."""
        a, b, unit = self.first - origin, self.second - origin, np.exp(1j * self.value)
        square = np.choose(self.kind, [0, 1, -unit.imag])
        linear = np.choose(self.kind, [1j * unit, -2 * a, 1j * (b * unit.conj() - a * unit)])
        on_circle = np.abs(a) ** 2 - self.value**2
        constant = np.choose(
            self.kind, [-(unit.conj() * a).imag, on_circle, (b * (a * unit).conj()).imag]
        )
        norm = np.choose(self.kind, [1, 2 * self.value, np.abs(b - a)])
        return square / norm, linear / norm, constant / norm


def loci_of(evidence: Evidence, frame: Frame, points: Ints, branch: Ints) -> Loci:
    """The loci of each point in its branch of the frame, sorted by point, kinds alternating."""
    kinds = [_circles(evidence, frame, points if frame.traits & SCALED else points[:0], branch)]
    if frame.traits & HANDED and len(evidence.rays.station):
        incoming = _incoming(evidence, frame, points, branch)
        kinds = [incoming, *kinds, *_outgoing(evidence, frame, points, branch)]
    rank = np.concatenate(
        [np.arange(len(k.owner)) - np.searchsorted(k.owner, k.owner) for k in kinds]
    )
    loci = Loci(*map(np.concatenate, zip(*(vars(kind).values() for kind in kinds), strict=True)))
    order = np.lexsort((rank, loci.owner))
    return loci.take(order[rank[order] < _MOST_OF_A_KIND])


def _rays(owner: Ints, start: Positions, bearing: Floats, votes: Floats) -> Loci:
    return Loci(
        owner, np.full(len(owner), RAY), start, start, bearing, votes, np.full(len(owner), NOISE)
    )


def _weight(votes: Floats) -> Floats:
    """The weight of a repeated line: less than two lines, as repeats may share a wrong target."""
    return 1.4 - 0.4 / votes


def _incoming(evidence: Evidence, frame: Frame, points: Ints, branch: Ints) -> Loci:
    rays = evidence.rays
    rows, owner = evidence.rays_to(points)
    placed = frame.has(rays.station[rows])
    rows, owner = rows[placed], owner[placed]
    bearing = rays.reading[rows] + orientations(evidence, frame, rays.bundle[rows], branch[owner])
    known = np.isfinite(bearing)
    rows = rows[known]
    start = frame.at(rays.station[rows], branch[owner[known]])
    return _rays(owner[known], start, bearing[known], _weight(rays.votes[rows]))


def orientations(evidence: Evidence, frame: Frame, bundles: Ints, branch: Ints) -> Floats:
    """The bearing of each bundle's zero, by the vote of its placed targets; else NaN."""
    rays = evidence.rays
    keys, which = np.unique(branch * len(rays.northed) + bundles, return_inverse=True)
    branch, bundles = np.divmod(keys, max(len(rays.northed), 1))
    rows, owner = evidence.rays_of(bundles)
    placed = frame.has(rays.target[rows])
    rows, owner = rows[placed], owner[placed]
    offset = frame.at(rays.target[rows], branch[owner]) - frame.at(
        rays.station[rows], branch[owner]
    )
    votes = rays.votes[rows] * np.log(2 + np.abs(offset))  # a long sight orients better
    turn = np.angle(offset) - rays.reading[rows]
    orientation = majority(owner, turn, votes, len(bundles), circular=True)
    return np.where(rays.northed[bundles] & bool(frame.traits & NORTHED), 0, orientation)[which]


def _circles(evidence: Evidence, frame: Frame, points: Ints, branch: Ints) -> Loci:
    lengths = evidence.lengths
    rows, owner = evidence.lengths_from(points)
    placed = frame.has(lengths.end[rows])
    rows, owner = rows[placed], owner[placed]
    centre, radius = frame.at(lengths.end[rows], branch[owner]), lengths.value[rows]
    noise = NOISE + 2 * lengths.sigma[rows] / radius
    votes = _weight(lengths.votes[rows])
    return Loci(owner, np.full(len(rows), CIRCLE), centre, centre, radius, votes, noise)


def _outgoing(evidence: Evidence, frame: Frame, points: Ints, branch: Ints) -> tuple[Loci, Loci]:
    """Loci from the point's own readings: rays back from its targets, and arcs over two targets."""
    rays = evidence.rays
    rows, owner = evidence.rays_from(points)
    placed = np.flatnonzero(frame.has(rays.target[rows]))
    placed = placed[np.lexsort((rays.bundle[rows[placed]], owner[placed]))]
    rows, owner = rows[placed], owner[placed]
    target, reading = frame.at(rays.target[rows], branch[owner]), rays.reading[rows]
    north = rays.northed[rays.bundle[rows]] & bool(frame.traits & NORTHED)
    backward = _rays(owner[north], target[north], reading[north] + np.pi, np.full(north.sum(), 0.5))

    bundle = owner * len(rays.northed) + rays.bundle[rows]
    first = firsts(bundle)
    sizes = np.diff(first, append=len(rows))
    size, right = np.repeat(sizes, sizes), successors(bundle)
    repeated = (size == 2) & (right < np.arange(len(rows)))
    left = np.flatnonzero(~north & ~repeated & (target != target[right]))
    right, size = right[left], size[left]
    votes = np.where(size == 2, 1, 1 - 1 / size)  # n readings give n - 1 angles
    kind, noise = np.full(len(left), ARC), np.full(len(left), NOISE)
    angle = reading[right] - reading[left]
    return backward, Loci(owner[left], kind, target[left], target[right], angle, votes, noise)
