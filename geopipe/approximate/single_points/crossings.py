"""Places single points where their loci cross.

Polar points, intersections, resections, arc sections and their mixtures are all the crossing of
two circles or lines. Every pair of loci proposes its crossings, and all loci vote.
"""

import numpy as np

from geopipe.approximate.evidence.plane_lines import Evidence
from geopipe.approximate.majority import AGREEMENT, NOWHERE, Positions
from geopipe.approximate.placed_points import DECISIVE, Frame, cost
from geopipe.approximate.single_points.loci import Loci, loci_of
from geopipe.arrays import Floats, Ints, Mask, sums
from geopipe.arrays.ragged import best_of, spans, starts_of
from geopipe.records import record

# How sure a position is.
UNPLACED, GRAZING, AMBIGUOUS, DISPUTED, UNCHECKED, CHECKED = range(6)

_PROPOSERS = 7
_PAIRS = np.array([(i, j) for j in range(_PROPOSERS) for i in range(j)])
_FLATTEST = 3e-4  # the sine of a crossing; below it the loci are the same, as on a danger circle
_CHUNK = 8192


@record
class Sections:
    position: Positions
    twin: Positions  # the other crossing of the same two loci
    grade: Ints
    misfit: Floats  # the mean misfit of the loci that agree
    loci: Ints  # the number of loci of each point


def sections(
    evidence: Evidence, frame: Frame, points: Ints, branch: Ints | None = None
) -> Sections:
    """Find the best position of each of the points from those that are placed in the frame."""
    branch = np.zeros_like(points) if branch is None else branch
    found = []
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for start in range(0, max(len(points), 1), _CHUNK):
            some = slice(start, start + _CHUNK)
            loci = loci_of(evidence, frame, points[some], branch[some])
            found.append(vars(_elect(loci, len(points[some]))).values())
    return Sections(*map(np.concatenate, zip(*found, strict=True)))


def _elect(loci: Loci, count: int) -> Sections:
    starts = starts_of(loci.owner, count)
    owner, crossings, sine = _proposals(loci, starts)
    valid = np.flatnonzero(np.isfinite(crossings.ravel()))
    pair = valid % max(len(owner), 1)
    rows, proposal = spans(starts, owner[pair])
    voters = loci.take(rows)
    each = voters.votes * cost(voters.misfit(crossings.ravel()[valid][proposal]), voters.noise)
    costs = np.full(crossings.size, np.inf)
    costs[valid] = sums(proposal, each, len(valid))
    winner = best_of(owner[pair], costs[valid] - 0.5 * np.log(np.maximum(sine[pair], 1e-4)))
    best, pair = valid[winner], pair[winner]
    rival, points = (best + len(owner)) % max(crossings.size, 1), owner[pair]

    position, twin = np.full((2, count), NOWHERE)
    position[points], twin[points] = crossings.ravel()[best], crossings.ravel()[rival]
    misfit = np.abs(loci.misfit(position[loci.owner]))
    agrees = misfit < 2 * AGREEMENT + loci.noise
    support, against = (sums(loci.owner, loci.votes * side, count) for side in (agrees, ~agrees))
    grade = np.where(against > 0, DISPUTED, UNCHECKED)
    grade[(support > 2.9) & (support > against)] = CHECKED
    undecided = costs[rival] < costs[best] + DECISIVE
    grade[points[undecided]] = AMBIGUOUS
    grade[points[(sine[pair] == 0) & (np.diff(starts)[points] < 3)]] = GRAZING
    grade[np.isnan(position)] = UNPLACED
    position = np.where(grade == CHECKED, _polish(loci, position, agrees), position)
    mean = sums(loci.owner, np.where(agrees, loci.votes * misfit, 0), count) / support
    return Sections(position, twin, grade, mean, np.diff(starts))


def _proposals(loci: Loci, starts: Ints) -> tuple[Ints, Positions, Floats]:
    """Cross pairs of loci. Returns their point, two crossings or NaN, and the sine of their angle.

    Curves that miss each other propose the place where they come nearest, with a sine of 0.
    """
    owner, pair = np.nonzero(_PAIRS[:, 1] < np.diff(starts)[:, None])
    one, other = starts[owner] + _PAIRS[pair].T
    origin = loci.first[starts[loci.owner]]
    square, linear, constant = loci.equations(origin)
    swap = np.abs(square[one]) < np.abs(square[other])
    one, other = np.where(swap, other, one), np.where(swap, one, other)

    # Cut the more curved locus with the line through both crossings.
    a, b, c = square[one], linear[one], constant[one]
    share = np.where(a == 0, 0, square[other] / a)
    normal, offset = linear[other] - share * b, constant[other] - share * c
    foot, along = -offset * normal / np.abs(normal) ** 2, 1j * normal / np.abs(normal)
    slope = (b.conj() * along).real
    height = a * np.abs(foot) ** 2 + (b.conj() * foot).real + c
    discriminant = slope**2 - 4 * a * height
    meets = discriminant > 0
    q = -(slope + np.copysign(np.sqrt(discriminant), slope)) / 2
    steps = np.array([np.where(meets, height / q, -slope / (2 * a)), q / a])
    crossings = foot + steps * along
    sine = np.where(meets, np.sqrt(discriminant) * np.abs(normal), 0)
    crossings = crossings + origin[one]

    first, second = loci.take(one), loci.take(other)
    anchors = np.array([first.first, first.second, second.first, second.second])
    reach = np.abs(crossings[:, None] - anchors)
    valid = reach.min(axis=1) > 1e-5 * reach.max(axis=1)
    # An equation also holds behind a ray's start, and on the other arc of the circle.
    valid &= np.maximum(np.abs(first.misfit(crossings)), np.abs(second.misfit(crossings))) < 1
    valid &= np.where(meets, sine > _FLATTEST, np.abs(normal) > _FLATTEST)
    return owner, np.where(valid, crossings, NOWHERE), sine


def _polish(loci: Loci, position: Positions, agrees: Mask) -> Positions:
    """One least-squares step over the loci that agree."""
    at, count = position[loci.owner], len(position)
    slope = np.where(agrees, loci.gradient(at), 0)
    total, skew = sums(loci.owner, np.abs(slope) ** 2, count), sums(loci.owner, slope**2, count)
    pull = sums(loci.owner, slope * np.where(agrees, loci.misfit(at), 0), count)
    determinant = total**2 - np.abs(skew) ** 2
    step = 2 * (total * pull - skew * pull.conj()) / determinant
    return position - np.where(determinant > 1e-4 * total**2, step, 0)
