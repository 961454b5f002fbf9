"""From some rows of the survey to a problem."""

from collections.abc import Mapping
from dataclasses import field, replace

import numpy as np

from geopipe.arrays import Floats, Mask
from geopipe.model.axes import HEIGHT
from geopipe.model.problem import Problem
from geopipe.model.unknowns import coordinates_of
from geopipe.records import record
from geopipe.survey.reductions import ReducedRows
from geopipe.survey.survey import Survey
from geopipe.survey.unknowns import FAMILIES
from geopipe.survey.weights import reduced_covariance


@record
class LeftOut:
    """What a stage does not adjust, because its observations leave it undetermined."""

    coordinates: Mask | bool = False  # (points, 3)
    # By family: the rows of the survey whose unknown stays at its start value.
    held: Mapping[str, Mask] = field(default_factory=dict)

    def start_coordinates(self, survey: Survey) -> Floats:
        return np.where(self.coordinates, np.nan, survey.coordinates)

    def adding(self, survey: Survey, problem: Problem, loose: Mask) -> "LeftOut":
        """Leave out these columns too. Optional unknowns go first, which may save the points."""
        entries = np.append(np.zeros_like(problem.unknown), False)
        entries[np.flatnonzero(problem.unknown)[loose]] = True
        held = dict(self.held)
        for family in problem.unknowns:
            if family.optional and entries[problem.entries[family.name]].any():
                rows = held.get(family.name, False) | np.zeros_like(survey.active)
                held[family.name] = rows
                for link in problem.links(family):
                    rows[problem.rows[entries[link.index]]] = True
        if any(rows is not self.held.get(name) for name, rows in held.items()):
            return replace(self, held=held)
        lost = problem.coordinates(entries).copy()
        if not lost.any():  # only orientations swing, so their stations go
            lost[problem.point_of_column[loose], :HEIGHT] = True
        lost[:, :HEIGHT] = lost[:, :HEIGHT].any(axis=1, keepdims=True)
        return replace(self, coordinates=self.coordinates | lost)


def formulate(
    survey: Survey,
    stage: str,
    reduced: ReducedRows,
    coordinates: Floats,
    held: Mapping[str, Mask],
    lengths: Floats | None = None,
) -> Problem | None:
    """The problem of these rows, if any is active. It adjusts whatever they read and is not fixed.

    `lengths` are those of the sights, where the caller knows them better than the coordinates do.
    """
    rows, table, count = reduced.rows, reduced.observations, len(coordinates)
    active = survey.active[rows]
    if not active.any():
        return None
    read = np.zeros((count, 3), dtype=bool)
    read[:, :HEIGHT] = table.ends_of(active & table.reads_position, count)[:, None]
    read[:, HEIGHT] = table.ends_of(active & table.reads_height, count)
    free = read & ~np.isnan(coordinates) & ~survey.project.points.fixed
    unknowns = [coordinates_of(coordinates, free)]
    for family in (each for make in FAMILIES for each in make(survey, reduced, coordinates)):
        reading = active & ~held[family.name][rows] if family.name in held else active
        adjusted = family.read_by(reading)
        if family.known_beforehand.any():  # an excluded row's prediction needs their variance too
            adjusted |= family.known_beforehand & family.read_by(~active)
        unknowns.append(replace(family, adjusted=family.adjusted & adjusted))
    problem = Problem(
        stage=stage,
        frame=survey.frame,
        rows=rows,
        observations=table,
        covariance=reduced_covariance(survey, reduced, lengths),
        unknowns=tuple(unknowns),
        gain=reduced.gain,
        reductions=reduced.reductions,
    )
    if survey.design:
        problem = problem.observing(table.value + np.nan_to_num(problem.misfit(problem.start)))
    if active.all():
        return problem
    in_use, excluded = (problem.take(np.flatnonzero(part)) for part in (active, ~active))
    return replace(in_use, excluded=excluded)
