"""The geometry of a batch of rows at one state. Each kind's equation is written in terms of it."""

from collections.abc import Mapping

import numpy as np

from geopipe.arrays import Floats, Ints
from geopipe.model.axes import HEIGHT, X
from geopipe.model.frames.ellipsoid import EllipsoidFrame
from geopipe.model.frames.frame import Evaluated, Frame, Sight, Term
from geopipe.model.rows import Rows
from geopipe.model.unknowns import Acts, Link
from geopipe.records import record

_MOVES = {"target": Acts.MOVES_TARGET, "back": Acts.MOVES_BACK}
_POINTS = {"target": Acts.POINTS_TO_TARGET, "back": Acts.POINTS_TO_BACK}


@record
class Sights:
    frame: Frame
    rows: Rows
    coordinates: Floats
    state: Floats
    links: list[Link]  # of these rows; each `index` holds entries of the state

    def toward(self, end: str = "target") -> Sight:
        """From the instrument to the mark on the `target` or the `back` point."""
        rows = self.rows
        marks = rows.instrument_height, rows.target_height
        sight = self.frame.sight(self.coordinates, rows.station, getattr(rows, end), *marks)
        moves = self._moves(end)
        vector = [sight.east, sight.north, sight.up]
        for link, sign in moves:
            vector[link.axis] = vector[link.axis] + sign * self.amount(link)

        def chain(slopes: Mapping[int, Floats | float]) -> list[Term]:
            return sight.chain(slopes) + [
                (link.index, sign * link.coefficient * slopes[link.axis])
                for link, sign in moves
                if link.axis in slopes
            ]

        return Sight(vector[0], vector[1], vector[2], chain)

    def bearing(self, end: str = "target") -> Evaluated:
        value, terms = self.toward(end).bearing()
        for link in self.acting(_POINTS[end]):
            loose = link.index >= 0
            value = np.where(loose, self.amount(link), value)
            terms = [(np.where(loose, -1, entry), slope) for entry, slope in terms]
            terms.append((link.index, link.coefficient))
        return value, terms

    def azimuth(self) -> Evaluated:
        """On the ellipsoid it is the astronomic one."""
        value, terms = self.bearing()
        turn, by_turn = self.frame.convergence(self.coordinates, self.rows.station)
        return value + turn, terms + by_turn

    def level_length(self) -> Evaluated:
        """The horizontal length, at the mean height of the two points."""
        if not self.frame.curved:
            return self.toward().horizontal_length()
        ends = self.coordinates, self.rows.station, self.rows.target
        value, terms = self.ellipsoid.arc(*ends)
        if moves := [(link, sign) for link, sign in self._moves("target") if link.axis != HEIGHT]:
            sight = self.frame.sight(*ends)
            along = np.array([sight.east, sight.north]) / np.hypot(sight.east, sight.north)
            for link, sign in moves:
                value = value + sign * along[link.axis] * self.amount(link)
                terms.append((link.index, sign * along[link.axis] * link.coefficient))
        return value, terms

    def geocentric(self, end: str) -> Evaluated:
        """Each row's geocentric `component` of the antenna on its `station` or its `target`."""
        rows, near = self.rows, end == "station"
        point, axis = getattr(rows, end), rows.component - X
        height = rows.instrument_height if near else rows.target_height
        value, terms = self.ellipsoid.mark(self.coordinates, point, height, axis)
        for link in self.acting(Acts.MOVES_INSTRUMENT if near else _MOVES[end]):
            share = self.ellipsoid.places(self.coordinates).instrument[point, link.axis, axis]
            value = value + share * self.amount(link)
            terms.append((link.index, share * link.coefficient))
        return value, terms

    @property
    def ellipsoid(self) -> EllipsoidFrame:
        """The frame, for a kind that has a meaning only on the round earth."""
        assert isinstance(self.frame, EllipsoidFrame)
        return self.frame

    def difference(self, axis: Ints | int) -> Evaluated:
        """The target's coordinate minus the station's."""
        rows = self.rows
        between = self.frame.difference(self.coordinates, rows.station, rows.target, axis)
        return self._moved(between, axis, self._moves("target"))

    def coordinate(self, axis: Ints) -> Evaluated:
        """The station's own coordinate."""
        own = self.frame.coordinate(self.coordinates, self.rows.station, axis)
        return self._moved(own, axis, [(link, 1) for link in self.acting(Acts.MOVES_INSTRUMENT)])

    def acting(self, acts: Acts) -> list[Link]:
        return [link for link in self.links if link.acts == acts]

    def amount(self, link: Link) -> Floats:
        """The link's coefficient times its unknown; 0 for a row that reads none."""
        return np.where(link.index >= 0, link.coefficient * self.state[link.index], 0.0)

    def _moves(self, end: str) -> list[tuple[Link, int]]:
        """The links that move either end of the sight, with the sign of their effect on it."""
        near, far = self.acting(Acts.MOVES_INSTRUMENT), self.acting(_MOVES[end])
        return [(link, -1) for link in near] + [(link, 1) for link in far]

    def _moved(
        self, found: Evaluated, axis: Ints | int, moves: list[tuple[Link, int]]
    ) -> Evaluated:
        value, terms = found
        for link, sign in moves:
            along = np.equal(axis, link.axis)
            value = value + sign * along * self.amount(link)
            terms = [*terms, (np.where(along, link.index, -1), sign * link.coefficient)]
        return value, terms
