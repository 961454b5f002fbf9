"""Conditions between the measured sides and the angles of one triangle."""

import numpy as np

from geopipe.arrays import Floats, Ints
from geopipe.planning.conditions.figures.batch import Figures, PointLists, figures
from geopipe.planning.conditions.quantities.dual_numbers import Dual
from geopipe.planning.conditions.quantities.triangles import Mesh, next_corner


def sides_and_angles(mesh: Mesh) -> list[Figures]:
    """a sin β = b sin α, and c = a cos β + b cos α where c is measured too.

    With c the longest side, these are the triangle's closures across and along c. Unlike two
    sine rules they stay independent when the triangle is flat.
    """
    plane = mesh.plane
    usable = np.flatnonzero(mesh.shaped & (mesh.measured_sides >= 2))
    sides = mesh.side.reshape(-1, 3)[usable]
    length = np.where(plane.length_edge[sides] < 0, np.inf, plane.line_length[sides])
    apex = 3 * usable + length.argmax(axis=1)
    closed = np.flatnonzero(mesh.measured_sides[usable] == 3)

    def closures(observed: Floats) -> Dual:
        ends = next_corner(apex), next_corner(apex, 2)
        a, b = (plane.length(observed, mesh.side[corner]) for corner in ends)
        alpha, beta = (mesh.angle(observed, corner) for corner in ends)
        along = (a * beta.cos() + b * alpha.cos())[closed]
        base = plane.length(observed, mesh.side[apex[closed]])
        return Dual.joined(a * beta.sin() - b * alpha.sin(), along - base)

    def points(corner: Ints) -> PointLists:
        return PointLists.table(*(mesh.point[next_corner(corner, steps)] for steps in (1, 0, 2)))

    batch = figures("", "length", points(np.append(apex, apex[closed])), closures)
    return batch.split("projection rule", {"sine rule": batch.index < len(apex)})
