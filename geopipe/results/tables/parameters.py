"""The table of the named unknowns, such as a block's offset and scale."""

import math

from geopipe.adjustment.outcome import Adjustment
from geopipe.results.tables.conversion import Cells, pick


def parameters(adjustment: Adjustment) -> Cells:
    found, project, units = adjustment.parameters, adjustment.project, adjustment.project.units
    if not found:
        return {}
    names, sizes = zip(*(units.of_sigmas(each.parameter.unit) for each in found), strict=True)
    return {
        "block": pick([block.name for block in project.blocks], [r.parameter.block for r in found]),
        "name": [each.parameter.name for each in found],
        "value": [each.value / size for each, size in zip(found, sizes, strict=True)],
        "sigma": [each.sigma / size for each, size in zip(found, sizes, strict=True)],
        "unit": [name or None for name in names],
        "significant": [each.significant for each in found],
        "estimated": [not math.isnan(each.sigma) for each in found],
        "statistic": [each.statistic for each in found],
        "critical": [each.critical for each in found],
        "stage": [each.stage for each in found],
    }
