"""The datum defect of each connected part, and its closure by least shifts."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from geopipe.arrays import Floats, Ints, Mask, Sparse, members
from geopipe.network.graph import connected_parts, links
from geopipe.network.model import Model
from geopipe.project.data import Points
from geopipe.project.units import EAST, HEIGHT, NORTH

# The seven motions of a similarity transformation, as the columns of `_motions`.
MOTIONS = ("shift", "shift", "height", "rotation", "scale", "tilt", "tilt")
_ROTATION, _SCALE = 3, 4
_VANISHES = 1e-9


@dataclass(frozen=True, eq=False)
class Part:
    """A connected part of the network that its observations and fixed points leave free to move."""

    entries: Ints  # its unknown entries of the state
    held: Ints  # its fixed ones
    rows: Ints
    carriers: Mask  # which of `entries` the user named as datum points
    freedoms: tuple[str, ...] = ()  # one of MOTIONS for each degree of the defect
    carried: bool = False  # the named points close the whole defect

    @property
    def defect(self) -> int:
        return len(self.freedoms)


@dataclass(frozen=True, eq=False)
class Datum:
    """The S-transformation x - G Hᵀ x into the datum of least shifts.

    Families of parts are independent of each other, so they share the columns of G and H.
    """

    motions: Floats  # G: (unknowns, columns), changes that no observation sees
    constraints: Floats  # H, with Hᵀ G = I within each family
    family: Ints  # of each unknown
    pins: Ints  # unknowns that remove the defect when they are held

    def family_sums(self, values: Floats) -> Floats:
        """Sum an array with one row for each unknown over each family."""
        count = len(self.family)
        adding = sparse.csr_array((np.ones(count), (self.family, np.arange(count))))
        return np.asarray(adding @ values.reshape(count, -1)).reshape(-1, *values.shape[1:])

    def excess(self, shifts: Floats) -> Floats:
        """G Hᵀ x: the part of these shifts that the datum forbids."""
        if not len(self.pins):
            return np.zeros_like(shifts)
        amounts = self.family_sums(self.constraints * shifts[:, None])
        return np.asarray(np.sum(self.motions * amounts[self.family], axis=1))

    def decides(self, gradients: Sparse) -> Mask:
        """Which functions, given as rows of derivatives, change with the choice of the datum."""
        decided = np.zeros(gradients.shape[0], dtype=bool)
        for motion in self.motions.T:
            places = np.arange(len(motion)), self.family
            by_family = sparse.csr_array((motion, places))
            size = abs(gradients) @ np.abs(motion)
            decided |= abs(gradients @ by_family).sum(axis=1) > 1e-5 * size
        return decided

    def dual_excess(self, gradient: Floats) -> Floats:
        """H Gᵀ f: the part of a function's gradient that depends on the datum."""
        return Datum(self.constraints, self.motions, self.family, self.pins).excess(gradient)


def free_parts(model: Model, design: Sparse, points: Points) -> list[Part]:
    """Find the motions of each connected part that change no observation and no fixed point."""
    part_of_entry = connected_parts(model)
    named = np.concatenate([points.datum.ravel(), np.zeros(len(model.owner), dtype=bool)])
    held = np.flatnonzero(points.fixed.ravel() & ~np.isnan(model.start[: points.fixed.size]))
    held_of = _by_label(part_of_entry[held], held)
    unknown = np.flatnonzero(model.unknown)
    filled = np.flatnonzero(np.diff(design.indptr))
    # Columns ascend, so the first is a coordinate's wherever the row has one.
    rows_of = _by_label(part_of_entry[unknown[design.indices[design.indptr[filled]]]], filled)
    nothing = np.zeros(0, dtype=int)
    parts = []
    for label, entries in _by_label(part_of_entry[unknown], unknown).items():
        if label < 0 or entries[0] >= points.fixed.size:
            continue
        found = held_of.get(label, nothing), rows_of.get(label, nothing), named[entries]
        part = Part(entries, *found)
        free, basis = _free_motions(model, model.start, design, part)
        if basis.shape[1]:
            carried = not _row_space(free[part.carriers])[1].size
            parts.append(replace(part, freedoms=_name_freedoms(basis), carried=carried))
    return parts


def _by_label(labels: Ints, items: Ints) -> dict[int, Ints]:
    return {int(labels[group[0]]): items[group] for group in members(labels)}


def _motions(model: Model, state: Floats, entries: Ints) -> Floats:
    """How each of MOTIONS changes these entries, scaled so that points move by about 1."""
    is_coordinate = entries < 3 * model.point_count
    point, axis = np.divmod(entries[is_coordinate], 3)
    offsets = model.coordinates(state)[point]
    for which, part in (slice(0, HEIGHT), axis != HEIGHT), (HEIGHT, axis == HEIGHT):
        offsets[:, which] -= offsets[part][:, which].mean(axis=0) if part.any() else np.nan
    offsets = np.nan_to_num(offsets)
    extent = max(np.abs(offsets).max(), 1e-3)
    east, north, up = offsets.T / extent
    zero, one = np.zeros(len(point)), np.ones(len(point))
    by_axis = {
        EAST: (one, zero, zero, north, east, up, zero),
        NORTH: (zero, one, zero, -east, north, zero, up),
        HEIGHT: (zero, zero, one, zero, up, -east, -north),
    }
    motions = np.zeros((len(entries), len(MOTIONS)))
    where = np.flatnonzero(is_coordinate)
    for which, columns in by_axis.items():
        chosen = axis == which
        motions[where[chosen]] = np.column_stack([column[chosen] for column in columns])
    motions[~is_coordinate, _ROTATION] = 1 / extent
    if (axis == HEIGHT).all():
        motions[:, _SCALE] = 0
    return motions


def _unheld_motions(model: Model, state: Floats, part: Part) -> tuple[Floats, Floats]:
    """What each of MOTIONS does to the unknowns, and the combinations that move no fixed point."""
    motions = _motions(model, state, np.concatenate([part.entries, part.held]))
    moved, resisted = np.split(motions, [len(part.entries)])
    is_coordinate = part.entries < 3 * model.point_count
    # Leave out what moves nothing, such as the rotation of a single point.
    basis = _row_space(np.vstack([moved[is_coordinate], resisted]))[0]
    if part.carriers.any():  # the user calls it free, so a ray to a fixed point does not hold it
        return moved, _row_space(moved[is_coordinate])[0]
    return moved, basis @ _row_space(resisted @ basis)[1]


def rigid_motions(model: Model, state: Floats, part: Part) -> Floats:
    """The changes of the part's unknowns that keep its shape and its fixed points."""
    moved, basis = _unheld_motions(model, state, part)
    return moved @ basis


def _free_motions(model: Model, state: Floats, design: Sparse, part: Part) -> tuple[Floats, Floats]:
    """Those that change no observation either, and which of MOTIONS they combine."""
    moved, basis = _unheld_motions(model, state, part)
    if basis.shape[1]:
        equations = design[part.rows][:, model.column[part.entries]]
        change = equations @ (moved @ basis)
        size = abs(equations) @ np.abs(moved).max(axis=1)
        relative = change / np.where(size > 0, size, 1)[:, None]
        basis = basis @ _row_space(relative, part.defect or None)[1]
    return moved @ basis, basis


def _row_space(matrix: Floats, nullity: int | None = None) -> tuple[Floats, Floats]:
    """Orthonormal bases, as columns, of a tall matrix's row space and of its null space."""
    width = matrix.shape[1]
    square = np.linalg.qr(np.vstack([matrix, np.zeros((width, width))]), mode="r")
    _, singular, directions = np.linalg.svd(square)
    rank = int((singular > _VANISHES).sum()) if nullity is None else width - nullity
    return directions[:rank].T, directions[rank:].T


def _name_freedoms(basis: Floats) -> tuple[str, ...]:
    """A rotation about a fixed point is also a shift, so the higher motions are named first."""
    named: list[int] = []
    for motion in (_SCALE, _ROTATION, 5, 6, HEIGHT, EAST, NORTH):
        trial = basis[[*named, motion]]
        if np.linalg.matrix_rank(trial, tol=1e-6) > len(named):
            named.append(motion)
    return tuple(MOTIONS[motion] for motion in sorted(named))


def families(model: Model, pattern: Sparse, parts: list[Part]) -> Ints:
    """Label the unknowns so that neither a part nor the normal equations join two labels."""
    if not parts:
        return np.zeros(model.size, dtype=np.int32)
    columns = [model.column[part.entries] for part in parts]
    firsts = np.concatenate([np.full(len(part), part[0]) for part in columns])
    joined = pattern.astype(bool) + links(firsts, np.concatenate(columns), model.size)
    return np.asarray(connected_components(joined, directed=False)[1])


def close_datum(
    model: Model, state: Floats, design: Sparse, parts: list[Part], family: Ints
) -> Datum:
    """The datum at this state: least shifts of the named points, else of all points."""
    taken: dict[int, int] = {}
    placed = []
    for part in parts:
        label = int(family[model.column[part.entries[0]]])
        placed.append(slice(taken.get(label, 0), taken.get(label, 0) + part.defect))
        taken[label] = placed[-1].stop
    motions, constraints = np.zeros((2, model.size, max(taken.values(), default=0)))
    pins = [np.zeros(0, dtype=int)]
    for part, slot in zip(parts, placed, strict=True):
        columns = model.column[part.entries]
        free = _free_motions(model, state, design, part)[0]
        of_points = free * (part.entries < 3 * model.point_count)[:, None]
        of_carriers = free * part.carriers[:, None]
        seen, unseen = _row_space(of_carriers)
        weighted = np.hstack([of_carriers @ seen, of_points @ unseen])
        motions[columns, slot] = free
        constraints[columns, slot] = weighted @ np.linalg.inv(free.T @ weighted)
        pins.append(columns[linalg.qr(of_points.T, mode="r", pivoting=True)[1][: part.defect]])
    return Datum(motions, constraints, family, np.concatenate(pins))
