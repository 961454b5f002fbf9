"""Control points that are listed wrong. Their error shows in good rows, often far away."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations
from math import comb

import numpy as np

from geopipe.arrays import Floats, sums
from geopipe.model.axes import EAST, HEIGHT
from geopipe.model.kinds import Measure
from geopipe.project.data import Project
from geopipe.quality.findings import Explanation
from geopipe.quality.hypotheses.evidence import Evidence
from geopipe.quality.hypotheses.groups import INSTRUMENT, Grouping
from geopipe.quality.hypotheses.hypothesis import (
    Clues,
    Estimate,
    Hypothesis,
    Mend,
    Pattern,
    largest,
)
from geopipe.quality.hypotheses.moves import LEVEL, PLUMB, moved
from geopipe.quality.hypotheses.wording import amount, listed_at, too

_SHARES = {1: 0.05, 2: 0.01, 3: 0.002}  # by the number of points, for positions and for heights
_FAR = 50.0  # m; from so far off, the reductions and weights of its rows are wrong too
_MOST_COMBINED = 6
_AT_LEAST = 16  # points that are tested exactly, as the rough test is poor for them


def hypotheses(clues: Clues) -> Iterator[Hypothesis]:
    evidence = clues.evidence
    clues = Clues(evidence, clues.weighted, max(clues.most, _AT_LEAST), clues.kept)
    found, counts = {}, {}
    for what, axes in ("position", LEVEL), ("height", PLUMB):
        found[what], counts[what] = _suspects(clues, axes)
        suspects = list(found[what].items())
        for number, share in _SHARES.items():
            if number > 1 and counts[what] - number < len(axes):
                continue  # too few would be left to hold the network
            for some in combinations(suspects[: _MOST_COMBINED if number > 1 else None], number):
                points, patterns = zip(*sorted(some, key=lambda pair: pair[0]), strict=True)
                describe = partial(_describe, evidence, what, points)
                prior = share / comb(counts[what], number)
                mend = _freeing(evidence, points[0], axes) if number == 1 else None
                several = number > 1
                yield Hypothesis("control", patterns, prior, describe, needs_all=several, mend=mend)
    for point, pattern in found["position"].items():
        if point in found["height"]:
            describe = partial(_describe, evidence, "position and height", (point,))
            patterns = pattern, found["height"][point]
            mend = _freeing(evidence, point, (*LEVEL, *PLUMB))
            yield Hypothesis(
                "control", patterns, _SHARES[2] / counts["position"], describe, mend=mend
            )


def _freeing(evidence: Evidence, point: int, axes: tuple[int, ...]) -> Mend | None:
    listed = evidence.survey.as_listed
    points = listed.points
    ends = evidence.groups.ends
    neighbours = np.setdiff1d(ends[:, (ends == point).any(axis=0)], [point, -1])
    if axes == PLUMB or not points.fixed[point, axes].all() or len(neighbours) < 3:
        return None

    def project() -> Project:
        fixed, coordinates = points.fixed.copy(), points.coordinates.copy()
        fixed[point, axes], coordinates[point, axes] = False, np.nan
        return replace(listed, points=replace(points, fixed=fixed, coordinates=coordinates))

    def estimate(linear: Estimate, coordinates: Floats) -> Estimate:
        return replace(linear, sizes=(coordinates - points.coordinates)[point, axes])

    return Mend(("free", point, axes), project, estimate, _FAR)


def _suspects(clues: Clues, axes: tuple[int, ...]) -> tuple[dict[int, Pattern], int]:
    """The patterns of the likeliest points, and the number of points that hold these axes."""
    evidence, table = clues.evidence, clues.evidence.table
    fixed = evidence.survey.project.points.fixed
    suspects, count = dict[int, Pattern](), 0
    for held in [axes, *([axis] for axis in axes if len(axes) > 1)]:
        points = (fixed[:, list(axes)] == np.isin(axes, held)).all(axis=1)
        at_points = evidence.groups.at_points(points)
        count += int(np.count_nonzero(at_points.sizes))
        suspects |= dict(moved(clues, "control", at_points, tuple(held), fitted=4))

    # Control that has a precision of its own is a row for each coordinate.
    places = np.flatnonzero(table.measuring(Measure.OF_A_POINT))
    slopes = evidence.slopes[INSTRUMENT][:, axes]
    places = places[slopes[places].any(axis=1)]
    rows = Grouping.labelled(places, INSTRUMENT, table.station[places])
    for point in largest(sums(rows.label, clues.squares[places], rows.count), clues.most):
        own = rows.members(point)[0]
        suspects[point] = Pattern(("observed control", point, axes), own, -slopes[own])
    return suspects, max(len(suspects), int(count + np.count_nonzero(rows.sizes)))


def _describe(
    evidence: Evidence, what: str, points: tuple[int, ...], estimate: Estimate
) -> Explanation:
    project, width = evidence.survey.project, len(estimate.sizes) // len(points)
    ids, units = [project.points.ids[point] for point in points], project.units
    shifts = [estimate.length(slice(i * width, (i + 1) * width)) for i in range(len(points))]
    moves = " and ".join(amount(units, "length", *shift) for shift in shifts)
    size, sigma = max(shifts)
    fixed = project.points.fixed[points[0], HEIGHT if what == "height" else EAST]
    held = "fixed" if fixed else "given"
    if len(points) > 1:
        statement = (
            f"The {held} {what}s of {' and '.join(ids)} do not fit:"
            f" freed, they would move by {moves}."
        )
        remedy = "Check their coordinates and their marks, or free them."
    else:
        way = ""
        if what == "height":
            size = -estimate.size
            way = f", as it is listed {too(size, 'high', 'low')}"
        elif width > 1:
            parts = [
                f"{name} {'+' if sign * estimate.sizes[axis] > 0 else '-'}"
                + amount(units, "length", estimate.sizes[axis], sigma, bare=True)
                for name, axis, sign in (*units.plane_axes, ("height", HEIGHT, 1))[:width]
            ]
            way = f" ({', '.join(parts)})" if size < 1 else ""
        verb = "do" if "and" in what else "does"
        statement = (
            f"The {held} {what} of {ids[0]} {verb} not fit: freed, it would move by {moves}{way}."
        )
        remedy = "Check its coordinates, its id and its mark, or free it."
    source = listed_at(project, points[0])
    return Explanation(
        "control",
        " ".join(ids),
        statement,
        remedy,
        size,
        sigma,
        "length",
        source,
        ids[0],
        f"the {held} {what} of {' and '.join(ids)}",
    )
