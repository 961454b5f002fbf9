"""Tells points apart that were given the same id."""

import cmath
import math
from collections import defaultdict

from geopipe.importers.fieldbook.book import ELSEWHERE, GON, Pointing, SetUp
from geopipe.importers.fieldbook.remarks import Remarks
from geopipe.wording import counted


def rename_reused_ids(set_ups: list[SetUp], remarks: Remarks) -> None:
    """Give new ids to the later points of a station at which the numbering began again."""
    by_station = defaultdict(list)
    for set_up in set_ups:
        by_station[set_up.station].append(set_up)
    renamed: list[Pointing] = []
    for own in filter(_is_renumbered, by_station.values()):
        met: dict[str, list[tuple[SetUp, Pointing]]] = defaultdict(list)
        for set_up in own:
            booked = set_up.pointings
            set_up.pointings = [_named(each, set_up, met[each.target]) for each in booked]
            renamed += [
                new for new, old in zip(set_up.pointings, booked, strict=True) if new != old
            ]
    if renamed:
        remarks.say(
            f"{counted(len(renamed), 'pointing')} with the id of a point that lies elsewhere got a "
            f"new id, such as {renamed[0].target}",
            *(each.line for each in renamed),
        )


def _is_renumbered(set_ups: list[SetUp]) -> bool:
    """Whether most repeated ids have another distance. A few are left for the outlier tests."""
    distances: dict[str, float] = {}
    differs = []
    for each in (pointing for set_up in set_ups for pointing in set_up.pointings):
        if each.horizontal and each.target in distances:
            differs.append(abs(each.horizontal - distances[each.target]) > ELSEWHERE)
        elif each.horizontal:
            distances[each.target] = each.horizontal
    return 2 * sum(differs) > len(differs)


def _named(pointing: Pointing, set_up: SetUp, namesakes: list[tuple[SetUp, Pointing]]) -> Pointing:
    for other_set_up, other in namesakes[-1:] + namesakes[:1]:
        if _gap(pointing, other, other_set_up is set_up) <= ELSEWHERE:
            return pointing._replace(target=other.target)
    if namesakes:
        pointing = pointing._replace(target=f"{pointing.target}@{pointing.line}")
    namesakes.append((set_up, pointing))
    return pointing


def _gap(one: Pointing, other: Pointing, one_circle: bool) -> float:
    """The least distance that two targets are known to have from each other."""
    if not (one.horizontal and other.horizontal):
        return 0.0
    if one.stored and other.stored and math.isfinite(one.stored.distance(other.stored)):
        return one.stored.distance(other.stored)
    angle = ((one.in_face_1 or 0) - (other.in_face_1 or 0)) * GON if one_circle else 0.0
    return abs(cmath.rect(one.horizontal, angle) - other.horizontal)
