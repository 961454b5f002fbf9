"""Runs one task for each branch, up or down the tree, on the threads of this machine."""

import heapq
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextvars import ContextVar
from typing import Any, Protocol

from . import blas
from .threads import worker_count, workers

Task = Callable[..., Any]
Arguments = Sequence[tuple[Any, ...]]


class Runner(Protocol):
    """`light` marks tasks that spend their time in the interpreter, where threads do not help."""

    def upward(
        self, task: Task, parents: list[int], arguments: Arguments, light: bool = False
    ) -> tuple[list[Any], list[Any]]:
        """Call `task(*arguments, from_children) -> (answer, for_parent, kept)`, children first.

        Returns the answers, and handles of what is kept, which later tasks take as arguments.
        """

    def downward(
        self, task: Task, parents: list[int], arguments: Arguments, light: bool = False
    ) -> list[Any]:
        """Call `task(*arguments, from_parent) -> (answer, for_children)`; returns the answers."""


def children_of(parents: list[int]) -> list[list[int]]:
    children: list[list[int]] = [[] for _ in parents]
    for child, parent in enumerate(parents):
        if parent >= 0:
            children[parent].append(child)
    return children


class LocalRunner:
    def upward(
        self, task: Task, parents: list[int], arguments: Arguments, light: bool = False
    ) -> tuple[list[Any], list[Any]]:
        children = children_of(parents)
        answers: list[Any] = [None] * len(parents)
        kept = answers.copy()
        passed: dict[int, Any] = {}

        def step(branch: int) -> None:
            below = [passed.pop(child) for child in children[branch]]
            answers[branch], passed[branch], kept[branch] = task(*arguments[branch], below)

        _run(step, children, light)
        return answers, kept

    def downward(
        self, task: Task, parents: list[int], arguments: Arguments, light: bool = False
    ) -> list[Any]:
        children = children_of(parents)
        answers: list[Any] = [None] * len(parents)
        passed: dict[int, Any] = {}
        last = len(parents) - 1

        def step(number: int) -> None:
            branch = last - number
            answers[branch], below = task(*arguments[branch], passed.pop(branch, None))
            passed.update(zip(children[branch], below, strict=True))

        _run(step, [[last - parent] if parent >= 0 else [] for parent in parents[::-1]], light)
        return answers


def _run(step: Callable[[int], None], needs: list[list[int]], light: bool) -> None:
    """Take every step after the earlier ones that it needs."""
    with blas.one_thread():
        if light or len(needs) < 2 or worker_count() == 1:
            for number in range(len(needs)):
                step(number)
        else:
            _run_in_threads(step, needs, worker_count())


def _run_in_threads(step: Callable[[int], None], needs: list[list[int]], threads: int) -> None:
    """The lowest ready step goes first, which finishes subtrees and frees their remainders."""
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


chosen_runner: ContextVar[Runner | None] = ContextVar("runner", default=None)
