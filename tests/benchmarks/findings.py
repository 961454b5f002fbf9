"""How often the first finding names a planted mistake, and how often a clean job has none.

python -m tests.benchmarks.findings [JOBS OF EACH MISTAKE [FIRST SEED]]
"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from tests.quality.mistakes import MISTAKES, findings_of, planted

# Each needs a job of its own, or changes ids or sigmas on which another mistake depends.
NOT_IN_PAIRS = ("wrong", "swapped control", "swapped targets", "two control heights")


def named(job, right, folder):
    """Whether the first findings are the right ones, whether they list them, and more."""
    found = findings_of(job, folder) or []
    leading = found[: len(right)]
    first = all(any(finding[0] in each for finding in leading) for each in right)
    listed = all(any(each & set(finding) for finding in found) for each in right)
    return Counter(jobs=1, first=first, listed=listed, more=len(found) > len(right))


def simulate(sort, seeds, folder):
    """Counts for each mistake, for two at once, and for none."""
    for name in MISTAKES[sort]:
        counts = Counter()
        for seed in seeds:
            # Every other control survey has errors in its tripods, and states them.
            options = {"set_ups": seed % 2} if sort == "control survey" else {}
            counts += named(*planted(sort, [name], seed, **options), folder)
        yield name, counts
    names = [name for name in MISTAKES[sort] if not name.startswith(NOT_IN_PAIRS)]
    pairs, clean = Counter(), Counter()
    for seed in range(3 * seeds.start, 3 * seeds.stop):
        two = np.random.default_rng(seed).choice(names, 2, replace=False).tolist()
        pairs += named(*planted(sort, two, seed), folder)
    yield "two at once", pairs
    for seed in range(5 * seeds.start, 5 * seeds.stop):
        options = {"set_ups": seed % 2} if sort == "control survey" else {}
        clean += named(*planted(sort, [], seed, **options), folder)
    yield "none", clean


if __name__ == "__main__":
    count, start = [*map(int, sys.argv[1:]), *(5, 200)[len(sys.argv) - 1 :]]
    with tempfile.TemporaryDirectory() as scratch:
        for sort in MISTAKES:
            for name, counts in simulate(sort, range(start, start + count), Path(scratch)):
                words = f"{counts['first']} first, {counts['listed']} listed, " * (name != "none")
                words += f"{counts['more']} with a finding too many"
                print(f"{sort}, {name}: of {counts['jobs']} jobs {words}", flush=True)
    print(f"{time.process_time():.0f} s of CPU")
