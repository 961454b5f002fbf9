"""An adjusted epoch as coordinates with their full covariance, which is never formed."""

from functools import cached_property

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Mask, Sparse
from geopipe.arrays.matrices import matrix_of
from geopipe.deformation.geometry import Geometry
from geopipe.model.axes import HEIGHT
from geopipe.records import record
from geopipe.stages.execute import Solutions

POSITION = np.arange(3) != HEIGHT


@record
class AdjustedEpoch:
    """The unknowns of its stages stand one after the other. All but coordinates are a nuisance.

    Their covariance is the inverse of the normal matrix with the datum's pins held. That is as
    good as any other datum, since a comparison estimates the free motions anew.
    """

    name: str
    solutions: Solutions
    geometry: Geometry
    point: Ints  # each point's number among those of all epochs; -1 if it is excluded

    @property
    def spatial(self) -> bool:
        return self.solutions.survey.spatial

    @cached_property
    def starts(self) -> Ints:
        """Where each stage's unknowns begin, and where the last end."""
        return np.cumsum([0, *(solution.problem.size for solution in self.solutions.solved)])

    @cached_property
    def column(self) -> Ints:
        """(points, 3): the unknown of each coordinate, or -1."""
        column = np.full((len(self.point), 3), -1)
        for solution, start in zip(self.solutions.solved, self.starts, strict=False):
            own = solution.problem.coordinates(solution.problem.column)
            column = np.where(own >= 0, own + start, column)
        return column

    @cached_property
    def compared(self) -> Mask:
        """(points, 3): the coordinates that are adjusted, and not excluded."""
        return (self.column >= 0) & (self.point >= 0)[:, None]

    @cached_property
    def blocks(self) -> Floats:
        """(points, 3, 3): the a priori covariance of each point."""
        blocks = np.zeros((len(self.point), 3, 3))
        for solution in self.solutions.solved:
            column = solution.problem.coordinates(solution.problem.column)
            point, i, j = np.nonzero(outer(column >= 0))
            if len(point):
                blocks[point, i, j] = solution.cofactors.pinned(column[point, i], column[point, j])
        return blocks

    def solve(self, sides: Floats) -> Floats:
        """The a priori covariance of the unknowns times these columns."""
        parts = zip(self.solutions.solved, np.split(sides, self.starts[1:-1]), strict=True)
        return np.vstack([s.normals.factor.solve(own) if own.any() else own for s, own in parts])


@record
class Precision:
    """The covariance of an epoch, turned to the axes of the first epoch, and scaled."""

    epoch: AdjustedEpoch
    turn: Floats  # (points, 3, 3): from a point's unknowns to the local axes of the comparison
    scales: tuple[float, ...]  # of each stage's standard deviations

    @cached_property
    def _point_maps(self) -> Floats:
        """`turn` among the adjusted coordinates of one stage; the unit matrix for the others."""
        column = self.epoch.column
        stage = np.searchsorted(self.epoch.starts, column, side="right")
        together = outer(column >= 0) & (stage[:, :, None] == stage[:, None, :])
        maps = np.where(together, self.turn, np.eye(3))
        return maps * np.array([1.0, *self.scales])[stage][:, :, None]

    def _on_unknowns(self, maps: Floats) -> Sparse:
        """The matrix that applies these blocks to the coordinates, and keeps the other unknowns."""
        column, size = self.epoch.column, int(self.epoch.starts[-1])
        point, i, j = np.nonzero(outer(column >= 0))
        change = (maps - np.eye(3))[point, i, j]
        changes = matrix_of(column[point, i], column[point, j], change, (size, size))
        return sparse.csr_array(changes + sparse.eye_array(size))

    @cached_property
    def _map(self) -> Sparse:
        return self._on_unknowns(self._point_maps)

    @cached_property
    def blocks(self) -> Floats:
        return self._point_maps @ self.epoch.blocks @ self._point_maps.mT

    def solve(self, sides: Floats) -> Floats:
        """The covariance of the unknowns times these columns."""
        return np.asarray(self._map @ self.epoch.solve(self._map.T @ sides))

    def times(self, points: Ints, vectors: Floats) -> Floats:
        """The covariance of all points, (points, 3, k), times vectors given at these points."""
        sides = np.zeros((self.epoch.starts[-1] + 1, vectors.shape[-1]))
        sides[self.epoch.column[points]] = vectors
        sides[:-1], sides[-1] = self.solve(sides[:-1]), 0
        return sides[self.epoch.column]

    def normal_matrix(self) -> Sparse:
        """The inverse of that covariance."""
        inverse = self._on_unknowns(np.asarray(np.linalg.inv(self._point_maps), dtype=float))
        matrices = [solution.normals.matrix for solution in self.epoch.solutions.solved]
        return sparse.csr_array(inverse.T @ sparse.block_diag(matrices, format="csr") @ inverse)

    def nodes(self, heights_apart: bool) -> Ints:
        """A label for each unknown. Those of one point share it, in this epoch and in others."""
        epoch, labels = self.epoch, []
        point = np.append(epoch.point, -1)
        own = np.where(point >= 0, point, -1 - np.arange(len(point)))
        for solution in epoch.solutions.solved:
            apart = heights_apart and solution.problem.stage == "height"
            labels.append(2 * own[solution.problem.point_of_column] + apart)
        return np.concatenate(labels)


def outer(axes: Mask) -> Mask:
    """(..., 3, 3): the pairs of these axes."""
    return axes[..., :, None] & axes[..., None, :]


def inverse_blocks(blocks: Floats, least: float = 1e-13) -> tuple[Floats, Ints]:
    """The pseudo-inverse and the rank of each symmetric block. Eigenvalues below `least` are zero.

    The default suits covariances in m²: it is what rounding leaves of a datum point's.
    """
    values, vectors = np.linalg.eigh(blocks)
    kept = values > np.maximum(least, 1e-12 * values[..., -1:])
    inverses = np.divide(1, values, out=np.zeros_like(values), where=kept)
    return (vectors * inverses[..., None, :]) @ vectors.mT, kept.sum(axis=-1)


def quadratic_forms(vectors: Floats, weights: Floats) -> Floats:
    return np.asarray(np.einsum("...i,...ij,...j->...", vectors, weights, vectors))
