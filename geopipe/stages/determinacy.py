"""Which unknowns the observations leave open, beyond the datum defect."""

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Mask
from geopipe.errors import InputError
from geopipe.network.datum import Part, rigid_motions
from geopipe.project.units import EAST
from geopipe.stages.normals import Normals, System, form_normals
from geopipe.stages.setup import Setup

# Whatever moves less than this share of the loosest unknown is looked at again in the next round.
_MOVES = 1e-3
_FLAT = 1e-13  # the ratio of a point's two weights at which one direction is not observed at all
_SEEDS = 40
_UNEQUAL = 1e8  # a ratio of weights


def truly_undetermined(setup: Setup) -> Mask:
    """At the approximate coordinates. Refuses sigmas so unequal that they only make it seem so."""
    system, normals, model = setup.system, setup.solver.normals, setup.model
    loose = undetermined(system, normals)
    if not loose.any():
        return loose
    size = normals.design**2 @ (model.axis_of_column >= 0)
    stiffness = np.where(size > 0, size / model.covariance.variance, np.nan)
    if (size > 0).any() and np.nanmax(stiffness) > _UNEQUAL * np.nanmin(stiffness):
        even = sparse.diags_array(1 / np.where(size > 0, size, size.max()), format="csr")
        loose = undetermined(system, form_normals(system, model.start, normals.design, even))
        if not loose.any():
            project = setup.survey.project
            tight, slack = model.rows[[np.nanargmax(stiffness), np.nanargmin(stiffness)]]
            advice = (
                f"this sigma is too small beside that at {project.source(slack)} to compute with;"
                " raise it, or fix the points instead"
            )
            raise InputError([project.fault(tight, advice)])
    return loose


def undetermined(system: System, normals: Normals) -> Mask:
    """Some of the unknowns that can move without changing any observation, if there are any."""
    loose = _flat_points(system, normals)
    dependent = np.asarray(normals.factor.dependent, dtype=int)
    if loose.any() or not len(dependent):
        return loose
    diagonal = normals.matrix.diagonal()
    stiffness = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    # One motion in which every freedom has a part; irrational amounts keep them from cancelling.
    motion = np.zeros(len(diagonal))
    motion[dependent] = (1 + np.arange(len(dependent)) * 0.6180339887 % 1) / stiffness[dependent]
    motion -= normals.factor.solve(normals.matrix @ motion)
    noticeable = _MOVES * np.abs(motion * stiffness).max() / stiffness
    for part in system.parts:
        columns = system.model.column[part.entries]
        if (np.abs(motion[columns]) > noticeable[columns]).any():
            motion[columns] = _against_main_body(system, normals, part, motion, noticeable)
    loose = np.abs(motion) > noticeable
    if not loose.any():
        loose[dependent] = True
    return loose


def _flat_points(system: System, normals: Normals) -> Mask:
    """Points whose observations all act along one line.

    No pivot shows that if the line is an axis. And such a point must go first, since its azimuth
    would seem to orient a free network, which would then seem to swing about it.
    """
    model = system.model
    east = np.flatnonzero(model.axis_of_column == EAST)
    loose = np.zeros(model.size, dtype=bool)
    if not len(east):
        return loose
    diagonal = normals.matrix.diagonal()
    diagonal[normals.datum.pins] /= 2  # a pin doubles it
    between = normals.matrix.diagonal(1)[east]
    trace = diagonal[east] + diagonal[east + 1]
    loose[east] = diagonal[east] * diagonal[east + 1] - between**2 <= _FLAT * trace**2
    for part in system.parts:  # the datum fixes two points that one distance joins
        entries = np.concatenate([part.entries, part.held])
        if len(np.unique(entries[entries < 3 * model.point_count] // 3)) <= 2:
            loose[model.column[part.entries]] = False
    return loose


def _against_main_body(
    system: System, normals: Normals, part: Part, motion: Floats, noticeable: Floats
) -> Floats:
    """The motion of a free part as seen from its largest rigid piece."""
    model = system.model
    columns = model.column[part.entries]
    free, own = rigid_motions(model, normals.state, part), motion[columns]
    is_coordinate = model.axis_of_column[columns] >= 0
    ties = np.diff(normals.matrix.indptr)[columns] * is_coordinate
    candidates = np.argsort(-ties, kind="stable")[: is_coordinate.sum()]
    best, best_score = own, -1.0
    for seed in candidates[np.unique(np.linspace(0, len(candidates) - 1, _SEEDS).astype(int))]:
        near = _neighbourhood(system, normals, columns, ties, seed, free)
        amounts = np.linalg.lstsq(free[near], own[near], rcond=None)[0]
        relative = own - free @ amounts
        still = (np.abs(relative) <= noticeable[columns]) & is_coordinate
        score = still.sum() + 0.5 * (still & part.carriers).sum() / len(columns)
        if score > best_score:
            best, best_score = relative, score
    return best


def _neighbourhood(
    system: System, normals: Normals, columns: Ints, ties: Ints, seed: int, free: Floats
) -> Ints:
    """The coordinates of a point and of just enough of its best-tied neighbours to fix a datum."""
    matrix, point_of = normals.matrix, system.model.point_of_column[columns]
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
