"""Eliminates estimated refraction coefficients from height loops.

A loop that holds coefficients is combined with a few neighbouring loops so that they cancel.
Each combination has one loop that no earlier one has, so the results are independent. A loop
that nothing cancels serves to determine a coefficient and yields no condition.
"""

from collections import defaultdict

import numpy as np

from geopipe.arrays import Floats, Ints, Sparse
from geopipe.arrays.matrices import matrix_of, picks, scaled_rows, stacked
from geopipe.arrays.ragged import owners
from geopipe.model.problem import Problem
from geopipe.model.unknowns import REFRACTION
from geopipe.planning.conditions.quantities.differences import Sums

_CANCELLED = 1e-12  # of the coefficients' own size
_WEAK = 1e-3  # a loop with a smaller independent part would need a huge factor
_NEIGHBOURHOODS = (6, 24, 96)
_WIDEST = 600
_LISTING_LIMIT = 1500  # loops; above it, a list of misclosures omits loops with coefficients


def without_refraction(problem: Problem, loops: Sums, complete: bool) -> tuple[Sums, Ints]:
    """Conditions free of coefficients, and the loop that each stems from."""
    (family,) = (each for each in problem.unknowns if each.name == REFRACTION)
    (link,), estimated = family.links, family.adjusted
    rows = np.flatnonzero(link.index >= 0)
    bends = link.take(rows)
    effect = matrix_of(rows, bends.index, bends.coefficient, (len(link.index), len(family)))
    known = loops.matrix @ (effect @ np.where(estimated, 0, family.start))
    effect = effect[:, np.flatnonzero(estimated)]
    size = np.maximum(abs(loops.matrix) @ abs(effect).sum(axis=1), 1e-300)
    left = scaled_rows(loops.matrix @ effect, 1 / size)
    left.data[np.abs(left.data) < _CANCELLED] = 0
    left.eliminate_zeros()
    origin = np.flatnonzero(np.diff(left.indptr) == 0)
    combinations = picks(origin, len(size))
    if complete or len(size) - len(origin) <= _LISTING_LIMIT:
        found, factors = _Elimination(left).run()
        origin = np.append(origin, found)
        factors = scaled_rows(factors.multiply(1 / size).tocsr(), size[found])
        combinations = stacked([combinations, factors], len(size))
    matrix = combinations @ loops.matrix
    matrix.data[np.abs(matrix.data) < _CANCELLED] = 0
    matrix.eliminate_zeros()
    return Sums(matrix, combinations @ (loops.constant - known)), origin


class _Elimination:
    def __init__(self, left: Sparse) -> None:
        self._left = left
        bounds = left.indptr[1:-1]
        self._extras: list[list[int]] = [part.tolist() for part in np.split(left.indices, bounds)]
        self._values = np.split(left.data, bounds)
        self._holders: dict[int, list[int]] = defaultdict(list)  # the loops taken so far
        self._determining: dict[int, list[int]] = defaultdict(list)

    def run(self) -> tuple[Ints, Sparse]:
        """The loops that yield a condition, and the factors of all loops in each."""
        found: dict[int, tuple[list[int], Floats]] = {}
        waiting = self._order()
        for sizes, last_chance in ((_NEIGHBOURHOODS, False), ((*_NEIGHBOURHOODS, _WIDEST), True)):
            deferred = []
            for loop in waiting:
                partners, factors, rest = self._cancel(loop, sizes)
                if rest <= _CANCELLED:
                    found[loop] = [loop, *partners], np.append(1.0, -factors)
                elif rest < _WEAK and not last_chance:
                    deferred.append(loop)
                    continue
                for extra in self._extras[loop]:
                    (self._holders if loop in found else self._determining)[extra].append(loop)
            waiting = deferred
        row = np.repeat(np.arange(len(found)), [len(loops) for loops, _ in found.values()])
        column = np.array([loop for loops, _ in found.values() for loop in loops], dtype=np.int64)
        values = np.concatenate([np.zeros(0), *(factors for _, factors in found.values())])
        shape = len(found), len(self._extras)
        return np.array(list(found), dtype=np.int64), matrix_of(row, column, values, shape)

    def _order(self) -> list[int]:
        """Order the loops by their number of coefficients, which keeps the combinations short."""
        count = np.diff(self._left.indptr)
        latest = np.zeros(len(count), dtype=np.int64)
        np.maximum.at(latest, owners(self._left.indptr), self._left.indices)
        return [loop for loop in np.lexsort((latest, count)).tolist() if count[loop]]

    def _cancel(self, loop: int, sizes: tuple[int, ...]) -> tuple[list[int], Floats, float]:
        """Find loops that cancel this loop's coefficients; also their factors and the remainder."""
        own = zip(self._extras[loop], self._values[loop], strict=True)
        if any(extra not in self._determining and abs(value) > _WEAK for extra, value in own):
            return [], np.zeros(0), 1.0
        for size in sizes:
            near = self._neighbours(loop, size)
            chosen, factors, rest = _pursue(self._table([loop, *near]))
            if rest <= _CANCELLED or len(near) < size:
                break
        return [near[place] for place in chosen], factors, rest

    def _neighbours(self, loop: int, size: int) -> list[int]:
        near: dict[int, None] = {}
        extras = list(self._extras[loop])
        seen = set(extras)
        for extra in extras:
            recent = self._holders.get(extra, [])[:-4:-1]
            for other in (*recent, *self._determining.get(extra, [])[:size]):
                near[other] = None
                fresh = [further for further in self._extras[other] if further not in seen]
                seen.update(fresh)
                extras += fresh
            if len(near) >= size:
                break
        return list(near)

    def _table(self, loops: list[int]) -> Floats:
        extras = [extra for loop in loops for extra in self._extras[loop]]
        distinct, column = np.unique(extras, return_inverse=True)
        row = np.repeat(np.arange(len(loops)), [len(self._extras[loop]) for loop in loops])
        table = np.zeros((len(loops), len(distinct)))
        table[row, column] = np.concatenate([self._values[loop] for loop in loops])
        return table


def _pursue(table: Floats) -> tuple[list[int], Floats, float]:
    """Express the first row in few of the others, by orthogonal matching pursuit."""
    rest, others = table[0].copy(), table[1:].copy()
    chosen: list[int] = []
    while len(others) and np.abs(rest).max() > _CANCELLED:
        norms = np.linalg.norm(others, axis=1)
        score = np.abs(others @ rest) / np.sqrt(np.maximum(norms, _WEAK)) * (norms > _WEAK)
        best = int(np.argmax(score))
        if score[best] <= 1e-9 * np.abs(rest).max():
            break
        chosen.append(best)
        unit = others[best] / norms[best]
        rest -= (rest @ unit) * unit
        others -= np.outer(others @ unit, unit)
    partners = table[1:][chosen].T
    factors = np.linalg.lstsq(partners, table[0])[0] if chosen else np.zeros(0)
    return chosen, factors, float(np.abs(table[0] - partners @ factors).max())
