"""Which points and observations the stages cover, with warnings about the rest."""

from dataclasses import dataclass

import numpy as np

from geopipe.approximate import Approximation
from geopipe.arrays import Floats, Ints, Mask
from geopipe.network.graph import needs_height, needs_position, touched
from geopipe.network.model import Model
from geopipe.network.naming import Suggestions
from geopipe.network.position_model import network_rows
from geopipe.network.sight_lengths import height_rows
from geopipe.network.survey import Survey
from geopipe.project.observations import Kind
from geopipe.project.units import EAST, HEIGHT
from geopipe.stages.reasons import Explainer, sources, spelt_out

_MOST_WARNINGS = 20


@dataclass(frozen=True, eq=False)
class Coverage:
    adjusted: Mask  # (points, 3)
    notes: dict[int, str]
    warnings: list[str]
    stations_only: bool  # the project holds station adjustments and no network


def coverage(
    survey: Survey, models: list[Model], approximation: Approximation, arcs: Floats
) -> Coverage:
    points, table = survey.project.points, survey.observations
    adjusted = np.zeros((len(points), 3), dtype=bool)
    used = np.zeros(len(table), dtype=bool)
    for model in models:
        adjusted |= model.adjusted
        used[model.rows] = True
    known = adjusted | points.fixed
    in_network = survey.active & network_rows(survey)
    stations_only = not used[in_network].any() and _are_lone_stations(survey, in_network)
    for_position = in_network & needs_position(table) & (not stations_only)
    for_height = survey.active & (height_rows(survey) | survey.spatial & needs_height(table))

    notes: dict[int, str] = {}
    sentences: list[str] = []
    suggestions = Suggestions(points.ids)
    for axis, rows in (EAST, for_position), (HEIGHT, for_height):
        missing = touched(table, rows, len(points)) & ~known[:, axis]
        if missing.any():
            explainer = Explainer(survey, rows, axis, known, approximation, suggestions)
            found, told = explainer.explain(missing)
            sentences += told
            for point, note in found.items():
                notes[point] = f"{notes[point]}; {note}" if point in notes else note
    unused = np.flatnonzero((for_position | for_height) & ~used)
    warnings = _capped(sentences, "points.csv")
    if len(unused):
        first = sources(survey, unused)
        warnings.append(
            f"Left out: {spelt_out(len(unused), 'observation')} ({first})."
            + _why_unused(survey, unused, known, arcs)
        )
    return Coverage(adjusted, notes, warnings + _stray_control(survey, suggestions), stations_only)


def _are_lone_stations(survey: Survey, rows: Mask) -> bool:
    table = survey.observations
    if not rows.any() or not table.is_kind(Kind.DIRECTION, Kind.ANGLE)[rows].all():
        return False
    sighted = np.concatenate([table.target[rows], table.back[rows]])
    located = ~np.isnan(survey.project.points.coordinates[:, EAST])
    return not np.isin(table.station[rows], sighted).any() and not located.any()


def _why_unused(survey: Survey, rows: Ints, known: Mask, arcs: Floats) -> str:
    table = survey.observations.take(rows)
    placed = known[table.station, EAST] & known[table.target, EAST]
    if (table.is_kind(Kind.SLOPE_DISTANCE) & placed).any():
        return (
            " A slope distance needs a zenith distance of the same sight, or heights at both ends,"
            " and must not be plumb."
        )
    if (table.is_kind(Kind.ZENITH) & np.isnan(arcs[rows])).any() and not survey.spatial:
        return (
            " A zenith distance needs a length: positions, a measured distance or its `distance`;"
            " and it must not be plumb."
        )
    return ""


def _capped(sentences: list[str], table: str) -> list[str]:
    more = len(sentences) - _MOST_WARNINGS
    rest = [f"More points are not determined; {table} names them all."] if more > 0 else []
    return sentences[:_MOST_WARNINGS] + rest


def _stray_control(survey: Survey, suggestions: Suggestions) -> list[str]:
    """A listed point that nothing observes, beside an observed one of nearly the same id."""
    points, table = survey.project.points, survey.observations
    observed = touched(table, np.ones(len(table), dtype=bool), len(points))
    if observed.all() or not (new := observed & (points.file < 0)).any():
        return []
    only_observed = Suggestions(points.ids[point] for point in np.flatnonzero(new))
    return [
        f"Point {points.ids[point]} ({survey.project.files[points.file[point]]}:"
        f"{points.line[point]}) is never observed, while {other} is observed but not listed."
        f" Did you mean {points.ids[point]}?"
        for point in np.flatnonzero(~observed & (points.file >= 0))
        if (other := only_observed.same(points.ids[point]))
    ][:_MOST_WARNINGS]
