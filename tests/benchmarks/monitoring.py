"""Simulates the comparison of free networks, and measures the time of a large one.

    python -m tests.benchmarks.monitoring still [RUNS]    how often the global test fails by chance
    python -m tests.benchmarks.monitoring moved [RUNS]    whether all points that moved are found
    python -m tests.benchmarks.monitoring time [POINTS]   comparing against adjusting, in CPU time

It exits with 1 if a figure misses what docs/reference/deformation.md promises.
"""

import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np
from scipy import stats

import geopipe
from tests.deformation.simulation import MOVES, by_point, measured, movement, write_pair

NETWORKS = (("levelling", 10), ("mixed", 10), ("mixed", 30), ("triangulation", 20))


def still(folder, runs=400):
    failed, moved = [], []
    for run in range(runs):
        kind, count = NETWORKS[run % len(NETWORKS)]
        epochs = (measured(kind, count, run, [run, epoch]) for epoch in (1, 2))
        results = geopipe.run(write_pair(folder, *epochs))
        failed.append(results.summary["congruence"][0]["verdict"] == "failed")
        moved.append([by_point(results, name).mean() for name in ("moved", "beyond_chance")])
    share, clear = np.mean(moved, axis=0)
    print(f"The global test failed in {sum(failed)} of {runs} runs.")
    print(f"Of the points, {share:.1%} were said to have moved, and {clear:.1%} beyond chance.")
    return stats.binomtest(sum(failed), runs, 0.05).pvalue > 0.01


def moved_pair(folder, kind, count, run, share, how):
    """Each point moves by ten times the largest sigma of any displacement."""
    first, levelling = measured(kind, count, run, [run, 1]), kind == "levelling"
    planned = geopipe.design(write_pair(folder, first, first))
    sigma = by_point(planned, "sigma_height" if levelling else "ellipse_major").max() / 1000
    units = movement(first.truth, share, how, levelling, np.random.default_rng(run))
    write_pair(folder, first, measured(kind, count, run, [run, 2], 10 * sigma * units))
    return units.any(axis=1)


def moved(folder, runs=5):
    missed = 0
    for (kind, count), how in product(NETWORKS, MOVES):
        counts = np.zeros(5, dtype=int)
        for run, share in product(range(runs), (0.2, 0.4)):
            truly = moved_pair(folder, kind, count, run, share, how)
            results = geopipe.run(folder)
            said, rival = (
                by_point(results, "moved"),
                results.summary["congruence"][0]["stable"]["rival"],
            )
            counts += (
                said[truly].sum(),
                truly.sum(),
                said[~truly].sum(),
                (~truly).sum(),
                bool(rival),
            )
        missed += counts[1] - counts[0]
        line = "{} {}, {}: found {} of {}; wrongly {} of {}; {} runs with a rival set"
        print(line.format(kind, count, how, *counts), flush=True)
    return not missed


def timed(folder, count=10_000):
    def seconds(*projects):
        start = time.process_time()
        found = [geopipe.run(project, workers=1) for project in projects]
        return time.process_time() - start, found[0]

    within = True
    for share in 0.0, 0.4:
        first = measured("mixed", count, 1, 1)
        units = movement(first.truth, share, "scattered", False, np.random.default_rng(1))
        write_pair(folder, first, measured("mixed", count, 1, 2, 0.06 * units))
        (adjusting, _), (whole, results) = seconds(folder / "a", folder / "b"), seconds(folder)
        found = by_point(results, "moved")[units.any(axis=1)]
        print(
            f"{share:.0%} moved: adjusting takes {adjusting:.1f} s, and {whole:.1f} s with the "
            f"comparison. Found {found.sum()} of {len(found)}."
        )
        within &= whole - adjusting <= 2 * adjusting
    return within


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        task = {"still": still, "moved": moved, "time": timed}[sys.argv[1]]
        sys.exit(not task(Path(scratch), *map(int, sys.argv[2:])))
