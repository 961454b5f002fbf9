"""A block's offset and scale as unknowns: observed = true * (1 + scale) + offset."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from geopipe.arrays import Floats
from geopipe.model.kinds import Measure
from geopipe.model.observations import Observations
from geopipe.model.unknowns import Acts, Link, Parameter, Unknowns
from geopipe.survey.reductions import ReducedRows
from geopipe.survey.survey import Survey

OFFSET, SCALE = "offset", "scale"


def families(survey: Survey, reduced: ReducedRows, coordinates: Floats) -> Iterator[Unknowns]:
    """Each family has an unknown for every block of the project, read by those that ask for it."""
    blocks, block = survey.project.blocks, reduced.observations.block
    lengths = reduced.observations.measuring(Measure.DISTANCE | Measure.RISE | Measure.BASELINE)
    lengths &= np.array([bool(each.estimate) for each in blocks])[block]
    if not lengths.any():
        return
    # The reduction passes on an error of scale like any other error, but the link scales the
    # reduced value, which is shorter than the measured one.
    by_scale: Floats | float = 1.0
    if "slope" in reduced.reductions:
        sloped = survey.observations.measuring(Measure.SLOPE)[reduced.rows]
        measured = np.where(sloped, survey.observations.value[reduced.rows], 1.0)
        by_scale = np.where(sloped, reduced.gain / (1 + reduced.reductions["slope"] / measured), 1)
    effects: tuple[tuple[str, Literal["length", "ratio"], Acts, Floats | float], ...] = (
        (OFFSET, "length", Acts.ADDS, reduced.gain),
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


def without_estimated_errors(survey: Survey, distances: Observations, lengths: Floats) -> Floats:
    """The horizontal lengths of these rows, less the offsets and scales that were found so far."""
    if OFFSET in survey.estimates:
        lengths = lengths * (1 - survey.estimates[OFFSET][distances.block] / distances.value)
    if SCALE in survey.estimates:
        lengths = lengths / (1 + survey.estimates[SCALE][distances.block])
    return lengths
