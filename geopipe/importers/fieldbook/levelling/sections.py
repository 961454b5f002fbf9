"""Reduces levelled runs to sections between benchmarks.

A level numbers its turning points by itself, and the numbers come up again in other lines. So the
same id means the same point only at the ends of lines, or where its form and the heights say so.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate

from geopipe.importers.draft import line_list, number
from geopipe.importers.fieldbook.book import Leg, Run
from geopipe.importers.fieldbook.remarks import Remarks
from geopipe.wording import counted, listed

_NUMBERED = re.compile(r"(.*?)([0-9]+)")
# How far the heights of two visits to one point may differ, in metres.
_SAME_NUMBER, _SAME_NAME = 0.005, 0.03


@dataclass
class _Visit:
    """One stay of the staff on a point."""

    name: str
    line: int
    run: int
    height: float  # above the start of the run
    end: bool  # the end of a line or a side sight, whose id the surveyor chose
    needed: bool  # a section must end here, whether it is a benchmark or not
    counted: bool = False  # it looks like a running number
    benchmark: bool = False
    kept: bool = False  # a section ends here


class _Heights:
    """Compares heights across runs, as far as common benchmarks have joined those runs."""

    def __init__(self, runs: int) -> None:
        self._members = [[run] for run in range(runs)]
        self._offset = [0.0] * runs

    def gap(self, one: _Visit, other: _Visit) -> float | None:
        joined = self._members[one.run] is self._members[other.run]
        return self._difference(one, other) if joined else None

    def join(self, one: _Visit, other: _Visit) -> None:
        if self.gap(one, other) is not None:
            return
        small, large = sorted((one, other), key=lambda visit: len(self._members[visit.run]))
        shift, members = self._difference(large, small), self._members[large.run]
        for run in self._members[small.run]:
            self._offset[run] += shift
            self._members[run] = members
            members.append(run)

    def _difference(self, one: _Visit, other: _Visit) -> float:
        return one.height + self._offset[one.run] - other.height - self._offset[other.run]


def reduce_to_sections(
    runs: list[Run], remarks: Remarks, turning_points: bool = False
) -> tuple[list[Leg], list[str]]:
    """The sections with their side sights, and the ids of the turning points that they sum over.

    With `turning_points`, each set-up is a section of its own.
    """
    visits = [_visits(run, index) for index, run in enumerate(runs)]
    side_visits = [
        _Visit(side.end, side.line, start.run, start.height + side.rise, True, True)
        for run, own in zip(runs, visits, strict=True)
        for leg, start in zip(run.legs, own, strict=False)
        for side in leg.side_sights
    ]
    every = [visit for own in visits for visit in own]
    _mark_running_numbers(every)
    _find_benchmarks(every + side_visits, len(runs), remarks)
    uses = Counter(visit.name for visit in every + side_visits)
    legs: list[Leg] = []
    summed: list[str] = []
    for run, own in zip(runs, visits, strict=True):
        legs.extend(_sections(run, own, uses, turning_points))
        summed += [visit.name for visit in own if not visit.kept]
    if circular := [leg.line for leg in legs if leg.start == leg.end]:
        remarks.skip("backsight and foresight have the same id", *circular)
    return [leg for leg in legs if leg.start != leg.end], summed


def _visits(run: Run, index: int) -> list[_Visit]:
    names = [run.legs[0].start, *(leg.end for leg in run.legs)]
    lines = [run.legs[0].line, *(leg.line + 1 for leg in run.legs)]
    heights = accumulate((leg.rise for leg in run.legs), initial=0.0)
    visits = [
        _Visit(name, line, index, height, end=False, needed=False)
        for name, line, height in zip(names, lines, heights, strict=True)
    ]
    for visit, leg in zip(visits, run.legs, strict=False):
        visit.needed = bool(leg.side_sights)
    for visit, cut in ((visits[0], run.cut_start), (visits[-1], run.cut_end)):
        visit.end, visit.needed = not cut, True
    return visits


def _mark_running_numbers(visits: list[_Visit]) -> None:
    """Mark numbers below 100, and ids that continue a series such as TP7, TP8."""
    last: dict[str, tuple[int, _Visit]] = {}
    for visit in visits:
        match = _NUMBERED.fullmatch(visit.name)
        if visit.end or not match:
            continue
        letters, serial = match[1], int(match[2])
        visit.counted = not letters and serial < 100
        if letters in last and abs(serial - last[letters][0]) <= 1:
            earlier = last[letters][1]
            if serial != last[letters][0] or earlier.run == visit.run:
                visit.counted = earlier.counted = True
        last[letters] = serial, visit


def _find_benchmarks(visits: list[_Visit], runs: int, remarks: Remarks) -> None:
    heights = _Heights(runs)
    first: dict[str, _Visit] = {}
    inner = Counter(visit.name for visit in visits if not visit.end)
    joined: list[_Visit] = []
    apart: list[str] = []
    for visit in sorted(visits, key=lambda each: (not each.end, each.name[-1].isdigit())):
        running = visit.counted and visit.name.isdigit()
        other = first.get(visit.name)
        if other is None:
            visit.benchmark = not running
            if visit.benchmark:
                first[visit.name] = visit
            continue
        gap = heights.gap(visit, other)
        if visit.end or not visit.name[-1].isdigit():
            visit.benchmark = True
        elif gap is None:
            visit.benchmark = not visit.counted or (other.end and inner[visit.name] == 1)
        else:
            visit.benchmark = abs(gap) <= (_SAME_NUMBER if running else _SAME_NAME)
        if visit.benchmark:
            heights.join(visit, other)
            if running:
                joined.append(visit)
        elif not running or other.end:
            by = "" if gap is None else f", {number(abs(gap), 3)} m apart in height"
            apart.append(f"{visit.name} (lines {other.line} and {visit.line}{by})")
    _report(joined, apart, remarks)


def _report(joined: list[_Visit], apart: list[str], remarks: Remarks) -> None:
    if joined:
        names = listed(list(dict.fromkeys(visit.name for visit in joined)))
        remarks.say(
            f"turning points are taken to be the benchmarks of the same number: {names} "
            f"({line_list(visit.line for visit in joined)})"
        )
    if apart:
        remarks.say(
            f"{counted(len(apart), 'turning point')} with the id of another point not joined to "
            f"it; where both are one point, look for a blunder or end a line there: {listed(apart)}"
        )


def _sections(run: Run, visits: list[_Visit], uses: Counter[str], keep_all: bool) -> Iterator[Leg]:
    def name(visit: _Visit) -> str:
        unique = visit.benchmark or uses[visit.name] == 1
        return visit.name if unique else f"{visit.name}@{visit.line}"

    stops = [i for i, visit in enumerate(visits) if visit.benchmark or visit.needed or keep_all]
    start = stops[0]
    for stop in stops[1:]:
        # A loop that touches one benchmark keeps a turning point, so that it has a misclosure.
        loop = name(visits[start]) == name(visits[stop]) and stop - start > 1
        for end in ((start + stop) // 2, stop) if loop else (stop,):
            legs = run.legs[start:end]
            lengths = [leg.length for leg in legs if leg.length]
            length = sum(lengths) if len(lengths) == len(legs) else None
            rise, first = sum(leg.rise for leg in legs), name(visits[start])
            yield Leg(legs[0].line, first, name(visits[end]), rise, length)
            yield from (side._replace(start=first) for side in legs[0].side_sights)
            visits[start].kept = visits[end].kept = True
            start = end
