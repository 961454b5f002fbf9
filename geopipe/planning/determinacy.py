"""Which unknowns the observations leave open, beyond the datum defect."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Mask, Sparse
from geopipe.errors import InputError
from geopipe.model.axes import EAST, NORTH
from geopipe.model.datum import Part, all_parts, rigid_motions
from geopipe.model.estimation.normals import Normals, form_normals
from geopipe.model.frames.round_earth import plane_lengths
from geopipe.model.kinds import Measure
from geopipe.model.problem import Problem
from geopipe.survey.survey import Survey

# Whatever moves less than this share of the loosest unknown is looked at again in the next round.
_MOVES = 1e-3
_FLAT = 1e-13  # the ratio of a point's two weights at which one direction is not observed at all
_SEEDS = 40
_FAR_LARGER = 2
_UNEQUAL = 1e8  # a ratio of weights


def undetermined_at_start(survey: Survey, problem: Problem, normals: Normals) -> Mask:
    """Raises an error if a point looks undetermined only because the weights differ too much."""
    parts = _movable_parts(survey, problem, normals) if len(normals.factor.dependent) else []
    loose = undetermined(problem, normals, parts)
    if not loose.any():
        return loose
    size = normals.design**2 @ (problem.axis_of_column >= 0)
    stiffness = np.where(size > 0, size / problem.covariance.variance, np.nan)
    if (size > 0).any() and np.nanmax(stiffness) > _UNEQUAL * np.nanmin(stiffness):
        even = sparse.diags_array(1 / np.where(size > 0, size, size.max()), format="csr")
        evened = form_normals(problem, normals.structure, problem.start, normals.design, even)
        loose = undetermined(problem, evened, parts)
        if not loose.any():
            project = survey.project
            tight, slack = problem.rows[[np.nanargmax(stiffness), np.nanargmin(stiffness)]]
            advice = (
                f"this sigma is too small beside that at {project.source(slack)} to compute with;"
                " raise it, or fix the points instead"
            )
            raise InputError([project.fault(tight, advice)])
    return loose


def _movable_parts(survey: Survey, problem: Problem, normals: Normals) -> list[Part]:
    """The free parts, and those whose control would let them turn, were it not for some rows."""
    points, table = survey.project.points, problem.observations
    free = {part.entries[0] for part in normals.structure.parts}
    observed = table.measuring(Measure.OF_A_POINT)
    geographic = [table.measuring(Measure.LONGITUDE), table.measuring(Measure.LATITUDE)]
    axis = np.select(geographic, [EAST, NORTH], table.component % 3)
    controlled = 3 * table.station[observed] + axis[observed]
    others = (
        replace(
            part,
            declared_free=False,
            held=np.union1d(part.held, np.intersect1d(part.entries, controlled)),
        )
        for part in all_parts(problem, normals.design, points.fixed, points.datum)
        if part.entries[0] not in free
    )
    return [*normals.structure.parts, *others]


def undetermined(problem: Problem, normals: Normals, parts: list[Part] | None = None) -> Mask:
    """Some of the unknowns that can move without changing any observation, if there are any.

    In each of the `parts`, by default the free ones, motion is judged from the largest rigid piece.
    """
    loose = _flat_points(problem, normals)
    dependent = np.asarray(normals.factor.dependent, dtype=int)
    if loose.any() or not len(dependent):
        return loose
    diagonal = normals.diagonals[0]
    stiffness = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    # One motion in which every freedom has a part; irrational amounts keep them from cancelling.
    motion = np.zeros(len(diagonal))
    motion[dependent] = (1 + np.arange(len(dependent)) * 0.6180339887 % 1) / stiffness[dependent]
    motion -= normals.factor.solve(normals.matrix @ motion)
    moves = np.abs(motion * stiffness) > _MOVES * np.abs(motion * stiffness).max()
    for part in normals.structure.parts if parts is None else parts:
        columns = problem.column[part.entries]
        if moves[columns].any():
            motion[columns] = _against_main_body(problem, normals, part, motion[columns])
    # Against the main body all that is left may be the motion of one weakly observed spur.
    loose = np.abs(motion * stiffness) > _MOVES * np.abs(motion * stiffness).max()
    if not loose.any():
        loose[dependent] = True
    return loose


def _flat_points(problem: Problem, normals: Normals) -> Mask:
    """Points whose observations all act along one line.

    No pivot shows that if the line is an axis. And such a point must go first, since its azimuth
    would seem to orient a free network, which would then seem to swing about it.
    """
    both = np.flatnonzero(problem.adjusted[:, EAST] & problem.adjusted[:, NORTH])
    east = problem.column[3 * both + EAST]
    loose = np.zeros(problem.size, dtype=bool)
    if not len(east):
        return loose
    diagonal, between = normals.diagonals[0].copy(), normals.diagonals[1, east]
    diagonal[normals.datum.pins] /= 2  # a pin doubles it
    trace = diagonal[east] + diagonal[east + 1]
    loose[east] = diagonal[east] * diagonal[east + 1] - between**2 <= _FLAT * trace**2
    for part in normals.structure.parts:  # the datum fixes two points that one distance joins
        entries = np.concatenate([part.entries, part.held])
        if len(np.unique(entries[entries < 3 * problem.point_count] // 3)) <= 2:
            loose[problem.column[part.entries]] = False
    return loose


def _against_main_body(problem: Problem, normals: Normals, part: Part, motion: Floats) -> Floats:
    """The motion of a part as seen from the rigid piece with the most points and datum points."""
    columns = problem.column[part.entries]
    free = rigid_motions(problem, normals.state, part)
    is_coordinate, point = problem.axis_of_column[columns] >= 0, problem.point_of_column[columns]
    if not free.shape[1]:
        return motion
    noticeable = _MOVES * np.abs(motion[is_coordinate]).max()

    def score(relative: Floats) -> float:
        still = ~np.isin(point, point[is_coordinate & (np.abs(relative) > noticeable)])
        of_datum = still[part.carriers].mean() if part.carriers.any() else 0.0
        return float(still[is_coordinate].mean() + of_datum)

    # What the control does determine gives way only to the datum points, or a far larger piece.
    favour = 1 if part.carriers.any() else _FAR_LARGER
    best, best_score = motion, -1.0 if part.defect else favour * score(motion)
    ties = np.diff(normals.matrix.indptr)[columns] * is_coordinate
    candidates = np.argsort(-ties, kind="stable")[: is_coordinate.sum()]
    for seed in candidates[np.unique(np.linspace(0, len(candidates) - 1, _SEEDS).astype(int))]:
        near = _neighbourhood(problem, normals, columns, ties, seed, free)
        relative = motion - free @ np.linalg.lstsq(free[near], motion[near], rcond=None)[0]
        if (merit := score(relative)) > best_score:
            best, best_score = relative, merit
    return best


def _neighbourhood(
    problem: Problem, normals: Normals, columns: Ints, ties: Ints, seed: int, free: Floats
) -> Ints:
    """The coordinates of a point and of just enough of its best-tied neighbours to fix a datum."""
    matrix, point_of = normals.matrix, problem.point_of_column[columns]
    row = matrix.indices[matrix.indptr[columns[seed]] : matrix.indptr[columns[seed] + 1]]
    places = np.minimum(np.searchsorted(columns, row), len(columns) - 1)
    places = places[(columns[places] == row) & (ties[places] > 0)]
    ranked = point_of[places[np.argsort(-ties[places], kind="stable")]]
    chosen = np.zeros(len(columns), dtype=bool)
    for point in dict.fromkeys([point_of[seed], *ranked.tolist()]):
        chosen |= (point_of == point) & (ties > 0)
        if np.linalg.matrix_rank(free[chosen], tol=1e-9) == free.shape[1]:
            break
    return np.flatnonzero(chosen)


def refuse_unsound(survey: Survey, problem: Problem, design: Sparse) -> None:
    """Raise an error for input of which no normal equations can be formed."""
    _refuse_coincident_points(survey, problem, design)
    _refuse_indefinite_covariance(survey, problem)


def _refuse_coincident_points(survey: Survey, problem: Problem, design: Sparse) -> None:
    table, coordinates = problem.observations, problem.coordinates(problem.start)
    broken = np.zeros(len(table), dtype=bool)
    entries = np.flatnonzero(~np.isfinite(design.data))
    broken[np.searchsorted(design.indptr, entries, side="right") - 1] = True
    for end in table.target, table.back:  # between fixed points there is no derivative to break
        level = table.measuring(Measure.HORIZONTAL_ANGLE | Measure.LENGTH)
        broken |= level & (plane_lengths(table.station, end, coordinates) == 0)
    faults = {}
    for row in np.flatnonzero(broken)[:50]:
        station, target = table.station[row], table.target[row]
        if (coordinates[station, :2] != coordinates[target, :2]).any():
            target = table.back[row]
        names = sorted(survey.project.points.ids[point] for point in (station, target))
        message = (
            f"points {names[0]} and {names[1]} coincide: they have the same position, so this"
            " sight has no direction. Correct their coordinates, or leave a new point's blank"
        )
        faults[tuple(names)] = survey.project.fault(problem.rows[row], message)
    if faults:
        raise InputError(faults.values())


def _refuse_indefinite_covariance(survey: Survey, problem: Problem) -> None:
    message = (
        "the covariance that includes this observation is not positive definite;"
        " check its signs, its units and the order of its entries"
    )
    if rows := problem.covariance.indefinite():
        raise InputError(survey.project.fault(problem.rows[row], message) for row in rows[:50])
