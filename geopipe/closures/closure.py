"""What the closure sheet holds, in metres and radians. NaN stands for "does not apply"."""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from geopipe.arrays import Ints, Mask
from geopipe.model.routes import Route
from geopipe.records import record

NAN = math.nan
# Unless the project states a limit, larger networks are left off the sheet, to save their time.
_MOST_ROUTES, _MOST_POINTS = 500, 10_000
_ROUNDING = 1e-9  # a misclosure that equals its limit meets it


@dataclass(frozen=True)
class Closure:
    """One route. Each misclosure is what was measured less what it should be."""

    points: Route
    levelled: bool
    length: float = NAN
    misclosure: float = NAN  # of a traverse, the length of its offset
    limit: float = NAN
    oriented: str = ""  # at which ends a traverse has a known bearing: both, start or none
    angles: int = 0  # how many share the angular misclosure
    angular_misclosure: float = NAN
    angular_limit: float = NAN
    east: float = NAN
    north: float = NAN
    along: float = NAN  # the line from the first point to the last
    across: float = NAN  # to the right of that line
    note: str = ""

    @property
    def kind(self) -> str:
        loop = self.points[0] == self.points[-1]
        if self.levelled:
            return "level_loop" if loop else "level_line"
        return "closed_traverse" if loop else "connecting_traverse"

    @property
    def met(self) -> bool | None:
        """Whether it keeps all its limits; None if none applies."""
        pairs = (self.misclosure, self.limit), (self.angular_misclosure, self.angular_limit)
        excess = [abs(size) - limit for size, limit in pairs if math.isfinite(size + limit)]
        return max(excess) <= _ROUNDING if excess else None


@record
class ClosureSheet:
    closures: tuple[Closure, ...] = ()
    notes: tuple[str, ...] = ()  # on what is left off the sheet
    warnings: tuple[str, ...] = ()  # of stated limits that could not be checked

    @property
    def exceeded(self) -> list[Closure]:
        return [closure for closure in self.closures if closure.met is False]


def too_large(routes: Ints) -> Mask:
    """The points to leave off the sheet, from the number of routes in each point's part."""
    small = (routes > 0) & (routes <= _MOST_ROUTES)
    return (routes > 0) & ~(small & (np.count_nonzero(small) <= _MOST_POINTS))


def left_off(network: str, key: str) -> str:
    return (
        f"{network} of more than {_MOST_ROUTES} routes or {_MOST_POINTS:,} points is left off the "
        f"closure sheet. State a limit under `closures.{key}` to have it listed."
    )


def as_walked(route: Route, measured: Counter[tuple[int, int]]) -> Route:
    """The route in the sense in which most of its sides were measured, else by rising ids."""
    if route[0] == route[-1] and len(route) == 3:
        return route
    lead = sum(measured[start, end] - measured[end, start] for start, end in pairwise(route))
    rising = (route[1], route[0]) < (route[-2], route[-1])
    return route if lead > 0 or (lead == 0 and rising) else route[::-1]


def starting_at(loop: Route, point: int) -> Route:
    """The same loop from another of its points.

    >>> starting_at([4, 2, 7, 4], 7)
    [7, 4, 2, 7]
    """
    place = loop.index(point)
    return loop[place:-1] + loop[: place + 1]
