"""Runs one task for each branch, up or down the tree, on the threads of this machine."""

import heapq
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextvars import ContextVar
from typing import Any, Protocol

from . import blas
from .symbolic import Symbolic
from .threads import worker_count, workers

Task = Callable[..., Any]
Arguments = Sequence[tuple[Any, ...]]
_LIGHT_GROUP = 2.5e6  # flops


class ClusterError(Exception):
    """The cluster cannot be used. The message is meant for the user."""


class Runner(Protocol):
    """Holds one factor. A `light` task is mostly Python code, so threads do not speed it up."""

    def build(self, task: Task, arguments: Arguments) -> list[Any]:
        """Call `task(*arguments, from_children) -> (answer, for_parent, factor)`, bottom up."""

    def upward(self, task: Task, arguments: Arguments, light: bool) -> list[Any]:
        """Call `task(factor, *arguments, from_children) -> (answer, for_parent)`, bottom up."""

    def downward(self, task: Task, arguments: Arguments, light: bool) -> list[Any]:
        """Call `task(factor, *arguments, from_parent) -> (answer, for_children)`, top down."""


def children_of(parents: list[int]) -> list[list[int]]:
    children: list[list[int]] = [[] for _ in parents]
    for child, parent in enumerate(parents):
        if parent >= 0:
            children[parent].append(child)
    return children


class LocalRunner:
    def __init__(self, symbolic: Symbolic) -> None:
        self.parents = symbolic.parents
        self.children = children_of(self.parents)
        self.factors: list[Any] = []
        # On small groups threads only wait for the interpreter, and take longer than one alone.
        self.light = symbolic.flops < _LIGHT_GROUP * len(symbolic.tree)

    def build(self, task: Task, arguments: Arguments) -> list[Any]:
        results = self._climb(task, arguments, self.light)
        self.factors = [factor for _, factor in results]
        return [answer for answer, _ in results]

    def upward(self, task: Task, arguments: Arguments, light: bool) -> list[Any]:
        with_factors = [(f, *more) for f, more in zip(self.factors, arguments, strict=True)]
        return [answer for (answer,) in self._climb(task, with_factors, light)]

    def downward(self, task: Task, arguments: Arguments, light: bool) -> list[Any]:
        answers: list[Any] = [None] * len(self.parents)
        passed: dict[int, Any] = {}
        last = len(self.parents) - 1

        def step(number: int) -> None:
            branch = last - number
            above = passed.pop(branch, None)
            answers[branch], below = task(self.factors[branch], *arguments[branch], above)
            passed.update(zip(self.children[branch], below, strict=True))

        _run(step, [[last - parent] if parent >= 0 else [] for parent in self.parents[::-1]], light)
        return answers

    def _climb(self, task: Task, arguments: Arguments, light: bool) -> list[Any]:
        """Run the tasks bottom up, and return what each gives besides its part for the parent."""
        results: list[Any] = [None] * len(self.parents)
        passed: dict[int, Any] = {}

        def step(branch: int) -> None:
            below = [passed.pop(child) for child in self.children[branch]]
            answer, passed[branch], *kept = task(*arguments[branch], below)
            results[branch] = answer, *kept

        _run(step, self.children, light)
        return results


def _run(step: Callable[[int], None], needs: list[list[int]], light: bool) -> None:
    """Run each step after the steps that it needs."""
    with blas.one_thread():
        if light or len(needs) < 2 or worker_count() == 1:
            for number in range(len(needs)):
                step(number)
        else:
            _run_in_threads(step, needs, worker_count())


def _run_in_threads(step: Callable[[int], None], needs: list[list[int]], threads: int) -> None:
    """Run the lowest ready step first, so that subtrees finish and free their memory early."""
    waiting = [len(earlier) for earlier in needs]
    followers: list[list[int]] = [[] for _ in needs]
    for number, earlier in enumerate(needs):
        for other in earlier:
            followers[other].append(number)
    ready = [number for number, count in enumerate(waiting) if not count]
    running: set[Future[int]] = set()

    def take(number: int, share: int) -> int:
        with workers(share):
            step(number)
        return number

    with ThreadPoolExecutor(threads) as pool:
        while ready or running:
            share = max(1, threads // (len(ready) + len(running)))  # idle threads go to tiles
            while ready and len(running) < threads:
                running.add(pool.submit(take, heapq.heappop(ready), share))
            done, running = wait(running, return_when=FIRST_COMPLETED)
            for future in done:
                for follower in followers[future.result()]:
                    waiting[follower] -= 1
                    if not waiting[follower]:
                        heapq.heappush(ready, follower)


make_runner: ContextVar[Callable[[Symbolic], Runner]] = ContextVar("runner", default=LocalRunner)
