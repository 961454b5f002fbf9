"""Moves a later epoch onto the first, by the motions that either of them leaves free."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from geopipe.arrays import Floats, Ints, Mask
from geopipe.deformation.epochs.adjusted_epoch import POSITION, AdjustedEpoch
from geopipe.model.axes import HEIGHT
from geopipe.records import record

_DISTINCT = 1e-3  # motions of two epochs that differ by less than this share are the same
_GROSS = 0.05  # m; a larger misfit loses weight
_SETTLED = 1e-6  # m
_MOST_STEPS = 60


def _similarity_generators() -> Floats:
    """Three shifts, the rotation about the third axis, the scale and two tilts, as 4 by 4."""
    generators = np.zeros((7, 4, 4))
    generators[[0, 1, 2], [0, 1, 2], 3] = 1
    for which, (i, j) in {3: (0, 1), 5: (0, 2), 6: (1, 2)}.items():
        generators[which, i, j], generators[which, j, i] = 1, -1
    generators[4, :3, :3] = np.eye(3)
    return generators


@record
class Body:
    """Coordinates that are free to move together, with each motion as a field A x + b."""

    members: Mask  # (points, 3)
    generators: Floats  # (motions, 4, 4): A and b
    freedoms: tuple[str, ...]


@record
class Alignment:
    """Every array has an entry for each point of the later epoch."""

    bodies: tuple[Body, ...]
    common: Mask  # (points, 3): compared in both epochs
    target: Floats  # the first epoch's places, where it has the point
    local_axes: Floats
    places: Floats  # the later epoch's, as moved so far
    linear: Floats  # (points, 3, 3): the linear part of that move

    @property
    def differences(self) -> Floats:
        """Later minus first, along the local axes."""
        apart = np.einsum("pij,pj->pi", self.local_axes, self.places - self.target)
        return np.where(self.common, apart, 0.0)

    def motions(self) -> Floats:
        """(points, 3, defect): the free motions, orthonormal on the common coordinates."""
        fields = self._fields(np.where(self.common, self.target, self.places))[0]
        return fields @ _orthonormalising(fields[self.common], _DISTINCT)

    def undetermined(self) -> Mask:
        """The coordinates of the bodies that have too few common points to be put in place."""
        loose = np.zeros_like(self.common)
        for body in self.bodies:
            field = _field(body.generators, self.places, self.local_axes, body.members)
            if _orthonormalising(field[self.common]).shape[1] < len(body.generators):
                loose |= body.members & ~self.common
        return loose

    def fitted(self, weights: Floats | None = None) -> "Alignment":
        """Moved on, by least squares with these weights, or else robustly on all common points."""
        aligned = self
        for _ in range(_MOST_STEPS if self.bodies else 0):
            fields, generators = aligned._fields(aligned.places)
            apart = aligned.differences
            misfit = np.maximum(np.linalg.norm(apart, axis=1, keepdims=True), _GROSS)
            root = np.sqrt(self.common / misfit if weights is None else weights)[self.common]
            distinct = _orthonormalising(fields[self.common], _DISTINCT)
            design = (fields[self.common] @ distinct) * root[:, None]
            amounts = distinct @ np.linalg.lstsq(design, -apart[self.common] * root, rcond=None)[0]
            ends = np.cumsum([len(each) for each in generators])
            for body, own, part in zip(
                self.bodies, generators, np.split(amounts, ends[:-1]), strict=True
            ):
                aligned = aligned._moved(body, linalg.expm(np.tensordot(part, own, 1)))
            if np.abs(fields @ amounts).max() < _SETTLED:
                break
        return aligned

    def _fields(self, places: Floats) -> tuple[Floats, list[Floats]]:
        """The motions of all bodies at these places, and the generators of each body's."""
        fields, generators = [np.zeros((*places.shape, 0))], []
        for body in self.bodies:
            field = _field(body.generators, places, self.local_axes, body.members)
            basis = _orthonormalising(field[self.common])
            fields.append(field @ basis)
            generators.append(np.tensordot(basis.T, body.generators, 1))
        return np.concatenate(fields, axis=2), generators

    def _moved(self, body: Body, transformation: Floats) -> "Alignment":
        points, matrix = body.members.any(axis=1), transformation[:3, :3]
        places, linear = self.places.copy(), self.linear.copy()
        own = self.local_axes[points] * body.members[points][:, :, None]
        along = own.mT @ own  # keeps the part of a vector along the axes that belong to the body
        moves = places[points] @ (matrix - np.eye(3)).T + transformation[:3, 3]
        places[points] += np.einsum("pij,pj->pi", along, moves)
        linear[points] += along @ (matrix - np.eye(3)) @ along @ linear[points]
        return replace(self, places=places, linear=linear)

    def _roughly_turned(self, body: Body) -> "Alignment":
        """Turn a body in one step, however far it is from its target (the Procrustes solution)."""
        width = 3 if body.freedoms.count("tilt") == 2 else 2
        points = (body.members & self.common)[:, :width].all(axis=1)
        level = np.allclose(self.local_axes[points][:1], np.eye(3))
        if not (level and {"shift", "rotation"} <= set(body.freedoms) and points.sum() > 1):
            return self
        source, target = self.places[points, :width], self.target[points, :width]
        spread = source - source.mean(axis=0)
        left, values, right = np.linalg.svd((target - target.mean(axis=0)).T @ spread)
        # Distances alone do not tell a figure from its mirror image, which then fits far better.
        misfit = np.sum((target - target.mean(axis=0) - spread @ (left @ right).T) ** 2)
        mirrored = 4 * values[-1] > 100 * misfit + len(source)
        if np.linalg.det(left @ right) < 0 and not mirrored:
            left[:, -1], values[-1] = -left[:, -1], -values[-1]
        transformation = np.eye(4)
        transformation[:width, :width] = left @ right
        if "scale" in body.freedoms and values.sum() > 0:
            scaled = 3 if body.members[:, HEIGHT].any() else 2
            transformation[:scaled, :scaled] *= values.sum() / np.sum(spread**2)
        turned = transformation[:width, :width] @ source.mean(axis=0)
        transformation[:width, 3] = target.mean(axis=0) - turned
        return self._moved(body, transformation)


def align(first: AdjustedEpoch, later: AdjustedEpoch, partner: Ints) -> Alignment:
    """`partner` gives, for each point of the later epoch, its place in the first, or -1."""
    known = partner >= 0
    common = later.compared & first.compared[partner] & known[:, None]
    bodies = [_carried_over(body, partner, common, later) for body in _bodies(first)]
    bodies += _bodies(later)
    shared = np.asarray(common.any(axis=1))
    aligned = Alignment(
        bodies=tuple(bodies),
        common=common,
        target=np.where(shared[:, None], first.geometry.places[partner], later.geometry.places),
        local_axes=np.where(
            shared[:, None, None], first.geometry.local_axes[partner], later.geometry.local_axes
        ),
        places=later.geometry.places,
        linear=np.tile(np.eye(3), (len(partner), 1, 1)),
    )
    for body in bodies:
        aligned = aligned._roughly_turned(body)
    return aligned.fitted()


def _bodies(epoch: AdjustedEpoch) -> Iterator[Body]:
    """The free parts of an epoch, with the frame's motions expressed by those of a similarity."""
    for solution in epoch.solutions.solved:
        for part in solution.normals.structure.parts:
            entries = part.entries[part.entries < epoch.column.size]
            members = np.zeros(epoch.column.shape, dtype=bool)
            members.flat[entries] = True
            own = solution.normals.datum.motions[solution.problem.column[entries]]
            steps = np.zeros((*members.shape, own.shape[1]))
            steps[members] = own
            motions = (epoch.geometry.local_axes @ epoch.geometry.steps @ steps)[members]
            generators = _centred_generators(epoch, members)
            field = _field(generators, epoch.geometry.places, epoch.geometry.local_axes, members)[
                members
            ]
            amounts = np.linalg.lstsq(field, motions[:, motions.any(axis=0)], rcond=1e-9)[0]
            yield Body(members, np.tensordot(amounts.T, generators, 1), part.freedoms)


def _centred_generators(epoch: AdjustedEpoch, members: Mask) -> Floats:
    """The motions about the centre of these coordinates, each of which moves them by about 1."""
    places, generators = epoch.geometry.places[members.any(axis=1)], _similarity_generators()
    if not epoch.spatial:
        other = np.flatnonzero(members[:, POSITION].any() != POSITION)
        generators[:, other] = generators[:, :, other] = 0
    generators[3:] /= max(np.ptp(places, axis=0).max(), 1e-3)
    generators[:, :3, 3] -= generators[:, :3, :3] @ places.mean(axis=0)
    return generators


def _carried_over(body: Body, partner: Ints, common: Mask, later: AdjustedEpoch) -> Body:
    """A body of the first epoch among the later one's points. A new point joins its neighbour."""
    members = body.members[partner] & common
    for axis in np.flatnonzero(members.any(axis=0)):
        old, new = common[:, axis], later.compared[:, axis] & ~common[:, axis]
        if members[old, axis].all():
            members[new, axis] = True
        elif new.any():
            nearest = KDTree(later.geometry.places[old]).query(later.geometry.places[new])[1]
            members[new, axis] = members[old, axis][nearest]
    return replace(body, members=members)


def _field(generators: Floats, places: Floats, local_axes: Floats, members: Mask) -> Floats:
    """(points, 3, motions): what each motion does to the members, along the local axes."""
    field, points = np.zeros((*places.shape, len(generators))), members.any(axis=1)
    moves = np.tensordot(places[points], generators[:, :3, :3].T, 1) + generators[:, :3, 3].T
    field[points] = (local_axes[points] @ moves) * members[points][:, :, None]
    return field


def _orthonormalising(matrix: Floats, least: float = 1e-7) -> Floats:
    """The combinations of the columns that are orthonormal, and span all that is above `least`."""
    if not matrix.size:
        return np.zeros((matrix.shape[1], 0))
    _, values, right = np.linalg.svd(np.linalg.qr(matrix, mode="r"), full_matrices=False)
    kept = values > least
    return right[kept].T / values[kept]
