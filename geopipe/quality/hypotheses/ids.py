"""Rows that belong to another point than the booked one: a wrong id, or two swapped ids."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from geopipe.arrays import Floats, Ints, label_rows
from geopipe.model.axes import EAST, HEIGHT
from geopipe.model.kinds import Measure
from geopipe.project.data import Project
from geopipe.quality.findings import Explanation
from geopipe.quality.hypotheses.evidence import Evidence, reoriented
from geopipe.quality.hypotheses.groups import INSTRUMENT, TARGET, VECTORS, Grouping
from geopipe.quality.hypotheses.hypothesis import (
    GROSS,
    Clues,
    Estimate,
    Hypothesis,
    Mend,
    Pattern,
    present,
)
from geopipe.quality.hypotheses.wording import amount, first_row, listed_at, station_of
from geopipe.records import record

_WRONG, _SWAPPED, _STRAY = 0.015, 0.01, 0.005
_MOST_GROUPS = 4
_MOST_ROWS = 20_000  # that are computed to try the other points in the place of one
_MOST_SIGHTS = 200
_BETTER = 0.01  # of their misfit may the rows keep with the other id
_SLACK = 3.0  # sigmas of a row; the other point has errors of its own


@record
class _Booking:
    """Some rows that name one point, at these of their ends."""

    where: str  # control, instrument or sight
    places: Ints
    ends: Ints
    point: int


def hypotheses(clues: Clues) -> Iterator[Hypothesis]:
    if not clues.gross:
        return
    evidence, groups = clues.evidence, clues.evidence.groups
    for where, grouping in _groupings(evidence):
        suspects, prior = [], 1 / present(grouping)
        for group in clues.worst(grouping, _MOST_GROUPS * (1 + (where == "control"))):
            places, ends = grouping.members(group)
            point = groups.ends[ends[0], places[0]]
            off = np.abs(evidence.misfit[places] / evidence.sigma[places])
            if off.max() > GROSS / 2 and len(set(groups.repeats.label[places])) <= _MOST_SIGHTS:
                suspects.append(_Booking(where, places, ends, point))
                # The booked point may have been observed as well, so that only some rows are off.
                far = off > max(GROSS / 2, off.max() / 300)
                # One or two sights would fit from many a station, as the circle's zero is free.
                enough = where == "sight" or len(set(evidence.table.target[places[far]])) > 2
                if where != "control" and enough and not far.all():
                    suspects.append(_Booking(where, places[far], ends[far], point))
        for booking in suspects:
            if _is_new(clues, booking):
                yield from _wrong(evidence, booking, _WRONG * prior)
                yield from _stray(evidence, booking, _STRAY * prior) if where != "control" else ()
        for one, other in combinations(suspects, 2):
            stations = evidence.table.station[[one.places[0], other.places[0]]]
            # Two targets are swapped at one station. The two ends of one row are its sign.
            apart = where == "sight" and (
                stations[0] != stations[1]
                or INSTRUMENT in (one.ends[0], other.ends[0])
                or np.array_equal(one.places, other.places)
            )
            if one.point != other.point and not apart and _is_new(clues, one, other):
                yield from _swapped(evidence, one, other, _SWAPPED * prior / _MOST_GROUPS)
                if where == "instrument":
                    yield from _swapped_where_placed(evidence, one.point, other.point)


def _is_new(clues: Clues, *bookings: _Booking) -> bool:
    """Whether these bookings have not been examined on this evidence yet. If so, they are now."""
    key = frozenset((each.point, each.places.tobytes()) for each in bookings)
    new, clues.kept[key] = key not in clues.kept, True
    return new


def _groupings(evidence: Evidence) -> Iterator[tuple[str, Grouping]]:
    groups, table = evidence.groups, evidence.table
    yield "control", groups.at_points(evidence.survey.project.points.fixed.sum(axis=1) > 0)
    yield "instrument", groups.instruments
    yield "sight", groups.targets
    # One round alone may have gone to the wrong target.
    each = groups.targets.spanning(table.set[groups.targets.place])
    yield "sight", Grouping.of(each.place, each.end, each.label, table.set[each.place])
    between = table.measuring(Measure.RISE | VECTORS)
    places, ends, _ = groups.ends_of(between, INSTRUMENT, TARGET)
    yield "sight", Grouping.of(places, ends, ends, table.station[places], table.target[places])


def _wrong(evidence: Evidence, booking: _Booking, prior: float) -> Iterator[Hypothesis]:
    places, count = booking.places, len(booking.places)
    others = _others(evidence, booking)
    if not len(others):
        return
    tiled = np.tile(places, len(others))
    ends = evidence.groups.ends[:, tiled]
    ends[np.tile(booking.ends, len(others)), np.arange(len(tiled))] = others.repeat(count)
    sets = np.tile(_turning_sets(evidence, places, booking.ends), len(others))
    sets = np.where(sets < 0, -1, sets + np.arange(len(others)).repeat(count) * count)
    misfits = reoriented(evidence.supposing(tiled, ends)[0], sets).reshape(-1, count)
    misfits[(ends[INSTRUMENT] == ends[1:]).any(axis=0).reshape(-1, count)] = np.nan
    squares = np.nan_to_num(np.sum((misfits / evidence.sigma[places]) ** 2, axis=1), nan=np.inf)
    for i in np.argsort(squares, kind="stable")[:2]:
        describe = partial(_describe_wrong, evidence, booking, int(others[i]))
        share = prior / min(len(others), 20)  # a point is mostly mistaken for one near it
        key = "wrong id", booking.point, int(others[i])
        for pattern, guess, slack in _as_pattern(evidence, key, places, misfits[i]):
            blames = booking.where == "sight"
            mend = _rebooking(
                evidence, places, ends[:, i * count : (i + 1) * count], key[1:], blames
            )
            yield Hypothesis(key[0], (pattern,), share, describe, blames, guess, slack, mend=mend)


def _others(evidence: Evidence, booking: _Booking) -> Ints:
    """The points that have the coordinates which these rows read; of many, the nearest."""
    coordinates, table = evidence.survey.coordinates, evidence.table.take(booking.places)
    axes = [EAST] * bool(table.reads_position.any()) + [HEIGHT] * bool(table.reads_height.any())
    others = np.flatnonzero(~np.isnan(coordinates[:, axes]).any(axis=1))
    others = others[others != booking.point]
    away = np.nansum((coordinates[others] - coordinates[booking.point]) ** 2, axis=1)
    return others[np.argsort(away, kind="stable")[: max(20, _MOST_ROWS // len(table))]]


def _turning_sets(evidence: Evidence, places: Ints, ends: Ints) -> Ints:
    """A number for each set that was read at the doubted point, as its zero is then unknown."""
    sets = np.where(ends == INSTRUMENT, evidence.orientation[places], -1)
    return np.where(sets < 0, -1, np.unique(sets, return_inverse=True)[1])


def _swapped(
    evidence: Evidence, one: _Booking, other: _Booking, prior: float
) -> Iterator[Hypothesis]:
    one, other = sorted((one, other), key=lambda booking: booking.point)
    places, ends, moved = _exchanged(evidence, one, other)
    misfit = reoriented(evidence.supposing(places, ends)[0], _turning_sets(evidence, places, moved))
    key = "swapped ids", one.point, other.point
    describe = partial(_describe_swapped, evidence, one, other)
    for pattern, guess, slack in _as_pattern(evidence, key, places, misfit):
        blames = one.where == "sight"
        mend = _rebooking(evidence, places, ends, key[1:], blames)
        yield Hypothesis(key[0], (pattern,), prior, describe, blames, guess, slack, mend=mend)


def _swapped_where_placed(evidence: Evidence, first: int, second: int) -> Iterator[Hypothesis]:
    """Two new points swapped as targets of the very station from which they got their positions.

    Each then lies in the other's place, so that all their other rows misfit, and these do not.
    """
    groups, points = evidence.groups, [first, second]
    if evidence.survey.given[points].any():
        return
    at_both = groups.at_points(np.isin(np.arange(groups.point_count), points))
    stations = evidence.table.station[at_both.place]
    for station in np.intersect1d(*(stations[at_both.label == point] for point in points)):
        if station in points:
            continue
        here, elsewhere = (
            [
                _Booking("sight", at_both.place[own], at_both.end[own], point)
                for point in sorted(points)
                for own in [(at_both.label == point) & part]
            ]
            for part in (stations == station, stations != station)
        )
        prior = _SWAPPED / present(groups.targets) / _MOST_GROUPS
        for found in _swapped(evidence, elsewhere[0], elsewhere[1], prior):
            mend = _rebooking(
                evidence, *_exchanged(evidence, here[0], here[1])[:2], (first, second), True
            )
            describe = partial(_describe_swapped, evidence, here[0], here[1])
            yield replace(found, describe=describe, blames_rows=False, mend=mend)


def _exchanged(evidence: Evidence, one: _Booking, other: _Booking) -> tuple[Ints, Ints, Ints]:
    """The places of both, their ends with the two ids swapped, and which end that concerns."""
    places = np.union1d(one.places, other.places)
    ends, moved = evidence.groups.ends[:, places], np.full(len(places), TARGET)
    for booking, point in (one, other.point), (other, one.point):
        own = np.searchsorted(places, booking.places)
        ends[booking.ends, own] = point
        moved[own[booking.ends == INSTRUMENT]] = INSTRUMENT
    return places, ends, moved


def _rebooking(
    evidence: Evidence, places: Ints, ends: Ints, points: tuple[int, int], blames: bool
) -> Mend:
    """Gives these rows these ends, in both faces. Its estimate is how far apart the points are."""
    survey = evidence.survey

    def project() -> Project:
        table, rows = survey.as_listed.observations, evidence.rows[places]
        column = np.full(len(table), -1)
        column[rows] = np.arange(len(rows))
        column = column[survey.faces.lead]
        changed = np.stack([table.station, table.target, table.back])
        changed[:, survey.order[column >= 0]] = ends[:, column[column >= 0]]
        table = table.changed(station=changed[0], target=changed[1], back=changed[2])
        return replace(survey.as_listed, observations=table)

    def estimate(linear: Estimate, coordinates: Floats) -> Estimate:
        return Estimate(np.nan_to_num(np.subtract(*coordinates[list(points)])), np.zeros((3, 3)))

    return Mend(
        (places.tobytes(), ends.tobytes()),
        project,
        estimate,
        rows=evidence.rows[places] if blames else None,
    )


def _as_pattern(
    evidence: Evidence, key: tuple[str, int, int], places: Ints, misfit: Floats
) -> Iterator[tuple[Pattern, Floats, Floats]]:
    """The errors that leave the rows this misfit, if it is far smaller than the one they have."""
    sigma, before = evidence.sigma[places], evidence.misfit[places]
    if np.sum((misfit / sigma) ** 2) < _BETTER * np.sum((before / sigma) ** 2):
        free = _each_sight_free(evidence, places)
        pattern = Pattern(
            (*key, places.tobytes()), places, np.column_stack([misfit - before, free])
        )
        slack = np.append(0.0, _SLACK * (sigma @ free) / free.sum(axis=0))
        yield pattern, np.eye(1, len(slack)), slack


def _stray(evidence: Evidence, booking: _Booking, prior: float) -> Iterator[Hypothesis]:
    """The rows belong to a point that the project does not have."""
    free = _each_sight_free(evidence, booking.places)
    if free.shape[1] > 1 + (booking.where == "instrument"):
        pattern = Pattern(("stray", booking.places.tobytes()), booking.places, free)
        describe = partial(_describe_stray, evidence, booking)
        yield Hypothesis("stray", (pattern,), prior, describe, booking.where == "sight")


def _each_sight_free(evidence: Evidence, places: Ints) -> Floats:
    """A column for each of the sights and kinds among these rows."""
    labels, first = label_rows(evidence.groups.repeats.label[places])
    return np.eye(len(first))[labels]


def _apart(evidence: Evidence, one: int, other: int, estimate: Estimate) -> float:
    if estimate.guess < 0:  # it comes from the mended project
        return estimate.length()[0]
    coordinates = evidence.survey.coordinates
    return float(np.linalg.norm(np.nan_to_num(coordinates[one] - coordinates[other])))


def _booked(evidence: Evidence, booking: _Booking) -> str:
    project = evidence.survey.project
    name = project.points.ids[booking.point]
    if booking.where == "control":
        return f"The control point booked as {name}"
    if booking.where == "instrument" or booking.ends[0] == INSTRUMENT:
        return f"The station booked as {name}"
    return f"The target booked as {name} at {station_of(project, evidence.rows[booking.places[0]])}"


def _describe_wrong(
    evidence: Evidence, booking: _Booking, true: int, estimate: Estimate
) -> Explanation:
    project, size = evidence.survey.project, _apart(evidence, booking.point, true, estimate)
    booked, meant = project.points.ids[booking.point], project.points.ids[true]
    away = amount(project.units, "length", size)
    return Explanation(
        "wrong_id",
        f"{booked} {meant}",
        f"{_booked(evidence, booking)} was {meant}, which is {away} from {booked}.",
        f"Write {meant} for {booked} in those rows.",
        size,
        quantity="length",
        source=project.source(first_row(evidence, booking.places)),
        point=booked,
    )


def _describe_swapped(
    evidence: Evidence, one: _Booking, other: _Booking, estimate: Estimate
) -> Explanation:
    project, row = evidence.survey.project, first_row(evidence, np.append(one.places, other.places))
    first, second = project.points.ids[one.point], project.points.ids[other.point]
    what = {"control": "control points", "instrument": "stations", "sight": "targets"}[one.where]
    at = f" at {station_of(project, row)}" * (one.where == "sight")
    where = "in the list of points" if one.where == "control" else "in those rows"
    return Explanation(
        "swapped_ids",
        f"{first} {second}",
        f"The ids of the {what} {first} and {second} are swapped{at}.",
        f"Swap them back {where}.",
        _apart(evidence, one.point, other.point, estimate),
        quantity="length",
        source=listed_at(project, one.point) if one.where == "control" else project.source(row),
        point=first,
    )


def _describe_stray(evidence: Evidence, booking: _Booking, estimate: Estimate) -> Explanation:
    project = evidence.survey.project
    name = project.points.ids[booking.point]
    return Explanation(
        "wrong_id",
        name,
        f"{_booked(evidence, booking)} was another point, and none that the project has.",
        "Give it an id of its own in those rows, or exclude them.",
        source=project.source(first_row(evidence, booking.places)),
        point=name,
    )
