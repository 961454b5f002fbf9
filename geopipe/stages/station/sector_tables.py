"""The arithmetic of the sector method (Kneißl 1952, "Stationsausgleichung") for one bundle."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

from geopipe.records import record
from geopipe.stages.station.result import SectorLine
from geopipe.stages.station.scheme import Angle, Ends, outside_in


class Estimate(NamedTuple):
    value: float  # less the approximate angle, so that no sum passes the full circle
    weight: float


@record
class SectorAdjustment:
    sectors: list[Angle]
    measured: Mapping[Ends, Estimate]
    means: Mapping[Ends, Estimate]  # Kneißl's (i.k)
    adjusted: Mapping[Ends, float]  # his [i.k]
    misclosure: float


def adjust_sectors(sectors: list[Angle], measured: Mapping[Ends, Estimate]) -> SectorAdjustment:
    """Form weighted means from the inside out, then spread misclosures from the outside in."""
    angles = outside_in(sectors)
    means: dict[Ends, Estimate] = {}
    for angle in reversed(angles):
        found = [_sum(parts, means) for parts in angle.sums]
        found += [measured[angle.ends]] if angle.measured else []
        weight = sum(one.weight for one in found)
        means[angle.ends] = Estimate(sum(one.weight * one.value for one in found) / weight, weight)

    adjusted: dict[Ends, float] = {}

    def share(parts: list[Angle], required: float) -> None:
        total = _sum(parts, means)
        correlate = -total.weight * (total.value - required)
        for part in parts:
            adjusted[part.ends] = means[part.ends].value + correlate / means[part.ends].weight

    share(sectors, 0.0)
    for angle in angles:
        for parts in angle.sums:
            share(parts, adjusted[angle.ends])
    return SectorAdjustment(sectors, measured, means, adjusted, _sum(sectors, means).value)


def tabulate_sectors(
    adjustment: SectorAdjustment, approximate: Mapping[int, float]
) -> tuple[tuple[SectorLine, ...], tuple[SectorLine, ...]]:
    """Kneißl's Tables 1 and 2. `approximate` has the directions to add back to the estimates."""

    def line(
        kind: Literal["measured", "sum", "mean"],
        angle: Angle,
        estimate: Estimate,
        place: tuple[int, int],
        via: tuple[int, ...] = (),
    ) -> SectorLine:
        value = (approximate[angle.target] - approximate[angle.back] + estimate.value) % math.tau
        correction = adjustment.adjusted[angle.ends] - estimate.value
        return SectorLine(kind, *angle.ends, via, *place, value, estimate.weight, correction)

    lines: list[SectorLine] = []
    horizon = []
    for number, sector in enumerate(adjustment.sectors):
        stack: list[SectorLine | tuple[Angle, int]] = [(sector, 0)]
        while stack:
            entry = stack.pop()
            if isinstance(entry, SectorLine):
                lines.append(entry)
                continue
            angle, depth = entry
            place = number, depth
            steps: list[SectorLine | tuple[Angle, int]] = []
            for parts in sorted(angle.sums, key=lambda parts: parts[0].target):
                steps += [(part, depth + 1) for part in parts]
                via = tuple(part.back for part in parts[1:])
                steps.append(line("sum", angle, _sum(parts, adjustment.means), place, via))
            if angle.measured:
                steps.append(line("measured", angle, adjustment.measured[angle.ends], place))
            if len(angle.sums) + angle.measured > 1:
                steps.append(line("mean", angle, adjustment.means[angle.ends], place))
            stack.extend(reversed(steps))
        horizon.append(lines[-1])
    return tuple(lines), tuple(horizon)


def _sum(parts: list[Angle], means: Mapping[Ends, Estimate]) -> Estimate:
    value = sum(means[part.ends].value for part in parts)
    return Estimate(value, 1 / sum(1 / means[part.ends].weight for part in parts))
