"""A block's offset and scale as unknowns: observed = true * (1 + scale) + offset."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from geopipe.arrays import Floats, Mask
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.model.unknowns import Acts, Link, Parameter, Unknowns
from geopipe.survey.reductions import ReducedRows, SurroundingRows
from geopipe.survey.survey import Survey

OFFSET, SCALE = "offset", "scale"


def families(survey: Survey, reduced: ReducedRows, coordinates: Floats) -> Iterator[Unknowns]:
    """Each family has an unknown for every block of the project, read by those that ask for it."""
    blocks, block = survey.project.blocks, reduced.observations.block
    lengths = reduced.observations.measuring(Measure.DISTANCE | Measure.RISE | Measure.BASELINE)
    lengths &= np.array([bool(each.estimate) for each in blocks])[block]
    if not lengths.any():
        return
    by_offset, by_scale = _gains(survey, reduced, lengths)
    effects: tuple[tuple[str, Literal["length", "ratio"], Acts, Floats | float], ...] = (
        (OFFSET, "length", Acts.ADDS, by_offset),
        (SCALE, "ratio", Acts.SCALES, by_scale),
    )
    count = len(blocks)
    for name, unit, acts, coefficient in effects:
        reading = lengths & np.array([name in each.estimate for each in blocks])[block]
        if reading.any():
            yield Unknowns(
                name,
                start=np.zeros(count),
                adjusted=np.ones(count, dtype=bool),
                point=np.full(count, -1),
                links=(Link(acts, np.where(reading, block, -1), coefficient),),
                optional=True,
                parameters=tuple(Parameter(each, name, unit) for each in range(count)),
            )


def _gains(
    survey: Survey, reduced: ReducedRows, wanted: Mask
) -> tuple[Floats | float, Floats | float]:
    """How much of an offset, and of an error of scale, the reduced values have.

    Reduced by its zenith distance, a slope distance shrinks together with its errors. Reduced by
    the heights of its ends, which do not share them, it has them enlarged.
    """
    sloped = np.flatnonzero(wanted & survey.observations.measuring(Measure.SLOPE)[reduced.rows])
    if survey.spatial or not len(sloped):
        return 1.0, 1.0
    rows, (by_offset, by_scale) = reduced.rows[sloped], np.ones((2, len(wanted)))
    slopes = survey.observations.take(rows)
    by_heights = np.isnan(SurroundingRows(survey, rows, slopes).zeniths()[0])
    shrinking = 1 + reduced.reductions["slope"][sloped] / slopes.value
    by_offset[sloped] = np.where(by_heights, 1 / shrinking, shrinking)
    by_scale[sloped] = np.where(by_heights, 1 / shrinking**2, 1.0)
    return by_offset, by_scale


def without_estimated_errors(survey: Survey, distances: Observations, lengths: Floats) -> Floats:
    """The horizontal lengths of these rows, less the offsets and scales that were found so far."""
    if OFFSET in survey.estimates:
        lengths = lengths * (1 - survey.estimates[OFFSET][distances.block] / distances.value)
    if SCALE in survey.estimates:
        lengths = lengths / (1 + survey.estimates[SCALE][distances.block])
    return lengths
