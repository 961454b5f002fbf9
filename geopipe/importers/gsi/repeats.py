"""Pointings of a set-up that look like repeated measurements and are none."""

import cmath
import math
from collections import defaultdict

from geopipe.importers.draft import line_list
from geopipe.importers.gsi import records as gsi
from geopipe.importers.gsi.records import Remarks
from geopipe.importers.gsi.set_ups import Pointing
from geopipe.project.faults import count

_ELSEWHERE = 0.5  # m


def without_copies(pointings: list[Pointing], remarks: Remarks) -> list[Pointing]:
    """A transfer that was restarted repeats records, their running numbers included."""
    numbers = {each.record.words[gsi.POINT].information for each in pointings}
    if 2 * len(numbers) <= len(pointings):  # the records are not numbered
        return pointings
    first: dict[tuple[gsi.Word, ...], Pointing] = {}
    for each in pointings:
        if first.setdefault(tuple(each.record.words.values()), each) is not each:
            remarks.skip("copies of earlier records", each.record.line)
    return list(first.values())


def with_distinct_ids(pointings: list[Pointing], remarks: Remarks) -> list[Pointing]:
    """Tell points apart where the numbering began again: most repeats have another distance.

    A few such repeats among rounds are blunders, and are left for the adjustment to find.
    """
    distances: dict[str, float] = {}
    differs = []
    for each in pointings:
        if each.horizontal and each.target in distances:
            differs.append(abs(each.horizontal - distances[each.target]) > _ELSEWHERE)
        elif each.horizontal:
            distances[each.target] = each.horizontal
    if 2 * sum(differs) <= len(differs):
        return pointings
    met: dict[str, list[Pointing]] = defaultdict(list)
    named = [_named(each, met[each.target]) for each in pointings]
    renamed = [each for each in named if each.target != each.record.point]
    remarks.say(
        f"{count(len(renamed), 'pointing')} with the id of a point that lies elsewhere got a new "
        f"id, such as {renamed[0].target}: {line_list(each.record.line for each in renamed)}"
    )
    return named


def _named(pointing: Pointing, namesakes: list[Pointing]) -> Pointing:
    place = _place(pointing)
    if place is None:
        return pointing._replace(target=namesakes[-1].target) if namesakes else pointing
    for other in namesakes[:1] + namesakes[-1:]:
        if abs(place - (_place(other) or 0)) <= _ELSEWHERE:
            return pointing._replace(target=other.target)
    if namesakes:
        pointing = pointing._replace(target=f"{pointing.target}@{pointing.record.line}")
    namesakes.append(pointing)
    return pointing


def _place(pointing: Pointing) -> complex | None:
    """In the plane of the circle."""
    values = pointing.record.values
    direction = values.get(gsi.DIRECTION, 0.0) + (200 if values.get(gsi.ZENITH, 0.0) > 200 else 0)
    distance = pointing.horizontal
    return cmath.rect(distance, direction * math.pi / 200) if distance else None
