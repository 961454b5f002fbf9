"""The tables of the station stage."""

import numpy as np

from geopipe.adjustment.outcome import Adjustment
from geopipe.arrays import Floats
from geopipe.results.tables import conversion
from geopipe.results.tables.conversion import Cells, pick
from geopipe.results.tables.result_columns import SECTOR_FIGURES


def stations(adjustment: Adjustment) -> Cells:
    if adjustment.stations is None:
        return {}
    found, project = adjustment.stations.directions, adjustment.project
    stage = adjustment.stages.get("station") or adjustment.stages.get("network")
    return {
        "station": pick(project.points.ids, found.station),
        "target": pick(project.points.ids, found.target),
        "direction": conversion.direction(project.units, found.direction),
        "sigma": conversion.small_angle(
            project.units, found.sigma * (stage.scaling.scale if stage else 1.0)
        ),
        "bundle": found.number,
    }


def bundles(adjustment: Adjustment) -> Cells:
    """The fit of the sets and angles of each bundle that has redundancy."""
    found, project = adjustment.stations, adjustment.project
    if found is None:
        return {}
    _, first = np.unique(found.directions.bundle, return_index=True)
    first = np.sort(first[found.bundle_redundancy[found.directions.bundle[first]] > 0])
    listed = found.directions.bundle[first]
    redundancy = found.bundle_redundancy[listed]
    vtpv = found.bundle_vtpv[listed] * (np.nan if adjustment.design else 1)

    def sector_figure(name: str) -> Floats:
        figures = np.full(len(found.bundle_station), np.nan)
        for tables in found.sectors:
            figures[tables.bundle] = getattr(tables, name)
        return conversion.small_angle(project.units, figures[listed])

    return {
        "station": pick(project.points.ids, found.bundle_station[listed]),
        "bundle": found.directions.number[first],
        "redundancy": redundancy,
        "vtpv": vtpv,
        "sigma0": np.sqrt(vtpv / redundancy),
        **{name: sector_figure(name) for name in SECTOR_FIGURES},
    }


def faces(adjustment: Adjustment) -> Cells:
    if adjustment.faces is None:
        return {}
    found, project = adjustment.faces.errors, adjustment.project
    units = project.units
    return {
        "station": pick(project.points.ids, found.station),
        "collimation": conversion.small_angle(units, conversion.sense(units) * found.collimation),
        "sigma_collimation": conversion.small_angle(units, found.collimation_sigma),
        "direction_pairs": found.collimation_pairs,
        "index_error": conversion.small_angle(units, found.index),
        "sigma_index_error": conversion.small_angle(units, found.index_sigma),
        "zenith_pairs": found.index_pairs,
    }
