"""A reversed sign: of a height difference, a run of them, a vector or an angle."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from geopipe.arrays import Floats, Ints, sums
from geopipe.model.kinds import KINDS, Measure
from geopipe.quality.findings import Explanation, Quantity
from geopipe.quality.hypotheses.evidence import Evidence
from geopipe.quality.hypotheses.groups import TARGET, VECTORS, Grouping
from geopipe.quality.hypotheses.hypothesis import (
    Clues,
    Estimate,
    Hypothesis,
    Pattern,
    largest,
    present,
)
from geopipe.quality.hypotheses.wording import amount, first_row, sight, station_of

_ONE, _RUN = 0.05, 0.02
_LONGEST_LINE = 300  # sections; in a longer one, not every stretch is tried


def hypotheses(clues: Clues) -> Iterator[Hypothesis]:
    evidence, table = clues.evidence, clues.evidence.table
    places = np.flatnonzero(table.measuring(Measure.RISE | VECTORS | Measure.ANGLE))
    if not len(places):
        return
    errors = np.zeros(len(table))
    errors[places] = evidence.on_the_circle(places, 2 * table.value[places])

    # A vector has a row for each component; rows written in one line of YAML differ in their ends.
    keys = (column[places] for column in (table.file, table.line, *evidence.groups.ends))
    lines = Grouping.of(places, TARGET, *keys)
    gains = errors * (2 * clues.weighted - errors * evidence.variance)
    for line in largest(sums(lines.label, gains[places], lines.count), clues.most):
        yield _reversed(evidence, lines.members(line)[0], errors, _ONE / lines.count, False)

    levelled = np.flatnonzero(table.measuring(Measure.RISE))
    if len(levelled) > 1:
        levelled = levelled[np.argsort(evidence.survey.order[evidence.rows[levelled]])]
        for places, prior in _runs(clues, levelled, errors):
            yield _reversed(evidence, places, errors, prior, True)


def _runs(clues: Clues, levelled: Ints, errors: Floats) -> Iterator[tuple[Ints, float]]:
    """Sections that were booked in a row, or in one set or block, and stretches of a line."""
    table = clues.evidence.table.take(levelled)
    starts = np.append(True, table.station[1:] != table.target[:-1])
    ties = np.bincount(np.concatenate([table.station, table.target]))
    fixed = clues.evidence.survey.project.points.fixed[:, -1]
    junctions = (ties[table.station] != 2) | fixed[table.station]
    lines = Grouping.of(levelled, TARGET, np.cumsum(starts | junctions))
    runs = Grouping.of(levelled, TARGET, np.cumsum(starts))
    for each in lines, runs, Grouping.of(levelled, TARGET, table.block, table.set):
        each = each.spanning(each.place)
        for run in clues.strongest(each, errors[each.place, None]):
            yield each.members(run)[0], _RUN / 4 / present(each)

    # All sections of a line have the same estimated error. Some stretch may add up to just that.
    stretches = max(1, int(np.sum(lines.sizes * (lines.sizes - 1) // 2)))
    worst = np.zeros(lines.count)
    np.maximum.at(worst, lines.label, clues.squares[levelled] * (lines.sizes[lines.label] > 2))
    for line in largest(worst, 3):
        own = lines.members(line)[0][:_LONGEST_LINE]
        running = np.append(0, np.cumsum(errors[own]))
        start, stop = np.triu_indices(len(running), 2)
        estimated = clues.weighted[own].sum() / (clues.evidence.variance[own].sum() or np.inf)
        best = np.abs(running[stop] - running[start] - estimated).argmin()
        yield own[start[best] : stop[best]], _RUN / 4 / stretches


def _reversed(
    evidence: Evidence, places: Ints, errors: Floats, prior: float, run: bool
) -> Hypothesis:
    pattern = Pattern(("sign", places.tobytes()), places, errors[places, None])
    describe = partial(_describe, evidence, places, errors[places], run)
    return Hypothesis("sign", (pattern,), prior, describe, not run, np.ones((1, 1)))


def _describe(
    evidence: Evidence, places: Ints, errors: Floats, run: bool, estimate: Estimate
) -> Explanation:
    project, row = evidence.survey.project, first_row(evidence, places)
    table, ids = evidence.table, project.points.ids
    measure = KINDS[table.kind[places[0]]].measure
    quantity: Quantity = "angle" if measure & Measure.ANGULAR else "length"
    whole = float(np.linalg.norm(errors) if measure & VECTORS else errors.sum())
    size, sigma = whole * estimate.size, abs(whole) * estimate.sigma
    off = amount(project.units, quantity, size, sigma)
    statement = (
        f"The {sight(project, row)} has the wrong sign: it is off by {off}, twice its value."
    )
    remedy = "Reverse its sign, or swap `from` and `to`."
    if measure & Measure.ANGLE:
        statement = f"The {sight(project, row)} was turned the other way round."
        remedy = "Swap `back` and `to`."
    elif run:
        way = f"from {ids[table.station[places[0]]]} to {ids[table.target[places[-1]]]}"
        statement = (
            f"The {len(places)} height differences {way} have the wrong sign:"
            " backsights and foresights swapped?"
        )
        remedy = f"Reverse their signs, down to {project.source(evidence.rows[places[-1]])}."
    source = project.source(row)
    point = station_of(project, row)
    return Explanation("sign", source, statement, remedy, size, sigma, quantity, source, point)
