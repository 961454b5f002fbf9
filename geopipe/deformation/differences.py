"""The coordinate differences of two epochs, and what follows if some points have not moved.

The differences d have the covariance Q, the sum of both epochs'. For a set S of stable points and
the other points O, every test needs Q_SS⁻¹ d_S and d_O - Q_OS Q_SS⁻¹ d_S, with a block of their
covariance for each point. A few points get a dense Q. Many get the normal equations of both epochs.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Mask, Sparse
from geopipe.arrays.matrices import matrix_of, picks
from geopipe.deformation.epochs.adjusted_epoch import POSITION, Precision, outer
from geopipe.errors import AdjustmentError
from geopipe.planning.partition import partition
from geopipe.planning.resources import require_memory
from geopipe.records import record
from geopipe.solving import GroupTree, analyse, blocks_of, factorise

DENSE_COORDINATES = 500
_STIFF = 1e6  # a stable point's tie against its own weight; the tests are off by the inverse
_WEAK = 3.0  # times the median sigma; a weaker point gets less weight in the datum


@record
class Differences:
    """Every array has an entry for each point that both epochs have."""

    first: Precision
    later: Precision
    in_first: Ints
    in_later: Ints
    axes: Mask  # (points, 3): those that both have; all values on the others are zero
    values: Floats  # (points, 3)
    motions: Floats  # (points, 3, defect): what a change of the datum adds to the values

    def __len__(self) -> int:
        return len(self.axes)

    def take(self, points: Ints) -> "Differences":
        """Some of the points, with the motions that they show."""
        if len(points) == len(self):
            return self
        motions = self.motions[points]
        values, vectors = np.linalg.eigh(np.tensordot(motions, motions, ((0, 1), (0, 1))))
        seen = values > 1e-12
        return replace(
            self,
            in_first=self.in_first[points],
            in_later=self.in_later[points],
            axes=self.axes[points],
            values=self.values[points],
            motions=motions @ (vectors[:, seen] / np.sqrt(values[seen])),
        )

    def loose(self, points: Mask) -> Mask:
        """The points that a change of datum can move while these stay where they are."""
        motions = self.motions[points]
        values, vectors = np.linalg.eigh(np.tensordot(motions, motions, ((0, 1), (0, 1))))
        return np.asarray((np.abs(self.motions @ vectors[:, values < 1e-12]) > 1e-6).any((1, 2)))

    def datum(self, points: Mask) -> tuple[Floats, Floats]:
        """The weights of the coordinates in the datum of least shifts of these points.

        They are equal but for very weak points, whose errors would go into every displacement.
        Also returns the covariance of each difference in that datum.
        """
        full = (self.axes & points[:, None]).astype(float)
        weights, blocks = full, self._in_datum(full)
        for _ in range(4 if self.motions.size else 0):
            variances, lowered = blocks.diagonal(axis1=1, axis2=2), full.copy()
            for part in POSITION, ~POSITION:
                own, carrying = variances[:, part].sum(axis=1), full[:, part].any(axis=1)
                limit = _WEAK**2 * np.median(own[carrying]) if carrying.any() else 0.0
                if limit > 1e-12:
                    lowered[:, part] *= (limit / np.maximum(own, limit))[:, None]
            if np.allclose(lowered, weights, rtol=0.01, atol=0):
                break
            weights, blocks = lowered, self._in_datum(lowered)
        return weights, blocks

    def constraints(self, weights: Floats) -> Floats:
        """H of the S-transformation d - G Hᵀ d, where G holds the motions."""
        weighted = self.motions * weights[:, :, None]
        return weighted @ np.linalg.inv(np.tensordot(self.motions, weighted, ((0, 1), (0, 1))))

    def _in_datum(self, weights: Floats) -> Floats:
        constraints = self.constraints(weights)
        first, later = (
            transformed_blocks(side, points, constraints, points, self.motions)
            for side, points in ((self.first, self.in_first), (self.later, self.in_later))
        )
        return (first + later) * outer(self.axes)

    def given(self, stable: Mask) -> tuple[Floats, Floats]:
        """Q_SS⁻¹ v at the stable points and v_O - Q_OS Q_SS⁻¹ v_S at the others, as (points, 3, k).

        The columns v are the motions and then the values. Also returns, for each point, its block
        of the covariance of such a column.
        """
        columns = np.concatenate([self.motions, self.values[:, :, None]], axis=2)[self.axes]
        found, entries = self._solver.given(np.repeat(stable, self.axes.sum(axis=1)), columns)
        responses = np.zeros((len(self), 3, columns.shape[1]))
        blocks = np.zeros((len(self), 3, 3))
        responses[self.axes], blocks[self._coupled] = found, entries
        return responses, blocks

    @cached_property
    def spatial(self) -> bool:
        return self.first.epoch.spatial or self.later.epoch.spatial

    @cached_property
    def _coupled(self) -> Mask:
        return outer(self.axes) & (outer(POSITION) | outer(~POSITION) | self.spatial)

    @cached_property
    def _solver(self) -> "_Dense | _Sparse":
        number = np.cumsum(self.axes).reshape(-1, 3) - 1
        point, i, j = np.nonzero(self._coupled)
        wanted = number[point, i], number[point, j]
        sides = [
            (side, side.epoch.column[points][self.axes])
            for side, points in ((self.first, self.in_first), (self.later, self.in_later))
        ]
        if self.axes.sum() <= DENSE_COORDINATES:
            return _Dense(sides, wanted)
        return _Sparse(sides, wanted, not self.spatial)


def transformed_blocks(
    side: Precision, carriers: Ints, constraints: Floats, points: Ints, motions: Floats
) -> Floats:
    """These points' blocks of S Z Sᵀ, where S = I - G Hᵀ and H is zero but at the carriers."""
    if not motions.size:
        return side.blocks[points]
    responses = side.times(carriers, constraints)
    core = np.tensordot(constraints, responses[carriers], ((0, 1), (0, 1)))
    mixed = motions @ responses[points].mT
    return side.blocks[points] - mixed - mixed.mT + motions @ core @ motions.mT


class _Dense:
    def __init__(self, sides: list[tuple[Precision, Ints]], wanted: tuple[Ints, Ints]) -> None:
        count = len(sides[0][1])
        self.wanted, self.covariance = wanted, np.zeros((count, count))
        for side, columns in sides:
            size = int(side.epoch.starts[-1])
            for block in blocks_of(count, size):
                units = picks(columns[block], size).T.toarray()
                self.covariance[:, block] += side.solve(units)[columns]

    def given(self, stable: Mask, columns: Floats) -> tuple[Floats, Floats]:
        own, others = np.ix_(stable, stable), np.ix_(~stable, ~stable)
        weights, between = np.linalg.inv(self.covariance[own]), self.covariance[~stable][:, stable]
        found, matrix = columns.copy(), np.zeros_like(self.covariance)
        found[stable] = weights @ columns[stable]
        found[~stable] -= between @ found[stable]
        matrix[own] = weights
        matrix[others] = self.covariance[others] - between @ weights @ between.T
        return found, matrix[self.wanted]


class _Sparse:
    """A joint adjustment. The later epoch's common coordinates are the first's plus a displacement.

    A stiff tie D holds that displacement at zero for a stable point. So every set of stable points
    has the same pattern, and Q_SS⁻¹ is D - D C D, where C is the displacements' covariance.
    """

    def __init__(
        self, sides: list[tuple[Precision, Ints]], wanted: tuple[Ints, Ints], heights_apart: bool
    ) -> None:
        (first, in_first), (later, in_later) = sides
        earlier, own = first.normal_matrix(), later.normal_matrix()
        offset, size = earlier.shape[0], earlier.shape[0] + own.shape[0]
        following = matrix_of(in_later, in_first, 1.0, (own.shape[0], offset))
        to_later = sparse.hstack([following, sparse.eye_array(own.shape[0])], format="csr")
        weighted = sparse.csr_array(to_later.T @ own)
        earlier.resize((size, size))
        self.matrix = sparse.csr_array(earlier + weighted @ to_later)
        self.loads, self.ties = weighted[:, in_later], _STIFF * own.diagonal()[in_later]
        self.displacements, self.wanted = offset + in_later, wanted
        self.entries = self.displacements[wanted[0]], self.displacements[wanted[1]]
        pattern = abs(self.matrix) + matrix_of(*self.entries, 1.0, (size, size))
        nodes = np.concatenate([first.nodes(heights_apart), later.nodes(heights_apart)])
        self.symbolic = analyse(pattern, _groups(pattern, nodes))
        require_memory(0, self.symbolic.bytes)

    def given(self, stable: Mask, columns: Floats) -> tuple[Floats, Floats]:
        ties, at = self.ties * stable, self.displacements
        factor = factorise(self.symbolic, self.matrix + matrix_of(at, at, ties, self.matrix.shape))
        if len(factor.dependent):
            raise AdjustmentError(
                "The epochs are too weak to be compared. Add observations that stiffen the network."
            )
        found = factor.solve(self.loads @ columns)[at] * np.where(stable, ties, 1)[:, None]
        entries, (i, j) = factor.selected_inverse()[self.entries], self.wanted
        return found, np.where(stable[i], ties[i] * ((i == j) - entries * ties[j]), entries)


def _groups(pattern: Sparse, labels: Ints) -> GroupTree:
    node = np.unique(labels, return_inverse=True)[1]
    incidence = picks(node, node.max() + 1)
    tree = partition(sparse.csr_array(incidence.T @ pattern @ incidence), np.bincount(node))
    return GroupTree(tree.parent, tree.group_of[node])
