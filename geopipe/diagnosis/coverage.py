"""Which points and observations the stages cover, with warnings about the rest."""

import numpy as np

from geopipe.arrays import Floats, Ints, Mask
from geopipe.diagnosis.similar_ids import Suggestions
from geopipe.diagnosis.undetermined import Explainer, sources, spelt_out
from geopipe.model.axes import EAST, HEIGHT
from geopipe.model.kinds import Measure
from geopipe.planning.plan import Plan
from geopipe.records import record
from geopipe.survey.survey import Survey

_MOST_WARNINGS = 20
_MUCH, _LEAST_POINTS = 0.2, 3  # a share of the new points or of the rows, and a number
_MOST_CAUSES = 3


@record
class Coverage:
    adjusted: Mask  # (points, 3)
    notes: dict[int, str]
    warnings: list[str]
    loss: str = ""  # if much of the survey is left out: the one message that says so


def coverage(plan: Plan) -> Coverage:
    survey = plan.survey
    points, table = survey.project.points, survey.observations
    adjusted = np.zeros((len(points), 3), dtype=bool)
    used = np.zeros(len(table), dtype=bool)
    for step in plan.adjustments:
        adjusted |= step.problem.adjusted
        used[step.problem.rows] = True
    known = adjusted | points.fixed
    in_network = survey.active & survey.rows_of("network")
    for_position = in_network & table.reads_position & (not plan.stations_only)
    for_height = survey.active & (survey.rows_of("height") | survey.spatial & table.reads_height)

    notes: dict[int, str] = {}
    sentences: list[tuple[int, str]] = []
    suggestions, lost = Suggestions(points.ids), np.zeros(len(points), dtype=bool)
    for axis, rows in (EAST, for_position), (HEIGHT, for_height):
        missing = table.ends_of(rows, len(points)) & ~known[:, axis]
        if missing.any():
            found, told = Explainer(survey, rows, axis, known, suggestions).explain(missing, lost)
            sentences, lost = sentences + told, lost | missing
            for point, note in found.items():
                notes[point] = f"{notes[point]}; {note}" if point in notes else note
    causes = [text for _, text in sorted(sentences, key=lambda each: -each[0])]
    wanted = for_position | for_height
    unused = np.flatnonzero(wanted & ~used)
    why = _why_unused(survey, unused, known, plan.lengths.arcs) if len(unused) else ""
    new, stray = lost | adjusted.any(axis=1), _stray_control(survey, suggestions)
    if lost.sum() >= _LEAST_POINTS and max(lost[new].mean(), (~used)[wanted].mean()) >= _MUCH:
        extent = (
            f"Much of the survey is left out: {lost.sum():,} of {new.sum():,} new points are not"
            f" fully determined, and {len(unused):,} of {wanted.sum():,} observations are not used."
        )
        more = ["points.csv has a note on each of the others."] * (len(causes) > _MOST_CAUSES)
        loss = " ".join([extent, *causes[:_MOST_CAUSES], *more]) + why
        return Coverage(adjusted, notes, stray, loss)
    warnings = _capped(causes, "points.csv")
    if len(unused):
        first = sources(survey, unused)
        warnings.append(f"Left out: {spelt_out(len(unused), 'observation')} ({first}).{why}")
    return Coverage(adjusted, notes, warnings + stray)


def _why_unused(survey: Survey, rows: Ints, known: Mask, arcs: Floats) -> str:
    table = survey.observations.take(rows)
    placed = known[table.station, EAST] & known[table.target, EAST]
    if (table.measuring(Measure.SLOPE) & placed).any():
        return (
            " A slope distance needs a zenith distance of the same sight, or heights at both ends,"
            " and must not be plumb."
        )
    if (table.measuring(Measure.ZENITH) & np.isnan(arcs[rows])).any() and not survey.spatial:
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
    observed = table.ends_of(np.ones(len(table), dtype=bool), len(points))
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
