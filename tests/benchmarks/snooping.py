"""How many 10-sigma blunders the search finds, over more networks than the tests can afford.

python -m tests.benchmarks.snooping [NETWORKS]
"""

import sys
import tempfile
from pathlib import Path

from tests.quality.test_blunder_search import simulate

if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 100)
    for search in "snooping", "robust":
        with tempfile.TemporaryDirectory() as folder:
            found, untouched = simulate(Path(folder), seeds, search)
        print(f"{search}: {found:.1%} of blunders found, {untouched:.1%} of clean runs untouched")
