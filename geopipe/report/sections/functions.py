"""Functions of the network, plots of their precision along a chain, and relative ellipses."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from geopipe.model.axes import HEIGHT
from geopipe.project.data import FunctionKind
from geopipe.project.units import LENGTHS
from geopipe.report.content import Column, Plots, Section, Table
from geopipe.report.plots import Axis, Plot, Series, chart
from geopipe.report.sections.coordinates import confidence_note, ellipse_columns
from geopipe.report.subject import Subject
from geopipe.report.wording import percent, symbol

_WHOLE_UP_TO = 1000
_MOST_PLOTS = 12
# How many points the functions of a series have in common, and what the series shows.
_SERIES = {
    "distance": (1, "Length error from {0}"),
    "azimuth": (1, "Error of the azimuth from {0}"),
    "height_difference": (1, "Error of the height above {0}"),
    "angle": (2, "Error of the angle at {0} from {1}"),
    "turn": (2, "Direction error against the side {0} - {1}"),
    "offset": (2, "Lateral error against the line {0} - {1}"),
}


def section(subject: Subject) -> Section:
    drawn = list(islice(_series_plots(subject), _MOST_PLOTS + 1))
    note = f"The first {_MOST_PLOTS} series are plotted." * (len(drawn) > _MOST_PLOTS)
    plots = Plots("Along the chain", drawn[:_MOST_PLOTS], note)
    return Section("functions", "Functions", [plots, _functions(subject), _relative(subject)])


def _functions(subject: Subject) -> Table:
    rows = subject.rows("functions")
    strain = np.nan_to_num(rows.floats("margin") / rows.floats("tolerance"))
    rows = rows.at_most(_WHOLE_UP_TO, strain, "those with the least room to their tolerance")
    met = rows.frame["met"].to_list()
    note = f"The error stays within the margin with {percent(subject.confidence)} confidence."
    note += " A tolerance is met if it holds that margin." * any(each is not None for each in met)
    return Table(
        "Values and precision",
        [
            rows.text("Name", "name", "words"),
            Column("Kind", [kind.replace("_", " ") for kind in rows.texts("kind")], style="text"),
            rows.text("Points", "points", "words"),
            _with_units(rows.number("Value", "value"), rows.texts("unit")),
            *([rows.text("Bearing", "bearing")] if subject.units.angle == "dms" else []),
            _with_units(rows.number("σ", "sigma"), rows.texts("sigma_unit")),
            _with_units(rows.number("Margin", "margin"), rows.texts("sigma_unit")),
            _with_units(rows.number("Tolerance", "tolerance"), rows.texts("sigma_unit")),
            Column(
                "Result", [{True: "met", False: "missed"}.get(m, "") for m in met], style="text"
            ),
        ],
        rows.note(note),
        ["failure" if each is False else "" for each in met],
        id="function-table",
    )


def _with_units(column: Column, units: list[str]) -> Column:
    """Lengths and angles alternate here, so each cell names its unit."""
    pairs = zip(column.cells, units, strict=True)
    return Column(column.title, [cell and f"{cell} {symbol(unit)}".strip() for cell, unit in pairs])


def _relative(subject: Subject) -> Table:
    rows = subject.rows("relative_ellipses")
    rows = rows.at_most(_WHOLE_UP_TO, rows.floats("ellipse_major"), "the largest")
    return Table(
        "Relative ellipses",
        [
            rows.text("From", "from", "point"),
            rows.text("To", "to", "point"),
            *ellipse_columns(rows),
            *(rows.number(f"σ {way}", f"sigma_{way}") for way in ("along", "across", "height")),
        ],
        rows.note("The precision of one point against the other." + confidence_note(subject)),
    )


def _series_plots(subject: Subject) -> Iterator[Plot]:
    """A plot for three or more functions of one kind that share their first points."""
    series: dict[tuple[FunctionKind, tuple[int, ...]], list[int]] = {}
    for index, result in enumerate(subject.adjustment.functions):
        kind, points = result.function.kind, result.function.points
        if np.isfinite(result.sigma):
            series.setdefault((kind, points[: _SERIES[kind][0]]), []).append(index)
    long_enough = [(key, members) for key, members in series.items() if len(members) >= 3]
    for (kind, shared), members in long_enough:
        names = [subject.project.points.ids[point] for point in shared]
        yield _plot(subject, _SERIES[kind][1].format(*names), shared[0], members)


def _plot(subject: Subject, caption: str, origin: int, members: list[int]) -> Plot:
    ids, places = subject.project.points.ids, subject.adjustment.points.coordinates[:, :HEIGHT]
    ends = [subject.adjustment.functions[index].function.points[-1] for index in members]
    rows = subject.rows("functions", np.array(members))
    along = np.hypot(*(places[ends] - places[origin]).T)
    if np.isfinite(along).all():
        unit = subject.units.length
        unit = "km" if unit == "m" and along.max() >= 3000 else unit
        along = along / LENGTHS[unit]
        x = Axis.spanning(f"distance from {ids[origin]} in {symbol(unit)}", np.r_[0, along])
    else:
        along = np.arange(len(ends), dtype=float)
        x = Axis.of_names("point", [ids[end] for end in ends], 44)
    order = np.argsort(along, kind="stable")
    along, sigma = along[order], rows.floats("sigma")[order]
    missed = rows.floats("met")[order] == 0
    drawn = [Series("line", "c0", along, sigma), Series("dots", "c0", along, sigma)]
    if missed.any():
        drawn.append(Series("dots", "c1", along[missed], sigma[missed], "misses its tolerance"))
    y = Axis.spanning(f"σ in {rows.texts('sigma_unit')[0]}", np.r_[0, sigma])
    return chart(caption, x, y, drawn)
