"""Work that one more thread does meanwhile. It changes no result."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import partial
from typing import Any, Protocol, TypeVar

from geopipe.progress import listening

Result = TypeVar("Result")


class Start(Protocol):
    def __call__(self, task: Callable[..., Result], /, *arguments: Any) -> Callable[[], Result]:
        """Begin a task. Returns what fetches its result, and runs it if it has not yet begun."""


@contextmanager
def beside(wanted: bool = True) -> Iterator[Start]:
    """Tasks run in turn on one thread. Unless that is `wanted`, each runs at once, here."""

    def start(task: Callable[..., Result], /, *arguments: Any) -> Callable[[], Result]:
        work = partial(task, *arguments)
        if not wanted:
            result = work()
            return lambda: result
        future = thread.submit(copy_context().run, _silently, work)
        return lambda: work() if future.cancel() else future.result()

    thread = ThreadPoolExecutor(1)
    try:
        yield start
    finally:
        thread.shutdown(cancel_futures=True)


def _silently(work: Callable[[], Result]) -> Result:
    with listening(lambda phase: None):
        return work()


def ahead(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The same chunks. While a large one is dealt with, the next is made."""
    source = iter(chunks)
    with beside() as start:
        chunk = next(source, None)
        while chunk is not None:
            coming = start(next, source, None) if len(chunk) > 1e6 else partial(next, source, None)
            yield chunk
            chunk = coming()
