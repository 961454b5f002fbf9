"""The factor of a symmetric, positive semidefinite matrix, and what follows from it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import substitution
from .elimination import eliminate
from .patterns import canonical, look_up, with_data
from .pivots import Limits, is_noise_by_design, is_noise_by_gap
from .runner import Runner, make_runner
from .symbolic import Symbolic
from .types import Floats, Ints, Sparse

_NUMBERS_AT_ONCE = 4_000_000  # in a block of right-hand sides
_LIGHT_SIDES = 8  # fewer right-hand sides than this do not keep a second thread busy


@dataclass(frozen=True, eq=False)
class Factor:
    """N = L Lᵀ. Dependent unknowns are held at 0, which makes N⁻¹ a generalised inverse."""

    symbolic: Symbolic
    dependent: Ints  # the unknowns whose pivot vanished, ascending
    _runner: Runner

    def solve(self, rhs: Floats) -> Floats:
        """N⁻¹ rhs, for one right-hand side (n,) or several (n, k)."""
        return self.backward(self.forward(rhs)[1])

    def shares(self, rhs: Floats) -> Floats:
        """Each group's part of rhsᵀ N⁻¹ rhs."""
        return self.sum_by_group(self.forward(rhs)[1] ** 2)

    def sum_by_group(self, values: Floats) -> Floats:
        tree = self.symbolic.tree
        sums = np.zeros((len(tree), *values.shape[1:]))
        np.add.at(sums, tree.group_of, values)
        return sums

    def forward(self, rhs: Floats) -> tuple[Floats, Floats]:
        """Return the right-hand sides as transformed by the groups below each, and L⁻¹ rhs."""
        rhs = np.asarray(rhs, dtype=float)
        answers = self._runner.upward(substitution.forward, self._split(rhs), _is_light(rhs))
        transformed, reduced = (
            _join(self.symbolic, [answer[part] for answer in answers], rhs) for part in (0, 1)
        )
        return transformed, reduced

    def backward(self, reduced: Floats) -> Floats:
        """L⁻ᵀ times the argument."""
        answers = self._runner.downward(
            substitution.backward, self._split(reduced), _is_light(reduced)
        )
        return _join(self.symbolic, answers, reduced)

    def selected_inverse(self) -> Sparse:
        """N⁻¹ at exactly the entries of the pattern that was analysed, whose indices it shares."""
        symbolic = self.symbolic
        answers = self._runner.downward(substitution.invert, [()] * len(symbolic.branches), False)
        values = np.empty(symbolic.entry_count + 1)
        for entries in reversed(symbolic.entries):
            values[1:][entries] = answers.pop()
        return with_data(symbolic.pattern, values[symbolic.pattern.data])

    def _split(self, sides: Floats) -> list[tuple[Floats]]:
        count = len(self.symbolic.tree.group_of)
        if sides.ndim > 2 or sides.shape[:1] != (count,):
            raise ValueError(f"right-hand sides of shape {sides.shape} do not fit {count} unknowns")
        return [(sides[unknowns],) for unknowns in self.symbolic.unknowns]


def factorise(
    symbolic: Symbolic,
    matrix: Sparse,
    tolerance: float | None = None,
    *,
    parts: Callable[[], tuple[Sparse, Sparse]] | None = None,
) -> Factor:
    """Eliminate a full symmetric matrix, whose entries lie within the pattern, group by group.

    An unknown is dependent if its pivot is no larger than its own rounding error, or than
    `tolerance` times its diagonal. The default is 1e-11, and less where the weak motion extends
    over many unknowns, as in a long corridor. Of unknowns that depend on each other, those of
    lower groups are kept, and within a group those with the lower numbers.

    `parts` gives A and P, if the matrix is Aᵀ P A. They settle the rare pivots that are so near
    their rounding error that the matrix alone leaves a doubt.
    """
    matrix = canonical(matrix)
    values = _triangle_values(symbolic, matrix)
    diagonal = matrix.diagonal().astype(float)
    limits = Limits.of(diagonal, tolerance)
    while True:
        factor, doubtful = _eliminate(symbolic, values, limits)
        if not len(doubtful):
            return factor
        motions = _motions(factor, doubtful)
        noise = (
            is_noise_by_design(motions, *parts()) if parts else is_noise_by_gap(motions, diagonal)
        )
        if not noise.any():
            return factor
        del factor
        limits = limits.holding(doubtful[noise])


def blocks_of(columns: int, rows: int) -> list[slice]:
    """Cut many right-hand sides into blocks that take little memory."""
    step = max(1, _NUMBERS_AT_ONCE // max(rows, 1))
    return [slice(start, start + step) for start in range(0, columns, step)]


def _triangle_values(symbolic: Symbolic, matrix: Sparse) -> list[Floats]:
    """The matrix entries of each branch."""
    if matrix.shape != symbolic.pattern.shape:
        raise ValueError(f"the matrix has shape {matrix.shape}, not {symbolic.pattern.shape}")
    if not np.isfinite(matrix.data).all():
        raise ValueError("the matrix holds NaN or infinity")
    values = np.zeros(symbolic.entry_count + 1)
    values[look_up(symbolic.symmetric, matrix)] = matrix.data
    return [values[1:][entries] for entries in symbolic.entries]


def _eliminate(symbolic: Symbolic, values: list[Floats], limits: Limits) -> tuple[Factor, Ints]:
    """The factor, and the unknowns whose pivots are doubtful."""
    runner = make_runner.get()(symbolic)
    arguments = [
        (branch, entries, limits.take(unknowns))
        for branch, entries, unknowns in zip(
            symbolic.branches, values, symbolic.unknowns, strict=True
        )
    ]
    answers = runner.build(eliminate, arguments)
    vanished, doubtful = (
        np.flatnonzero(_join(symbolic, [answer[part] for answer in answers], limits.diagonal))
        for part in (0, 1)
    )
    return Factor(symbolic, vanished, runner), doubtful


def _motions(factor: Factor, unknowns: Ints) -> Iterator[Floats]:
    """The columns of L⁻ᵀ for these unknowns, in blocks. See `pivots` for their meaning."""
    count = len(factor.symbolic.tree.group_of)
    for block in blocks_of(len(unknowns), count):
        yield factor.backward((np.arange(count)[:, None] == unknowns[block]).astype(float))


def _is_light(sides: Floats) -> bool:
    return sides.ndim == 1 or sides.shape[1] < _LIGHT_SIDES


def _join(symbolic: Symbolic, parts: list[Any], like: Floats) -> Floats:
    """Put the branches' parts together in the order of the unknowns."""
    whole = np.empty(like.shape)
    for unknowns, part in zip(symbolic.unknowns, parts, strict=True):
        whole[unknowns] = part
    return whole
