"""The first screen: did the tests pass, and how precise is the network."""

import math
from collections.abc import Iterator

import numpy as np

from geopipe.adjustment.outcome import Flag
from geopipe.arrays import Floats
from geopipe.project.units import LENGTHS
from geopipe.records import record
from geopipe.report.attention import failed_tests, flagged_observations, flagged_rows, scope
from geopipe.report.content import Level
from geopipe.report.subject import Subject, height_sigmas, leading, position_sigmas
from geopipe.report.wording import percent, rough, symbol
from geopipe.wording import counted, joined


@record
class Check:
    level: Level
    text: str
    reservation: str = ""  # completes a headline: "..., but ..."


@record
class Tile:
    title: str
    value: str
    detail: str


@record
class Verdict:
    level: Level
    headline: str
    checks: list[Check]
    tiles: list[Tile]


def judge(subject: Subject) -> Verdict:
    tests = [] if subject.adjustment.design else [*_global_tests(subject), *_local_tests(subject)]
    checks = [*tests, *_closures(subject), *_tolerances(subject), *_omissions(subject)]
    tiles = [*_fit_tile(subject), *_precision_tiles(subject), *_size_tiles(subject)]
    return Verdict(*_headline(subject, checks), checks, tiles)


def _headline(subject: Subject, checks: list[Check]) -> tuple[Level, str]:
    levels = {check.level for check in checks}
    reservations = joined([*dict.fromkeys(c.reservation for c in checks if c.reservation)][:2])
    if subject.adjustment.loss:
        return "failure", "Much of the survey is left out"
    if subject.adjustment.design:
        if "failure" in levels:
            return "failure", "The planned network misses its tolerances"
        if reservations:
            return "warning", f"In the planned network {reservations}"
        if any(result.met for result in subject.adjustment.functions):
            return "good", "The planned network meets its tolerances"
        return "neutral", "The precision to expect of the planned network"
    if "failure" in levels:
        return "failure", "Not all tests passed"
    if any(finding.doubt for finding in subject.adjustment.findings):
        return "warning", "The tests pass, but the blunder may still be in the result"
    if not subject.adjustment.total.redundancy:
        return "warning", "Nothing could be tested: no observation is redundant"
    if reservations:
        if subject.adjustment.rejections:
            return "warning", f"No blunder is left, but {reservations}"
        return "warning", f"No blunder was found, but {reservations}"
    warnings = len(subject.adjustment.warnings)
    return "good", "All tests passed" + f", with {counted(warnings, 'warning')}" * bool(warnings)


def _global_tests(subject: Subject) -> Iterator[Check]:
    high, low = (list(failed_tests(subject.adjustment, verdict)) for verdict in ("high", "low"))
    if high:
        yield Check("failure", f"Global test failed: σ₀ is too high in {scope(high)}")
    if low:
        text = f"The fit is better than the stated sigmas in {scope(low)}"
        yield Check("warning", text, "the stated sigmas seem too large")
    if not high and not low and subject.adjustment.total.redundancy:
        yield Check("good", f"Global test passed at {percent(subject.confidence)}")


def _local_tests(subject: Subject) -> Iterator[Check]:
    adjustment = subject.adjustment
    tested = np.count_nonzero(np.isfinite(adjustment.observations.statistic) & leading(adjustment))
    if outliers := len(flagged_observations(adjustment, Flag.OUTLIER)):
        yield Check(
            "failure", f"{counted(outliers, 'outlier')} among {tested:,} tested observations"
        )
    elif tested:
        yield Check("good", f"No outlier among {counted(int(tested), 'tested observation')}")
    if adjustment.set_ups and (off := adjustment.set_ups.outliers):
        yield Check("failure", f"{counted(off, 'set-up')} further off than the sigmas allow")
    listed = sum(map(len, adjustment.conditions))
    if large := sum(int(each.flagged.sum()) for each in adjustment.conditions):
        yield Check("failure", f"{large:,} of {counted(listed, 'misclosure')} too large")
    elif listed:
        yield Check("good", f"{counted(listed, 'misclosure')} as the sigmas allow")
    if any(finding.set_aside and not finding.blames_rows for finding in adjustment.findings):
        yield Check("failure", "The iteration fails with all observations in")
    if faces := len(flagged_rows(adjustment, Flag.FACE)):
        text = f"{counted(faces, 'reading')} at odds with the round"
        yield Check("warning", text, "some readings disagree with their round")


def _closures(subject: Subject) -> Iterator[Check]:
    met = [each.met for each in subject.adjustment.closures.closures if each.met is not None]
    if met:
        text = f"{counted(len(met), 'closure')} within the stated limits"
        if not all(met):
            text = f"{met.count(False):,} of {counted(len(met), 'closure')} over the stated limits"
        yield Check("good" if all(met) else "failure", text)


def _tolerances(subject: Subject) -> Iterator[Check]:
    met = [bool(result.met) for result in subject.adjustment.functions if result.met is not None]
    if met:
        text = f"{sum(met)} of {counted(len(met), 'tolerance')} met"
        yield Check("good" if all(met) else "failure", text)


def _omissions(subject: Subject) -> Iterator[Check]:
    adjustment = subject.adjustment
    if aside := len(adjustment.rejections):
        text = f"{counted(aside, 'observation')} set aside"
        yield Check("warning", text, f"{counted(aside, 'observation')} had to be set aside")
    if left := len(adjustment.points.notes):
        text = f"{counted(left, 'point')} not fully determined"
        yield Check("warning", text, text.replace(" not", " is not" if left == 1 else " are not"))
    if unchecked := len(flagged_observations(adjustment, Flag.UNCONTROLLED)):
        yield Check("neutral", f"{counted(unchecked, 'observation')} with little or no check")
    if excluded := len(flagged_rows(adjustment, Flag.EXCLUDED)):
        yield Check("neutral", f"{counted(excluded, 'observation')} excluded in the input")
    if adjustment.warnings:
        yield Check(
            "warning", counted(len(adjustment.warnings), "warning") + ", listed under Basis"
        )


def _fit_tile(subject: Subject) -> Iterator[Tile]:
    fit = subject.adjustment.total
    if math.isfinite(fit.sigma0):
        lower, upper = fit.interval(subject.confidence)
        digits = 2 if upper - lower > 0.1 else 3
        detail = f"expected {lower:.{digits}f} to {upper:.{digits}f}"
        yield Tile("Fit σ₀, ideally 1", f"{fit.sigma0:.{digits}f}", detail)


def _precision_tiles(subject: Subject) -> Iterator[Tile]:
    adjustment, units = subject.adjustment, subject.units
    positions, heights = position_sigmas(adjustment), height_sigmas(adjustment)
    for title, sigmas in (("Position", positions), ("Height", heights)):
        if (sigmas > 0).any():
            yield _spread(title, sigmas / LENGTHS[units.length_sigma], units.length_sigma)
    if not (positions > 0).any() and not (heights > 0).any():
        sigmas = subject.rows("stations").floats("sigma")
        if (sigmas > 0).any():
            yield _spread("Angle", sigmas[sigmas > 0], units.angle_sigma)


def _spread(title: str, sigmas: Floats, unit: str) -> Tile:
    suffix = "″" if unit == "arcsec" else f" {symbol(unit)}"
    typical, largest = (rough(float(pick(sigmas))) + suffix for pick in (np.nanmedian, np.nanmax))
    return Tile(f"{title}, median σ", typical, f"at worst {largest}")


def _size_tiles(subject: Subject) -> Iterator[Tile]:
    adjustment, project = subject.adjustment, subject.project
    if adjusted := int(adjustment.points.adjusted.any(axis=1).sum()):
        fixed = int(project.points.fixed.any(axis=1).sum())
        datum = int(project.points.datum.any(axis=1).sum())
        detail = counted(datum, "datum point") if datum else "no fixed point"
        detail = counted(fixed, "control point") if fixed else detail
        yield Tile(
            "Points planned" if adjustment.design else "Points adjusted", f"{adjusted:,}", detail
        )
    elif adjustment.stations is not None:
        rays = adjustment.stations.directions
        stations = len(np.unique(rays.station))
        yield Tile("Stations", f"{stations:,}", counted(len(rays.station), "direction"))
    amount = len(project.observations) + (len(project.own.quantities) if project.own else 0)
    detail = f"redundancy {adjustment.total.redundancy:,}"
    if merged := np.count_nonzero(~leading(adjustment)):
        detail = f"{amount - merged:,} with faces merged; {detail}"
    yield Tile("Observations", f"{amount:,}", detail)
