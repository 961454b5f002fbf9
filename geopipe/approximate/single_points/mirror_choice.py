"""Decides between a point's two mirror positions by placing further points from each on trial."""

from dataclasses import dataclass, replace

import numpy as np

from geopipe.approximate.evidence.plane_lines import Evidence
from geopipe.approximate.majority import Positions
from geopipe.approximate.placed_points import DECISIVE, Frame, cost, ties_at
from geopipe.approximate.single_points.crossings import GRAZING, sections
from geopipe.arrays import Floats, Ints, Mask

_DEPTH = 12  # points that are added on trial
_BRANCHES = 256


@dataclass
class Patience:
    """How many more points may be placed on trial. The problem is NP-hard, so it needs a limit."""

    steps: int = 1500

    def reward(self) -> None:
        self.steps += _DEPTH


def look_ahead(
    evidence: Evidence, frame: Frame, wanted: Mask, point: int, twins: Positions, patience: Patience
) -> tuple[Ints, Positions] | None:
    """Place up to 12 more points from both mirror positions, until only one position still fits.

    A further ambiguous point doubles the branches. Returns the points on which all remaining
    branches agree, with their positions, or None if nothing was decided.
    """
    points, branches = np.array([point]), twins[:, None]
    while len(points) <= _DEPTH and len(branches) <= _BRANCHES and patience.steps > 0:
        trial = _on_trial(frame, points, branches)
        step = _next_point(evidence, trial, wanted, points, len(branches))
        if step is None:
            return None
        patience.steps -= 1
        points = np.append(points, step[0])
        branches = np.column_stack([np.tile(branches, (2, 1)), step[1]])[np.isfinite(step[1])]
        costs = _costs(evidence, _on_trial(frame, points, branches), points, len(branches))
        branches = branches[costs < costs.min() + 2 * DECISIVE]
        settled = np.logical_and.accumulate((branches == branches[0]).all(axis=0))
        if settled[0]:
            patience.reward()
            return points[settled], branches[0, settled]
    return None


def _on_trial(frame: Frame, points: Ints, branches: Positions) -> Frame:
    order = np.argsort(points)
    return replace(frame, tried=points[order], branches=branches[:, order])


def _next_point(
    evidence: Evidence, trial: Frame, wanted: Mask, points: Ints, count: int
) -> tuple[int, Positions] | None:
    """The neighbour with most loci; its position in each branch, then its mirror in each."""
    near = evidence.around(points)
    near = near[wanted[near] & ~trial.has(near)]
    if not len(near):
        return None
    found = sections(evidence, trial, np.tile(near, count), np.arange(count).repeat(len(near)))
    usable = (found.grade.reshape(count, -1) >= GRAZING).any(axis=0)
    if not usable.any():
        return None
    # Among equals, a neighbour of many points on trial is likelier to close a figure soon.
    links = np.diff(evidence.graph[near][:, np.union1d(points, near[usable])].indptr)
    choice = int(np.argmax(np.where(usable, 100 * found.loci[: len(near)] + links, -1)))
    rows = slice(choice, None, len(near))
    return int(near[choice]), np.concatenate([found.position[rows], found.twin[rows]])


def _costs(evidence: Evidence, trial: Frame, points: Ints, count: int) -> Floats:
    ties, ends = ties_at(evidence, trial, np.sort(points)).compact(points)
    positions = trial.at(ends[None, :], np.arange(count)[:, None])
    return cost(ties.misfit(positions), ties.noise).sum(axis=1)
