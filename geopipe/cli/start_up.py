"""Starting and ending the process, which is most of the time that a small project takes."""

import atexit
import ctypes
import gc
import importlib.util
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

# SciPy fetches every attribute of NumPy, and so would import these, which nothing here uses.
_UNUSED_OF_NUMPY = "f2py", "testing", "polynomial", "fft", "ctypeslib", "char", "rec"
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # from malloc.h


@contextmanager
def importing() -> Iterator[None]:
    """Modules live until the end, and collecting among them would take a fifth of a small run."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the engine brings its own threads
    gc.disable()
    try:
        _defer_parts_of_numpy()
        yield
    finally:
        gc.freeze()
        gc.enable()


def _defer_parts_of_numpy() -> None:
    import numpy

    for part in _UNUSED_OF_NUMPY:
        name = f"numpy.{part}"
        if name not in sys.modules and (spec := importlib.util.find_spec(name)) and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            sys.modules[name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(sys.modules[name])
            setattr(numpy, part, sys.modules[name])


def tune_memory(large: bool = False) -> None:
    """Have glibc reuse freed arrays, which saves a tenth of the time, unless memory is dearer.

    In a `large` job they would make a fifth of the peak, so there it hands them back.
    """
    gc.set_threshold(100_000)  # the run makes few cycles, and many small arrays
    if sys.platform == "linux" and (tune := getattr(ctypes.CDLL(None), "mallopt", None)):
        tune(_M_MMAP_THRESHOLD, (4 if large else 32) << 20)
        tune(_M_TRIM_THRESHOLD, (64 if large else 256) << 20)
        tune(_M_ARENA_MAX, 1)


def leave(status: int) -> NoReturn:
    """End the process without taking every module apart. All files are closed by now."""
    atexit._run_exitfuncs()
    for stream in sys.stdout, sys.stderr:
        stream.flush()
    os._exit(status)
