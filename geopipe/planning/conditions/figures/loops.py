"""Linear conditions among lengths: loops of height differences or vectors, repeated distances."""

import numpy as np

from geopipe.arrays import Floats
from geopipe.arrays.matrices import stacked
from geopipe.arrays.ragged import owners
from geopipe.network.model import Model
from geopipe.planning.conditions.figures.batch import Figures, PointLists
from geopipe.planning.conditions.figures.refraction_loops import without_refraction
from geopipe.planning.conditions.graphs.cycle_bases import grounded_basis, parallel_edges
from geopipe.planning.conditions.quantities.differences import (
    Measured,
    fixed_entries,
    points_of_rows,
)
from geopipe.planning.conditions.quantities.lines import Plane
from geopipe.project.observations import Kind
from geopipe.project.units import EAST, HEIGHT, NORTH

_AXIS_NAMES = {EAST: "east", NORTH: "north", HEIGHT: "height"}


def repeated_distances(plane: Plane) -> list[Figures]:
    lengths, model = plane.lengths, plane.model
    _, pairs = parallel_edges(lengths.graph, np.arange(len(lengths.graph)))
    sums = lengths.sums(pairs, model)
    batch = sums.figures("length", points_of_rows(model, sums.matrix))
    cases = {f"{kind} distance": holds for kind, holds in sums.repeats(model).items()}
    return batch.split("distance between control points", cases)


def coordinate_loops(model: Model, complete: bool) -> list[Figures]:
    """For each axis, the closed loops and the lines from one control point to another."""
    return [batch for axis in _AXIS_NAMES for batch in _loops(model, axis, complete)]


def _loops(model: Model, axis: int, complete: bool) -> list[Figures]:
    differences = _differences(model, axis)
    if (differences.row < 0).all():
        return []
    closed, connecting = grounded_basis(differences.graph, differences.ground)
    cycles = stacked([closed, connecting], len(differences.graph))
    walks = differences.graph.walks(cycles)
    passed = np.where(walks.tail == differences.ground, -1, walks.tail)
    points = PointLists.of(owners(walks.offsets), passed, cycles.shape[0])
    sums = differences.sums(cycles, model)
    repeats = sums.repeats(model)
    origin = np.arange(cycles.shape[0])
    if (model.extra[differences.row[differences.row >= 0]] >= 0).any():
        sums, origin = without_refraction(model, sums, complete)
        points = points.take(origin).followed_by(points_of_rows(model, sums.matrix))
    batch = sums.figures("length", points)
    size, rows = np.diff(sums.matrix.indptr), model.observations
    connects, name = origin >= closed.shape[0], _AXIS_NAMES[axis]
    levelled = rows.kind == Kind.HEIGHT_DIFFERENCE
    trigonometric = sums.uses(levelled & np.isfinite(rows.radius)) > 0
    pure = (sums.uses(levelled) == size) & ~trigonometric
    cases = {f"{kind} {name}": holds[origin] for kind, holds in repeats.items()} | {
        "levelling line": connects & pure,
        f"{name} connection": connects,
        "levelling loop": pure,
        "trigonometric loop": trigonometric,
    }
    return batch.split(f"vector loop {name}", cases)


def _differences(model: Model, axis: int) -> Measured:
    """The graph of the coordinate differences that are measured along one axis."""
    rows, ground = model.observations, model.point_count
    along = rows.component == axis
    levelled = (rows.kind == Kind.HEIGHT_DIFFERENCE) & (axis == HEIGHT)
    between = np.flatnonzero(levelled | (along & (rows.kind == Kind.VECTOR)))
    stated = np.flatnonzero(along & (rows.kind == Kind.COORDINATE))
    held = np.flatnonzero(fixed_entries(model)[:, axis])
    given: Floats = model.coordinates(model.start)[held, axis]
    return Measured.of(
        ground,
        (ground, held, -1, given),
        (ground, rows.station[stated], stated, 0.0),
        (rows.station[between], rows.target[between], between, 0.0),
    )
