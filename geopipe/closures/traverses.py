"""Closes traverses as on a form: first the bearings, then the coordinates."""

import cmath
import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from geopipe.arrays import Floats, Mask, wrap
from geopipe.closures.closure import Closure, ClosureSheet, as_walked, left_off, starting_at
from geopipe.closures.suspects import suspect
from geopipe.closures.traverse_book import TraverseBook
from geopipe.closures.traverse_routes import Legs
from geopipe.model.axes import EAST, NORTH
from geopipe.model.routes import Route
from geopipe.project.format.closure_limits import ClosureLimits
from geopipe.survey.survey import Survey


def traverse_closures(survey: Survey, coordinates: Floats, limits: ClosureLimits) -> ClosureSheet:
    known = ~np.isnan(coordinates[:, EAST] + coordinates[:, NORTH])
    legs = Legs.of(survey, known, unlimited=bool(limits.angular or limits.linear))
    notes = (left_off("A network of traverses", "linear"),) * legs.left_out
    routes = legs.traverses(known) if len(legs.rows) else []
    if not routes:
        return ClosureSheet(notes=notes)
    book = TraverseBook(survey, legs.rows, coordinates)
    form = _Form(book, known, survey.project.points.ids, limits)
    closures = [each for each in map(form.close, routes) if not _is_free_station(each)]
    # The angles are carried on through a known point that has no orientation of its own.
    oriented = known.copy()
    for end, neighbour in {pair for route in routes for pair in _ends(route)}:
        oriented[end] &= book.bearing(end, neighbour) is not None
    if (oriented != known).any():
        further = (route for route in legs.traverses(oriented) if known[route[1:-1]].any())
        listed = {frozenset(each.points) for each in closures}
        through = (form.close(route) for route in further if frozenset(route) not in listed)
        closures += [each for each in through if each.angles]
    return ClosureSheet(tuple(closures), notes)


def _ends(route: Route) -> list[tuple[int, int]]:
    """Each end with its neighbour."""
    return [(route[0], route[1]), (route[-1], route[-2])]


def _is_free_station(closure: Closure) -> bool:
    return len(closure.points) == 3 and closure.oriented in ("none", "")


class _Form:
    def __init__(
        self, book: TraverseBook, known: Mask, ids: list[str], limits: ClosureLimits
    ) -> None:
        self._book, self._known, self._ids, self._limits = book, known, ids, limits

    def close(self, route: Route) -> Closure:
        book, route = self._book, self._arranged(route)
        lengths = np.array([book.length(*leg) for leg in pairwise(route)])
        corners = zip(route[1:-1], route, route[2:], strict=False)
        angles = [book.angle(*corner) for corner in corners]
        closure = Closure(route, False, float(lengths.sum()))
        if None in angles:
            station = self._ids[route[angles.index(None) + 1]]
            return replace(closure, note=f"not computed: no angle at {station} joins its legs")
        turns = np.cumsum([0.0, *wrap(np.array(angles, dtype=float) - math.pi)])
        first = book.bearing(route[0], route[1])
        bearings = turns + (first[0] if first else 0.0)
        closure, shares = self._close_bearings(closure, bearings, first)
        legs = lengths * np.exp(1j * (bearings - shares))
        closure = self._close_coordinates(closure, legs)
        return replace(closure, note=self._note(closure, lengths * np.exp(1j * bearings)))

    def _arranged(self, route: Route) -> Route:
        """Begin a line at its oriented end, and a loop where an angle is missing or at control."""
        book, route = self._book, as_walked(route, self._book.measured)
        if route[0] == route[-1]:
            corners = zip(route, [route[-2], *route], route[1:], strict=False)
            unturned = {corner[0] for corner in corners if book.angle(*corner) is None}
            start = min(route, key=lambda at: (at not in unturned, not self._known[at], at))
            route = starting_at(route, start)
        backwards = not book.bearing(route[0], route[1]) and book.bearing(route[-1], route[-2])
        return route[::-1] if backwards else route

    def _close_bearings(
        self, closure: Closure, bearings: Floats, first: tuple[float, int] | None
    ) -> tuple[Closure, Floats]:
        """Find the angular misclosure, and each leg's share of it: the same for every angle."""
        book, route = self._book, closure.points
        last = book.bearing(route[-1], route[-2])
        closure = replace(closure, oriented="none" if not first else "both" if last else "start")
        passed = np.arange(len(bearings), dtype=float)
        # A loop is a polygon, unless its first and last leg are each tied to a known bearing.
        closing_angle = book.direct_angle if first and last else book.angle
        closing = closing_angle(route[0], route[-2], route[1]) if route[0] == route[-1] else None
        if closing is not None:
            gap, count = bearings[-1] + closing - math.pi - bearings[0], len(bearings)
        elif first and last:
            gap, count = bearings[-1] + math.pi - last[0], len(bearings) - 1 + first[1] + last[1]
            passed += first[1]
        else:
            return closure, 0 * passed
        gap, limit = math.remainder(gap, math.tau), self._limits.angular
        allowed = limit.of(0.0, count) if limit else math.nan
        closure = replace(closure, angles=count, angular_misclosure=gap, angular_limit=allowed)
        return closure, gap * passed / count

    def _close_coordinates(self, closure: Closure, legs: np.ndarray) -> Closure:
        route, reached, limit = closure.points, complex(legs.sum()), self._limits.linear
        should = self._span(route)
        if closure.oriented == "none" and should:  # turned so that it points at its end
            reached = cmath.rect(abs(reached), cmath.phase(should))
        offset = reached - should
        allowed = limit.of(closure.length, len(legs)) if limit else math.nan
        closure = replace(closure, misclosure=abs(offset), limit=allowed)
        if closure.oriented != "none":
            closure = replace(closure, east=offset.imag, north=offset.real)
        if should:
            turned = offset * abs(should) / should
            across = math.nan if closure.oriented == "none" else turned.imag
            closure = replace(closure, along=turned.real, across=across)
        return closure

    def _span(self, route: Route) -> complex:
        places = self._book.places
        return 0j if route[0] == route[-1] else complex(places[route[-1]] - places[route[0]])

    def _note(self, closure: Closure, raw_legs: np.ndarray) -> str:
        book, ids = self._book, self._ids
        for start, end in pairwise(closure.points):
            if math.isnan(book.length(start, end)):
                return f"the slope distance {ids[start]} - {ids[end]} cannot be reduced"
        if any(frozenset(leg) in book.roughly_reduced for leg in pairwise(closure.points)):
            return "slope distances are reduced with approximate heights"
        return suspect(closure, raw_legs, self._span(closure.points), ids)
