"""Level lines between known heights, and level loops."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

import numpy as np

from geopipe.arrays import Floats, Ints
from geopipe.closures.closure import (
    Closure,
    ClosureSheet,
    as_walked,
    left_off,
    starting_at,
    too_large,
)
from geopipe.model.axes import HEIGHT
from geopipe.model.graph import NetworkGraph
from geopipe.model.kinds import Measure
from geopipe.model.kinds.kind import length_of_side
from geopipe.project.format.closure_limits import Limit
from geopipe.survey.survey import Survey


class _Run(NamedTuple):
    """One measurement of a section, in the sense in which it was booked."""

    start: int
    end: int
    rise: float
    length: float

    def rise_from(self, point: int) -> float:
        return self.rise if point == self.start else -self.rise


def level_closures(survey: Survey, known: Floats, limit: Limit | None) -> ClosureSheet:
    table, heights = survey.observations, known[:, HEIGHT]
    rows = np.flatnonzero(survey.active & table.measuring(Measure.RISE))
    if not len(rows):
        return ClosureSheet()
    anchors = ~np.isnan(heights)
    graph = NetworkGraph.between(len(known), table.station[rows], table.target[rows])
    routes = graph.route_counts(anchors, repeats=True)
    too_many = too_large(routes) & (limit is None)
    closures = list(_closures(survey, rows[((routes > 0) & ~too_many)[graph.station]], heights))
    if limit:
        closures = [
            replace(each, limit=limit.of(each.length, len(each.points) - 1)) for each in closures
        ]
    note = left_off("A levelling network", "levelling")
    return ClosureSheet(tuple(closures), (note,) * bool(too_many.any()))


def _closures(survey: Survey, rows: Ints, heights: Floats) -> Iterator[Closure]:
    table = survey.observations.take(rows)
    lengths = length_of_side(table, survey.coordinates)
    columns = table.station, table.target, table.value, lengths
    runs = list(map(_Run, *(column.tolist() for column in columns)))
    sections: dict[frozenset[int], list[_Run]] = defaultdict(list)
    for run in runs:
        sections[frozenset(run[:2])].append(run)
    measured = Counter((run.start, run.end) for run in runs)
    graph = NetworkGraph.between(len(heights), table.station, table.target)
    anchors = ~np.isnan(heights)
    for route in graph.routes(anchors, lengths):
        route = as_walked(route, measured)
        if route[0] == route[-1] and not anchors[route[0]]:
            route = starting_at(route, min(route))
        steps = [(start, sections[frozenset((start, end))]) for start, end in pairwise(route)]
        rise = math.fsum(fmean(run.rise_from(start) for run in own) for start, own in steps)
        should = 0.0 if route[0] == route[-1] else float(heights[route[-1]] - heights[route[0]])
        length = math.fsum(_mean_length(own) for _, own in steps)
        yield Closure(route, True, length, rise - should)
    for own in sections.values():
        # A section that was levelled again is a loop: out by its first run, and back by the other.
        out, *others = sorted(own, key=lambda run: not anchors[run.start])
        for back in others:
            misclosure = out.rise + back.rise_from(out.end)
            length = 2 * _mean_length([out, back])
            yield Closure([out.start, out.end, out.start], True, length, misclosure)


def _mean_length(runs: list[_Run]) -> float:
    lengths = [run.length for run in runs if not math.isnan(run.length)]
    return fmean(lengths) if lengths else math.nan
