"""What `run`, `design`, `plan`, `check` and `compare` print for a monitoring project."""

from collections.abc import Callable
from typing import Any

import numpy as np

from geopipe.arrays import Floats, Ints
from geopipe.deformation.congruence import Test
from geopipe.deformation.outcome import LIMIT_WORDS, Deformation
from geopipe.model.axes import HEIGHT
from geopipe.model.estimation.fit import Fit
from geopipe.report.monitoring import verdict
from geopipe.report.wording import number, worst
from geopipe.terminal.layout import columns, rest, section, warning_lines, wrapped
from geopipe.wording import counted

_MOST_POINTS, _MOST_EPOCHS, _WEAKEST = 20, 12, 5


def describe_monitoring(found: Deformation, every: bool = False) -> str:
    """With `every`, all points of the last epoch are listed, and not only those that moved."""
    monitoring, last = found.monitoring, len(found.comparisons)
    first_name, last_name = monitoring.epochs[0].name, monitoring.epochs[-1].name
    lines = [f"{monitoring.name}: {counted(len(found.epochs), 'epoch')}", "", *_epochs(found), ""]
    lines += wrapped(f"From {first_name} to {last_name}: {verdict.headline(found)[1]}.")
    lines += wrapped(f"The datum is that of {verdict.datum_words(found, last)}.")
    lines += _tests(found)
    rows, own = found.displacements, verdict.last_rows(found)
    chosen, title = verdict.notable_rows(found), "Displacements"
    if found.design:
        chosen = own[worst(np.nan_to_num(rows.detectable[own]).max(axis=1), _WEAKEST)]
        title = "Weakest points"
    if every:
        chosen = np.concatenate([chosen, np.setdiff1d(own, chosen)])
    shown = chosen if every else chosen[:_MOST_POINTS]
    more = rest(len(chosen) - len(shown))
    lines += section(f"{title} in {monitoring.units.length_sigma}", _points(found, shown) + more)
    if notes := " ".join(filter(None, [verdict.chance_words(found), _detectable(found)])):
        lines += ["", *wrapped(notes)]
    return "\n".join(lines + warning_lines([text for _, text in found.warnings]))


def _outcome(test: Test) -> str:
    return f"{'FAILED' if test.failed else 'passed'} ({verdict.against(test)})" * bool(test.degrees)


def _epochs(found: Deformation) -> list[str]:
    rows, tested = found.displacements, not found.design
    level = f"global test at {100 * found.monitoring.statistics.confidence:g} %"
    dates = "date" * any(
        each.date_text not in (None, each.name) for each in found.monitoring.epochs
    )
    table = [["epoch", dates, "points", *(text * tested for text in ("sigma0", "moved", level))]]
    for k, (epoch, own) in enumerate(zip(found.monitoring.epochs, found.epochs, strict=True)):
        sigma0 = number(sum(own.fits.values(), Fit()).sigma0, 3)
        moved = f"{rows.moved[rows.epoch == k].sum():,}" * (k > 0 and tested)
        test = _outcome(found.comparisons[k - 1].global_test) if k else ""
        table.append(
            [epoch.name, (dates and epoch.date_text) or "", f"{own.points:,}", sigma0, moved, test]
        )
    if len(table) > _MOST_EPOCHS + 1:
        table[2 : 2 - _MOST_EPOCHS] = [["...", *[""] * 5]]
    return columns(table, "<<>>><")


def _tests(found: Deformation) -> list[str]:
    own = found.comparisons[-1]
    tests = {"reference points": own.reference_test, "fixed points": own.fixed.test}
    if len(own.stable) not in (len(own.reference), len(own.common)):
        tests["stable points"] = own.stable_test
    tests |= {f"equal precision, {stage}": test for stage, test in own.precision_tests.items()}
    return columns([(name, _outcome(test)) for name, test in tests.items() if test.degrees], "<<")


def _points(found: Deformation, shown: Ints) -> list[str]:
    rows, units = found.displacements, found.monitoring.units
    if not len(shown):
        return []

    def column(title: str, cell: Callable[[int], str]) -> list[str]:
        cells = [cell(row) for row in shown]
        return [title * any(cells), *cells]

    def lengths(title: str, metres: Floats, sign: bool = False) -> list[str]:
        return column(title, lambda row: verdict.small(found, metres[row], sign))

    def state(row: int) -> str:
        return (LIMIT_WORDS[rows.limit[row]] or "").upper() or "moved" * bool(rows.moved[row])

    def remark(row: int) -> str:
        narrowly = "narrowly" * bool(rows.moved[row] and not rows.beyond_chance[row])
        if rows.moved[row] and not rows.statistic[row] > rows.critical[row]:
            narrowly = "against its neighbours"
        since = f"since {found.monitoring.epochs[rows.since[row]].name}" * bool(rows.since[row])
        course = verdict.history_words(found, rows.point[row]).partition(" ")[2]
        return ", ".join(filter(None, [narrowly, since, course]))

    table = [column("point", lambda row: found.ids[rows.point[row]])]
    sigma = np.sqrt(np.maximum(rows.covariance.diagonal(axis1=1, axis2=2), 0))
    for name, axis, sign in (*units.plane_axes, ("height", HEIGHT, 1)):
        table.append(lengths(name, sign * rows.shift[:, axis], sign=True))
        table.append(lengths(f"sigma {name}" if found.design else "sigma", sigma[:, axis]))
    if found.design:
        table.append(lengths("detectable position", rows.detectable[:, 0]))
        table.append(lengths("detectable height", rows.detectable[:, 1]))
    table.append(column("statistic", lambda row: number(rows.statistic[row], 1)))
    table.append(column("", state))
    table.append(column("", remark))
    return columns(list(zip(*table, strict=True)), "<" + ">" * (len(table) - 3) + "<<")


def _detectable(found: Deformation) -> str:
    own, unit = verdict.last_rows(found), found.monitoring.units.length_sigma
    parts = [
        f"{verdict.small(found, float(np.median(sizes[sizes > 0])))} {unit} in {part}"
        for sizes, part in zip(
            found.displacements.detectable[own].T, ("position", "height"), strict=True
        )
        if (sizes > 0).any()
    ]
    return f"The smallest detectable movement is typically {' and '.join(parts)}." * bool(parts)


def describe_epochs(plan: dict[str, Any], describe: Callable[[dict[str, Any]], str]) -> str:
    """The text that `describe` gives for the plan of each epoch."""
    lines = [f"{plan['name']}: {counted(len(plan['epochs']), 'epoch')}"]
    for epoch in plan["epochs"]:
        lines += section(
            f"== Epoch {epoch['name']} ({epoch['project']})", [describe(epoch["plan"])]
        )
    return "\n".join(lines + warning_lines(plan["warnings"]))
