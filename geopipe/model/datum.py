"""The datum defect of each connected part, and its closure by least shifts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from geopipe.arrays import Floats, Ints, Mask, Sparse, members
from geopipe.arrays.matrices import matrix_of
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.frames.frame import MOTIONS
from geopipe.model.graph import NetworkGraph
from geopipe.model.problem import Problem
from geopipe.records import record

_ROTATION, _SCALE = MOTIONS.index("rotation"), MOTIONS.index("scale")
_VANISHES = 1e-9
_SHOWS = 0.02  # the change of a row by which curvature counts as holding a motion of 1


@record
class Part:
    """A connected part of the network that its observations and fixed points leave free to move."""

    entries: Ints  # its unknown entries of the state
    held: Ints  # its fixed ones
    rows: Ints
    carriers: Mask  # which of `entries` the user named as datum points
    declared_free: bool  # it has datum points, so a ray to a fixed point does not hold it
    freedoms: tuple[str, ...] = ()  # one of MOTIONS for each degree of the defect
    carried: bool = False  # the named points close the whole defect
    # On a curved frame, as columns: the combinations of MOTIONS that a flat earth would leave
    # free, and the others that move any point.
    if_flat: tuple[Floats, Floats] | None = None

    @property
    def defect(self) -> int:
        return len(self.freedoms)


@record
class Datum:
    """The S-transformation x - G Hᵀ x into the datum of least shifts.

    No equation joins two components of the unknowns, so they can share the columns of G and H.
    """

    motions: Floats  # G: (unknowns, columns), changes that no observation sees
    constraints: Floats  # H, with Hᵀ G = I within each component
    component: Ints  # of each unknown
    pins: Ints  # unknowns that remove the defect when they are held

    def component_sums(self, values: Floats) -> Floats:
        """Sum an array with one row for each unknown over each component."""
        count = len(self.component)
        adding = sparse.csr_array((np.ones(count), (self.component, np.arange(count))))
        return np.asarray(adding @ values.reshape(count, -1)).reshape(-1, *values.shape[1:])

    def excess(self, shifts: Floats) -> Floats:
        """G Hᵀ x: the part of these shifts that the datum forbids."""
        if not len(self.pins):
            return np.zeros_like(shifts)
        amounts = self.component_sums(self.constraints * shifts[:, None])
        return np.asarray(np.sum(self.motions * amounts[self.component], axis=1))

    def decides(self, gradients: Sparse) -> Mask:
        """Which functions, given as rows of derivatives, change with the choice of the datum."""
        decided = np.zeros(gradients.shape[0], dtype=bool)
        for motion in self.motions.T:
            places = np.arange(len(motion)), self.component
            by_component = sparse.csr_array((motion, places))
            size = abs(gradients) @ np.abs(motion)
            decided |= abs(gradients @ by_component).sum(axis=1) > 1e-5 * size
        return decided

    def dual_excess(self, gradient: Floats) -> Floats:
        """H Gᵀ f: the part of a function's gradient that depends on the datum."""
        return Datum(self.constraints, self.motions, self.component, self.pins).excess(gradient)


def connected_parts(problem: Problem) -> Ints:
    """The connected part of each entry of the state, or -1 for one that no change of datum moves.

    Positions and heights are apart, unless a row reads both.
    """
    table, graph, count = problem.observations, problem.graph, problem.point_count
    placed, raised = table.reads_position, table.reads_height

    def nodes(ends: Ints, for_heights: Ints) -> Ints:
        return np.append(ends[placed], for_heights[raised])

    target_height = np.where(graph.target >= 0, graph.target + count, -1)
    part = NetworkGraph(
        2 * count,
        nodes(graph.station, graph.station + count),
        nodes(graph.target, target_height),
        nodes(graph.back, np.where(placed, graph.station, -1)),
    ).parts
    of_points = np.column_stack([part[:count], part[:count], part[count:]]).ravel()
    others = (
        np.where((family.point >= 0) & bool(family.datum_motion), part[family.point], -1)
        for family in problem.unknowns[1:]
    )
    return np.concatenate([of_points, *others])


def free_parts(problem: Problem, design: Sparse, fixed: Mask, carriers: Mask) -> list[Part]:
    """Find the motions of each connected part that change no observation and no fixed point.

    On the round earth hardly any motion leaves all observations quite the same, and yet they hold
    the network only to tens of metres. So the defect is taken to be that of a flat earth.
    """
    if problem.stage == "height":
        return _free_levels(problem, design, all_parts(problem, design, fixed, carriers))
    flat, flat_design = problem, design
    if problem.frame.curved:
        flat, flat_design = replace(problem, frame=problem.frame.flat()), None
    parts = []
    for part in all_parts(problem, design, fixed, carriers):
        entries = part.entries
        if flat_design is None:
            if not _unheld_motions(flat, flat.start, part)[1].size:
                continue
            flat_design = flat.linearise(flat.start)[0]
        free, basis = _free_motions(flat, flat.start, flat_design, part)
        if problem.frame.curved and basis.size:
            part, basis = _on_round_earth(problem, flat, design, part, basis)
            free = _motions(flat, flat.start, np.append(entries, part.held))[: len(entries)] @ basis
        if basis.shape[1]:
            carried = not _row_space(free[part.carriers])[1].size
            parts.append(replace(part, freedoms=_name_freedoms(basis), carried=carried))
    return parts


def _free_levels(problem: Problem, design: Sparse, parts: Iterator[Part]) -> list[Part]:
    """Heights alone can only rise together. That spares a search in each of many level lines."""
    shows_rise = np.abs(design @ (problem.axis_of_column >= 0)) > _VANISHES
    return [
        replace(part, freedoms=("height",), carried=part.declared_free)
        for part in parts
        if (part.declared_free or not len(part.held)) and not shows_rise[part.rows].any()
    ]


def all_parts(problem: Problem, design: Sparse, fixed: Mask, carriers: Mask) -> Iterator[Part]:
    """Each connected part that has unknown coordinates, as yet without its freedoms."""
    part_of_entry = connected_parts(problem)
    held = np.flatnonzero(fixed & ~np.isnan(problem.coordinates(problem.start)))
    held_of = _by_label(part_of_entry[held], held)
    unknown = np.flatnonzero(problem.unknown)
    filled = np.flatnonzero(np.diff(design.indptr))
    # Columns ascend, so the first is a coordinate's wherever the row has one.
    rows_of = _by_label(part_of_entry[unknown[design.indices[design.indptr[filled]]]], filled)
    nothing = np.zeros(0, dtype=int)
    for label, entries in _by_label(part_of_entry[unknown], unknown).items():
        if label >= 0 and entries[0] < fixed.size:
            named = _among(carriers, entries)
            found = held_of.get(label, nothing), rows_of.get(label, nothing)
            yield Part(entries, *found, named, bool(named.any()))


def _on_round_earth(
    problem: Problem, flat: Problem, design: Sparse, part: Part, basis: Floats
) -> tuple[Part, Floats]:
    """Keep the motions that the earth's curvature does not clearly show, as across a country."""
    entries = np.append(part.entries, part.held[: 0 if part.declared_free else None])
    motions = _motions(flat, flat.start, np.append(part.entries, part.held))[: len(entries)]
    moving = _row_space(motions[entries < 3 * problem.point_count])[0]
    others = moving @ _row_space(basis.T @ moving)[1]
    part = replace(part, if_flat=(basis, others))
    changes = _bent_motions(problem, problem.start, design, part)[1]
    directions = np.linalg.eigh(changes.T @ changes)[1]
    moved = _unheld_motions(problem, problem.start, part)[0]
    sigmas = np.sqrt(problem.covariance.variance[part.rows])[:, None]
    in_sigmas = design[part.rows][:, problem.column[part.entries]] @ moved / sigmas
    effects, rivals = in_sigmas @ basis @ directions, in_sigmas @ others
    effects -= rivals @ np.linalg.lstsq(rivals, effects, rcond=1e-9)[0]
    within_a_metre = (effects**2).sum(axis=0) > 1
    shown = within_a_metre & (np.abs(changes @ directions).max(axis=0) > _SHOWS)
    basis = basis @ directions[:, ~shown]
    return replace(part, if_flat=(basis, others)), basis


def _bent_motions(
    problem: Problem, state: Floats, design: Sparse, part: Part
) -> tuple[Floats, Floats]:
    """The flat earth's free motions, each mixed with the others so as to change the least.

    Also returns what they still change: the rows in relative terms, then the fixed coordinates.
    """
    assert part.if_flat is not None
    basis, others = part.if_flat
    motions = _motions(problem, state, np.concatenate([part.entries, part.held]))
    moved, resisted = np.split(motions, [len(part.entries)])
    changes = _relative_changes(problem, design, part, moved)
    changes = changes if part.declared_free else np.vstack([changes, resisted])
    basis = basis - others @ np.linalg.lstsq(changes @ others, changes @ basis, rcond=1e-7)[0]
    return moved @ basis, changes @ basis


def _relative_changes(problem: Problem, design: Sparse, part: Part, moved: Floats) -> Floats:
    """What each motion does to the part's rows, as a share of the most that any could do."""
    equations = design[part.rows][:, problem.column[part.entries]]
    size = abs(equations) @ np.abs(moved).max(axis=1)
    return np.asarray(equations @ moved / np.where(size > 0, size, 1)[:, None])


def with_carriers(parts: list[Part], carriers: Mask) -> list[Part]:
    """The same parts, with these coordinates to carry their datum."""
    return [replace(part, carriers=_among(carriers, part.entries)) for part in parts]


def _among(coordinates: Mask, entries: Ints) -> Mask:
    return coordinates.ravel().take(entries, mode="clip") & (entries < coordinates.size)


def _by_label(labels: Ints, items: Ints) -> dict[int, Ints]:
    return {int(labels[group[0]]): items[group] for group in members(labels)}


def _motions(problem: Problem, state: Floats, entries: Ints) -> Floats:
    """How each of MOTIONS changes these entries, scaled so that points move by about 1."""
    is_coordinate = entries < 3 * problem.point_count
    motions = np.zeros((len(entries), len(MOTIONS)))
    coordinates = problem.coordinates(state)
    motions[is_coordinate], extent = problem.frame.motions(coordinates, entries[is_coordinate])
    for family in problem.unknowns:
        where = problem.entries[family.name]
        for motion, amount in family.datum_motion.items():
            own = (entries >= where.start) & (entries < where.stop)
            if motion == "rotation" and own.any():
                points = problem.point_of_entry[entries[own]]
                turns = problem.frame.turning(coordinates, entries[is_coordinate], points)
                motions[own] += amount * turns
            else:
                motions[own, MOTIONS.index(motion)] += amount / extent
    return motions


def _unheld_motions(problem: Problem, state: Floats, part: Part) -> tuple[Floats, Floats]:
    """What each of MOTIONS does to the unknowns, and the combinations that move no fixed point."""
    motions = _motions(problem, state, np.concatenate([part.entries, part.held]))
    moved, resisted = np.split(motions, [len(part.entries)])
    is_coordinate = part.entries < 3 * problem.point_count
    # Leave out what moves nothing, such as the rotation of a single point.
    basis = _row_space(np.vstack([moved[is_coordinate], resisted]))[0]
    if part.declared_free:
        return moved, _row_space(moved[is_coordinate])[0]
    return moved, basis @ _row_space(resisted @ basis)[1]


def rigid_motions(problem: Problem, state: Floats, part: Part) -> Floats:
    """The changes of the part's unknowns that keep its shape and its fixed points."""
    moved, basis = _unheld_motions(problem, state, part)
    if problem.frame.curved and len(part.held):
        basis = _unheld_motions(replace(problem, frame=problem.frame.flat()), state, part)[1]
    return moved @ basis


def _free_motions(
    problem: Problem, state: Floats, design: Sparse, part: Part
) -> tuple[Floats, Floats]:
    """The rigid motions that change no observation, and which of MOTIONS each combines."""
    moved, basis = _unheld_motions(problem, state, part)
    if basis.shape[1]:
        relative = _relative_changes(problem, design, part, moved) @ basis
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
    """Name the motions. Scale and rotation come first: about a fixed point they are shifts too."""
    named: list[int] = []
    for motion in (_SCALE, _ROTATION, 5, 6, HEIGHT, EAST, NORTH):
        trial = basis[[*named, motion]]
        if np.linalg.matrix_rank(trial, tol=1e-6) > len(named):
            named.append(motion)
    return tuple(MOTIONS[motion] for motion in sorted(named))


def components(problem: Problem, pattern: Sparse, parts: list[Part]) -> Ints:
    """Label the unknowns so that neither a part nor the normal equations join two labels."""
    if not parts:
        return np.zeros(problem.size, dtype=np.int32)
    columns = [problem.column[part.entries] for part in parts]
    firsts = np.concatenate([np.full(len(part), part[0]) for part in columns])
    joined = pattern.astype(bool) + matrix_of(firsts, np.concatenate(columns), 1.0, pattern.shape)
    return np.asarray(connected_components(joined, directed=False)[1])


def close_datum(
    problem: Problem, state: Floats, design: Sparse, parts: list[Part], component: Ints
) -> Datum:
    """The datum at this state: least shifts of the named points, else of all points."""
    taken: dict[int, int] = {}
    placed = []
    for part in parts:
        label = int(component[problem.column[part.entries[0]]])
        placed.append(slice(taken.get(label, 0), taken.get(label, 0) + part.defect))
        taken[label] = placed[-1].stop
    motions, constraints = np.zeros((2, problem.size, max(taken.values(), default=0)))
    pins = [np.zeros(0, dtype=int)]
    for part, slot in zip(parts, placed, strict=True):
        columns = problem.column[part.entries]
        if problem.stage == "height":
            share = part.carriers if part.carriers.any() else ~part.carriers
            motions[columns, slot], constraints[columns, slot.start] = 1, share / share.sum()
            pins.append(columns[:1])
            continue
        free = (_bent_motions if part.if_flat else _free_motions)(problem, state, design, part)[0]
        of_points = free * (part.entries < 3 * problem.point_count)[:, None]
        of_carriers = free * part.carriers[:, None]
        seen, unseen = _row_space(of_carriers)
        weighted = np.hstack([of_carriers @ seen, of_points @ unseen])
        motions[columns, slot] = free
        constraints[columns, slot] = weighted @ np.linalg.inv(free.T @ weighted)
        pins.append(columns[linalg.qr(of_points.T, mode="r", pivoting=True)[1][: part.defect]])
    return Datum(motions, constraints, component, np.concatenate(pins))
