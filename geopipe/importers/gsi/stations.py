"""Finds where the instrument stood when no record says so.

The coordinates that it stored for a target lead back to the instrument. They show a station that
was never recorded, and a move or a new height without a station record.
"""

import math
from collections import Counter
from collections.abc import Iterator

from geopipe.importers.draft import line_list, number
from geopipe.importers.gsi import records as gsi
from geopipe.importers.gsi.records import Remarks
from geopipe.importers.gsi.set_ups import BENDING, SAME_PLACE, Place, Pointing, SetUp

# Allows for rounding, and for a projection's scale in the stored coordinates.
_TOLERANCE, _TOLERANCE_PER_METRE = 0.02, 0.0005


def settle_stations(
    set_ups: list[SetUp], places: dict[str, Place], remarks: Remarks
) -> list[SetUp]:
    """The set-ups, cut where the instrument moved, and all named. Adds new stations to `places`."""
    pieces = (piece for set_up in set_ups for piece in _cut_at_moves(set_up, remarks))
    settled = [piece for piece in pieces if piece.pointings]
    for set_up in settled:
        if not set_up.station:
            _name_station(set_up, places, remarks)
        own = [each.record.line for each in set_up.pointings if each.target == set_up.station]
        if own:
            remarks.skip("the target has the id of the station", *own)
            set_up.pointings = [each for each in set_up.pointings if each.target != set_up.station]
    return settled


def oriented_by_instrument(
    set_ups: list[SetUp], places: dict[str, Place]
) -> Iterator[tuple[str, Pointing]]:
    """Station and one pointing of each polar set-up that sights nothing but its own new points.

    Only the instrument knows their orientation. Its readings are bearings if they lead from the
    station to the coordinates that it stored.
    """
    sighted = Counter(name for each in set_ups for name in {p.target for p in each.pointings})
    known = places.keys() | {set_up.station for set_up in set_ups}
    for set_up in set_ups:
        station = places.get(set_up.station)
        if not station or any(sighted[p.target] > 1 or p.target in known for p in set_up.pointings):
            continue
        found = [
            (p, place) for p in set_up.pointings if p.face != 2 and (place := _place_of_station(p))
        ]
        fitting = [p for p, place in found if _agree(station._replace(height=None), place, p)]
        if 2 * len(fitting) > len(found):
            yield set_up.station, fitting[0]


def _cut_at_moves(set_up: SetUp, remarks: Remarks) -> Iterator[SetUp]:
    """It takes two targets in a row to show a move. One alone may be an offset measurement."""
    found = [(each, place) for each in set_up.pointings if (place := _place_of_station(each))]
    current = set_up.place if set_up.place and set_up.place.east is not None else None
    moves, odd = set(), []
    for index, (pointing, place) in enumerate(found):
        if current and pointing.instrument_height is None and current is set_up.place:
            current = current._replace(height=place.height)
        if current and _agree(current, place, pointing):
            continue
        following = found[index + 1 : index + 2]
        if any(p.target != pointing.target and _agree(place, at, p) for p, at in following):
            if current:
                moves.add(pointing.record.line)
            current = place
        elif current:
            odd.append(pointing.record.line)
    if odd:
        remarks.say(
            "the measurements are used, but the coordinates that the instrument stored do not "
            f"follow from them: {line_list(odd)}"
        )
    piece = SetUp(set_up.station, set_up.place)
    for pointing in set_up.pointings:
        if pointing.record.line in moves:
            yield piece
            piece = SetUp("")
        piece.pointings.append(pointing)
    yield piece


def _agree(one: Place, other: Place, pointing: Pointing) -> bool:
    tolerance = _TOLERANCE + _TOLERANCE_PER_METRE * (pointing.horizontal or 0)
    rise = 0 if one.height is None or other.height is None else one.height - other.height
    return max(one.distance(other), abs(rise)) <= tolerance


def _name_station(set_up: SetUp, places: dict[str, Place], remarks: Remarks) -> None:
    """After the point of the file on which the instrument stood, else after the line."""
    line = set_up.pointings[0].record.line
    place = set_up.place or next(filter(None, map(_place_of_station, set_up.pointings)), None)
    found = [name for name, known in places.items() if place and place.distance(known) < SAME_PLACE]
    if len(found) == 1 and place:
        set_up.station, how = found[0], "whose coordinates they fit"
        ground = places[set_up.station].height
        if place.height is not None and ground is not None:
            _raise_instrument(set_up, round(place.height - ground, 3))
            height = set_up.pointings[0].instrument_height or 0
            how += f", with an instrument height of {number(height)} m"
    else:
        set_up.station, how = f"station@{line}", "a made-up id"
        if place:
            places[set_up.station] = place
    remarks.say(
        f"no record names the station of the pointings from line {line}; "
        f"they are booked to {set_up.station}, {how}"
    )


def _raise_instrument(set_up: SetUp, by: float) -> None:
    set_up.pointings = [
        each._replace(instrument_height=(each.instrument_height or 0) + by)
        for each in set_up.pointings
    ]


def _place_of_station(pointing: Pointing) -> Place | None:
    """Back from the stored coordinates of the target, to the millimetre."""
    values, horizontal = pointing.record.values, pointing.horizontal
    target = Place.of(pointing.record, gsi.TARGET_COORDINATES)
    if target.east is None or target.north is None or not horizontal or gsi.DIRECTION not in values:
        return None
    zenith = values.get(gsi.ZENITH, 100.0) * math.pi / 200
    bearing = values[gsi.DIRECTION] * math.pi / 200 + (math.pi if zenith > math.pi else 0)
    height = None
    if target.height is not None and values.get(gsi.SLOPE_DISTANCE) and gsi.ZENITH in values:
        rise = values[gsi.SLOPE_DISTANCE] * math.cos(zenith) + BENDING * horizontal**2
        marks = (pointing.target_height or 0) - (pointing.instrument_height or 0)
        height = round(target.height + marks - rise, 3)
    east = round(target.east - horizontal * math.sin(bearing), 3)
    return Place(target.line, east, round(target.north - horizontal * math.cos(bearing), 3), height)
