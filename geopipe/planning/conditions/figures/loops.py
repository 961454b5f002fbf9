"""Linear conditions among lengths: loops of height differences or vectors, repeated distances."""

import numpy as np

from geopipe.arrays import Floats
from geopipe.arrays.matrices import stacked
from geopipe.arrays.ragged import owners
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.kinds import Measure
from geopipe.model.problem import Problem
from geopipe.model.unknowns import REFRACTION
from geopipe.planning.conditions.figures.batch import Figures, PointLists
from geopipe.planning.conditions.figures.refraction_loops import without_refraction
from geopipe.planning.conditions.graphs.cycle_bases import grounded_basis, parallel_edges
from geopipe.planning.conditions.quantities.differences import (
    Measured,
    fixed_entries,
    points_of_rows,
)
from geopipe.planning.conditions.quantities.lines import Plane

_AXIS_NAMES = {EAST: "east", NORTH: "north", HEIGHT: "height"}


def repeated_distances(plane: Plane) -> list[Figures]:
    lengths, problem = plane.lengths, plane.problem
    _, pairs = parallel_edges(lengths.graph, np.arange(len(lengths.graph)))
    sums = lengths.sums(pairs, problem)
    batch = sums.figures("length", points_of_rows(problem, sums.matrix))
    cases = {f"{kind} distance": holds for kind, holds in sums.repeats(problem).items()}
    return batch.split("distance between control points", cases)


def coordinate_loops(problem: Problem, complete: bool) -> list[Figures]:
    """For each axis, the closed loops and the lines from one control point to another."""
    return [batch for axis in _AXIS_NAMES for batch in _loops(problem, axis, complete)]


def _loops(problem: Problem, axis: int, complete: bool) -> list[Figures]:
    differences = _differences(problem, axis)
    if (differences.row < 0).all():
        return []
    closed, connecting = grounded_basis(differences.graph, differences.ground)
    cycles = stacked([closed, connecting], len(differences.graph))
    walks = differences.graph.walks(cycles)
    passed = np.where(walks.tail == differences.ground, -1, walks.tail)
    points = PointLists.of(owners(walks.offsets), passed, cycles.shape[0])
    sums = differences.sums(cycles, problem)
    repeats = sums.repeats(problem)
    origin = np.arange(cycles.shape[0])
    if (problem.linked(REFRACTION)[differences.row[differences.row >= 0]] >= 0).any():
        sums, origin = without_refraction(problem, sums, complete)
        points = points.take(origin).followed_by(points_of_rows(problem, sums.matrix))
    batch = sums.figures("length", points)
    size, rows = np.diff(sums.matrix.indptr), problem.observations
    connects, name = origin >= closed.shape[0], _AXIS_NAMES[axis]
    levelled = rows.measuring(Measure.RISE)
    trigonometric = sums.uses(levelled & np.isfinite(rows.radius)) > 0
    pure = (sums.uses(levelled) == size) & ~trigonometric
    cases = {f"{kind} {name}": holds[origin] for kind, holds in repeats.items()} | {
        "levelling line": connects & pure,
        f"{name} connection": connects,
        "levelling loop": pure,
        "trigonometric loop": trigonometric,
    }
    return batch.split(f"vector loop {name}", cases)


def _differences(problem: Problem, axis: int) -> Measured:
    """The graph of the coordinate differences that are measured along one axis."""
    rows, ground = problem.observations, problem.point_count
    along = rows.component == axis
    levelled = rows.measuring(Measure.RISE) & (axis == HEIGHT)
    between = np.flatnonzero(levelled | (along & rows.measuring(Measure.VECTOR)))
    stated = np.flatnonzero(along & rows.measuring(Measure.POSITION))
    held = np.flatnonzero(fixed_entries(problem)[:, axis])
    given: Floats = problem.coordinates(problem.start)[held, axis]
    return Measured.of(
        ground,
        (ground, held, -1, given),
        (ground, rows.station[stated], stated, 0.0),
        (rows.station[between], rows.target[between], between, 0.0),
    )
