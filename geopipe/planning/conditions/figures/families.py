"""The table of the families of figures."""

from collections.abc import Callable

from geopipe.arrays import Mask
from geopipe.planning.conditions.figures.angle_sums import angle_sums, station_conditions
from geopipe.planning.conditions.figures.batch import Figures
from geopipe.planning.conditions.figures.central_systems import (
    base_lines,
    distance_systems,
    side_conditions,
)
from geopipe.planning.conditions.figures.free_stations import free_stations
from geopipe.planning.conditions.figures.loops import coordinate_loops, repeated_distances
from geopipe.planning.conditions.figures.sides_and_angles import sides_and_angles
from geopipe.planning.conditions.figures.traverses import traverses
from geopipe.planning.conditions.quantities.lines import Plane
from geopipe.planning.conditions.quantities.triangles import Mesh

# These offer candidates, which may depend on each other.
NONLINEAR: tuple[Callable[[Mesh], list[Figures]], ...] = (
    sides_and_angles,
    side_conditions,
    distance_systems,
    base_lines,
    free_stations,
    traverses,
)


def linear_figures(plane: Plane, merged: Mask, complete: bool) -> list[Figures]:
    """All linear conditions with constant coefficients. As cycle bases they are independent."""
    batches = coordinate_loops(plane.problem, complete)
    if len(plane.station) > 1 and plane.problem.stage == "network":
        batches = [
            *station_conditions(plane, merged),
            *repeated_distances(plane),
            *angle_sums(plane),
            *batches,
        ]
    return [batch for batch in batches if len(batch)]


def nonlinear_figures(plane: Plane) -> list[Figures]:
    if not len(plane.lines):
        return []
    mesh = Mesh(plane)
    return [batch for family in NONLINEAR for batch in family(mesh) if len(batch)]
