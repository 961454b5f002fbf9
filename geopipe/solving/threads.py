"""How many threads the solver uses, and how a large group shares its work among them."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar

TILE = 512  # rows; fixed, so that the results do not depend on the number of threads
_workers: ContextVar[int | None] = ContextVar("workers", default=None)


@contextmanager
def workers(count: int | None) -> Iterator[None]:
    """Use this many threads; None for all available cores. No result depends on it."""
    if count is not None and count < 1:
        raise ValueError(f"the number of workers must be 1 or more, not {count}")
    token = _workers.set(count)
    try:
        yield
    finally:
        _workers.reset(token)


def worker_count() -> int:
    chosen = _workers.get()
    if chosen:
        return chosen
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_tiles(work: Callable[[slice], object], rows: int, columns: int) -> None:
    """Call `work` on all rows: at once, or for a large group on tiles in parallel threads."""
    if rows < 2 * TILE or columns < TILE // 4:
        work(slice(0, rows))
        return
    tiles = [slice(start, min(start + TILE, rows)) for start in range(0, rows, TILE)]
    with ThreadPoolExecutor(worker_count()) as pool:
        list(pool.map(work, reversed(tiles)))
