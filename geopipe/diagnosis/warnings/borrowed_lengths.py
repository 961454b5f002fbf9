"""Warnings where one stage takes from another a length or a height that nothing has checked."""

import numpy as np

from geopipe.arrays import Ints, Mask, matching_median
from geopipe.model.axes import HEIGHT
from geopipe.model.kinds import Measure
from geopipe.planning.plan import Plan
from geopipe.survey.reductions import without_zenith
from geopipe.survey.sight_lengths import measured_distances
from geopipe.survey.survey import Survey
from geopipe.wording import listed

_DISAGREE = 6.0  # sigmas


def length_warnings(plan: Plan, adjusted: Mask) -> list[str]:
    survey, table, lengths = plan.survey, plan.survey.observations, plan.lengths
    network, height = plan.step("network"), plan.step("height")
    found: dict[str, Ints] = {}
    if network and not survey.spatial and table.measuring(Measure.SLOPE).any():
        bare = table.measuring(Measure.SLOPE) & without_zenith(survey)
        rows = network.problem.rows[bare[network.problem.rows]]
        slopes = table.take(rows)
        sure = table.all_ends_in((adjusted | survey.project.points.fixed)[:, HEIGHT])[rows]
        found[
            "Slope distances without a zenith distance are reduced with heights that are neither"
            " fixed nor adjusted; any error of those is in the positions"
        ] = rows[~sure]
        zeniths = table.take(np.flatnonzero(survey.active & table.measuring(Measure.ZENITH)))
        marks = matching_median(
            [slopes.station, slopes.target],
            [zeniths.station, zeniths.target],
            np.abs(zeniths.instrument_height - zeniths.target_height),
        )
        unmarked = (slopes.instrument_height == 0) & (slopes.target_height == 0)
        found[
            "Slope distances have no instrument and target heights, though the zenith distances of"
            " the same sights do"
        ] = rows[unmarked & (marks > 0)]
    if height:
        rows = height.problem.rows
        found[
            "Zenith distances take their lengths from positions that are neither fixed nor adjusted"
        ] = rows[lengths.approximate[rows]]
        if network and any("scale" in part.freedoms for part in network.structure.parts):
            found[
                "Zenith distances take their lengths from a network whose scale rests on the listed"
                " coordinates alone"
            ] = rows[(table.measuring(Measure.ZENITH) & np.isnan(table.distance))[rows]]
    if survey.heights_only:
        found["Distances of one side disagree, and spoil its heights"] = _disagreeing(survey)
    return [
        f"{text}: {listed([survey.project.source(row) for row in rows[:10]], len(rows))}."
        for text, rows in found.items()
        if len(rows)
    ]


def _disagreeing(survey: Survey) -> Ints:
    """Distances that differ from the others of their side. No stage tests these, so this does."""
    measured = measured_distances(survey)
    gaps = measured.lengths - measured.between(measured.rows)
    return measured.rows[gaps**2 > _DISAGREE**2 * measured.variance]
