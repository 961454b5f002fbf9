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
    blocks, gain = survey.project.blocks, reduced.gain
    if not any(block.estimate for block in blocks):
        return
    # Reduced by its zenith distance, a slope distance keeps its scale error. Reduced by the heights
    # of its ends, which do not share that error, it has the gain slope / arc, and more of it.
    effects: tuple[tuple[str, Literal["length", "ratio"], Acts, Floats], ...] = (
        (OFFSET, "length", Acts.ADDS, gain),
        (SCALE, "ratio", Acts.SCALES, np.maximum(gain**2, 1.0)),
    )
    block, count = reduced.observations.block, len(blocks)
    lengths = reduced.observations.measuring(Measure.DISTANCE | Measure.RISE | Measure.BASELINE)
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
