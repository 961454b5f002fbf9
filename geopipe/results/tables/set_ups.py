"""The table of set-ups: each instrument's, followed by those of its targets."""

import numpy as np

from geopipe.adjustment.outcome import Adjustment
from geopipe.model.axes import HEIGHT
from geopipe.results.tables import conversion
from geopipe.results.tables.conversion import Cells, pick


def set_ups(adjustment: Adjustment) -> Cells:
    project, found = adjustment.project, adjustment.set_ups
    if found is None or project.set_ups is None:
        return {}
    instruments, targets = project.set_ups.instruments, project.set_ups.targets
    is_target = np.repeat([0, 1], [len(instruments), len(targets)])
    order = np.argsort(np.append(instruments.instrument, targets.instrument), kind="stable")

    def stated(name: str) -> np.ndarray:
        return np.concatenate([getattr(instruments, name), getattr(targets, name)])[order]

    def result(name: str) -> np.ndarray:
        return np.concatenate([getattr(found.instruments, name), getattr(found.targets, name)])[
            order
        ]

    units, ids, error, sigma = project.units, project.points.ids, result("error"), result("sigma")
    lines = conversion.counted(stated("line") - 1).cast(str)
    cells = {
        "station": pick(ids, stated("station")),
        "set_up": pick(project.set_up_names, stated("name")),
        "role": pick(["instrument", "target"], is_target[order]),
        "point": pick(ids, stated("point")),
        "booked_height": conversion.length(units, stated("height")),
        "adjusted_height": conversion.length(units, stated("height") + error[:, HEIGHT]),
        "height_unknown": np.isinf(stated("height_sigma")),
        "statistic": result("statistic"),
        "flag": pick(["", "outlier"], result("flagged")),
        "source": pick([f"{file}:" for file in project.files], stated("file")) + lines,
    }
    for name, axis, sign in (*units.plane_axes, ("height", HEIGHT, 1)):
        cells[f"error_{name}"] = conversion.small_length(units, sign * error[:, axis])
        cells[f"sigma_{name}"] = conversion.small_length(units, sigma[:, axis])
    return cells
