"""The transformations of GNSS rows, and the worst loops of baselines."""

import numpy as np

from geopipe.adjustment.outcome import Adjustment
from geopipe.closures.sheet import abridged
from geopipe.project.units import LENGTHS
from geopipe.results.tables.result_columns import LOCAL_AXES
from geopipe.terminal.layout import columns, paragraph, rest, section
from geopipe.wording import counted

_WORST = 3
_MOST_TRANSFORMATIONS = 10


def gnss_lines(adjustment: Adjustment) -> list[str]:
    done = [paragraph(f"{each}.") for each in adjustment.transformations]
    done[_MOST_TRANSFORMATIONS:] = rest(len(done) - _MOST_TRANSFORMATIONS, "summary.json")
    return section("Transformed by PROJ", done) + _loop_lines(adjustment)


def _loop_lines(adjustment: Adjustment) -> list[str]:
    loops, project = adjustment.baseline_loops, adjustment.project
    if loops is None:
        return []
    units = project.units
    size, digits = LENGTHS[units.length_sigma], 1 if LENGTHS[units.length_sigma] <= 0.001 else 4
    rows = [("", f"length {units.length}", *(f"{a} {units.length_sigma}" for a in LOCAL_AXES), "")]
    for loop in np.argsort(-loops.ratios.round(6), kind="stable")[:_WORST].tolist():
        points = loops.points[loops.offsets[loop] : loops.offsets[loop + 1]]
        route = abridged([project.points.ids[point] for point in points])
        rows.append(
            (
                route + " repeated" * bool(loops.repeated[loop]),
                f"{loops.length[loop] / LENGTHS[units.length]:,.0f}",
                *(f"{round(v / size, digits) + 0:+,.{digits}f}" for v in loops.misclosure[loop]),
                "TOO LARGE" * bool(loops.flagged[loop]),
            )
        )
    repeats = int(loops.repeated.sum())
    counts = f"{counted(len(loops) - repeats, 'loop')} and {counted(repeats, 'repeat')}"
    title = f"Baselines: {'the worst of ' * (len(loops) > _WORST)}{counts}"
    return section(title, columns(rows, "<>>>><"))
