"""Which points the stages determine, and why they leave out the others."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from geopipe.arrays import Floats, Ints, Mask
from geopipe.network.approximate import Approximation
from geopipe.network.graph import hinges, links, needs_height, needs_position, touched
from geopipe.network.model import Model
from geopipe.network.naming import Suggestions
from geopipe.network.position_model import network_rows
from geopipe.network.sight_lengths import height_rows
from geopipe.network.survey import Survey
from geopipe.project.observations import Kind
from geopipe.project.units import EAST, HEIGHT
from geopipe.wording import counted

_MOST_EXPLAINED = 200
_MOST_SEARCHED = 20_000
_MOST_WARNINGS = 20
_DISTANCES = Kind.DISTANCE, Kind.SLOPE_DISTANCE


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
            explainer = _Explainer(survey, rows, axis, known, approximation, suggestions)
            found, told = explainer.explain(missing)
            sentences += told
            for point, note in found.items():
                notes[point] = f"{notes[point]}; {note}" if point in notes else note
    unused = np.flatnonzero((for_position | for_height) & ~used)
    warnings = _capped(sentences, "points.csv")
    if len(unused):
        first = _sources(survey, unused)
        warnings.append(
            f"Left out: {_counted(len(unused), 'observation')} ({first})."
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


def _sources(survey: Survey, rows: Ints) -> str:
    """The first few lines of these rows, in the order of the input."""
    table = survey.observations
    first = np.lexsort((table.line[rows], table.file[rows]))[:20]
    sources = list(dict.fromkeys(survey.project.source(row) for row in rows[first]))
    return ", ".join(sources[:3]) + ", ..." * (len(sources) > 3)


def _counted(count: int, noun: str) -> str:
    return f"one {noun}" if count == 1 else counted(count, noun)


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


class _Explainer:
    """Words for the points whose position, or whose height, these rows leave open."""

    def __init__(
        self,
        survey: Survey,
        rows: Mask,
        axis: int,
        known: Mask,
        approximation: Approximation,
        suggestions: Suggestions,
    ) -> None:
        self.survey, self.axis, self.known = survey, axis, known[:, axis]
        self.ambiguous, self.suggestions = approximation.ambiguous, suggestions
        self.what = "height" if axis == HEIGHT else "position"
        table, count = survey.observations, len(known)
        ends = np.concatenate([table.station[rows], table.target[rows], table.back[rows]])
        row_of_end = np.tile(np.flatnonzero(rows), 3)[ends >= 0]
        ends = ends[ends >= 0]
        self.rows_at = links(ends, row_of_end, max(count, len(table)))
        self.neighbours = links(table.station[row_of_end], ends, count)
        self.neighbours = self.neighbours + self.neighbours.T
        self.part = connected_components(self.neighbours, directed=False)[1]

    def explain(self, missing: Mask) -> tuple[dict[int, str], list[str]]:
        """A note for each point, and sentences for the first ones."""
        ids = self.survey.project.points.ids
        detached = missing & (np.bincount(self.part, self.known)[self.part] == 0)
        for part in np.unique(self.part[[p for p in self.ambiguous if missing[p]]]):
            detached &= self.part != part
        detached &= self.known.any()
        notes, sentences = {}, []
        for part in np.unique(self.part[detached])[:_MOST_EXPLAINED]:
            inside = np.flatnonzero(self.part == part)
            names = ", ".join(ids[point] for point in inside[:6])
            names += f" and {len(inside) - 6} more" * (len(inside) > 6)
            hints = (self._hint(point, named=True) for point in inside[:_MOST_EXPLAINED])
            sentences.append(
                f"The {self.what}s of {names} are not determined: they form a detached part, which"
                f" no observation joins to a known point ({self._sources(inside[0])})."
                + next(filter(None, hints), "")
            )
        for point in np.flatnonzero(detached).tolist():
            notes[point] = f"{self.what} not determined: in a detached part"
        loose = np.flatnonzero(missing & ~detached)
        hinge = hinges(self.neighbours, loose[:_MOST_SEARCHED], self.known)
        for place, point in enumerate(loose.tolist()):
            notes[point] = f"{self.what} not determined"
            if place < _MOST_EXPLAINED:
                reason = self._reason(point, hinge.get(point))
                notes[point] += f": {reason}"
                subject = "The height of point" if self.axis == HEIGHT else "Point"
                sentences.append(
                    f"{subject} {ids[point]} is not determined: {reason}.{self._hint(point)}"
                )
        return notes, sentences

    def _rows(self, point: int) -> Ints:
        return self.rows_at.indices[self.rows_at.indptr[point] : self.rows_at.indptr[point + 1]]

    def _sources(self, point: int) -> str:
        return _sources(self.survey, self._rows(point))

    def _reason(self, point: int, hinge: int | None) -> str:
        if point in self.ambiguous:
            return self.ambiguous[point].rstrip(".")
        rows = self._rows(point)
        kinds, counts = np.unique(self.survey.observations.kind[rows], return_counts=True)
        *others, last = (
            _counted(count, Kind(kind).label.replace("_", " "))
            for kind, count in zip(kinds, counts, strict=True)
        )
        listed = f"{', '.join(others)} and {last}" if others else last
        if len(rows) == 1:
            return f"{listed} reaches it ({self._sources(point)})"
        if self._hangs_on_unoriented_set(rows):
            advice = (
                "its station or the orientation of its set is unknown; sight a known point there"
            )
        elif hinge is not None and self.axis == EAST:
            name = self.survey.project.points.ids[hinge]
            advice = f"its figure hangs on {name} alone; tie it to a second point"
        elif np.isnan(self.survey.coordinates[point, self.axis]):
            advice = "no start value follows from them; add observations or an approximation"
        else:
            advice = "they leave it free to move; add an observation from another side"
        return f"{listed} reach it ({self._sources(point)}), but {advice}"

    def _hangs_on_unoriented_set(self, rows: Ints) -> bool:
        """A polar point: it would be determined if its one station were placed and oriented."""
        table = self.survey.observations.take(rows)
        polar = table.is_kind(Kind.DIRECTION).any() and table.is_kind(*_DISTANCES).any()
        return bool(polar and len(set(table.station)) == len(set(table.target)) == 1)

    def _hint(self, point: int, named: bool = False) -> str:
        ids = self.survey.project.points.ids
        if self.survey.project.points.file[point] >= 0:
            other = self.suggestions.same(ids[point])
        else:
            near = self.neighbours[self.neighbours[[point]].indices[:20]].indices[:2000]
            direct = set(self.neighbours[[point]].indices.tolist())
            likely = [ids[p] for p in np.unique(near) if self.known[p] and p not in direct]
            other = self.suggestions.similar(ids[point], likely)
        if other is None or (named and self.part[ids.index(other)] == self.part[point]):
            return ""
        return f" Did you mean {other}{f' for {ids[point]}' * named}?"
