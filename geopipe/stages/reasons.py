"""Why a point is not determined, in words."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from geopipe.approximate import Approximation
from geopipe.arrays import Ints, Mask
from geopipe.network.graph import hinges, links
from geopipe.network.naming import Suggestions
from geopipe.network.survey import Survey
from geopipe.project.observations import Kind
from geopipe.project.units import EAST, HEIGHT
from geopipe.wording import counted

_MOST_EXPLAINED = 200
_MOST_SEARCHED = 20_000
_DISTANCES = Kind.DISTANCE, Kind.SLOPE_DISTANCE


def sources(survey: Survey, rows: Ints) -> str:
    """The first few lines of these rows, in the order of the input."""
    table = survey.observations
    first = np.lexsort((table.line[rows], table.file[rows]))[:20]
    lines = list(dict.fromkeys(survey.project.source(row) for row in rows[first]))
    return ", ".join(lines[:3]) + ", ..." * (len(lines) > 3)


def spelt_out(count: int, noun: str) -> str:
    return f"one {noun}" if count == 1 else counted(count, noun)


class Explainer:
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
        return sources(self.survey, self._rows(point))

    def _reason(self, point: int, hinge: int | None) -> str:
        if point in self.ambiguous:
            return self.ambiguous[point].rstrip(".")
        rows = self._rows(point)
        kinds, counts = np.unique(self.survey.observations.kind[rows], return_counts=True)
        *others, last = (
            spelt_out(count, Kind(kind).label.replace("_", " "))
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
