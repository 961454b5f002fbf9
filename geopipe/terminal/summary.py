"""The summary that `geopipe run` and `geopipe design` print."""

from typing import Any

import numpy as np

from geopipe.adjustment.outcome import Adjustment, Flag
from geopipe.arrays import Floats
from geopipe.closures.sheet import sheet_summary
from geopipe.model.axes import HEIGHT
from geopipe.model.estimation.fit import Fit
from geopipe.model.kinds import KINDS, Measure
from geopipe.project.units import LENGTHS
from geopipe.report.wording import rough, worst
from geopipe.results.tables.number_format import digits_of
from geopipe.results.tables.observations import lead_rows
from geopipe.results.tables.tabulation import Tables
from geopipe.terminal.closures import closure_lines
from geopipe.terminal.findings import finding_lines
from geopipe.terminal.gnss import gnss_lines
from geopipe.terminal.layout import columns, note_lines, rest, section, warning_lines, wrapped
from geopipe.terminal.parameters import parameter_lines
from geopipe.terminal.set_ups import set_up_lines
from geopipe.wording import counted

_WORST = 3
_MOST_FUNCTIONS = 10
_VERDICTS = {
    "passed": "passed",
    "high": "FAILED: worse than the stated sigmas",
    "low": "better than the stated sigmas",
}


def describe_results(adjustment: Adjustment, tables: Tables) -> str:
    project = adjustment.project
    sizes = counted(len(project.points), "point"), counted(len(project.observations), "observation")
    if project.own and not len(project.observations):
        sizes = (counted(len(project.own.conditions), "own condition"),) * 2
    lines = [f"{project.name}: {', '.join(dict.fromkeys(sizes))}"]
    lines += ["", *wrapped(adjustment.loss)] * bool(adjustment.loss)
    lines += [*section("Findings", finding_lines(adjustment.findings)), "", *_fits(adjustment)]
    lines += _control(adjustment)
    if why := adjustment.plan.get("network", {}).get("three_dimensions"):
        lines.append(f"  Adjusted in three dimensions, as {why}.")
    lines += section("Parameters", parameter_lines(tables))
    lines += section("Set-ups", set_up_lines(adjustment, tables))
    lines += closure_lines(sheet_summary(project, adjustment.closures), "closures.csv")
    lines += gnss_lines(adjustment)
    lines += section("Weakest points", _weakest(adjustment))
    lines += section("Largest residuals, against their own sigma", _largest(adjustment, tables))
    lines += section("Functions", _functions(tables))
    if too_large := _flagged_misclosures(adjustment):
        lines += ["", f"Too large: {counted(too_large, 'misclosure')}; see conditions.csv."]
    said = {adjustment.loss} | {finding.headline for finding in adjustment.findings}
    warnings = [warning for warning in adjustment.warnings if warning not in said]
    return "\n".join(lines + note_lines(project.notes) + warning_lines(warnings))


def has_objections(adjustment: Adjustment) -> bool:
    """Whether there is a warning, or any test or tolerance fails."""
    confidence = adjustment.project.settings.statistics.confidence
    fits = [adjustment.total, *(stage.fit for stage in adjustment.stages.values())]
    fits += [adjustment.own.fit] if adjustment.own else []
    return bool(
        adjustment.warnings
        or any(fit.verdict(confidence) in ("high", "low") for fit in fits)
        or (adjustment.observations.flags & (Flag.OUTLIER | Flag.FACE)).any()
        or _flagged_misclosures(adjustment)
        or (adjustment.set_ups and adjustment.set_ups.outliers)
        or adjustment.closures.exceeded
        or any(function.met is False for function in adjustment.functions)
    )


def _flagged_misclosures(adjustment: Adjustment) -> int:
    return sum(int(listing.flagged.sum()) for listing in adjustment.conditions)


def _fits(adjustment: Adjustment) -> list[str]:
    confidence = adjustment.project.settings.statistics.confidence

    def row(name: str, method: str, fit: Fit) -> tuple[str, ...]:
        verdict = fit.verdict(confidence)
        if verdict == "untested":
            return name, method, f"{fit.redundancy:,}", "", "" if adjustment.design else "unchecked"
        lower, upper = fit.interval(confidence)
        test = f"{_VERDICTS[verdict]} ({lower:.3f} to {upper:.3f})"
        return name, method, f"{fit.redundancy:,}", f"{fit.sigma0:.3f}", test

    rows = [row(name, stage.method, stage.fit) for name, stage in adjustment.stages.items()]
    if adjustment.own:
        rows.append(row("own", "conditions", adjustment.own.fit))
    if len(rows) > 1:
        rows.append(row("total", "", adjustment.total))
    tested = ("", "") if adjustment.design else ("sigma0", f"global test at {100 * confidence:g} %")
    return columns([("stage", "method", "redundancy", *tested), *rows], "<<>><")


def _control(adjustment: Adjustment) -> list[str]:
    controls = [stage.control for stage in adjustment.stages.values() if stage.control]
    if not controls or adjustment.design:
        return []
    worst = np.format_float_positional(max(each.residuals for each in controls), trim="-")
    return [f"  Control: conditions and observation equations agree within {worst} sigma."]


def _small(value: float, unit: str, sign: str = "") -> str:
    """Format a residual or sigma to about 0.01 mm or 0.01 mgon."""
    return f"{value:{sign},.{digits_of(unit) - (2 if unit == 'mgon' else 1)}f}"


def _worst(sizes: Floats) -> list[int]:
    return [int(i) for i in worst(sizes, _WORST) if sizes[i] > 0]


def _weakest(adjustment: Adjustment) -> list[str]:
    points, unit = adjustment.points, adjustment.project.units.length_sigma
    sigmas = {
        "semi-major axis": points.ellipse[:, 0],
        "sigma of height": np.sqrt(points.covariance[:, HEIGHT, HEIGHT]),
    }
    digits = 1 if LENGTHS[unit] <= 0.001 else 4
    rows = [
        (adjustment.project.points.ids[i], what, f"{sizes[i] / LENGTHS[unit]:,.{digits}f} {unit}")
        for what, sizes in sigmas.items()
        for i in _worst(sizes)
    ]
    return columns(rows, "<<>")


def _largest(adjustment: Adjustment, tables: Tables) -> list[str]:
    found, frame = adjustment.observations, tables.frames["observations"]
    leading = lead_rows(adjustment) == np.arange(len(frame))  # a pair of faces has one result
    rows = []
    for i in _worst(np.abs(found.statistic) * leading):
        row = frame.row(i, named=True)
        ends = " - ".join(row[end] for end in ("from", "back", "to") if row[end])
        name = "w" if row["statistic"] == row["w"] else "tau"
        residual = _small(row["residual"], row["sigma_unit"], "+"), row["sigma_unit"]
        test = f"{name} {row['statistic']:+.2f}", "OUTLIER" * bool(found.flags[i] & Flag.OUTLIER)
        what = f"{row['kind'].replace('_', ' ')} {ends}"
        size = _blunder(adjustment, i, row) if test[1] else ""
        rows.append((row["source"], what, *residual, *test, size))
    outliers = int(np.count_nonzero(found.flags[leading] & Flag.OUTLIER))
    more = [f"  {outliers:,} observations fail their test; see observations.csv."]
    return columns(rows, "<<><<<<") + more * (outliers > _WORST)


def _blunder(adjustment: Adjustment, i: int, row: dict[str, Any]) -> str:
    """How wrong the row is if it alone is wrong. Its residual shows only a part of that."""
    unit, error = adjustment.project.units.length_sigma, row["estimated_error"]
    words = f"off by {_small(error, row['sigma_unit'], '+')} {row['sigma_unit']}"
    table = adjustment.project.observations
    if KINDS[table.kind[i]].measure & Measure.ZENITH:
        ends = adjustment.points.coordinates[[table.station[i], table.target[i]]]
        length = float(np.linalg.norm(ends[1] - ends[0]))
        if row["height_residual"] and row["residual"]:
            length = abs(
                row["height_residual"] * LENGTHS[unit] / adjustment.observations.residual[i]
            )
        if length > 0:
            rise = abs(adjustment.observations.error[i]) * length / LENGTHS[unit]
            words += f" ({rough(rise)} {unit})"
    return words


def _functions(tables: Tables) -> list[str]:
    frame, described = tables.frames["functions"], tables.columns["functions"]
    verdicts = {None: "", True: "tolerance met", False: "tolerance NOT met"}
    shown = frame.sort("met", nulls_last=True, maintain_order=True).head(_MOST_FUNCTIONS)
    rows = [
        (
            row["name"],
            described["value"].format(row["value"], row),
            f"{row['unit']}, sigma",
            "" if row["sigma"] is None else _small(row["sigma"], row["sigma_unit"]),
            row["sigma_unit"],
            (row["bearing"] or "") if row["unit"] == "dms" else "",
            verdicts[row["met"]],
        )
        for row in shown.to_dicts()
    ]
    return columns(rows, "<><><<<") + rest(len(frame) - len(shown), "functions.csv")
