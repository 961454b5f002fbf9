"""Finds readings whose stated face is wrong, and readings that disagree with their round."""

import numpy as np
from scipy import special

from geopipe.arrays import Floats, Ints, Mask, label_rows, medians, wrap
from geopipe.errors import Fault, InputError
from geopipe.model.covariance import Covariance
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.project.data import Project
from geopipe.stages.station.bundles import approximate_directions, find_bundles
from geopipe.stages.station.directions import input_position
from geopipe.stages.station.readings import GROSS, Readings, mean_by
from geopipe.stages.station.rigorous import Normals
from geopipe.wording import MOST_NAMED, listed

_FALSE_ALARM = 0.01  # about the chance that a faultless project has a reading flagged
_MAD_TO_SIGMA = 1.4826
_MAD_EFFICIENCY = 0.37
_LEAST_FREEDOM = 12  # with fewer, the stated sigma would count for nothing in a single round
_MEDIAN_VARIANCE = np.pi / 2  # over that of the mean


def check_faces(project: Project) -> tuple[str, ...]:
    """Raise an error if most of a set has wrong faces. Return warnings on single readings."""
    observations = project.observations
    warnings = _check_directions(project)
    stated = np.flatnonzero((observations.face > 0) & observations.measuring(Measure.ZENITH))
    value, second = observations.value[stated], observations.face[stated] == 2
    wrong = stated[np.where(second, value < np.pi, value > np.pi)]
    if len(wrong):
        warnings += (
            "A zenith distance is under half a circle in face 1 and over it in face 2. These "
            f"contradict their face, and their values were believed: {name_rows(project, wrong)}.",
        )
    return warnings


def name_rows(project: Project, rows: Ints) -> str:
    return listed([project.describe(row) for row in rows[:MOST_NAMED]], len(rows))


def _check_directions(project: Project) -> tuple[str, ...]:
    observations = project.observations
    rows, earlier = _repeated_directions(observations)
    face, earlier_face = observations.face[rows], observations.face[earlier]
    gap = np.abs(wrap(observations.value[rows] - observations.value[earlier]))
    opposed = (face == 2) != (earlier_face == 2)
    unturned = opposed & (gap < GROSS)
    unstated = ~opposed & (gap > np.pi - GROSS)
    wrong = unturned | unstated
    if not wrong.any():
        return ()

    # One wrong reading is a blunder. If most of a set is wrong, its faces were booked wrongly.
    in_set = label_rows(
        observations.station[rows], observations.block[rows], observations.set[rows]
    )
    target, first = label_rows(in_set[0], observations.target[rows])
    habit = mean_by(in_set[0][first], np.bincount(target, wrong) > 0, len(in_set[1])) > 0.5

    def explain(pair: int) -> str:
        other = f"the reading of the same target and set at {project.source(earlier[pair])}"
        if unturned[pair]:
            return (
                f"this direction and {other} have different faces, but are not half a circle "
                "apart; give face 2 as it was read, or leave `face` out if it is already turned"
            )
        if face[pair]:
            return (
                f"this direction is half a circle from {other}, in the same face; correct `face`, "
                "or give each round its own `set` if the circle was moved"
            )
        return (
            f"this direction is half a circle from {other}; if they were read in two faces, "
            "give each row a `face` of 1 or 2"
        )

    refused = np.flatnonzero(wrong & habit[in_set[0]])
    if len(refused):
        one_a_set = refused[np.unique(in_set[0][refused], return_index=True)[1]]
        one_a_set = one_a_set[np.argsort(input_position(observations, rows[one_a_set]))]
        faults = [project.fault(rows[pair], explain(pair)) for pair in one_a_set[:5]]
        if len(one_a_set) > 5:
            faults.append(
                Fault(f"The faces of {len(one_a_set) - 5} more sets cannot be as stated.")
            )
        raise InputError(faults)
    pairs = np.flatnonzero(wrong)
    more = (f"{len(pairs) - 5} more directions contradict their face.",) if len(pairs) > 5 else ()
    return *(f"{project.fault(rows[pair], explain(pair))}" for pair in pairs[:5]), *more


def _repeated_directions(observations: Observations) -> tuple[Ints, Ints]:
    """The directions in use that repeat a target of their set, and the first reading of each."""
    rows = np.flatnonzero(observations.measuring(Measure.DIRECTION) & (observations.exclude < 0))
    columns = observations.station, observations.block, observations.set, observations.target
    keys = [column[rows] for column in columns]
    ascending = np.zeros(len(rows[1:]), dtype=bool)
    for key in reversed(keys):
        ascending = (key[1:] > key[:-1]) | ((key[1:] == key[:-1]) & ascending)
    if ascending.all():  # the usual case, which needs no sorting
        return rows[:0], rows[:0]
    pointing, first = label_rows(*keys)
    earlier = rows[first[pointing]]
    return rows[rows != earlier], earlier[rows != earlier]


def find_disagreements(observations: Observations, readings: Readings) -> Mask:
    """Mark the readings that differ from the other face by more than the instrument error."""
    flagged = readings.broken[readings.pointing]
    known = (readings.half_variance > 0) & ~np.isnan(readings.half_difference)
    pairs = np.flatnonzero(readings.paired & known)
    if not len(pairs):
        return flagged
    rows, first = readings.rows[readings.first[pairs]], readings.value[readings.first[pairs]]
    error, critical = _expectation(observations, readings, pairs)

    tested = np.flatnonzero((readings.paired & known)[readings.pointing])
    pair = (np.cumsum(readings.paired & known) - 1)[readings.pointing[tested]]
    offset = wrap(readings.value[tested] - first[pair]) - readings.sign[tested] * error[pair]
    centre, size = _median_among(pair, offset)
    deviation = offset - centre
    variance = np.where(size == 2, readings.half_variance[pairs][pair], readings.variance[tested])
    failed = np.abs(deviation) > critical[pair] * np.sqrt(variance)

    # Both readings of a pair deviate alike. The other rounds may tell which one moved the mean.
    if (failed & (size == 2)).any():
        stations = readings.station[pairs]
        near = np.isin(stations, stations[pair[failed]])
        means = first + mean_by(pair, offset, len(pairs))
        excess = np.full(len(pairs), np.nan)
        excess[near] = _excess_over_other_rounds(observations, rows[near], means[near])
        failed &= ~((size == 2) & (np.abs(excess[pair] + deviation) < np.abs(deviation) / 2))
    flagged[tested[failed]] = True
    return flagged


def _expectation(
    observations: Observations, readings: Readings, pairs: Ints
) -> tuple[Floats, Floats]:
    """The half difference expected of each pair, and the limit of its deviation in sigmas.

    The expected value is the median over the station's pairs. A target with three or more rounds
    takes its own median, since the error grows with the steepness of the sight. The limit is
    widened where a block's pairs scatter more than their stated sigmas allow.
    """
    rows, half = readings.rows[readings.first[pairs]], readings.half_difference[pairs]
    setup, block = readings.setup[pairs], observations.block[rows]
    at_station, station_pairs = _median_among(setup, half)
    at_target, rounds = _median_among(label_rows(setup, observations.target[rows])[0], half)

    checked = station_pairs > 1
    scatter = np.abs(half - at_station) / np.sqrt(readings.half_variance[pairs])
    scatter *= np.sqrt(station_pairs / np.maximum(station_pairs - 1, 1))
    scale = _MAD_TO_SIGMA * medians(block[checked], scatter[checked], block.max() + 1)
    freedom = np.maximum(_MAD_EFFICIENCY * np.bincount(block, checked), _LEAST_FREEDOM)
    tail = _FALSE_ALARM / 2 / max(len(pairs), 100)
    critical = np.fmax(-special.ndtri(tail), -special.stdtrit(freedom, tail) * scale)[block]
    critical *= np.sqrt(1 + _MEDIAN_VARIANCE / np.where(rounds >= 3, rounds, station_pairs))
    return np.where(rounds >= 3, at_target, at_station), critical


def _median_among(labels: Ints, values: Floats) -> tuple[Floats, Ints]:
    """For each value, the median and the number of those with its label."""
    return medians(labels, values, labels.max() + 1)[labels], np.bincount(labels)[labels]


def _excess_over_other_rounds(observations: Observations, rows: Ints, means: Floats) -> Floats:
    """By how much each pair's mean exceeds what the other rounds give; NaN if they give nothing."""
    excess = np.full(len(rows), np.nan)
    zenith = observations.measuring(Measure.ZENITH)[rows]
    if zenith.any():
        table = observations.take(rows[zenith])
        sight = label_rows(
            table.station, table.target, table.instrument_height, table.target_height
        )
        rounds, total = np.bincount(sight[0]), np.bincount(sight[0], means[zenith])
        others = np.where(rounds > 1, rounds - 1, np.nan)[sight[0]]
        excess[zenith] = means[zenith] - (total[sight[0]] - means[zenith]) / others
    if not zenith.all():
        bundles = find_bundles(observations, rows[~zenith])
        start = approximate_directions(bundles, means[~zenith])
        misfit = wrap(means[~zenith] - bundles.across(start))
        normals = Normals(bundles, Covariance(np.ones(len(misfit))))
        redundancy = normals.reliability()[0]
        residual = bundles.across(normals.shifts(misfit)) - misfit
        excess[~zenith] = -residual / np.where(redundancy > 0, redundancy, np.nan)
    return excess
