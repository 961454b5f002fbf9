"""How often the stated regions of confidence hold the truth, on small everyday jobs.

    python -m tests.benchmarks.coverage [JOBS]

For each redundancy from 1 to 30 it adjusts JOBS free stations, traverses and level networks in all,
with default settings. It exits with 1 if under 93 % of the 95 % regions hold the true point.
"""

import sys
import tempfile
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path

import numpy as np

import geopipe
from geopipe import solving
from geopipe.adjustment.points import point_results
from geopipe.diagnosis.coverage import coverage as covered
from geopipe.planning.planner import make_plan, revise
from geopipe.stages.execute import carry_out
from geopipe.survey.preparation import prepare
from tests.fieldwork import Fieldwork

LEAST = 0.93
_PER_LAYOUT = 25  # jobs that differ in their noise alone


def free_station(redundancy, rng):
    """Two to four control points in as many rounds as it takes, and two side shots."""
    turns = rng.uniform(0, 6.28) + np.arange(6) * 1.3 + rng.uniform(-0.3, 0.3, 6)
    places = rng.uniform(20, 120, (6, 1)) * np.c_[np.sin(turns), np.cos(turns)]
    work = Fieldwork({"S": (0, 0), **dict(zip("ABCDXY", places, strict=True))}, noise=0)
    rows = [(kind, to, 0) for to in "XYAB" for kind in ("direction", "distance")]
    rows += [(kind, to, 0) for to in "CD" for kind in ("direction", "distance")]
    rows += [(k, to, n) for n in range(1, 9) for to in "ABCD" for k in ("direction", "distance")]
    count = next(n for n in range(8, 99) if n - 7 - rows[n - 1][2] == redundancy)
    for kind, sigma in ("direction", 0.7), ("distance", 2):
        sights = [{"from": "S", "to": to, "set": n} for k, to, n in rows[:count] if k == kind]
        work.measure(
            kind, sights if kind == "direction" else ["S" + s["to"] for s in sights], sigma
        )
    return work.give("ABCD", fixed="position")


def traverse(redundancy, rng):
    """Three new points between two pairs of fixed ones, with more and more repeats."""
    turns = rng.uniform(0, 6.28) + np.cumsum(rng.uniform(-0.7, 0.7, 7))
    places = np.cumsum(rng.uniform(50, 150, (7, 1)) * np.c_[np.sin(turns), np.cos(turns)], axis=0)
    work = Fieldwork(dict(zip("ZAPQRBY", places, strict=True)), noise=0)
    rows = ["AZP", "AP", "PAQ", "PQ", "QPR", "QR", "RB", "RQB", "BRY"]
    rows = list(islice(cycle(rows), 6 + redundancy))
    work.measure("angle", [row for row in rows if len(row) == 3], 1)
    work.measure("distance", [row for row in rows if len(row) == 2], 2)
    return work.give("ZABY", fixed="position")


def level_loops(redundancy, rng):
    """A loop of six marks, then ties across it, then all once more."""
    work = Fieldwork({name: (0, 0, rng.uniform(95, 105)) for name in "ABCDEF"}, noise=0)
    sections = ["AB", "BC", "CD", "DE", "EF", "FA", "BE", "CF", "DA"]
    work.measure("height_difference", list(islice(cycle(sections), 5 + redundancy)), 1)
    return work.give("A", ["height"], fixed="height")


JOBS = (free_station, traverse, level_loops)


def solved(work, folder, count, rng):
    """Solve the job so often, with noise of its stated sigmas.

    A trial plan leaves out the conditions and the tests, which change no coordinate and no sigma.
    """
    project = geopipe.load(work.write(folder))._content
    with solving.one_thread():
        exact = prepare(project, design=False)
        plan, rows = make_plan(exact, trial=True), exact.observations
        for _ in range(count):
            noisy = replace(rows, value=rows.value + rng.normal(0, rows.sigma))
            yield carry_out(revise(plan, replace(exact, observations=noisy), trial=True))


def share_held(work, solutions):
    """The share of the new points that lie within their ellipse, or their interval of height."""
    points, ids = (
        point_results(solutions, covered(solutions.plan)),
        solutions.survey.project.points.ids,
    )
    stage, axes = ("network", [0, 1]) if solutions.network else ("height", [2])
    factor = solutions.scaling_of(stage).factor(0.95, len(axes))
    held = []
    for point in np.flatnonzero(points.adjusted.any(axis=1)):
        error = (points.coordinates[point] - work.truth[ids[point]])[axes]
        covariance = points.covariance[point][np.ix_(axes, axes)]
        held.append(error @ np.linalg.solve(covariance, error) <= factor**2)
    return np.mean(held)


def coverage(job, redundancy, count, folder):
    rng = np.random.default_rng([redundancy, JOBS.index(job)])
    shares = []
    while len(shares) < count:
        work = job(redundancy, rng)
        for found in solved(work, folder, min(_PER_LAYOUT, count - len(shares)), rng):
            assert found.total.redundancy == redundancy
            shares.append(share_held(work, found))
    return float(np.mean(shares))


def main(count):
    print("redundancy", *(job.__name__ for job in JOBS), "all", sep="\t")
    worst = 1.0
    with tempfile.TemporaryDirectory() as folder:
        for redundancy in range(1, 31):
            shares = [coverage(job, redundancy, count // 3, Path(folder)) for job in JOBS]
            print(
                redundancy, *(f"{s:.1%}" for s in (*shares, np.mean(shares))), sep="\t", flush=True
            )
            worst = min(worst, np.mean(shares))
    return int(worst < LEAST)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 600))
