"""Reduces directions and zenith distances that were read in two faces."""

import numpy as np

from geopipe.arrays import Floats, Ints, Mask, wrap
from geopipe.model.kinds import Measure
from geopipe.project.data import Project
from geopipe.records import record
from geopipe.stages.station.bundles import on_circle
from geopipe.stages.station.face_checks import check_faces, find_disagreements, name_rows
from geopipe.stages.station.readings import Readings, gather_readings, mean_by


@record
class InstrumentErrors:
    """One entry for each station that has pairs, in radians; NaN where it has none of a kind.

    An error is half of face 1 minus face 2: a reading in face 1 is too large by it. Its sigma
    comes from the scatter of the pairs, and from the stated sigmas where there is only one.
    """

    station: Ints
    collimation: Floats
    collimation_sigma: Floats
    collimation_pairs: Ints
    index: Floats
    index_sigma: Floats
    index_pairs: Ints

    def __len__(self) -> int:
        return len(self.station)


@record
class Faces:
    """One entry for each row of the project. The arrays are read-only."""

    value: Floats  # in terms of face 1; the readings of a pair both hold their plain mean
    sense: Floats  # -1 where the value falls as the reading rises: a zenith distance in face 2
    lead: Ints  # the row that stands for this one's pair, which may have more than two readings
    flagged: Mask  # the reading disagrees with its round
    errors: InstrumentErrors
    warnings: tuple[str, ...] = ()


def reduce_faces(project: Project) -> Faces:
    """Turn every reading to face 1, and replace those of a pair by their mean."""
    observations = project.observations
    warnings = check_faces(project)
    value, sense = _turn_to_face_one(project)
    lead = np.arange(len(observations), dtype=np.int32)
    flagged = np.zeros(len(observations), dtype=bool)
    readings = gather_readings(observations, value)
    if not len(readings.rows):
        return Faces(value, sense, lead, flagged, _tabulate(readings, flagged[:0]), warnings)

    flagged[readings.rows] = find_disagreements(observations, readings)
    doubtful = np.bincount(readings.pointing, flagged[readings.rows]) > 0
    sound = readings.paired & ~doubtful
    value = value.copy()
    value[readings.rows] = _reduce(readings, sound)
    paired = readings.paired[readings.pointing]
    lead[readings.rows[paired]] = readings.rows[readings.first[readings.pointing[paired]]]
    if flagged.any():
        warnings += (
            "These readings disagree with the other face, by more than the station's collimation "
            f"or index error explains: {name_rows(project, np.flatnonzero(flagged))}. "
            "Check them, and exclude those that are wrong.",
        )
    return Faces(value, sense, lead, flagged, _tabulate(readings, sound), warnings)


def _turn_to_face_one(project: Project) -> tuple[Floats, Floats]:
    observations = project.observations
    value, second = observations.value, observations.face == 2
    turned = second & observations.measuring(Measure.DIRECTION)
    # The value of a zenith distance tells its face, whatever is stated.
    flipped = observations.measuring(Measure.ZENITH) & (
        (value > np.pi) | (second & np.isnan(value))
    )
    if not (turned.any() or flipped.any()):
        return value, np.broadcast_to(1.0, len(value))
    value = np.where(flipped, 2 * np.pi - value, value)
    value[turned] = on_circle(value[turned] - np.pi)
    return value, np.where(flipped, -1.0, 1.0)


def _reduce(readings: Readings, sound: Mask) -> Floats:
    """Subtract the instrument error of each station and block, then average each pair."""
    setup, pointing = readings.setup, readings.pointing
    error = mean_by(setup[sound], readings.half_difference[sound], setup.max() + 1)
    value = readings.value - readings.sign * np.nan_to_num(error)[setup[pointing]]
    reference = value[readings.first]
    mean = reference + mean_by(pointing, wrap(value - reference[pointing]), len(reference))
    value = np.where(readings.paired[pointing], mean[pointing], value)
    return np.where(readings.is_zenith[pointing], value, on_circle(value))


def _tabulate(readings: Readings, sound: Mask) -> InstrumentErrors:
    sound = sound & ~np.isnan(readings.half_difference)
    stations, station = np.unique(readings.station[sound], return_inverse=True)

    def estimate(kind: Mask) -> tuple[Floats, Floats, Ints]:
        at, halves = station[kind[sound]], readings.half_difference[sound & kind]
        pairs = np.bincount(at, minlength=len(stations))
        error = mean_by(at, halves, len(stations))
        scatter = mean_by(at, (halves - error[at]) ** 2, len(stations)) / np.maximum(pairs - 1, 1)
        stated = mean_by(at, readings.half_variance[sound & kind], len(stations))
        return error, np.sqrt(np.where(pairs > 1, scatter, stated)), pairs

    return InstrumentErrors(stations, *estimate(~readings.is_zenith), *estimate(readings.is_zenith))
