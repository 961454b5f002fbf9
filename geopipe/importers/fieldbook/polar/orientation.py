"""Carries the instrument's orientation into the project where the known points do not give one."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from typing import NamedTuple

from geopipe.importers.fieldbook.book import Place, Pointing, SetUp
from geopipe.importers.fieldbook.parts import tied_groups
from geopipe.importers.fieldbook.polar.stations import agree
from geopipe.importers.fieldbook.polar.stored import station_behind


class Azimuth(NamedTuple):
    line: int
    station: str
    target: str
    value: float
    holds_station: bool  # nothing else places this piece of the survey


def instrument_azimuths(set_ups: list[SetUp], places: dict[str, Place]) -> list[Azimuth]:
    """One bearing for each piece of the survey that only the instrument's orientation ties down."""
    if all(set_up.orientation is None for set_up in set_ups):
        return list(_from_stored_coordinates(set_ups, places))
    located = {name for name, place in places.items() if place.located}
    return list(_from_backsight_records(set_ups, located))


def _from_backsight_records(set_ups: list[SetUp], located: set[str]) -> Iterator[Azimuth]:
    """Orient each group of set-ups once, and hold a station unless it hangs on an earlier group.

    A survey that is in one piece and reaches two known points needs neither: they carry its datum.
    """
    groups = tied_groups(set_ups)
    if len(groups) == 1 and len(_reached(set_ups) & located) > 1:
        return
    placed: set[str] = set()
    for group, reached in _outwards(groups):
        hinges = len(reached & placed)
        oriented = [each for each in group if each.orientation is not None and _sights(each)]
        if oriented and hinges < 2:
            set_up = next((each for each in oriented if each.station in located), oriented[0])
            yield _azimuth(set_up, _sights(set_up)[0], not hinges and set_up.station in located)
        if oriented or hinges > 1:
            placed |= reached


def _outwards(groups: list[list[SetUp]]) -> Iterator[tuple[list[SetUp], set[str]]]:
    """Each group with the points that it reaches. A group follows the one that it hangs on."""
    reached = [_reached(group) for group in groups]
    at_point = defaultdict(list)
    for index, names in enumerate(reached):
        for name in names:
            at_point[name].append(index)
    done = set()
    for first in range(len(groups)):
        waiting = deque([first])
        while waiting:
            if (index := waiting.popleft()) not in done:
                done.add(index)
                yield groups[index], reached[index]
                waiting += sorted(i for name in reached[index] for i in at_point.pop(name, []))


def _reached(set_ups: list[SetUp]) -> set[str]:
    """The stations, and the targets that have a distance."""
    targets = {each.target for set_up in set_ups for each in set_up.pointings if each.horizontal}
    return targets | {set_up.station for set_up in set_ups}


def _from_stored_coordinates(set_ups: list[SetUp], places: dict[str, Place]) -> Iterator[Azimuth]:
    """Orient each set-up that sights nothing but its own new points, if its readings are bearings.

    They are if most of them lead from the station to the coordinates that the instrument stored.
    """
    sighted = Counter(name for each in set_ups for name in {p.target for p in each.pointings})
    known = places.keys() | {set_up.station for set_up in set_ups}
    for set_up in set_ups:
        station = places.get(set_up.station)
        if not station or any(sighted[p.target] > 1 or p.target in known for p in set_up.pointings):
            continue
        found = [(each, place) for each in _sights(set_up) if (place := station_behind(each))]
        fitting = [p for p, place in found if agree(station._replace(height=None), place, p)]
        if 2 * len(fitting) > len(found):
            yield _azimuth(set_up, fitting[0], holds_station=True)


def _sights(set_up: SetUp) -> list[Pointing]:
    usable = (each for each in set_up.pointings if each.face != 2 and not each.exclude)
    return [each for each in usable if each.horizontal and each.direction is not None]


def _azimuth(set_up: SetUp, pointing: Pointing, holds_station: bool) -> Azimuth:
    bearing = ((pointing.direction or 0) + (set_up.orientation or 0)) % 400
    return Azimuth(pointing.line, set_up.station, pointing.target, bearing, holds_station)
