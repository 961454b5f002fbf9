"""Writes results again and again, and breaks off at the first, second, ... call to the system.

    python -m tests.results.interrupted kill|fail|recover TEMPLATE INTO

Each attempt works on INTO/<step>/results, a copy of TEMPLATE, and one that is killed has a process
of its own. The last one ran to its end.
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


class Interrupter:
    """An audit hook cannot be removed, so one hook serves all attempts."""

    def __init__(self, mode):
        self.mode, self.left = mode, -1
        sys.addaudithook(self.count_down)

    def count_down(self, event, arguments):
        if event in EVENTS and not (event == "open" and arguments[1] == "r"):
            self.left -= 1
            if self.left == -1 and self.mode == "fail":
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            if self.left == -1:
                os.kill(os.getpid(), signal.SIGKILL)

    def attempt(self, step, work):
        self.left = step
        try:
            work()
            return FINISHED if self.left >= 0 else SURVIVED
        except GeopipeError:
            return REFUSED
        finally:
            self.left = -1


def in_a_process(attempt):
    if not (child := os.fork()):
        status = 1
        try:
            status = attempt()
        finally:
            os._exit(status)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def main(mode, template, into):
    adjustment = later_adjustment()
    tables = tabulate(adjustment)
    # polars cannot work in a forked process, so the text is made once.
    contents = writer._contents(adjustment, tables, {"report.html": lambda: "<p>later"})
    ready = {name: list(chunks) for name, chunks in contents.items()}
    lock = writer.lock_text(adjustment, {n: hash_chunks(c) for n, c in ready.items()})
    writer._contents, writer.lock_text = lambda *_: ready, lambda *_: lock
    os.fsync = lambda _: None  # it only slows a test that cuts no power
    interrupter = Interrupter(mode)
    for step in count():
        folder = Path(into, str(step), "results")
        shutil.copytree(template, folder, copy_function=shutil.copyfile)
        if mode == "recover":
            work = partial(check_folder, folder, adjustment.project)
        else:
            work = partial(write_results, adjustment, tables, folder)
        attempt = partial(interrupter.attempt, step, work)
        status = attempt() if mode == "fail" else in_a_process(attempt)
        print(status)
        if status == FINISHED:
            return


if __name__ == "__main__":
    main(*sys.argv[1:])
