"""The `geopipe` command, which also writes the time of each phase and its peak memory as JSON.

python tests/benchmarks/timed.py RECORD run PROJECT ...
"""

import contextlib
import json
import re
import sys
import time
from collections import defaultdict
from itertools import pairwise
from pathlib import Path


def peak_bytes():
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    if sys.platform == "linux":  # ru_maxrss would count the process that started this one
        return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main():
    marks = [("imports", time.perf_counter())]
    from geopipe import cli, progress
    from geopipe.cli import start_up

    start_up.tune_memory()
    with start_up.importing():
        from geopipe.cli import commands

    def mark(phase):
        marks.append((re.sub(r" \d+$", "", phase), time.perf_counter()))

    commands.progress_shown = contextlib.nullcontext
    with progress.listening(mark):
        status = cli.main(sys.argv[2:])
    mark("end")
    phases = defaultdict(float)
    for (phase, start), (_, end) in pairwise(marks):
        phases[phase] += end - start
    Path(sys.argv[1]).write_text(json.dumps({"phases": phases, "peak": peak_bytes()}))
    start_up.leave(status)


if __name__ == "__main__":
    main()
