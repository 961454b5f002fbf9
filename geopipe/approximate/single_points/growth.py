"""Grows a frame in waves of single points, the best-checked ones first."""

import numpy as np

from geopipe.approximate.evidence.plane_lines import Evidence
from geopipe.approximate.majority import AGREEMENT, NOWHERE, Positions
from geopipe.approximate.placed_points import NOISE, Frame, refine, ties_at
from geopipe.approximate.single_points.crossings import AMBIGUOUS, CHECKED, DISPUTED, sections
from geopipe.approximate.single_points.mirror_choice import Patience, look_ahead
from geopipe.arrays import Floats, Ints, Mask, distinct, sums

_REPAIRS = 6


class Growth:
    """Fills in a frame's positions, for the points that are `wanted`."""

    def __init__(self, evidence: Evidence, frame: Frame, wanted: Mask) -> None:
        self.evidence, self.frame, self.wanted = evidence, frame, wanted
        # The points that can be placed or are ambiguous: grade, position and twin.
        self.waiting: dict[int, tuple[int, complex, complex]] = {}
        self._waves: list[Ints] = []
        self._refined = [0, 0]  # the waves at which refinements took place
        self._usual = NOISE
        self._misfit = 0.0
        self._whole = 0  # the number of points at the last refinement of all

    def notice(self, placed: Ints) -> None:
        """Reconsider the points that gain a locus from these newly placed ones."""
        evidence, rays = self.evidence, self.evidence.rays
        # A new target may orient a bundle, and so give a ray to all its other targets.
        sights = evidence.rays_to(placed)[0]
        bundles = distinct(rays.bundle[sights[self.frame.has(rays.station[sights])]])
        others = rays.target[evidence.rays_of(bundles)[0]]
        self.consider(distinct(np.concatenate([evidence.around(placed), others])))

    def consider(self, points: Ints) -> None:
        points = points[self.wanted[points] & ~self.frame.has(points)]
        if not len(points):
            return
        found = sections(self.evidence, self.frame, points)
        entries = zip(found.grade.tolist(), found.position, found.twin, strict=True)
        for point, entry in zip(points.tolist(), entries, strict=True):
            if entry[0] >= AMBIGUOUS:
                self.waiting[point] = entry
            else:
                self.waiting.pop(point, None)
        checked = found.misfit[found.grade == CHECKED]
        self._misfit = float(np.median(checked)) if len(checked) else 0.0

    def run(self, waves: float = np.inf) -> bool:
        """Place up to `waves` waves of unambiguous points. Returns whether any was placed."""
        before = len(self._waves)
        while self.waiting and len(self._waves) - before < waves:
            grade = max(entry[0] for entry in self.waiting.values())
            if grade < DISPUTED:
                break
            ready = sorted(point for point, entry in self.waiting.items() if entry[0] == grade)
            self.place(np.array(ready), np.array([self.waiting[point][1] for point in ready]))
        return len(self._waves) > before

    def place(self, points: Ints, positions: Positions) -> None:
        self.frame.positions[points] = positions
        for point in points.tolist():
            self.waiting.pop(point, None)
        self._waves.append(points)
        if self._misfit > 3 * self._usual and len(self._waves) > self._refined[-1] + 2:
            self._refine()
        self.notice(points)

    def _refine(self) -> None:
        """Adjust the latest points, because errors grow exponentially from wave to wave."""
        total = sum(map(len, self._waves))
        since = self._refined[-2]
        if total > 1.5 * self._whole:
            since, self._whole = 0, total
        points = distinct(np.concatenate(self._waves[since:]))
        refine(self.evidence, self.frame, points)
        self._refined.append(len(self._waves))
        misfit = ties_at(self.evidence, self.frame, points).misfit(self.frame.positions)
        self._usual = max(NOISE, float(np.median(np.abs(misfit))) if len(misfit) else 0)
        self.consider(np.array(sorted(self.waiting), dtype=np.int64))

    def decide_mirrors(self, patience: Patience) -> bool:
        """Decide ambiguous points by looking ahead from both positions, and go on growing."""
        tried: set[int] = set()
        before = len(self._waves)
        while untried := self.waiting.keys() - tried:
            for point in sorted(untried):
                tried.add(point)
                if point not in self.waiting:
                    continue
                twins = np.array(self.waiting[point][1:])
                found = look_ahead(self.evidence, self.frame, self.wanted, point, twins, patience)
                if found:
                    self.place(*found)
                    self.run()
        return len(self._waves) > before


def repair(evidence: Evidence, frame: Frame, points: Ints) -> int:
    """Place a point again if over a quarter of its observations contradict it. `points` is sorted.

    A point moves only to where a majority of its loci agree. Returns how many observations
    were contradicted at the outset.
    """
    blame, contradictions = _blame(evidence, frame, points)
    for _ in range(_REPAIRS):
        points = np.flatnonzero(blame)
        if not len(points):
            break
        # The worst of each neighbourhood goes first, as it makes its neighbours look wrong.
        rivals = evidence.graph[points].multiply(blame).max(axis=1).toarray().ravel()
        first = blame[points] > rivals
        worst, before = points[first], frame.positions[points[first]]
        frame.positions[worst] = NOWHERE
        found = sections(evidence, frame, worst)
        # Rough neighbours may agree by chance, but not closely.
        sure = (found.grade == CHECKED) & (found.misfit < AGREEMENT / 10)
        frame.positions[worst] = np.where(sure, found.position, before)
        blame = _blame(evidence, frame, points[~first])[0]
    return contradictions


def _blame(evidence: Evidence, frame: Frame, points: Ints) -> tuple[Floats, int]:
    """Each point's share of gross misfits, if above a quarter; and the number of gross misfits."""
    ties = ties_at(evidence, frame, points)
    gross = np.abs(ties.misfit(frame.positions)) > 2 * AGREEMENT + ties.noise
    ends, blame = np.concatenate([ties.at, ties.back, ties.to]), np.zeros(evidence.count)
    total = np.maximum(np.bincount(ends, minlength=evidence.count), 1)
    share = (sums(ends, np.tile(gross, 3), evidence.count) / total)[points]
    blame[points] = np.where(share > 0.25, share + 1e-9 * points, 0)  # breaks ties
    return blame, int(gross.sum())
