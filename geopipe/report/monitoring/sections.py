"""The tables of a monitoring report."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from geopipe.deformation.congruence import Test
from geopipe.deformation.outcome import Deformation
from geopipe.model.estimation.fit import Fit
from geopipe.project.units import LENGTHS
from geopipe.report.content import Column, Facts, Items, Part, Section, Table
from geopipe.report.monitoring.verdict import datum_words, decimals, last_rows
from geopipe.report.sections.basis import input_files, warning_items
from geopipe.report.wording import number, percent, sentence, symbol, worst
from geopipe.results.tables.result_columns import axis_names
from geopipe.results.tables.tabulation import Tables
from geopipe.wording import joined

_MOST_ROWS = 1000
_SCALING = {
    "apriori": "A priori",
    "aposteriori": "A posteriori, by the sigma0 of the two epochs, pooled where they agree",
    "auto": "By the sigma0 of the two epochs, pooled where they agree, and at a low redundancy "
    "by no less than 1",
}


def sections(found: Deformation, tables: Tables) -> list[Section]:
    basis: list[Part] = [
        Facts("", list(_basis(found))),
        warning_items([text for _, text in found.warnings]),
        input_files(found.monitoring.hashes),
    ]
    return [
        Section("displacements", "Displacements", [_displacements(found, tables)]),
        Section("velocities", "Time series", [_velocities(found, tables)]),
        Section("tests", "Tests", [] if found.design else [_tests(found), _datums(found)]),
        Section("epochs", "Epochs", [_epochs(found)]),
        Section("basis", "Basis", basis),
    ]


def _texts(rows: pl.DataFrame, name: str) -> list[str]:
    return [text or "" for text in rows[name].cast(pl.String)]


def _numbers(
    title: str, values: pl.Series, digits: int, unit: str = "", sign: bool = False
) -> Column:
    return Column(title, [number(value, digits, sign=sign) for value in values], unit)


def _by_axis(
    found: Deformation, rows: pl.DataFrame, prefix: str, title: str, per: str = ""
) -> list[Column]:
    units, digits = found.monitoring.units, decimals(found) + bool(per)
    unit = symbol(units.length_sigma) + per
    return [
        _numbers(f"{title} {axis}", rows[f"{prefix}_{axis}"], digits, unit, prefix != "sigma")
        for axis in axis_names(units)
    ]


def _shown(total: int, file: str) -> str:
    cut = f" Shown are the {_MOST_ROWS:,} clearest of {total:,}; {file} has all."
    return cut if total > _MOST_ROWS else ""


def _displacements(found: Deformation, tables: Tables) -> Table:
    every, last, epochs = found.displacements, last_rows(found), found.monitoring.epochs
    clearness = np.nan_to_num(every.statistic / every.critical) + 1e9 * every.limit
    rows = tables.frames["displacements"][np.sort(last[worst(clearness[last], _MOST_ROWS)])]
    unit, digits = symbol(found.monitoring.units.length_sigma), decimals(found)
    verdicts = [
        ", ".join(filter(None, [_verdict(moved, clear), limit, "datum" * datum]))
        for moved, clear, limit, datum in rows["moved", "beyond_chance", "limit", "datum"].rows()
    ]
    local = [
        f"{near:.2f} > {limit:.2f}" if near and near > limit and own <= critical else ""
        for own, critical, near, limit in rows.select(
            pl.col("statistic", "critical", "local_statistic", "local_critical").fill_null(0)
        ).rows()
    ]
    marks = [
        "failure" if limit == "alarm" else "warning" if limit or clear else ""
        for clear, limit in rows["beyond_chance", "limit"].rows()
    ]
    columns = [
        Column("Point", _texts(rows, "id"), style="point"),
        Column("Since", [s * (s != epochs[0].name) for s in _texts(rows, "since")], style="text"),
        *_by_axis(found, rows, "shift", "Δ"),
        *_by_axis(found, rows, "sigma", "σ"),
        _numbers("Statistic", rows["statistic"], 2),
        _numbers("Critical", rows["critical"], 2),
        Column("Against neighbours", local, "statistic > critical"),
        _numbers("Detectable", rows["detectable_position"], digits, f"position, {unit}"),
        _numbers("Detectable", rows["detectable_height"], digits, f"height, {unit}"),
        Column("Verdict", verdicts, style="text"),
    ]
    note = f"Against {datum_words(found, len(found.comparisons))}."
    note += " The map and displacements.csv have the earlier epochs too." * (len(epochs) > 2)
    title = f"From {epochs[0].name} to {epochs[-1].name}"
    return Table(title, columns, note + _shown(len(last), "displacements.csv"), marks, id="shifts")


def _verdict(moved: bool | None, beyond_chance: bool | None) -> str:
    return "moved" if beyond_chance else "moved narrowly" if moved else ""


def _velocities(found: Deformation, tables: Tables) -> Table:
    every = tables.frames["velocities"]
    clearness = (every["trend_statistic"] / every["trend_critical"]).to_numpy()
    rows = every[np.sort(worst(clearness, _MOST_ROWS))]
    columns = [
        Column("Point", _texts(rows, "id"), style="point"),
        Column("Epochs", _texts(rows, "epochs")),
        *_by_axis(found, rows, "velocity", "v", "/year"),
        *_by_axis(found, rows, "sigma", "σ", "/year"),
        Column("Pattern", _texts(rows, "pattern"), style="text"),
        Column("Jump before", _texts(rows, "jump_epoch"), style="text"),
        *_by_axis(found, rows, "jump", "Jump"),
    ]
    note = (
        "A velocity is the slope of a straight line, also where a jump explains the course better."
    )
    marks = ["" if pattern == "still" else "warning" for pattern in rows["pattern"]]
    return Table("", columns, note + _shown(len(every), "velocities.csv"), marks, id="series")


def _outcome(test: Test) -> str:
    verdict, sign = ("fails", ">") if test.failed else ("passes", "≤")
    return f"{verdict}: {test.statistic:,.2f} {sign} {test.critical:.2f}" * bool(test.degrees)


def _tests(found: Deformation) -> Table:
    own, rows = found.comparisons, found.displacements
    moved = np.bincount(rows.epoch, rows.moved, len(found.epochs))[1:]
    tests = {
        "Global": [each.global_test for each in own],
        "Reference points": [each.reference_test for each in own],
        "Stable points": [each.stable_test for each in own],
        "Fixed points": [each.fixed.test for each in own],
        "Precision, network": [each.precision_tests.get("network", Test()) for each in own],
        "Precision, heights": [each.precision_tests.get("height", Test()) for each in own],
    }
    columns = [
        Column("Epoch", [epoch.name for epoch in found.monitoring.epochs[1:]], style="text"),
        Column("Common", [f"{len(each.common):,}" for each in own], "points"),
        Column("Moved", [f"{count:,.0f}" for count in moved], "points"),
        *(Column(title, list(map(_outcome, each)), style="text") for title, each in tests.items()),
    ]
    note = (
        "A set of points passes if it has kept its shape. "
        "The precision passes if the two epochs' sigma0 agree."
    )
    return Table(f"Each epoch against {found.monitoring.epochs[0].name}", columns, note)


def _datums(found: Deformation) -> Items:
    by_datum: dict[str, list[str]] = {}
    for k, epoch in enumerate(found.monitoring.epochs[1:], 1):
        by_datum.setdefault(datum_words(found, k), []).append(epoch.name)
    return Items("Datum", [f"{joined(own)}: {words}." for words, own in by_datum.items()])


def _epochs(found: Deformation) -> Table:
    epochs, own = found.monitoring.epochs, found.epochs
    fits = [sum(each.fits.values(), Fit()) for each in own]
    columns = [
        Column("Epoch", [each.name for each in epochs], style="text"),
        Column("Date", [each.date_text or "" for each in epochs], style="text"),
        Column("Project", [each.file for each in epochs], style="words"),
        Column("Revision", [each.revision or "" for each in epochs], style="text"),
        Column("Commit", [(each.commit or "")[:12] for each in epochs], style="code"),
        Column("Points", [f"{each.points:,}" for each in own]),
        Column("Observations", [f"{each.observations:,}" for each in own]),
        Column("Redundancy", [f"{fit.redundancy:,}" * (not found.design) for fit in fits]),
        Column("σ0", [number(fit.sigma0, 3) for fit in fits]),
        Column("Outliers", [f"{each.outliers:,}" * bool(each.outliers) for each in own]),
    ]
    return Table("", columns, "Run an epoch's own project for its coordinates and residuals.")


def _basis(found: Deformation) -> Iterator[tuple[str, str]]:
    monitoring = found.monitoring
    settings, unit = monitoring.statistics, monitoring.units.length_sigma
    yield "Standard deviations", sentence(_SCALING["apriori" if found.design else settings.scale])
    power = f"A detectable movement is found with a probability of {percent(settings.power)}."
    yield "Confidence level", f"{percent(settings.confidence)} for each test and region. {power}"
    if any((epoch.project.points.fixed & found.released).any() for epoch in monitoring.epochs):
        yield "Fixed points", "They were set free, and are tested like the other points."
    if monitoring.reference:
        yield "Reference points", ", ".join(monitoring.reference)
    if monitoring.exclude:
        yield "Not compared", ", ".join(monitoring.exclude)
    for limit in monitoring.limits:
        part = "displacement" if all(limit.axes) else "position" if limit.axes[0] else "height"
        stated = [
            f"{word} above {size / LENGTHS[unit]:.4g} {symbol(unit)}"
            for word, size in (("warning", limit.warning), ("alarm", limit.alarm))
            if np.isfinite(size)
        ]
        points = ", ".join(limit.points) or "all points"
        yield "Limit", f"For the {part} of {points}: {joined(stated)}."
