"""Why a point is not determined, in words."""

import numpy as np

from geopipe.arrays import Ints, Mask
from geopipe.diagnosis.similar_ids import Suggestions
from geopipe.model.axes import EAST, HEIGHT
from geopipe.model.graph import NetworkGraph, Piece
from geopipe.model.kinds import KINDS, Measure
from geopipe.survey.survey import Survey
from geopipe.wording import counted, joined

_MOST_EXPLAINED = 200
_MOST_SINGLY = 2  # more points that hang together get one sentence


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
        self, survey: Survey, rows: Mask, axis: int, known: Mask, suggestions: Suggestions
    ) -> None:
        self.survey, self.axis, self.known = survey, axis, known[:, axis]
        self.ambiguous, self.suggestions = survey.approximation.ambiguous, suggestions
        self.what = "height" if axis == HEIGHT else "position"
        self.rows = np.flatnonzero(rows)
        table = survey.observations.take(self.rows)
        self.graph = NetworkGraph(len(known), table.station, table.target, table.back)

    def explain(self, missing: Mask, told: Mask) -> tuple[dict[int, str], list[tuple[int, str]]]:
        """A note for each point, and sentences with the number of points that each is about.

        Points that hang together share a sentence, which is left out if they were all `told` of.
        """
        notes: dict[int, str] = {}
        sentences: list[tuple[int, str]] = []
        explained = 0
        for piece in self.graph.pieces(np.flatnonzero(missing)):
            inside = piece.points
            hinge = piece.boundary[0] if len(inside) > 1 and len(piece.boundary) == 1 else None
            detached = self.known.any() and not (piece.boundary or self.ambiguous.keys() & inside)
            together = detached or len(inside) > _MOST_SINGLY
            if together and len(sentences) < _MOST_EXPLAINED and not told[inside].all():
                sentences.append((len(inside), self._about_piece(piece, hinge, bool(detached))))
            for point in inside:
                notes[point] = f"{self.what} not determined"
                if detached:
                    notes[point] += ": in a detached part"
                elif (explained := explained + 1) <= _MOST_EXPLAINED:
                    reason = self._reason(point, hinge)
                    notes[point] += f": {reason}"
                    sentences += [] if together else [(1, self._about_point(point, reason))]
        return notes, sentences

    def _about_point(self, point: int, reason: str) -> str:
        subject = "The height of point" if self.axis == HEIGHT else "Point"
        name = self.survey.project.points.ids[point]
        return f"{subject} {name} is not determined: {reason}.{self._hint(point)}"

    def _about_piece(self, piece: Piece, hinge: int | None, detached: bool) -> str:
        points, inside = self.survey.project.points, piece.points
        if detached:
            cause = (
                "they form a detached part, which no observation joins to a known point"
                f" ({self._sources(inside[0])})"
            )
        elif hinge is not None and self.axis == EAST and not self.ambiguous.keys() & inside:
            cause = (
                f"their figure hangs on {points.ids[hinge]} alone ({self._sources(inside[0])});"
                " tie it to a second point"
            )
        else:
            rows_at = np.diff(self.graph.rows_by_point.indptr)
            key = max(inside, key=lambda point: (point in self.ambiguous, rows_at[point]))
            cause = f"they hang together. Begin with {points.ids[key]}: {self._reason(key, None)}"
        among = set(inside)
        hints = (self._hint(point, among) for point in inside[:_MOST_EXPLAINED])
        subject = f"The {self.what}s of {points.named(np.array(inside))}"
        return f"{subject} are not determined: {cause}." + next(filter(None, hints), "")

    def _rows(self, point: int) -> Ints:
        return self.rows[self.graph.rows_at(point)]

    def _sources(self, point: int) -> str:
        return sources(self.survey, self._rows(point))

    def _reason(self, point: int, hinge: int | None) -> str:
        if point in self.ambiguous:
            return self.ambiguous[point].rstrip(".")
        rows = self._rows(point)
        kinds, counts = np.unique(self.survey.observations.kind[rows], return_counts=True)
        pairs = zip(kinds, counts, strict=True)
        listed = joined([spelt_out(count, KINDS[kind].words) for kind, count in pairs])
        if len(rows) == 1:
            return f"{listed} reaches it ({self._sources(point)})"
        if self._hangs_on_unoriented_set(rows):
            advice = (
                "its station or the orientation of its set is unknown; sight a known point there"
            )
        elif self._is_spur_by_azimuth(rows):
            advice = "no azimuth orients the network itself; sight it in a set with another point"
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
        polar = table.measuring(Measure.DIRECTION).any() and table.measuring(Measure.DISTANCE).any()
        return bool(polar and len(set(table.station)) == len(set(table.target)) == 1)

    def _is_spur_by_azimuth(self, rows: Ints) -> bool:
        table = self.survey.observations.take(rows)
        tied = self.known[table.station] | self.known[table.target]
        polar = all((tied & table.measuring(m)).any() for m in (Measure.AZIMUTH, Measure.DISTANCE))
        return polar and self.axis == EAST

    def _hint(self, point: int, detached: set[int] | None = None) -> str:
        """A likelier id for the point. In a detached part it must lie outside that part."""
        ids = self.survey.project.points.ids
        if self.survey.project.points.file[point] >= 0:
            other = self.suggestions.same(ids[point])
        else:
            direct = self.graph.neighbours(np.array([point]))
            near = np.setdiff1d(self.graph.neighbours(direct[:20])[:2000], direct)
            other = self.suggestions.similar(ids[point], [ids[p] for p in near if self.known[p]])
        if other is None or (detached and ids.index(other) in detached):
            return ""
        return f" Did you mean {other}{f' for {ids[point]}' * bool(detached)}?"
