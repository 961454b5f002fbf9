"""Finds where the instrument stood when no record says so.

The evidence is a new instrument height, the distances to targets that were sighted before, and the
coordinates that the instrument stored for its targets, which lead back to the instrument.
"""

from collections.abc import Iterator
from dataclasses import replace

from geopipe.errors import Fault, InputError
from geopipe.importers.draft import number
from geopipe.importers.fieldbook.book import SAME_PLACE, FieldBook, Place, Pointing, SetUp
from geopipe.importers.fieldbook.polar.stored import station_behind
from geopipe.importers.fieldbook.remarks import Remarks
from geopipe.wording import listed

# Allows for rounding, and for a projection's scale in the stored coordinates.
_TOLERANCE, _TOLERANCE_PER_METRE = 0.02, 0.0005
_SAME_HEIGHT = 0.0005  # m
_SAME_LENGTH = 0.05  # m; a pole is not held on a point much better than this


def settle_stations(book: FieldBook, remarks: Remarks) -> None:
    """Begin a set-up at each new instrument height, and give every set-up a station."""
    book.set_ups = [piece for set_up in book.set_ups for piece in _cut_at_new_heights(set_up)]
    lengths: dict[str, dict[str, float]] = {}  # by station and target
    _check_stated(book, remarks)
    for before, set_up in zip([None, *book.set_ups], book.set_ups, strict=False):
        if stated := book.stated_stations.get(set_up.pointings[0].line):
            _take_stated(set_up, stated, before, book.places)
        elif set_up.doubt and before:
            _decide_on_move(set_up, before, lengths[before.station], remarks)
        elif not set_up.station:
            _name_station(set_up, book.places, remarks)
        own = [each.line for each in set_up.pointings if each.target == set_up.station]
        if own:
            remarks.skip("the target has the id of the station", *own)
            set_up.pointings = [each for each in set_up.pointings if each.target != set_up.station]
        measured = {p.target: p.horizontal for p in set_up.pointings if p.horizontal}
        lengths.setdefault(set_up.station, {}).update(measured)
    book.set_ups = [set_up for set_up in book.set_ups if set_up.pointings]


def cut_at_moves(set_up: SetUp) -> Iterator[SetUp]:
    """Cut a set-up where its stored coordinates begin to lead back to another place.

    It takes two targets in a row to show a move, since one alone may be an offset measurement.
    """
    found = [(each, place) for each in set_up.pointings if (place := station_behind(each))]
    current = set_up.place if set_up.place and set_up.place.located else None
    moves = set()
    for index, (pointing, place) in enumerate(found):
        if current and pointing.instrument_height is None and current is set_up.place:
            current = current._replace(height=place.height)
        if current and agree(current, place, pointing):
            continue
        following = found[index + 1 : index + 2]
        if any(p.target != pointing.target and agree(place, at, p) for p, at in following):
            if current:
                moves.add(pointing.line)
            current = place
    piece = replace(set_up, pointings=[])
    for pointing in set_up.pointings:
        if pointing.line in moves:
            if piece.pointings:
                yield piece
            piece = SetUp("")
        piece.pointings.append(pointing)
    yield piece


def agree(one: Place, other: Place, pointing: Pointing) -> bool:
    """Whether two places are the same, as well as the pointing's stored coordinates can tell."""
    tolerance = _TOLERANCE + _TOLERANCE_PER_METRE * (pointing.horizontal or 0)
    rise = 0 if one.height is None or other.height is None else one.height - other.height
    return max(one.distance(other), abs(rise)) <= tolerance


def _cut_at_new_heights(set_up: SetUp) -> Iterator[SetUp]:
    piece, height = replace(set_up, pointings=[]), None
    for pointing in set_up.pointings:
        new = pointing.instrument_height
        if height is not None and new is not None and abs(new - height) > _SAME_HEIGHT:
            yield piece
            piece = replace(set_up, pointings=[], doubt="the instrument height changes")
        piece.pointings.append(pointing)
        height = height if new is None else new
    yield piece


def _check_stated(book: FieldBook, remarks: Remarks) -> None:
    """Refuse an id for a line that has no doubt. The file has then been edited, or is another."""
    in_doubt = [
        each.pointings[0].line
        for index, each in enumerate(book.set_ups)
        if not each.station or (each.doubt and index)
    ]
    for line in book.stated_stations.keys() - set(in_doubt):
        others = listed([f"station@{each}" for each in in_doubt])
        remedy = f"in doubt are {others}" if in_doubt else "no station is, so remove the key"
        message = f"`stations` names station@{line}, but no set-up in doubt begins there; {remedy}"
        raise InputError([Fault(message, remarks.file)])


def _take_stated(set_up: SetUp, name: str, before: SetUp | None, places: dict[str, Place]) -> None:
    if before and set_up.doubt and name == before.station:
        set_up.station, set_up.place = name, before.place
        return
    if set_up.doubt:
        set_up.orientation = None
    elif place := set_up.place or _stored_station(set_up):
        if name not in places:
            places[name] = place
        elif place.distance(places[name]) < SAME_PLACE:
            _fit_instrument_height(set_up, place, places[name])
    set_up.station, set_up.place = name, places.get(name)


def _stored_station(set_up: SetUp) -> Place | None:
    return next(filter(None, map(station_behind, set_up.pointings)), None)


def _remedy(line: int | str) -> str:
    return (
        f"give the true id with `stations: {{station@{line}: ID}}` in a block that names the file, "
        "or in the tables of `geopipe import`"
    )


def _decide_on_move(
    set_up: SetUp, before: SetUp, lengths: dict[str, float], remarks: Remarks
) -> None:
    """Keep the station only if the file bears that out, since a wrong one gives wrong points."""
    line = set_up.pointings[0].line
    same = [
        abs(each.horizontal - lengths[each.target]) <= _SAME_LENGTH
        for each in set_up.pointings
        if each.horizontal and each.target in lengths
    ]
    sign = f"{set_up.doubt} without a station record"
    remarks.correct(f"a set-up begins where {sign}", line)
    if 2 * sum(same) > len(same) or (not same and _is_said_to_stay(set_up, before)):
        set_up.station, set_up.place = before.station, before.place
        if not same:
            remarks.say(
                f"where {sign}, the file keeps the same station, so only a new set begins", line
            )
        return
    set_up.station, set_up.place, set_up.orientation = f"station@{line}", None, None
    remarks.made_up.append(set_up.station)
    remarks.say(
        f"where {sign}, the instrument is taken to have moved, and the pointings are booked to "
        f"station@LINE; {_remedy('LINE')}",
        line,
    )


def _is_said_to_stay(set_up: SetUp, before: SetUp) -> bool:
    first = next(((p, at) for p in set_up.pointings if (at := station_behind(p))), None)
    stays = first and before.place and agree(before.place._replace(height=None), first[1], first[0])
    return set_up.named_throughout or bool(stays)


def _name_station(set_up: SetUp, places: dict[str, Place], remarks: Remarks) -> None:
    """Name it after the known point on which the instrument stood, or else after its line."""
    line = set_up.pointings[0].line
    place = set_up.place or _stored_station(set_up)
    found = (
        [n for n, known in places.items() if place.distance(known) < SAME_PLACE] if place else []
    )
    if len(found) == 1 and place:
        set_up.station, how = found[0], "whose coordinates they fit"
        set_up.place = places[set_up.station]
        if _fit_instrument_height(set_up, place, set_up.place):
            height = set_up.pointings[0].instrument_height or 0
            how += f", with an instrument height of {number(height)} m"
    else:
        set_up.station, how = f"station@{line}", f"a made-up id; {_remedy(line)}"
        remarks.made_up.append(set_up.station)
        if place:
            places[set_up.station] = set_up.place = place
    remarks.say(
        f"no record names the station of the pointings from line {line}; "
        f"they are booked to {set_up.station}, {how}"
    )


def _fit_instrument_height(set_up: SetUp, stored: Place, mark: Place) -> bool:
    """Raise the instrument by what its stored place lies above the mark, if both have a height."""
    if stored.height is None or mark.height is None:
        return False
    by = round(stored.height - mark.height, 3)
    set_up.pointings = [
        each._replace(instrument_height=(each.instrument_height or 0) + by)
        for each in set_up.pointings
    ]
    return True
