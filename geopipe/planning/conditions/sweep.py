"""Picks independent nonlinear conditions, point by point along a sweep through the network.

Up to the linear conditions, a condition is a relation among the bearings and lengths of lines.
A line belongs to its later end, and a condition to the latest point that it reaches. If the
conditions of each point are independent on that point's lines alone, then all are independent.
So only small matrices are ever tested.
"""

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Sparse, members
from geopipe.planning.conditions.indexing import best_of, matrix_of, owners, ranks, run_places
from geopipe.planning.conditions.plane import Plane
from geopipe.project.observations import Kind

_FIRM = 0.02  # how much of a condition must be new at its point
_NOISE = 1e-9


def row_scale(plane: Plane) -> Floats:
    """For each row, the metres by which one unit of it moves its target."""
    rays = 2 * len(plane.lines)
    start, end = plane.row_nodes
    angular = plane.model.observations.is_kind(Kind.DIRECTION, Kind.ANGLE, Kind.AZIMUTH)
    typical = np.median(plane.line_length) if rays else 1.0
    length = np.append(plane.line_length.repeat(2), typical)
    reach = length[np.where(angular & (end < rays), end, rays)]
    with_back = np.flatnonzero((plane.model.observations.kind == Kind.ANGLE) & (start < rays))
    reach[with_back] = np.minimum(reach[with_back], length[start[with_back]])
    return np.where(angular, reach, 1.0)


def line_elements(plane: Plane, scale: Floats) -> tuple[Sparse, Ints]:
    """How each scaled row depends on sideways and lengthwise shifts of lines; and their points.

    The linear conditions are exactly those that this matrix turns into zero.
    """
    rows, (start, end), lines = plane.model.observations, plane.row_nodes, plane.lines
    angular = rows.is_kind(Kind.DIRECTION, Kind.ANGLE, Kind.AZIMUTH)
    free = np.append(~(plane.fixed[lines.tail] & plane.fixed[lines.head]), False)
    shape = len(rows), 2 * len(lines)
    elements = sparse.csr_array(shape)
    for chosen, node, sign, lengthwise in (
        (angular, end, 1.0, False),
        (rows.kind == Kind.ANGLE, start, -1.0, False),
        (rows.kind == Kind.DISTANCE, end, 1.0, True),
    ):
        row = np.flatnonzero(chosen & free[np.clip(node // 2, 0, len(lines))])
        line = node[row] // 2
        factor = sign if lengthwise else sign * scale[row] / plane.line_length[line]
        elements = elements + matrix_of(row, 2 * line + lengthwise, factor, shape)
    return elements, np.maximum(plane.sweep[lines.tail], plane.sweep[lines.head]).repeat(2)


def choose_in_sweep(images: Sparse, block: Ints, cost: Floats) -> Ints:
    """Rows that are independent within their last blocks of columns, cheap ones preferred."""
    solid = np.abs(images.data) > _NOISE
    row, column, value = owners(images.indptr)[solid], images.indices[solid], images.data[solid]
    last = np.full(images.shape[0], -1)
    np.maximum.at(last, row, block[column])
    own = block[column] == last[row]
    order = np.argsort(block, kind="stable")
    place = run_places(block[order])[ranks(order)]
    width = np.bincount(block, minlength=1)
    local = matrix_of(row[own], place[column[own]], value[own], (len(last), int(width.max())))
    alive = np.flatnonzero(last >= 0)
    chosen = [alive[:0]]
    for alike in members(np.log2(width[last[alive]]).astype(int)):
        rows = alive[alike]
        dense = local[rows][:, : width[last[rows]].max()].toarray()
        chosen.append(rows[pivot_rows(dense, last[rows], cost[rows], _FIRM)])
    return np.sort(np.concatenate(chosen))


def pivot_rows(rows: Floats, block: Ints, cost: Floats, least: float) -> Ints:
    """Gram-Schmidt in all blocks at once. Each step takes the row that adds most for its cost."""
    index, chosen = np.arange(len(rows)), []
    while True:
        norm = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        left = norm > least
        if not left.any():
            return np.concatenate([index[:0], *chosen])
        rows, index, norm = rows[left], index[left], norm[left]
        # Rounded, so that figures that are equally good are told apart by their order alone.
        best = best_of(block[index], np.round(np.log(cost[index] / norm), 6))
        chosen.append(index[best])
        unit = (rows[best] / norm[best, None])[np.searchsorted(block[index[best]], block[index])]
        rows = rows - np.einsum("ij,ij->i", rows, unit)[:, None] * unit
