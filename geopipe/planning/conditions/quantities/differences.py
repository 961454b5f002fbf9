"""Graphs whose nodes are quantities and whose edges measure their differences."""

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Mask, Sparse
from geopipe.arrays.ragged import offsets_of, owners
from geopipe.model.problem import Problem
from geopipe.planning.conditions.figures.batch import Figures, PointLists, figures
from geopipe.planning.conditions.graphs.multigraph import Graph
from geopipe.planning.conditions.quantities.dual_numbers import Dual
from geopipe.records import record


@record
class Measured:
    """Along each edge, head minus tail is an observation or a constant.

    The last node is the ground, whose value is 0. Every cycle is a linear condition.
    """

    graph: Graph
    row: Ints  # of the problem; -1 for a constant
    constant: Floats

    @classmethod
    def of(
        cls, count: int, *edges: tuple[Ints | int, Ints, Ints | int, Floats | float]
    ) -> "Measured":
        """From batches of (tail, head, row, constant) among `count` nodes and the ground."""
        tail, head, row, constant = (
            np.concatenate([np.broadcast_to(batch[part], len(batch[1])) for batch in edges])
            for part in range(4)
        )
        graph = Graph(count + 1, tail.astype(np.int64), head.astype(np.int64))
        return cls(graph, row.astype(np.int64), constant.astype(float))

    @property
    def ground(self) -> int:
        return self.graph.count - 1

    def values(self, observed: Floats, edges: Ints | None = None) -> Dual:
        row = self.row if edges is None else self.row[edges]
        constant = self.constant if edges is None else self.constant[edges]
        value = np.where(row >= 0, observed[row], 0) + constant
        return Dual(value, _selection(row, len(observed)))

    def sums(self, paths: Sparse, problem: Problem) -> "Sums":
        return Sums(paths @ _selection(self.row, len(problem.rows)), paths @ self.constant)


@record
class Sums:
    """Linear functions of the observations."""

    matrix: Sparse
    constant: Floats

    def __call__(self, observed: Floats) -> Dual:
        return Dual(self.matrix @ observed + self.constant, self.matrix)

    def wrapped(self, observed: Floats) -> Dual:
        return self(observed).wrapped()

    def figures(self, unit: str, points: PointLists) -> Figures:
        return figures("", unit, points, self.wrapped if unit == "angle" else self, linear=True)

    def uses(self, rows: Mask) -> Ints:
        """How many of these rows each sum has."""
        used = rows[self.matrix.indices]
        return np.bincount(owners(self.matrix.indptr)[used], minlength=len(self.constant))

    def repeats(self, problem: Problem) -> dict[str, Mask]:
        """Mark the sums that compare two measurements of one quantity: repeated or reciprocal."""
        rows, pairs = problem.observations, np.flatnonzero(np.diff(self.matrix.indptr) == 2)
        one, other = (self.matrix.indices[self.matrix.indptr[pairs] + place] for place in (0, 1))
        alike = (rows.kind[one] == rows.kind[other]) & (rows.back[one] == rows.back[other])
        cases = {}
        for kind, start, end in (
            ("repeated", rows.station, rows.target),
            ("reciprocal", rows.target, rows.station),
        ):
            cases[kind] = np.zeros(len(self.constant), dtype=bool)
            same_ends = (rows.station[one] == start[other]) & (rows.target[one] == end[other])
            cases[kind][pairs] = alike & same_ends
        return cases


def points_of_rows(problem: Problem, matrix: Sparse) -> PointLists:
    """The points of the observations in each row of a matrix, stations first."""
    rows, owner = problem.observations, owners(matrix.indptr)
    ends = [end[matrix.indices] for end in (rows.station, rows.back, rows.target)]
    return PointLists.of(np.tile(owner, 3), np.concatenate(ends), matrix.shape[0])


def fixed_entries(problem: Problem) -> Mask:
    """For each point and axis, whether its coordinate is given and held."""
    held = ~problem.unknown & np.isfinite(problem.start)
    return held[: 3 * problem.point_count].reshape(-1, 3)


def _selection(row: Ints, width: int) -> Sparse:
    taken = row[row >= 0].astype(np.int32)
    offsets = offsets_of(row >= 0).astype(np.int32)
    return sparse.csr_array((np.ones(len(taken)), taken, offsets), shape=(len(row), width))
