"""The short, ranked list of what to look at first."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from geopipe.adjustment.outcome import Adjustment, Flag
from geopipe.arrays import Ints, label_rows
from geopipe.closures.sheet import route_words
from geopipe.model.estimation.fit import Fit
from geopipe.model.kinds import KINDS, Measure
from geopipe.planning.plan import STAGES
from geopipe.project.data import Function, Project
from geopipe.project.units import ANGLES, LENGTHS
from geopipe.report.content import Level
from geopipe.report.subject import height_sigmas, leading, position_sigmas
from geopipe.report.wording import percent, rough, sentence, worst
from geopipe.wording import counted, joined

_MOST, _MOST_CAUSES = 8, 4
_OWN = "own conditions"
_LEVELS = ("failure", "warning", "neutral")
_MEANINGS = {
    "high": "there is a blunder, or the sigmas are too small",
    "low": "the sigmas seem too large",
}


@dataclass(frozen=True)
class Remark:
    """`level` is failure, warning or neutral. `source` is file:line and `point` an id, or ""."""

    level: Level
    text: str
    source: str = ""
    point: str = ""

    def __str__(self) -> str:
        return f"{self.source}: {self.text}" if self.source else self.text


def findings(adjustment: Adjustment) -> tuple[Remark, ...]:
    """List at most eight findings, the gravest first, without the adjustment's warnings."""
    searches = (
        _left_out,
        _causes,
        _outliers,
        _set_ups,
        _closures,
        _tolerances,
        _global_tests,
        _misclosures,
        _faces,
        _set_aside,
        _weakest_points,
        _uncontrolled,
    )
    found = [finding for search in searches for finding in search(adjustment)]
    return _ranked(found)


def findings_and_warnings(adjustment: Adjustment) -> tuple[Remark, ...]:
    """The findings, together with the first three warnings that do not repeat one."""
    found = findings(adjustment)
    said = [f"({finding.source})" for finding in found if finding.level == "warning"]
    fresh = (
        text
        for text in adjustment.warnings
        if not any(words in text for words in said) and not any(text in f.text for f in found)
    )
    return _ranked([*found, *(Remark("warning", text) for text in islice(fresh, 3))])


def _ranked(found: list[Remark]) -> tuple[Remark, ...]:
    return tuple(sorted(found, key=lambda finding: _LEVELS.index(finding.level))[:_MOST])


def flagged_rows(adjustment: Adjustment, flag: Flag) -> Ints:
    return np.flatnonzero(adjustment.observations.flags & flag.value)


def flagged_observations(adjustment: Adjustment, flag: Flag) -> Ints:
    """As `flagged_rows`, with one row for a pair of faces."""
    return np.flatnonzero((adjustment.observations.flags & flag.value > 0) & leading(adjustment))


def _about_row(project: Project, row: int, level: Level, text: str) -> Remark:
    source = project.source(row)
    name = project.describe(row).removesuffix(f" ({source})")
    station = project.points.ids[project.observations.station[row]]
    return Remark(level, sentence(f"{name} {text}"), source, station)


def _about_point(project: Project, point: int, level: Level, text: str) -> Remark:
    """A finding with the source line that lists the point, or else first observes it."""
    points, rows = project.points, project.observations
    if points.file[point] >= 0:
        source = f"{project.files[points.file[point]]}:{points.line[point]}"
    else:
        seen = np.flatnonzero(~rows.all_ends_in(np.arange(len(points)) != point))
        source = project.source(seen[0]) if len(seen) else ""
    return Remark(level, sentence(text), source, points.ids[point])


def _small(project: Project, size: float, angular: bool) -> str:
    """Format a size in the unit of sigmas, or in the unit of values if it exceeds one of those."""
    units = project.units
    large = units.angle if angular else units.length
    small = units.angle_sigma if angular else units.length_sigma
    sizes = ANGLES if angular else LENGTHS
    unit = large.replace("dms", "deg") if abs(size) >= sizes[large] else small
    return f"{rough(abs(size) / sizes[unit])} {unit}"


def _others(amount: int, noun: str, state: str) -> str:
    return f" In all, {counted(amount, noun)} {state}." if amount > 1 else ""


def _causes(adjustment: Adjustment) -> Iterator[Remark]:
    for finding in adjustment.findings[:_MOST_CAUSES]:
        told = finding.likeliest
        level: Level = "warning" if finding.mended else "failure"
        yield Remark(level, finding.text, told.source, told.point)
    if len(adjustment.findings) > _MOST_CAUSES:
        yield Remark("warning", f"In all, findings.csv lists {len(adjustment.findings):,} causes.")


def _outliers(adjustment: Adjustment) -> Iterator[Remark]:
    project, found = adjustment.project, adjustment.observations
    rows = flagged_observations(adjustment, Flag.OUTLIER)
    ranked = rows[worst(np.abs(found.statistic[rows]), 100)]
    table = project.observations.take(ranked)
    # A sight that fails in several rounds is named once.
    firsts = label_rows(table.kind, table.station, table.back, table.target)[1]
    named = ranked[np.sort(firsts)[:3]]
    if any(each.likeliest.cause != "sigmas" and not each.set_aside for each in adjustment.findings):
        if len(rows) > 1:
            text = f"{len(rows):,} observations fail their test. Mend the cause first"
            yield Remark("failure", f"{text}: it also spoils good observations.")
        return
    for row in named:
        limit = adjustment.stages.get(STAGES[found.stage[row]])
        text = f"fails its test ({abs(found.statistic[row]):.1f}"
        text += f", limit {limit.critical:.1f})" if limit else ")"
        if math.isfinite(found.error[row]):
            size = _small(project, found.error[row], KINDS[project.observations.kind[row]].angular)
            text += f" and seems to be off by {size}"
        yield _about_row(project, row, "failure", text)
    if len(rows) > len(named):
        text = f"In all, {len(rows):,} observations fail their test. Mend the worst one first"
        yield Remark("failure", f"{text}: a blunder also spoils its neighbours.")


def _left_out(adjustment: Adjustment) -> Iterator[Remark]:
    notes = adjustment.points.notes
    if adjustment.loss:
        yield Remark("failure", adjustment.loss)
    elif notes:
        point = min(notes)
        name = adjustment.project.points.ids[point]
        # A warning about this very point says more, such as the id that was probably meant.
        fuller = (text for text in adjustment.warnings if text.startswith(f"Point {name} "))
        text = next(fuller, f"Point {name}: {notes[point]}")
        text = sentence(text) + _others(len(notes), "point", "are not fully determined")
        yield _about_point(adjustment.project, point, "warning", text)


def _closures(adjustment: Adjustment) -> Iterator[Remark]:
    project, exceeded = adjustment.project, adjustment.closures.exceeded
    if not exceeded:
        return
    closure = exceeded[0]
    angular = abs(closure.angular_misclosure) > closure.angular_limit
    sizes = closure.misclosure, closure.limit
    if angular:
        sizes = closure.angular_misclosure, closure.angular_limit
    size, limit = (_small(project, each, angular) for each in sizes)
    text = (
        f"The {closure.kind.replace('_', ' ')} {route_words(project, closure)} misses by {size}, "
        f"where the limit is {limit}. {sentence(closure.note)}"
    ).strip()
    text += _others(len(exceeded), "closure", "exceed a limit")
    yield Remark("failure", text, point=project.points.ids[closure.points[0]])


def _source(function: Function) -> str:
    return f"{function.file}:{function.line}" if function.line else function.file


def _tolerances(adjustment: Adjustment) -> Iterator[Remark]:
    project = adjustment.project
    missed = [result for result in adjustment.functions if result.met is False]
    if not missed:
        return
    result = max(missed, key=lambda each: each.margin / (each.function.tolerance or math.inf))
    function = result.function
    reason = "the observations do not determine it"
    if math.isfinite(result.sigma):
        sigma, margin = (_small(project, s, result.angular) for s in (result.sigma, result.margin))
        reason = f"its standard deviation is {sigma}, so it may be off by {margin}"
    text = (
        f"The function '{function.name}' misses its tolerance of "
        f"{_small(project, function.tolerance or 0, result.angular)} at "
        f"{percent(project.settings.statistics.confidence)} confidence: {reason}."
    )
    text += _others(len(missed), "tolerance", "are missed")
    yield Remark("failure", text, _source(function), project.points.ids[function.points[-1]])


def part_fits(adjustment: Adjustment) -> dict[str, Fit]:
    """The fit of each stage, and that of the user's own conditions."""
    fits = {name: stage.fit for name, stage in adjustment.stages.items()}
    return fits | ({_OWN: adjustment.own.fit} if adjustment.own else {})


def failed_tests(adjustment: Adjustment, verdict: str) -> dict[str, float]:
    """sigma0 by name of each part with this verdict; if none has it, of the whole, named ""."""
    confidence = adjustment.project.settings.statistics.confidence
    for fits in (part_fits(adjustment), {"": adjustment.total}):
        failed = {n: fit.sigma0 for n, fit in fits.items() if fit.verdict(confidence) == verdict}
        if failed:
            return failed
    return {}


def scope(parts: list[str]) -> str:
    stages = [part for part in parts if part in STAGES]
    words = [f"the {joined(stages)} stage{'s' * (len(stages) > 1)}"] * bool(stages)
    return joined(words + [f"the {_OWN}"] * (_OWN in parts)) or "the survey as a whole"


def _global_tests(adjustment: Adjustment) -> Iterator[Remark]:
    for verdict, direction in (("high", 1), ("low", -1)):
        if failed := failed_tests(adjustment, verdict):
            stage = max(failed, key=lambda name: direction * failed[name])
            text = (
                f"In {scope([stage])} the residuals are {_factor(failed[stage])} times what the "
                f"stated sigmas predict: {_MEANINGS[verdict]}."
            )
            blamed, source = _blamed_block(adjustment, stage, direction)
            yield Remark("failure" if verdict == "high" else "warning", text + blamed, source)


def _blamed_block(adjustment: Adjustment, stage: str, direction: int) -> tuple[str, str]:
    """Name the block whose variance factor is furthest from 1, if by more than two sigmas."""
    project, rows = adjustment.project, adjustment.project.observations
    if stage not in STAGES:
        return "", ""
    if stage == "station":
        taking_part = rows.measuring(Measure.AT_STATION)
    else:
        taking_part = adjustment.observations.stage == STAGES.index(stage)
    present = np.bincount(rows.block[taking_part], minlength=len(project.blocks))
    components = [each for each in adjustment.variance_components if present[each.block]]
    excess = [direction * (c.factor - 1) * math.sqrt(2 * max(c.redundancy, 0)) for c in components]
    if len(components) < 2 or not any(each > 2 for each in excess):
        return "", ""
    blamed = components[np.nanargmax(excess)]
    name = project.blocks[blamed.block].name
    text = f" Block '{name}' stands out, with {_factor(blamed.factor)}."
    return text, project.files[rows.file[np.argmax(rows.block == blamed.block)]]


def _factor(value: float) -> str:
    """Format sigma0, with more digits near 1, since a large network can fail at 0.997."""
    return f"{value:.{4 if abs(value - 1) < 0.02 else 2}f}"


def _misclosures(adjustment: Adjustment) -> Iterator[Remark]:
    flagged = [listed for listed in adjustment.conditions if listed.flagged.any()]
    if not flagged:
        return
    ratios = [
        np.where(each.flagged, np.abs(each.misclosure) / np.maximum(each.sigma, 1e-300), 0)
        for each in flagged
    ]
    listed, ratio = max(zip(flagged, ratios, strict=True), key=lambda pair: pair[1].max())
    index, project = int(ratio.argmax()), adjustment.project
    points = listed.points[listed.offsets[index] : listed.offsets[index + 1]]
    names = [project.points.ids[point] for point in points[:7]] + ["..."] * (len(points) > 7)
    size = f"{rough(ratio[index])} times its sigma"
    if listed.unit in ("angle", "length"):
        size = f"{_small(project, listed.misclosure[index], listed.unit == 'angle')}, {size}"
    text = f"The misclosure of the {listed.kind.replace('_', ' ')} {' - '.join(names)} is {size}."
    total = sum(int(each.flagged.sum()) for each in flagged)
    text += _others(total, "misclosure", "are too large")
    yield Remark("failure", text, point=names[0] if names else "")


def _faces(adjustment: Adjustment) -> Iterator[Remark]:
    rows = flagged_rows(adjustment, Flag.FACE)
    if len(rows):
        text = "disagrees with its round." + _others(len(rows), "reading", "do")
        yield _about_row(adjustment.project, rows[0], "warning", text)


def _set_ups(adjustment: Adjustment) -> Iterator[Remark]:
    project, found = adjustment.project, adjustment.set_ups
    if found is None or project.set_ups is None:
        return
    for role, tripods, results in (
        ("instrument", project.set_ups.instruments, found.instruments),
        ("target", project.set_ups.targets, found.targets),
    ):
        if count := int(results.flagged.sum()):
            i = worst(np.where(results.flagged, results.statistic, np.nan), 1)[0]
            point = project.points.ids[tripods.point[i]]
            text = f"The {role} on {point} stood further off than the sigmas of `set_ups` allow."
            source = f"{project.files[tripods.file[i]]}:{tripods.line[i]}"
            yield Remark("failure", text + _others(count, role, "did"), source, point)


def _set_aside(adjustment: Adjustment) -> Iterator[Remark]:
    rejections = adjustment.rejections
    if len(rejections) > any(each.set_aside for each in adjustment.findings[:_MOST_CAUSES]):
        text = f"was set aside ({rejections[0].reason.rstrip('.')})."
        text += _others(len(rejections), "observation", "were set aside")
        yield _about_row(adjustment.project, rejections[0].row, "warning", text)


def _weakest_points(adjustment: Adjustment) -> Iterator[Remark]:
    project = adjustment.project
    for what, sigmas in (("position", position_sigmas), ("height", height_sigmas)):
        sizes = sigmas(adjustment)
        if np.count_nonzero(sizes > 0) > 1:
            point = worst(sizes, 1)[0]
            size = _small(project, sizes[point], angular=False)
            text = f"Point {project.points.ids[point]} has the weakest {what}: its sigma is {size}"
            yield _about_point(project, point, "neutral", text)


def _uncontrolled(adjustment: Adjustment) -> Iterator[Remark]:
    rows = flagged_observations(adjustment, Flag.UNCONTROLLED)
    if len(rows):
        text = "is checked by no other observation, so a blunder in it would pass unnoticed."
        text += _others(len(rows), "observation", "are unchecked")
        yield _about_row(adjustment.project, rows[0], "neutral", text)
