"""An orientation that changed within a set, as when the tripod was knocked."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from geopipe.arrays import Floats, Ints, firsts, wrap
from geopipe.quality.findings import Explanation
from geopipe.quality.hypotheses.evidence import Evidence
from geopipe.quality.hypotheses.hypothesis import Clues, Estimate, Hypothesis, Pattern, largest
from geopipe.quality.hypotheses.wording import amount, station_of, too

_SHARE = 0.02


def hypotheses(clues: Clues) -> Iterator[Hypothesis]:
    """Each set is cut between any two of its rows, in the order of the input."""
    evidence = clues.evidence
    places = np.flatnonzero(evidence.orientation >= 0)
    if not len(places):
        return
    sets = evidence.orientation[places]
    order = np.lexsort((evidence.survey.order[evidence.rows[places]], sets))
    places, starts = places[order], firsts(sets[order])
    sizes = np.diff(starts, append=len(places))
    start, stop = np.repeat(starts, sizes), np.repeat(starts + sizes, sizes)
    cut = np.arange(len(places))
    possible = (cut - start > 1) & (stop - cut > 1)  # a single row is a hypothesis of its own

    def from_cut_on(values: Floats) -> tuple[Floats, Floats]:
        running = np.append(0, np.cumsum(values[places]))
        return running[stop] - running[cut], running[stop] - running[start]

    later, whole = from_cut_on(evidence.variance)
    spread = later * (1 - later / np.where(whole > 0, whole, np.inf))
    gains = from_cut_on(clues.weighted)[0] ** 2 / np.where(spread > 1e-6 * whole, spread, np.inf)
    for i in largest(gains * possible, clues.most):
        own = places[i : stop[i]]
        pattern = Pattern(("circle", i), own, np.ones((len(own), 1)))
        describe = partial(_describe, evidence, own)
        yield Hypothesis("circle", (pattern,), _SHARE / possible.sum(), describe)


def _describe(evidence: Evidence, places: Ints, estimate: Estimate) -> Explanation:
    project, row = evidence.survey.project, int(evidence.rows[places[0]])
    size = float(wrap(estimate.sizes)[0]) * (1 if project.units.clockwise else -1)
    point, source = station_of(project, row), project.source(row)
    target = project.points.ids[project.observations.target[row]]
    off = f"{amount(project.units, 'angle', size, estimate.sigma)} {too(size)}"
    statement = (
        f"The circle at {point} slipped: from the sight to {target} on,"
        f" the directions of that set are {off}."
    )
    remedy = "Give those directions a `set` of their own."
    return Explanation(
        "orientation", point, statement, remedy, size, estimate.sigma, "angle", source, point
    )
