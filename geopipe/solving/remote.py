"""Runs the branches on a Dask cluster.

Each branch is tied to one worker, which keeps its factor: Dask, left to itself, would move
factors to idle workers. The price is that Dask cannot replace a lost worker, so the runner does
that, by factorising again on those that are left.
"""

import asyncio
import hashlib
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, wait
from itertools import groupby
from operator import getitem, itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from . import blas
from .runner import Arguments, ClusterError, Task, children_of
from .symbolic import Symbolic
from .threads import workers

_ATTEMPTS = 4
_POLL = 0.25  # seconds between looks at the workers
_GRACE = 3.0  # seconds for the scheduler to notice that a failure was a worker's death


class _WorkerLost(Exception):
    pass


def _fingerprint() -> str:
    """A hash of this package's source. A worker with other code could give wrong numbers."""
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256("".join(path.read_text("utf-8") for path in sources).encode()).hexdigest()


def _perform(task: Task, factor: Any, arguments: tuple[Any, ...], received: Any) -> Any:
    from distributed import get_worker

    held = () if factor is None else (factor,)
    with blas.one_thread(), workers(get_worker().state.nthreads):
        return task(*held, *arguments, list(received) if isinstance(received, list) else received)


def _for_child(result: tuple[Any, list[Any]], child: int) -> Any:
    return result[1][child]


class ClusterRunner:
    def __init__(self, client: Any, timeout: float, symbolic: Symbolic) -> None:
        self.client, self.timeout = client, timeout
        self.children = children_of(symbolic.parents)
        self.loads = np.array([branch.panel_ends()[-1] + 1 for branch in symbolic.branches])
        self.homes: list[str] = []  # the worker of each branch
        self.factors: list[Any] = []  # futures

    def build(self, task: Task, arguments: Arguments) -> list[Any]:
        self.recipe = task, arguments
        return self._persevere(self._build, needs_factors=False)

    def upward(self, task: Task, arguments: Arguments, light: bool) -> list[Any]:
        return self._persevere(lambda: self._gather(self._climb(task, arguments, self.factors)[0]))

    def downward(self, task: Task, arguments: Arguments, light: bool) -> list[Any]:
        return self._persevere(lambda: self._gather(self._descend(task, arguments)))

    def _persevere(self, sweep: Callable[[], list[Any]], needs_factors: bool = True) -> list[Any]:
        if not self.children:
            return []
        for attempt in range(_ATTEMPTS):
            try:
                if needs_factors and (attempt or not self._all_alive()):
                    self._build()
                return sweep()
            except ClusterError:
                raise
            except (Exception, CancelledError) as error:
                if not isinstance(error, _WorkerLost) and not self._a_worker_dies():
                    raise ClusterError(f"The cluster failed: {error!r}") from error
        raise ClusterError(
            f"Workers were lost {_ATTEMPTS} times in a row, most likely for lack of memory."
            " Give each worker more memory, or start more workers."
        )

    def _build(self) -> list[Any]:
        """Factorise. Each worker gets a run of neighbouring branches, of about equal size."""
        self.factors = []
        addresses = self._ready_workers()
        middle = (np.cumsum(self.loads) - self.loads / 2) / self.loads.sum()
        self.homes = [addresses[int(share * len(addresses))] for share in middle]
        answers, self.factors = self._climb(*self.recipe, factors=None)
        return self._gather(answers)

    def _climb(
        self, task: Task, arguments: Arguments, factors: list[Any] | None
    ) -> tuple[list[Any], list[Any]]:
        """Submit tasks bottom up. Returns futures of the answers, and of any new factors."""
        answers, made = [], []
        passed: dict[int, Any] = {}
        for branch, sent in enumerate(self._send(arguments)):
            below = [passed.pop(child) for child in self.children[branch]]
            factor = factors[branch] if factors else None
            result = self._at(branch, _perform, task, factor, sent, below)
            answers.append(self._at(branch, getitem, result, 0))
            passed[branch] = self._at(branch, getitem, result, 1)
            if not factors:
                made.append(self._at(branch, getitem, result, 2))
        return answers, made

    def _descend(self, task: Task, arguments: Arguments) -> list[Any]:
        answers: list[Any] = []
        passed: dict[int, Any] = {}
        for branch, sent in reversed(list(enumerate(self._send(arguments)))):
            above = passed.pop(branch, None)
            result = self._at(branch, _perform, task, self.factors[branch], sent, above)
            answers.append(self._at(branch, getitem, result, 0))
            for number, child in enumerate(self.children[branch]):
                passed[child] = self._at(branch, _for_child, result, number)
        return answers[::-1]

    def _at(self, branch: int, function: Task, *arguments: Any) -> Any:
        return self.client.submit(function, *arguments, workers=[self.homes[branch]], pure=False)

    def _send(self, arguments: Arguments) -> list[Any]:
        """Send each branch's arguments to its worker, and return their futures."""
        futures = []
        for home, pairs in groupby(zip(self.homes, arguments, strict=True), itemgetter(0)):
            parcel = [some for _, some in pairs]
            futures += self._watch(self.client.scatter, parcel, workers=[home], hash=False)
        return futures

    def _gather(self, futures: list[Any]) -> list[Any]:
        return list(self._watch(self.client.gather, futures))

    def _watch(self, method: Task, *arguments: Any, **options: Any) -> Any:
        """Call the client, but give up if a worker is lost: Dask would wait for it to return."""
        call = method(*arguments, **options, asynchronous=True)
        pending = asyncio.run_coroutine_threadsafe(call, self.client.loop.asyncio_loop)
        try:
            while not wait([pending], _POLL).done:
                if not self._all_alive():
                    raise _WorkerLost
            return pending.result()
        finally:
            pending.cancel()

    def _workers(self) -> list[str]:
        if self.client.status != "running":
            raise ClusterError("The connection to the scheduler is closed.")
        try:
            return sorted(self.client.nthreads())
        except OSError as error:
            raise ClusterError("The connection to the scheduler was lost.") from error

    def _all_alive(self) -> bool:
        return set(self.homes) <= set(self._workers())

    def _a_worker_dies(self) -> bool:
        deadline = time.monotonic() + _GRACE
        while self._all_alive():
            if time.monotonic() > deadline:
                return False
            time.sleep(_POLL)
        return True

    def _ready_workers(self) -> list[str]:
        deadline = time.monotonic() + self.timeout
        while not (addresses := self._workers()):
            if time.monotonic() > deadline:
                raise ClusterError("The scheduler has no workers. Start some with `dask worker`.")
            time.sleep(_POLL)
        self.homes = addresses
        own = _fingerprint()
        found = self._watch(self.client.run, _fingerprint, workers=addresses, on_error="return")
        for address, theirs in found.items():
            if isinstance(theirs, OSError):
                raise theirs
            if theirs != own:
                raise ClusterError(
                    f"The worker at {address} lacks this version of geopipe. Install the same"
                    " version on every worker."
                )
        return addresses
