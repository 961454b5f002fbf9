"""Grows a frame in waves of single points, the best-checked ones first."""

import numpy as np

from geopipe.arrays import Ints, Mask
from geopipe.network.approximate.evidence import Evidence
from geopipe.network.approximate.frame import DECISIVE, NOISE, Frame, cost, refine, ties_at
from geopipe.network.approximate.sections import (
    AMBIGUOUS,
    CHECKED,
    DISPUTED,
    GRAZING,
    Sections,
    sections,
)
from geopipe.network.approximate.voting import AGREEMENT, NOWHERE, Positions, distinct, sums

_DEPTH = 10  # points that a look ahead may add
_BRANCHES = 32
_VAIN_LOOKS = 30  # in a row, before the remaining mirrors are given up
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
        """Look again at the points to which newly placed ones give a locus."""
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
        """Place points until none is sure or the waves are used up. Was any placed?"""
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
        """Adjust the latest points, as errors handed from wave to wave grow exponentially."""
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

    def decide_mirrors(self) -> bool:
        """Settle ambiguous points by what would follow from either position, and grow on."""
        tried: set[int] = set()
        vain, progress = 0, False
        while vain < _VAIN_LOOKS and (untried := self.waiting.keys() - tried):
            for point in sorted(untried):
                tried.add(point)
                if point not in self.waiting or not len(self._open_around(np.array([point]))):
                    continue
                position = self._look_ahead(point)
                if position is not None:
                    self.place(np.array([point]), np.array([position]))
                    self.run()
                    vain, progress = 0, True
                elif (vain := vain + 1) == _VAIN_LOOKS:
                    break
        return progress

    def _open_around(self, points: Ints) -> Ints:
        near = self.evidence.around(points)
        return near[self.wanted[near] & ~self.frame.has(near) & ~np.isin(near, points)]

    def _look_ahead(self, point: int) -> complex | None:
        """Follow both positions, branching at further mirrors, until only one survives."""
        points, branches = np.array([point]), np.array(self.waiting[point][1:])[:, None]
        for _ in range(_DEPTH):
            near = self._open_around(points)
            found = [self._sections_with(points, branch, near) for branch in branches]
            usable = np.min([each.grade for each in found], axis=0, initial=CHECKED) >= GRAZING
            if not usable.any() or len(branches) > _BRANCHES:
                return None
            choice = int(np.argmax(np.where(usable, found[0].loci, -1)))
            points = np.append(points, near[choice])
            branches = np.array(
                [
                    [*branch, position]
                    for branch, each in zip(branches, found, strict=True)
                    for position in (each.position[choice], each.twin[choice])
                    if np.isfinite(position)
                ]
            )
            costs = self._costs(points, branches)
            branches = branches[costs < costs.min() + 2 * DECISIVE]
            if (branches[:, 0] == branches[0, 0]).all():
                return complex(branches[0, 0])
        return None

    def _sections_with(self, points: Ints, positions: Positions, near: Ints) -> Sections:
        self.frame.positions[points] = positions
        found = sections(self.evidence, self.frame, near)
        self.frame.positions[points] = NOWHERE
        return found

    def _costs(self, points: Ints, branches: Positions) -> Positions:
        self.frame.positions[points] = branches[0]
        ties, costs = ties_at(self.evidence, self.frame, np.sort(points)), []
        for branch in branches:
            self.frame.positions[points] = branch
            costs.append(cost(ties.misfit(self.frame.positions), ties.noise).sum())
        self.frame.positions[points] = NOWHERE
        return np.array(costs)


def repair(evidence: Evidence, frame: Frame, points: Ints) -> None:
    """Place again those of the sorted points that many of their observations contradict.

    A point moves only to where a majority of its loci agree.
    """
    movable = np.zeros(evidence.count, dtype=bool)
    movable[points] = True
    for _ in range(_REPAIRS):
        ties = ties_at(evidence, frame, points)
        gross = np.abs(ties.misfit(frame.positions)) > 2 * AGREEMENT + ties.noise
        if not gross.any():
            return
        ends = np.concatenate([ties.at, ties.back, ties.to])
        total = np.maximum(np.bincount(ends, minlength=evidence.count), 1)
        blame = sums(ends, np.tile(gross, 3), evidence.count) / total
        blame = np.where(movable & (blame > 0.25), blame + 1e-9 * np.arange(len(blame)), 0)
        points = np.flatnonzero(blame)
        if not len(points):
            return
        # The worst of each neighbourhood goes first, as it makes its neighbours look wrong.
        rivals = evidence.graph[points].multiply(blame).max(axis=1).toarray().ravel()
        worst = points[blame[points] > rivals]
        before = frame.positions[worst]
        frame.positions[worst] = NOWHERE
        found = sections(evidence, frame, worst)
        frame.positions[worst] = np.where(found.grade == CHECKED, found.position, before)
        movable[worst] = False
