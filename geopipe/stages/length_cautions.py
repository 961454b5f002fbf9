"""Warnings where one stage takes from another a length or a height that nothing has checked."""

import numpy as np

from geopipe.arrays import Ints, Mask
from geopipe.network.graph import all_ends
from geopipe.network.reductions import level_slope_distances
from geopipe.network.sight_lengths import SightLengths, measured_distances
from geopipe.network.sights import matching_median
from geopipe.network.survey import Survey
from geopipe.project.observations import Kind
from geopipe.project.units import HEIGHT
from geopipe.stages.cautions import listed
from geopipe.stages.setup import Setup

_DISAGREE = 6.0  # sigmas


def length_warnings(
    survey: Survey, setups: list[Setup], adjusted: Mask, lengths: SightLengths
) -> list[str]:
    table, by_stage = survey.observations, {setup.model.stage: setup for setup in setups}
    network, height = by_stage.get("network"), by_stage.get("height")
    found: dict[str, Ints] = {}
    if network and not survey.spatial:
        rows = network.model.rows[table.is_kind(Kind.SLOPE_DISTANCE)[network.model.rows]]
        by_heights = level_slope_distances(survey, rows).by_heights
        sure = all_ends(table, (adjusted | survey.project.points.fixed)[:, HEIGHT])[rows]
        found[
            "Slope distances without a zenith distance are reduced with heights that are neither"
            " fixed nor adjusted; any error of those is in the positions"
        ] = rows[by_heights & ~sure]
        slopes, zeniths = (
            table.take(rows),
            table.take(np.flatnonzero(survey.active & table.is_kind(Kind.ZENITH))),
        )
        marks = matching_median(
            [slopes.station, slopes.target],
            [zeniths.station, zeniths.target],
            np.abs(zeniths.instrument_height - zeniths.target_height),
        )
        unmarked = (slopes.instrument_height == 0) & (slopes.target_height == 0)
        found[
            "Slope distances have no instrument and target heights, though the zenith distances of"
            " the same sights do"
        ] = rows[by_heights & unmarked & (marks > 0)]
    if height:
        rows = height.model.rows
        found[
            "Zenith distances take their lengths from positions that are neither fixed nor adjusted"
        ] = rows[lengths.approximate[rows]]
        if network and any("scale" in part.freedoms for part in network.system.parts):
            found[
                "Zenith distances take their lengths from a network whose scale rests on the listed"
                " coordinates alone"
            ] = rows[(table.is_kind(Kind.ZENITH) & np.isnan(table.distance))[rows]]
    if survey.heights_only:
        found["Distances of one side disagree, and spoil its heights"] = _disagreeing(survey)
    return [
        f"{text}: {listed([survey.project.source(row) for row in rows[:10]], len(rows))}."
        for text, rows in found.items()
        if len(rows)
    ]


def _disagreeing(survey: Survey) -> Ints:
    """No stage tests distances that only lend their length."""
    measured = measured_distances(survey)
    gaps = measured.lengths - measured.between(measured.table, measured.lengths)
    return measured.rows[gaps**2 > _DISAGREE**2 * measured.variance]
