"""The table of the named unknowns, such as a block's offset and scale."""

import math

from geopipe.adjustment.outcome import Adjustment
from geopipe.project.units import ANGLES, LENGTHS
from geopipe.results.tables.conversion import Cells, pick
from geopipe.results.tables.number_format import PPM


def parameters(adjustment: Adjustment) -> Cells:
    found, project, units = adjustment.parameters, adjustment.project, adjustment.project.units
    shown = {
        "length": (units.length_sigma, LENGTHS[units.length_sigma]),
        "angle": (units.angle_sigma, ANGLES[units.angle_sigma]),
        "ratio": (PPM, 1e-6),
        "number": (None, 1.0),
    }
    if not found:
        return {}
    sizes = [shown[each.parameter.unit][1] for each in found]
    return {
        "block": pick([block.name for block in project.blocks], [r.parameter.block for r in found]),
        "name": [each.parameter.name for each in found],
        "value": [each.value / size for each, size in zip(found, sizes, strict=True)],
        "sigma": [each.sigma / size for each, size in zip(found, sizes, strict=True)],
        "unit": [shown[each.parameter.unit][0] for each in found],
        "significant": [each.significant for each in found],
        "estimated": [not math.isnan(each.sigma) for each in found],
        "statistic": [each.statistic for each in found],
        "critical": [each.critical for each in found],
        "stage": [each.stage for each in found],
    }
