"""Readings with a stated face, gathered into pointings: all those of one target in one set."""

import numpy as np

from geopipe.arrays import Floats, Ints, Mask, label_rows, wrap
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.records import record

# 1 gon. No instrument error is so large, so of two readings further apart one is wrong.
GROSS = np.pi / 200


@record
class Readings:
    # For each reading.
    rows: Ints
    value: Floats  # turned to face 1
    variance: Floats  # as stated, without centring, which is the same in both faces
    sign: Floats  # +1 in face 1, -1 in face 2
    pointing: Ints
    # For each pointing. An excluded reading is a pointing of its own.
    first: Ints  # its first reading
    station: Ints
    setup: Ints  # a label for its station and block
    is_zenith: Mask
    paired: Mask  # it has both faces, and they can be averaged
    broken: Mask  # it has both faces, but its readings are grossly apart
    half_difference: Floats  # (face 1 - face 2) / 2; NaN without both
    half_variance: Floats


def gather_readings(observations: Observations, value: Floats) -> Readings:
    rows = np.flatnonzero(observations.face > 0)
    rows = rows[observations.measuring(Measure.TWO_FACES)[rows]]
    table, value = observations.take(rows), value[rows]
    zenith = table.measuring(Measure.ZENITH)
    alone = np.where(table.exclude >= 0, rows, -1)
    heights = (np.where(zenith, h, 0) for h in (table.instrument_height, table.target_height))
    keys = table.station, table.block, table.set, table.target, *heights, table.target_set_up, alone
    pointing, first = label_rows(*keys)
    count = len(first)

    variance = table.sigma**2
    if table.covariance is not None:
        variance = np.where(table.covariance.diagonal() > 0, table.covariance.diagonal(), variance)
    variance = variance / table.repeats / table.weight
    offset = wrap(value - value[first][pointing])
    second = (table.face == 2) | (zenith & (table.value > np.pi))
    faces = ~second, second
    counts = [np.bincount(pointing[face], minlength=count) for face in faces]
    means = [mean_by(pointing[face], offset[face], count) for face in faces]
    variances = [
        mean_by(pointing[face], variance[face], count) / np.maximum(n, 1)
        for face, n in zip(faces, counts, strict=True)
    ]
    both = (counts[0] > 0) & (counts[1] > 0)
    apart = np.bincount(pointing[np.abs(offset) > GROSS], minlength=count) > 0
    return Readings(
        rows=rows,
        value=value,
        variance=variance,
        sign=np.where(second, -1.0, 1.0),
        pointing=pointing,
        first=first,
        station=table.station[first],
        setup=label_rows(table.station[first], table.block[first])[0],
        is_zenith=zenith[first],
        paired=both & ~apart,
        broken=both & apart,
        half_difference=(means[0] - means[1]) / 2,
        half_variance=(variances[0] + variances[1]) / 4,
    )


def mean_by(
    labels: Ints, values: Floats | Mask, count: int, weights: Floats | None = None
) -> Floats:
    """The mean of the values of each of `count` labels; NaN for a label without any."""
    total = np.bincount(labels, weights, count)
    weighted = values if weights is None else weights * values
    return np.bincount(labels, weighted, count) / np.where(total > 0, total, np.nan)
