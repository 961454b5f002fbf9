"""Pointings that look like repeated measurements and are none."""

import cmath
import math
from collections import defaultdict

from geopipe.importers.draft import line_list
from geopipe.importers.gsi import records as gsi
from geopipe.importers.gsi.records import Remarks
from geopipe.importers.gsi.set_ups import Place, Pointing, SetUp
from geopipe.wording import counted

_ELSEWHERE = 0.5  # m


def drop_copies(set_ups: list[SetUp], remarks: Remarks) -> None:
    """A transfer that was restarted repeats records, their running numbers included."""
    for set_up in set_ups:
        numbers = {each.record.words[gsi.POINT].information for each in set_up.pointings}
        if 2 * len(numbers) <= len(set_up.pointings):  # the records are not numbered
            continue
        first: dict[tuple[gsi.Word, ...], Pointing] = {}
        for each in set_up.pointings:
            if first.setdefault(tuple(each.record.words.values()), each) is not each:
                remarks.skip("copies of earlier records", each.record.line)
        set_up.pointings = list(first.values())


def rename_reused_ids(set_ups: list[SetUp], remarks: Remarks) -> None:
    """Tell points apart where the numbering began again at a station."""
    by_station = defaultdict(list)
    for set_up in set_ups:
        by_station[set_up.station].append(set_up)
    for own in filter(_is_renumbered, by_station.values()):
        met: dict[str, list[tuple[SetUp, Pointing]]] = defaultdict(list)
        for set_up in own:
            set_up.pointings = [_named(each, set_up, met[each.target]) for each in set_up.pointings]
    renamed = [p for set_up in set_ups for p in set_up.pointings if p.target != p.record.point]
    if renamed:
        remarks.say(
            f"{counted(len(renamed), 'pointing')} with the id of a point that lies elsewhere got a "
            f"new id, such as {renamed[0].target}: {line_list(p.record.line for p in renamed)}"
        )


def _is_renumbered(set_ups: list[SetUp]) -> bool:
    """Most repeats have another distance. A few would be blunders, for the adjustment to find."""
    distances: dict[str, float] = {}
    differs = []
    for each in (pointing for set_up in set_ups for pointing in set_up.pointings):
        if each.horizontal and each.target in distances:
            differs.append(abs(each.horizontal - distances[each.target]) > _ELSEWHERE)
        elif each.horizontal:
            distances[each.target] = each.horizontal
    return 2 * sum(differs) > len(differs)


def _named(pointing: Pointing, set_up: SetUp, namesakes: list[tuple[SetUp, Pointing]]) -> Pointing:
    for other_set_up, other in namesakes[-1:] + namesakes[:1]:
        if _gap(pointing, other, other_set_up is set_up) <= _ELSEWHERE:
            return pointing._replace(target=other.target)
    if namesakes:
        pointing = pointing._replace(target=f"{pointing.target}@{pointing.record.line}")
    namesakes.append((set_up, pointing))
    return pointing


def _gap(one: Pointing, other: Pointing, one_circle: bool) -> float:
    """How far apart two targets are known to be."""
    if not (one.horizontal and other.horizontal):
        return 0.0
    first, second = (Place.of(each.record, gsi.TARGET_COORDINATES) for each in (one, other))
    if math.isfinite(first.distance(second)):
        return first.distance(second)
    turn = (_direction(one) - _direction(other)) * math.pi / 200 if one_circle else 0.0
    return abs(cmath.rect(one.horizontal, turn) - other.horizontal)


def _direction(pointing: Pointing) -> float:
    return pointing.record.values.get(gsi.DIRECTION, 0.0) + (200 if pointing.face == 2 else 0)
