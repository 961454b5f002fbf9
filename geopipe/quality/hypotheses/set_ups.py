"""One tripod: the height and centring of an instrument, target or antenna, and a target's prism."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from geopipe.arrays import Ints
from geopipe.model.kinds import Measure
from geopipe.project.units import LENGTHS
from geopipe.quality.findings import Explanation
from geopipe.quality.hypotheses.evidence import Evidence
from geopipe.quality.hypotheses.groups import INSTRUMENT, TARGET, VECTORS, Grouping, Groups
from geopipe.quality.hypotheses.hypothesis import Clues, Estimate, Hypothesis, Pattern, present
from geopipe.quality.hypotheses.moves import LEVEL, PLUMB, moved
from geopipe.quality.hypotheses.wording import amount, first_row, too

_PRISM = 0.015


def hypotheses(clues: Clues) -> Iterator[Hypothesis]:
    evidence, groups, table = clues.evidence, clues.evidence.groups, clues.evidence.table
    inclined = table.measuring(Measure.INCLINED)
    sorts = [
        ("instrument", groups.instruments.only(inclined), PLUMB, 0.08),
        ("instrument", groups.instruments, LEVEL, 0.04),
        ("target", groups.targets.only(inclined), PLUMB, 0.06),
        ("target", groups.targets, LEVEL, 0.02),
        ("targets", groups.sighted.only(inclined), PLUMB, 0.01),
        ("targets", groups.sighted, LEVEL, 0.01),
        ("tripod", groups.standing_targets, PLUMB, 0.01),
    ]
    for antennas in _antennas(groups):
        name = f"antenna {len(sorts)}"
        sorts += [(name, antennas, PLUMB, 0.03), (name, antennas, LEVEL, 0.01)]
    for name, grouping, axes, share in sorts:
        for group, pattern in moved(clues, name, grouping, axes):
            describe = partial(_describe_move, evidence, grouping, group, name)
            prior = share / present(grouping)
            yield Hypothesis(name, (pattern,), prior, describe)
            if name == "target" and axes == PLUMB:
                yield _other_pole(evidence, pattern, prior, describe)

    distances = groups.sighted.only(table.measuring(Measure.DISTANCE))
    distances = distances.spanning(groups.set_up[distances.place])
    for point in clues.strongest(distances, evidence.gain[distances.place, None]):
        places = distances.members(point)[0]
        pattern = Pattern(("prism", point), places, evidence.gain[places, None])
        describe = partial(_describe_prism, evidence, places)
        yield Hypothesis("prism", (pattern,), _PRISM / present(distances), describe)


def _other_pole(
    evidence: Evidence, pattern: Pattern, prior: float, describe: Callable[[Estimate], Explanation]
) -> Hypothesis:
    """A pole is mostly booked wrong by a round amount. That alone tells it from one wrong row."""
    step = 0.1 if evidence.survey.project.units.length == "m" else LENGTHS["ft"] / 2
    guesses = step * np.array([[sign * count] for count in range(1, 11) for sign in (1, -1)])
    felt = pattern.columns[:, 0] != 0
    pole = Pattern(("pole", pattern.key), pattern.places[felt], pattern.columns[felt])
    return Hypothesis("pole", (pole,), prior / 2 / len(guesses), describe, felt.sum() == 1, guesses)


def _antennas(groups: Groups) -> Iterator[Grouping]:
    """The baselines of one occupation. Without sessions, those that start or end at a point."""
    table = groups.table
    places, ends, points = groups.ends_of(table.measuring(VECTORS), INSTRUMENT, TARGET)
    if len(places):
        at_start = ends == INSTRUMENT
        height = np.where(at_start, table.instrument_height[places], table.target_height[places])
        session = table.block[places], table.set[places]
        yield Grouping.of(places, ends, points, height, *session)
        yield Grouping.of(places, ends, points, ends, height, *session)
        yield Grouping.of(places, ends, points, table.file[places], table.line[places])


def _describe_move(
    evidence: Evidence, grouping: Grouping, group: int, name: str, estimate: Estimate
) -> Explanation:
    project, (places, ends) = evidence.survey.project, grouping.members(group)
    row, ids = first_row(evidence, places), project.points.ids
    point = ids[evidence.groups.ends[ends[0], places[0]]]
    if name.startswith("antenna"):
        thing, seen = "antenna", ""
    elif name == "instrument":
        thing, seen = name, ""
    else:
        stations = np.unique(evidence.table.station[places])
        thing, seen = "target", f", as seen from {project.points.named(stations)},"
    if len(estimate.sizes) == 1:
        cause = "instrument_height" if (ends == INSTRUMENT).any() else "target_height"
        size, sigma = -estimate.size, estimate.sigma
        off = f"{amount(project.units, 'length', size, sigma)} {too(size, 'high', 'low')}"
        statement = f"The {thing} height at {point}{seen} is booked {off}."
        remedy = f"Check that height in the field book, and correct `{cause}` in its rows."
    else:
        cause, (size, sigma) = "centring", estimate.length()
        off = amount(project.units, "length", size, sigma)
        statement = f"The {thing} at {point}{seen} stood {off} off its mark."
        remedy = "Measure that set-up again, or give the place where it stood an id of its own."
    source = project.source(row)
    brief = f"the {thing}'s {cause.rpartition('_')[2]} at {point}{seen.replace(', as', '', 1)[:-1]}"
    return Explanation(cause, point, statement, remedy, size, sigma, "length", source, point, brief)


def _describe_prism(evidence: Evidence, places: Ints, estimate: Estimate) -> Explanation:
    project, size, sigma = evidence.survey.project, estimate.size, estimate.sigma
    point = project.points.ids[evidence.table.target[places[0]]]
    off = f"{amount(project.units, 'length', size, sigma)} {too(size, 'long', 'short')}"
    statement = f"All distances to {point} are {off}: another type of prism?"
    remedy = "Check that prism's constant. Put those rows in a block of their own, with its offset."
    source = project.source(first_row(evidence, places))
    return Explanation("prism", point, statement, remedy, size, sigma, "length", source, point)
