"""The tests: global, of each observation, and of each block's stated precision."""

import math
from collections.abc import Iterator

import numpy as np

from geopipe.adjustment.outcome import Flag
from geopipe.arrays import Floats
from geopipe.report.attention import flagged_rows, part_fits
from geopipe.report.content import Column, Part, Plots, Section, Table
from geopipe.report.plots import Axis, Plot, Series, chart
from geopipe.report.sections.observations import remarks, statistic_title
from geopipe.report.subject import Subject, leading
from geopipe.report.wording import number, percent
from geopipe.results.tables.observations import lead_rows
from geopipe.wording import counted

_MOST_ROWS = 200
_RESULTS = {
    "passed": "passed",
    "high": "failed: too high",
    "low": "better than stated",
    "untested": "not tested",
}
_MARKS = {"high": "failure", "low": "warning"}


def section(subject: Subject) -> Section:
    plots = list(_plots(subject))
    if subject.adjustment.design:
        return Section("tests", "Reliability", [Plots("", plots)])
    parts: list[Part] = [
        _global_tests(subject),
        Plots("Distribution of residuals and redundancy", plots),
        _flagged(subject),
        _set_aside(subject),
        _variance_components(subject),
    ]
    return Section("tests", "Tests", parts)


def _global_tests(subject: Subject) -> Table:
    stages = subject.adjustment.stages
    named = {name.capitalize(): fit for name, fit in part_fits(subject.adjustment).items()}
    if len(named) != 1:
        named["All"] = subject.adjustment.total
    fits = list(named.values())
    limits = [fit.interval(subject.confidence) for fit in fits]
    verdicts = [fit.verdict(subject.confidence) for fit in fits]
    critical = [number(stage.critical, 2) for stage in stages.values()] + ["", ""]
    columns = [
        Column("Stage", list(named), style="text"),
        Column("Redundancy", [str(fit.redundancy) for fit in fits]),
        Column("[pvv]", [number(fit.vtpv, 3) for fit in fits]),
        Column("σ₀", [number(fit.sigma0, 3) for fit in fits]),
        Column("Lower limit", [number(lower, 3) for lower, _ in limits]),
        Column("Upper limit", [number(upper, 3) for _, upper in limits]),
        Column("Result", [_RESULTS[verdict] for verdict in verdicts], style="text"),
        Column(f"Limit of |{statistic_title(subject)}|", critical[: len(fits)]),
    ]
    note = (
        "σ₀ is the precision found over the precision stated. If the stated sigmas are right, it "
        f"lies between the limits with a probability of {percent(subject.confidence)}."
    )
    marks = [_MARKS.get(verdict, "") for verdict in verdicts]
    return Table("Global test", columns, note, marks, worksheet=True, id="global-test")


def _plots(subject: Subject) -> Iterator[Plot]:
    found = subject.adjustment.observations
    used = (found.flags & (Flag.EXCLUDED | Flag.REJECTED | Flag.UNUSED).value) == 0
    used &= leading(subject.adjustment)
    tested = used & np.isfinite(found.statistic)
    if tested.sum() >= 3:
        outlier = (found.flags[tested] & Flag.OUTLIER.value) > 0
        yield _residual_plot(found.statistic[tested], outlier, statistic_title(subject))
    of_pairs = np.bincount(lead_rows(subject.adjustment), found.redundancy, len(used))
    redundancy = of_pairs[used & np.isfinite(of_pairs)]
    if len(redundancy) >= 3:
        yield _redundancy_plot(redundancy)


def _count_axis(heights: Floats) -> Axis:
    return Axis.spanning("observations", np.r_[0, 4, heights].astype(float))


def _residual_plot(statistic: Floats, outlier: np.ndarray, title: str) -> Plot:
    reach = 4 if np.abs(statistic).max() <= 4 else 6
    width = 1.0 if len(statistic) < 40 else 0.5 if len(statistic) < 2000 else 0.25
    edges = np.arange(-reach, reach + width / 2, width)
    clipped = np.clip(statistic.round(6), -reach, reach)
    counts, flagged = (np.histogram(part, edges)[0] for part in (clipped, clipped[outlier]))
    middles, curve = edges[:-1] + width / 2, np.linspace(-reach, reach, 49)
    normal = len(statistic) * width * np.exp(-(curve**2) / 2) / math.sqrt(2 * math.pi)
    drawn = [
        Series("bars", "pale", middles[counts > 0], 1.0 * counts[counts > 0], "found", width),
        Series("line", "ink", curve, normal, "normal curve"),
    ]
    if outlier.any():
        marked = flagged > 0
        drawn.append(Series("dots", "alarm", middles[marked], 1.0 * counts[marked], "outliers"))
    caption = "Standardized residuals against the normal curve."
    if beyond := int((np.abs(statistic) > reach).sum()):
        caption += f" The outer bars hold {counted(beyond, 'value')} beyond ±{reach}."
    x = Axis.spanning(title, np.array([-reach, reach], dtype=float))
    return chart(caption, x, _count_axis(np.r_[counts, normal]), drawn)


def _redundancy_plot(redundancy: Floats) -> Plot:
    counts, edges = np.histogram(np.clip(redundancy.round(6), 0, 1), np.arange(11) / 10)
    filled = counts > 0
    bars = Series("bars", "pale", edges[:-1][filled] + 0.05, 1.0 * counts[filled], size=0.1)
    caption = "Redundancy numbers: the share of an error that shows in its own residual."
    return chart(caption, Axis.spanning("r", edges), _count_axis(1.0 * counts), [bars])


def _flagged(subject: Subject) -> Table:
    rows = subject.rows("observations", flagged_rows(subject.adjustment, Flag.OUTLIER | Flag.FACE))
    rows = rows.at_most(_MOST_ROWS, np.abs(rows.floats("statistic")), "the worst", rank=True)
    words, marks = remarks(rows)
    columns = [
        *rows.identity(),
        rows.text("Set", "set"),
        rows.text("Face", "face", "number"),
        rows.number("Observed", "value"),
        rows.number("Residual", "residual", sign=True),
        rows.number(statistic_title(subject), "statistic", sign=True),
        rows.number("Estimated error", "estimated_error", sign=True),
        words,
    ]
    note = "These are still in the adjustment. A value seems too large by its estimated error."
    return Table("Flagged observations", columns, rows.note(note), marks, id="flagged")


def _set_aside(subject: Subject) -> Table:
    positions = np.array([each.row for each in subject.adjustment.rejections], dtype=np.int64)
    rows = subject.rows("observations", positions)
    rows = rows.at_most(1000, np.zeros(len(rows)), "the first")
    columns = [
        Column("Step", [str(step + 1) for step in range(len(rows))]),
        *rows.identity(),
        rows.number("Observed", "value"),
        rows.number("Residual", "residual", sign=True),
        rows.text("Reason", "reason", "words"),
    ]
    robust = subject.project.settings.statistics.blunders == "robust"
    note = (
        f"{'The robust estimator' if robust else 'Data snooping'} took these out of the "
        "adjustment. The input files are unchanged."
    )
    return Table("Set aside", columns, rows.note(note), ["warning"] * len(rows), id="set-aside")


def _variance_components(subject: Subject) -> Table:
    rows = subject.rows("variance_components")
    rows = rows.at_most(_MOST_ROWS, np.abs(rows.floats("factor") - 1), "those furthest from 1")
    iterated = subject.project.settings.statistics.variance_components == "iterate"
    columns = [
        rows.text("Block", "block", "words"),
        rows.text("Observations", "observations", "number"),
        rows.number("Redundancy", "redundancy", decimals=1),
        rows.number("Factor", "factor", decimals=3),
        rows.number("σ of the factor", "sigma", decimals=3),
        *([rows.number("Applied", "applied", decimals=3)] if iterated else []),
    ]
    note = "A factor is estimated sigma over stated sigma, ideally 1."
    note += " The stated sigmas were multiplied as the last column says." * iterated
    return Table("Variance components", columns, rows.note(note), id="variance-components")
