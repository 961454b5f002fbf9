"""What the terminal shows while a command works."""

import re
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from geopipe.progress import listening

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Control characters in a user's text must not steer the terminal."""
    return _CONTROL.sub(lambda found: f"\\x{ord(found[0]):02x}", text)


class _Progress:
    """One line that rewrites itself on a terminal; in a log, a line now and then."""

    def __init__(self, stream: TextIO, interval: float, patience: float) -> None:
        self.stream, self.interval, self.patience = stream, interval, patience
        self.phase, self.width = "starting", 0
        self.done = threading.Event()

    def note(self, phase: str) -> None:
        self.phase = phase

    def show(self) -> None:
        started, logged = time.monotonic(), ""
        self.done.wait(self.patience)
        while not self.done.is_set():
            line = f"[{time.monotonic() - started:4.0f} s] {self.phase}"
            if self.stream.isatty():
                line = line[: shutil.get_terminal_size().columns - 1]
                self.stream.write(f"\r{line:{self.width}}")
                self.width = len(line)
            elif self.phase != logged:
                self.stream.write(f"{line}\n")
                logged = self.phase
            self.stream.flush()
            self.done.wait(self.interval)
        if self.width:
            self.stream.write(f"\r{'':{self.width}}\r")


@contextmanager
def progress_shown(stream: TextIO | None = None, patience: float | None = None) -> Iterator[None]:
    """Show each phase and the time so far, once the work has lasted `patience` seconds."""
    stream = stream or sys.stderr
    interval, usual = (0.2, 1.5) if stream.isatty() else (5.0, 15.0)
    progress = _Progress(stream, interval, usual if patience is None else patience)
    thread = threading.Thread(target=progress.show, daemon=True)
    thread.start()
    try:
        with listening(progress.note):
            yield
    finally:
        progress.done.set()
        thread.join()
