"""Which routes of a plane network are traverses.

A leg is a side with a measured distance, between points that are occupied or known. So side shots
are no legs, and neither is a sight from one known point to another.
"""

from itertools import pairwise

import numpy as np

from geopipe.arrays import NONE, Ints, Mask, distinct, look_up, pair_keys
from geopipe.closures.closure import too_large
from geopipe.model.graph import NetworkGraph
from geopipe.model.kinds import Measure
from geopipe.model.routes import Route
from geopipe.records import record
from geopipe.survey.survey import Survey

# A leg that is sighted from one end only carries no angle, so routes take it for this much longer.
_DETOUR = 100


@record
class Legs:
    """The legs of those parts of the network that may hold a traverse."""

    survey: Survey
    known: Mask  # for each point
    rows: Ints  # their distances
    left_out: bool = False  # a network of traverses is too large for the sheet

    @classmethod
    def of(cls, survey: Survey, known: Mask, unlimited: bool) -> "Legs":
        table = survey.observations
        usable = known.copy()
        usable[table.station[survey.active & table.measuring(Measure.AT_STATION)]] = True
        rows = np.flatnonzero(survey.active & table.measuring(Measure.DISTANCE))
        start, end = table.station[rows], table.target[rows]
        rows = rows[usable[start] & usable[end] & ~(known[start] & known[end])]
        if not len(rows):
            return cls(survey, known, NONE)
        graph = NetworkGraph.between(len(known), table.station[rows], table.target[rows])
        routes, part = graph.route_counts(known), graph.parts
        plain = np.bincount(part, (graph.degrees == 2) & ~known)[part]
        too_many = too_large(routes * (plain > 0)) & (not unlimited)
        mostly_plain = 2 * plain > np.bincount(part)[part]
        wanted = (routes > 0) & (plain > 0) & ~too_many
        return cls(survey, known, rows[wanted[graph.station]], bool(mostly_plain[too_many].any()))

    def traverses(self, anchors: Mask) -> list[Route]:
        """The routes that end at these points or close on themselves, and are not braced."""
        legs, count = self.survey.observations.take(self.rows), len(anchors)
        graph = NetworkGraph.between(count, legs.station, legs.target)
        mutual = self._mutual_sights(graph)
        low, high = np.divmod(mutual, count)
        sighted = NetworkGraph.between(count, np.r_[legs.station, low], np.r_[legs.target, high])
        braced = sighted.braced_sides()
        one_way = look_up(mutual, pair_keys(legs.station, legs.target, count)) < 0
        lengths = legs.value * np.where(one_way, _DETOUR, 1)
        two_legs = (graph.degrees == 2) & ~self.known

        def is_traverse(route: Route) -> bool:
            free = [(min(side), max(side)) not in braced for side in pairwise(route)]
            inner = zip(route[1:-1], pairwise(free), strict=True)
            plain = any(two_legs[point] and all(both) for point, both in inner)
            return plain and 2 * sum(free) >= len(free)

        return list(filter(is_traverse, graph.routes(anchors, lengths)))

    def _mutual_sights(self, legs: NetworkGraph) -> Ints:
        """The keys of the sides between the legs' points that are sighted from both ends."""
        table, count = self.survey.observations, legs.count
        rows = self.survey.active & table.measuring(Measure.AT_STATION)
        start = np.tile(table.station[rows], 2)
        end = np.concatenate([table.target[rows], table.back[rows]])
        on_legs = np.append(legs.degrees > 0, False)
        among = on_legs[start] & on_legs[end]
        start, end = start[among].astype(np.int64), end[among].astype(np.int64)
        mutual = look_up(distinct(start * count + end), end * count + start) >= 0
        return distinct(pair_keys(start[mutual], end[mutual], count))
