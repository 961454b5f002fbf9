"""Writes results again and again, and breaks off at the first, second, ... call to the system.

    python -m tests.results.interrupted kill|fail|recover TEMPLATE INTO

Each attempt is a process of its own, which works on INTO/<step>/results, a copy of TEMPLATE.
The last one ran to its end.
"""

import errno
import os
import shutil
import signal
import sys
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path

from geopipe.errors import GeopipeError
from geopipe.results.storage import folder as writer
from geopipe.results.storage.durable_files import hash_chunks
from geopipe.results.storage.folder import check_folder, write_results
from geopipe.results.tables.tabulation import tabulate
from tests.results import made_up

EVENTS = {"open", "os.link", "os.rename", "os.remove", "os.mkdir", "os.rmdir", "ctypes.dlopen"}
FINISHED, REFUSED, SURVIVED = 0, 2, 3


def later_adjustment():
    """Other numbers, three more files, and one file less."""
    return replace(made_up.adjustment(0.5, crs="EPSG:25833"), functions=())


def attempt(mode, step, work):
    calls = count()

    def interrupt(event, arguments):
        only_reads = event == "open" and arguments[1] == "r"
        if event in EVENTS and not only_reads and next(calls) == step:
            if mode == "fail":
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(interrupt)
    try:
        work()
    except GeopipeError:
        return REFUSED
    return FINISHED if next(calls) <= step else SURVIVED


def main(mode, template, into):
    adjustment = later_adjustment()
    tables = tabulate(adjustment)
    # polars cannot work in a forked process, so the text is made once.
    contents = writer._contents(adjustment, tables, {"report.html": lambda: "<p>later"})
    ready = {name: list(chunks) for name, chunks in contents.items()}
    lock = writer.lock_text(adjustment, {n: hash_chunks(c) for n, c in ready.items()})
    writer._contents, writer.lock_text = lambda *_: ready, lambda *_: lock
    os.fsync = lambda _: None  # it only slows a test that cuts no power
    for step in count():
        folder = Path(into, str(step), "results")
        shutil.copytree(template, folder)
        if not (child := os.fork()):
            status = 1
            try:
                if mode == "recover":
                    status = attempt(mode, step, partial(check_folder, folder, adjustment.project))
                else:
                    status = attempt(mode, step, partial(write_results, adjustment, tables, folder))
            finally:
                os._exit(status)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        print(status)
        if status == FINISHED:
            return


if __name__ == "__main__":
    main(*sys.argv[1:])
