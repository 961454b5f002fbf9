"""A wrong value: of one row, of all repeats of one sight, or of a vector."""

from collections.abc import Iterator
from functools import partial
from itertools import compress

import numpy as np

from geopipe.arrays import Floats, Ints, sums, wrap
from geopipe.model.axes import X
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
from geopipe.quality.hypotheses.slips import Slip, slips
from geopipe.quality.hypotheses.wording import amount, first_row, sight, station_of, too
from geopipe.survey.survey import Survey

ONE_ROW = "row"
_ROW, _SLIP, _REPEATS, _VECTOR = 0.25, 0.08, 0.04, 0.05
_MOST_READINGS = 8  # of one pointing; they stand side by side in the survey


def hypotheses(clues: Clues) -> Iterator[Hypothesis]:
    evidence = clues.evidence
    worst = largest(clues.squares, 3 * clues.most)
    for place in worst:
        row = one_row(evidence, place)
        yield row
        if clues.squares[place] > 0.5 * clues.squares[worst[0]]:
            yield from _slipped(evidence, row)

    repeats = evidence.groups.repeats
    repeats = repeats.spanning(repeats.place)
    for group in clues.strongest(repeats, np.ones((len(repeats.place), 1))):
        places = repeats.members(group)[0]
        pattern = Pattern(("repeats", group), places, np.ones((len(places), 1)))
        describe = partial(_describe, evidence, places)
        yield Hypothesis("repeats", (pattern,), _REPEATS / present(repeats), describe, True)

    table = evidence.table
    places = np.flatnonzero(table.measuring(VECTORS))
    if len(places):
        vectors = Grouping.of(places, TARGET, table.file[places], table.line[places])
        for group in largest(sums(vectors.label, clues.squares[places], vectors.count), clues.most):
            own = vectors.members(group)[0]
            patterns = tuple(Pattern.of_row(int(place)) for place in own)
            describe = partial(_describe_vector, evidence, own)
            yield Hypothesis("vector", patterns, _VECTOR / vectors.count, describe, True)


def row_prior(evidence: Evidence) -> float:
    return _ROW / len(evidence.rows)


def one_row(evidence: Evidence, place: int) -> Hypothesis:
    describe = partial(_describe, evidence, np.array([place]))
    return Hypothesis(ONE_ROW, (Pattern.of_row(place),), row_prior(evidence), describe, True)


def _readings(survey: Survey, row: int) -> Ints:
    """The rows of the input for which this one stands: both faces, or itself alone."""
    start = max(0, row - _MOST_READINGS)
    return start + np.flatnonzero(survey.faces.lead[start : row + _MOST_READINGS] == row)


def _slipped(evidence: Evidence, row: Hypothesis) -> Iterator[Hypothesis]:
    place, survey = int(row.places[0]), evidence.survey
    readings = _readings(survey, int(evidence.rows[place]))
    possible = [slip for reading in readings for slip in slips(survey.project, int(reading))]
    rows = np.array([slip.row for slip in possible], dtype=int)
    errors = survey.faces.sense[rows] * np.array([slip.error for slip in possible]) / len(readings)
    if len(readings) > 1:
        kept = _face_gaps(survey, rows, errors, len(readings)) < np.abs(errors) / 3
        possible, errors = list(compress(possible, kept)), errors[kept]
    if possible:
        guesses = np.nan_to_num(evidence.reduced_errors(place, errors))[:, None]
        prior = _SLIP / len(evidence.rows) / len(possible)
        describe = partial(_describe_slip, evidence, row.places, possible)
        yield Hypothesis("slip", row.patterns, prior, describe, True, guesses)


def _describe_slip(
    evidence: Evidence, places: Ints, possible: list[Slip], estimate: Estimate
) -> Explanation:
    return _describe(evidence, places, estimate, possible[estimate.guess])


def _describe(
    evidence: Evidence, places: Ints, estimate: Estimate, slip: Slip | None = None
) -> Explanation:
    survey, project = evidence.survey, evidence.survey.project
    row, units = first_row(evidence, places), project.units
    measure = KINDS[project.observations.kind[row]].measure
    size = float(evidence.measured_errors(places[:1], estimate.sizes)[0])
    sigma, at_target = estimate.sigma / abs(evidence.gain[places[0]]), ""
    quantity: Quantity = "angle" if measure & Measure.ANGULAR else "length"
    if quantity == "angle":
        size = float(wrap(np.array(size)))
    if len(places) == 1 and len(readings := _readings(survey, row)) > 1:
        row, times = (slip.row, len(readings)) if slip else _wrong_face(survey, readings, size)
        size, sigma = size * times, sigma * times
    if measure & Measure.ZENITH and (length := _length(evidence, int(places[0]))) > 0:
        at_target = f" ({amount(units, 'length', size * length)} at the target)"
    size *= survey.faces.sense[row]
    name = sight(project, row).replace("zenith", "zenith distance", 1)
    if measure & Measure.HORIZONTAL_ANGLE and not units.clockwise:
        size = -size
    if measure & Measure.COMPONENTS:
        name, size = _component(evidence, row, name, size)
    words = ("long", "short") if measure & Measure.DISTANCE else ("large", "small")
    off = f"{amount(units, quantity, size, sigma)} {too(size, *words)}{at_target}"
    statement = f"The {name} is {off}" + (f": {slip.words}?" if slip else ".")
    remedy = "Check it against the field book. Correct it, measure it again, or exclude it."
    if len(places) > 1:
        statement = f"All repeats of the {name} are {off}: a wrong target, or an obstacle?"
        remedy = "Measure that sight again, or exclude its rows."
    source = project.source(row)
    place = station_of(project, row)
    return Explanation(
        "observation", source, statement, remedy, size, sigma, quantity, source, place
    )


def _face_gaps(survey: Survey, rows: Ints, errors: Floats | float, readings: int) -> Floats:
    """How far each reading is from being the one that gives the mean of its pair this error."""
    read = survey.project.observations.value[rows] * survey.faces.sense[rows]
    return np.abs(wrap(2 * (read - survey.faces.value[rows] - (readings - 1) * errors)) / 2)


def _wrong_face(survey: Survey, readings: Ints, error: float) -> tuple[int, int]:
    """The reading that alone gives its pair this error, and how much larger its own error is."""
    gaps = _face_gaps(survey, readings, error, len(readings))
    if gaps.min() < abs(error) / 3:
        return int(readings[gaps.argmin()]), len(readings)
    return int(readings[0]), 1


def _length(evidence: Evidence, place: int) -> float:
    """By how much a zenith distance's target rises for one radian."""
    if evidence.as_rise[place]:
        return float(abs(evidence.gain[place]))
    return 1 / (float(np.linalg.norm(evidence.slopes[TARGET, place])) or np.inf)


def _component(evidence: Evidence, row: int, name: str, size: float) -> tuple[str, float]:
    """The component's name and the error's sign, in the project's axes."""
    project = evidence.survey.project
    axes = {axis: (word, sign) for word, axis, sign in project.units.plane_axes}
    axes |= {X + i: (f"geocentric {name}", 1) for i, name in enumerate("xyz")}
    word, sign = axes.get(int(project.observations.component[row]), ("height", 1))
    return f"{word} of the {name}", sign * size


def _describe_vector(evidence: Evidence, places: Ints, estimate: Estimate) -> Explanation:
    project, row = evidence.survey.project, first_row(evidence, places)
    size, sigma = estimate.length()
    statement = (
        f"The {sight(project, row)} is off by {amount(project.units, 'length', size, sigma)}."
    )
    remedy = "Process or measure it again, or exclude it."
    source, point = project.source(row), station_of(project, row)
    return Explanation(
        "observation", source, statement, remedy, size, sigma, "length", source, point
    )
