"""Picks independent nonlinear conditions, point by point along a sweep through the network.

Apart from the linear ones, a condition relates the bearings and lengths of lines. Assign each line
to its later end, and each condition to the latest point that it reaches. If the conditions of each
point are independent on that point's lines alone, then all conditions are independent. So only
small matrices have to be tested.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Sparse, members, ranks
from geopipe.arrays.matrices import matrix_of, stacked
from geopipe.arrays.ragged import best_of, owners, run_places
from geopipe.model.kinds import Measure
from geopipe.planning.conditions.independence.algebraic import (
    Neighbourhoods,
    Projector,
    as_conditions,
)
from geopipe.planning.conditions.quantities.lines import Plane
from geopipe.records import record

_FIRM = 0.02  # the least independent part at its point for which a named figure is taken
_FIRMER = 0.1  # the same for an algebraic condition
_NOISE = 1e-9
_NEIGHBOURHOODS = (7, 14, 28)  # points


@record
class Sweep:
    """Its methods take and return conditions as rows of unit length over observations in metres."""

    plane: Plane

    @cached_property
    def scale(self) -> Floats:
        """For each row, the metres by which one unit of it moves its target."""
        plane, rows, rays = self.plane, self.plane.problem.observations, 2 * len(self.plane.lines)
        start, end = plane.row_nodes
        angular = rows.measuring(Measure.HORIZONTAL_ANGLE)
        length = np.append(plane.line_length.repeat(2), np.median(plane.line_length) if rays else 1)
        reach = length[np.where(angular & (end < rays), end, rays)]
        with_back = np.flatnonzero(rows.measuring(Measure.ANGLE) & (start < rays))
        reach[with_back] = np.minimum(reach[with_back], length[start[with_back]])
        return np.where(angular, reach, 1.0)

    @cached_property
    def _elements(self) -> Sparse:
        """The derivatives of the rows by the elements: each line's sideways and lengthwise shift.

        Every linear condition times this matrix is zero.
        """
        plane, rows, lines = self.plane, self.plane.problem.observations, self.plane.lines
        start, end = plane.row_nodes
        free = np.append(~(plane.fixed[lines.tail] & plane.fixed[lines.head]), False)
        shape = len(rows), 2 * len(lines)
        elements = sparse.csr_array(shape)
        for chosen, node, sign, lengthwise in (
            (rows.measuring(Measure.HORIZONTAL_ANGLE), end, 1.0, False),
            (rows.measuring(Measure.ANGLE), start, -1.0, False),
            (rows.measuring(Measure.LENGTH), end, 1.0, True),
        ):
            row = np.flatnonzero(chosen & free[np.clip(node // 2, 0, len(lines))])
            line = node[row] // 2
            factor = sign if lengthwise else sign * self.scale[row] / plane.line_length[line]
            elements = elements + matrix_of(row, 2 * line + lengthwise, factor, shape)
        return elements

    @cached_property
    def _block(self) -> Ints:
        """For each element, the rank of its point."""
        plane = self.plane
        return np.maximum(plane.sweep[plane.lines.tail], plane.sweep[plane.lines.head]).repeat(2)

    @cached_property
    def _place(self) -> Ints:
        """The place of each element among those of its point."""
        order = np.argsort(self._block, kind="stable")
        return run_places(self._block[order])[ranks(order)]

    def _at_last_point(self, conditions: Sparse) -> tuple[Ints, Sparse]:
        """The rank of each condition's last point, or -1, and its part in that point's elements."""
        images = conditions @ self._elements
        solid = np.abs(images.data) > _NOISE
        row, column, value = owners(images.indptr)[solid], images.indices[solid], images.data[solid]
        last = np.full(images.shape[0], -1)
        np.maximum.at(last, row, self._block[column])
        own = self._block[column] == last[row]
        shape = len(last), int(self._place.max(initial=0)) + 1
        return last, matrix_of(row[own], self._place[column[own]], value[own], shape)

    def choose(self, candidates: Sparse) -> Ints:
        """Independent candidates, those with few observations preferred."""
        last, local = self._at_last_point(candidates)
        width, cost = np.bincount(self._block, minlength=1), np.sqrt(np.diff(candidates.indptr))
        alive = np.flatnonzero(last >= 0)
        chosen = [alive[:0]]
        for alike in members(np.log2(width[last[alive]]).astype(int)):
            rows = alive[alike]
            dense = local[rows][:, : width[last[rows]].max()].toarray()
            chosen.append(rows[pivot_rows(dense, last[rows], cost[rows], _FIRM)])
        return np.sort(np.concatenate(chosen))

    def fill(self, held: Sparse, design: Sparse, around: Neighbourhoods) -> Sparse:
        """Algebraic conditions at the points whose redundant lines no chosen figure covers."""
        plane, count = self.plane, self.plane.lines.count
        last, local = self._at_last_point(held)
        elements = self._elements[around.rows]
        measured = np.unique(elements.indices)
        point = ranks(plane.sweep)
        excess = np.bincount(self._block[measured], minlength=count) - 2 * ~plane.fixed[point]
        excess -= np.bincount(last, minlength=count)
        width, found = np.bincount(self._block, minlength=count), []
        conditions_at = matrix_of(last, np.arange(len(last)), 1.0, (count, len(last)))
        for rank in np.flatnonzero(excess > 0).tolist():
            own = conditions_at.indices[conditions_at.indptr[rank] : conditions_at.indptr[rank + 1]]
            taken = local[own].toarray()[:, : width[rank]]
            for size in _NEIGHBOURHOODS:
                rows = around.among(around.earlier(int(point[rank]), plane.sweep, size))
                vectors = self._new_at(rank, taken, rows, elements, design)
                if vectors.shape[1] >= excess[rank] or size == _NEIGHBOURHOODS[-1]:
                    found.append(as_conditions(vectors, rows, design.shape[0]))
                    break
        return stacked(found, design.shape[0])

    def _new_at(
        self, rank: int, taken: Floats, rows: Ints, elements: Sparse, design: Sparse
    ) -> Floats:
        """Conditions on these rows, as columns, independent of those taken at the point."""
        entries = elements[rows].tocoo()
        own = self._block[entries.col] == rank
        wanted = np.zeros((len(rows), taken.shape[1]))
        wanted[entries.row[own], self._place[entries.col[own]]] = entries.data[own]
        used = np.linalg.qr(taken.T)[0]
        projected = Projector(design[rows])(wanted - (wanted @ used) @ used.T)
        vectors, strength, _ = np.linalg.svd(projected, full_matrices=False)
        return np.asarray(vectors[:, strength > _FIRMER])


def pivot_rows(rows: Floats, block: Ints, cost: Floats, least: float) -> Ints:
    """Choose independent rows by Gram-Schmidt in each block, by largest remainder over cost."""
    index = np.arange(len(rows))
    chosen = [index[:0]]
    while True:
        norm = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        left = norm > least
        if not left.any():
            return np.concatenate(chosen)
        rows, index, norm = rows[left], index[left], norm[left]
        # Rounded, so that figures that are equally good are told apart by their order alone.
        best = best_of(block[index], np.round(np.log(cost[index] / norm), 6))
        chosen.append(index[best])
        unit = (rows[best] / norm[best, None])[np.searchsorted(block[index[best]], block[index])]
        rows = rows - np.einsum("ij,ij->i", rows, unit)[:, None] * unit
