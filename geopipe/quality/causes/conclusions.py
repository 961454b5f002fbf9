"""From the chosen causes to findings: their order, sizes, rivals, and what would decide."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from geopipe.arrays import Floats, Mask
from geopipe.model.axes import HEIGHT
from geopipe.model.estimation.cofactors import Cofactors
from geopipe.model.estimation.fit import Fit
from geopipe.quality.causes.pool import Trial
from geopipe.quality.causes.rest import Rest
from geopipe.quality.causes.selection import Selection, spared_blocks, with_failing_rows
from geopipe.quality.findings import Causes, Explanation, Finding
from geopipe.quality.hypotheses.evidence import Evidence
from geopipe.quality.hypotheses.hypothesis import Estimate
from geopipe.quality.hypotheses.wording import amount, first_row, plural
from geopipe.quality.hypotheses.wrong_values import one_row
from geopipe.stages.execute import Solutions

_AS_LIKELY = math.log(20)  # a rival is at least a twentieth as likely
_MOST_RIVALS = 12
_MERE_HINTS = ("slip", "pole")  # they have so many guesses that one often fits by chance


def conclusions(found: Selection, solutions: Solutions | None, snooping: bool) -> Causes:
    found = with_failing_rows(found) if snooping else found
    evidence, rest = found.pool.evidence, found.rest
    sigma0 = solutions.total.sigma0 if solutions else math.inf
    findings = _findings(found, _outside_the_network(solutions), sigma0, snooping)
    return Causes(
        findings=findings,
        sigma0=float(np.nan_to_num([fit.sigma0 for fit in rest.of_stages]).max()),
        spared=_spared(found, findings),
        coordinates=evidence.coordinates_after(rest.changes),
    )


def _outside_the_network(solutions: Solutions | None) -> Fit:
    """The part of the station stage's fit that no row of the network has."""
    if not solutions or not solutions.stations:
        return Fit()
    stations = solutions.stations
    handed_on = solutions.network and solutions.network.problem.handed_on
    rows = stations.merged & ~solutions.used
    vtpv = float(stations.residual[rows] @ stations.weighted_residual[rows])
    return Fit(stations.fit.redundancy - (handed_on.redundancy if handed_on else 0), vtpv)


def _spared(found: Selection, findings: tuple[Finding, ...]) -> Mask:
    """A common cause spreads over its whole stage, and from the positions on to the heights."""
    evidence = found.pool.evidence
    spared = np.isin(evidence.survey.observations.block, spared_blocks(found.rest))
    for finding in findings:
        if len(finding.rows) and not finding.blames_rows:
            first = np.argmax(evidence.rows == finding.rows[0])
            start = next(span.start for span in evidence.spans if first < span.stop)
            spared[evidence.rows[start:]] = True
    return spared


def _findings(found: Selection, outside: Fit, sigma0: float, snooping: bool) -> tuple[Finding, ...]:
    """The one that explains most comes first.

    `outside` is the fit of rows that the evidence lacks, and `sigma0` that of the adjustment.
    """
    rest, evidence = found.rest, found.pool.evidence
    # What each cause takes from the fit, and its finding once the fit after it is known.
    steps: list[tuple[Fit, Callable[[Fit], Finding]]] = []
    earlier: list[Trial] = []
    waiting = {trial.hypothesis: trial for trial in found.accepted}
    while trials := found.pool.rank(earlier, 1.0, waiting):
        best = max(trials, key=lambda trial: trial.gain)
        earlier.append(waiting.pop(best.hypothesis))
        gained = Fit(best.freedoms, best.free_gain)
        steps.append((gained, partial(_finding, found, earlier[-1], snooping)))
    for place, size in zip(found.lone.places, found.lone.sizes, strict=True):
        gain = float(size**2 * evidence.variance[place])
        steps.append((Fit(1, gain), partial(_lone_blunder, rest, int(place), size)))
    after, (vtpv, redundancy) = rest.fit + outside, rest.of_blocks
    for block in rest.noisy_blocks():
        excess = float(vtpv[block] - redundancy[block])
        steps.append((Fit(0, excess), partial(_wrong_sigmas, rest, block)))
        after += Fit(0, -excess)
    steps.sort(key=lambda step: -np.float32(step[0].vtpv))

    results = []
    for taken, finding in reversed(steps):  # from the end, where the sums are small and exact
        results.append(replace(finding(after), sigma0_before=(after + taken).sigma0))
        after += taken
    if results:
        results[-1] = replace(results[-1], sigma0_before=sigma0)
    return tuple(reversed(results))


def _lone_blunder(rest: Rest, place: int, size: float, after: Fit) -> Finding:
    evidence, hypothesis = rest.evidence, one_row(rest.evidence, place)
    variance = rest.variance_at(hypothesis.places) / evidence.variance[place]
    told = hypothesis.describe(Estimate(np.array([size]), np.array([[variance]])))
    return Finding(replace(told, sigma0_after=after.sigma0), evidence.rows[[place]], True)


def _finding(found: Selection, cause: Trial, snooping: bool, after: Fit) -> Finding:
    pool, evidence, others = found.pool, found.pool.evidence, found.others(cause)
    variance = found.rest.variance_at(cause.hypothesis.places)
    trials = pool.rank(others, variance)
    own = next((trial for trial in trials if trial.hypothesis is cause.hypothesis), cause)
    rivals = [
        trial for trial in trials if trial is not own and own is not cause and _is_rival(trial, own)
    ]

    def told(trial: Trial) -> Explanation:
        explanation = trial.hypothesis.describe(pool.estimate(trial, others, variance))
        # An explanation of known size uses up no redundancy.
        unknowns = cause.freedoms - trial.freedoms * (trial.hypothesis.guesses is None)
        vtpv = after.vtpv + max(own.free_gain - trial.gain, -after.vtpv)
        fit = Fit(max(after.redundancy + unknowns, 0), vtpv)
        return replace(explanation, sigma0_after=fit.sigma0)

    def shifts_from(lead: Trial, trials: Iterable[Trial]) -> Iterator[Floats]:
        errors = pool.errors([*others, lead])
        for trial in trials:
            yield evidence.shifts(evidence.left_over(pool.errors([*others, trial]) - errors)[1])

    lead = own
    if snooping and not own.hypothesis.blames_rows:
        # Rows that are as likely wrong, and whose loss mends the result just as well, can go.
        blaming = [trial for trial in rivals[:_MOST_RIVALS] if trial.hypothesis.blames_rows]
        pairs = zip(blaming, shifts_from(own, blaming), strict=False)
        lead = next((trial for trial, shift in pairs if not _matters(evidence, shift)), own)
    likeliest = told(lead)
    distinct = {(likeliest.cause, likeliest.subject, likeliest.source): (lead, likeliest)}
    for trial in [own] * (lead is not own) + rivals[: 2 * _MOST_RIVALS]:
        rival = told(trial)
        distinct.setdefault((rival.cause, rival.subject, rival.source), (trial, rival))
    listed = list(distinct.values())[1 : 1 + _MOST_RIVALS]
    finding = Finding(
        likeliest,
        evidence.rows[lead.hypothesis.places],
        lead.hypothesis.blames_rows,
        tuple(rival for _, rival in listed),
    )
    if listed:
        moves = shifts_from(lead, (trial for trial, _ in listed))
        shifts = [shift for shift in moves if _matters(evidence, shift)]
        doubt = max((float(np.linalg.norm(shift, axis=1).max()) for shift in shifts), default=0.0)
        finding = replace(finding, doubt=doubt, decider=_decider(evidence, shifts))
    return finding


def _is_rival(trial: Trial, own: Trial) -> bool:
    """About as likely, or so like it that the data have no say, however rare a mistake it is."""
    if trial.odds > own.odds - _AS_LIKELY:
        return True
    alike = trial.freedoms <= own.freedoms and trial.gain > own.gain - own.variance
    return alike and (own.hypothesis.guesses is None or own.hypothesis.name in _MERE_HINTS)


def _matters(evidence: Evidence, shifts: Floats) -> bool:
    """Whether the coordinate that is shifted most moves by more than its sigma."""
    entry = int(np.abs(shifts).argmax())
    for stage in evidence.stages:
        if (column := stage.problem.column[[entry]])[0] >= 0:
            cofactors = Cofactors(stage.normals.factor, stage.normals.datum)
            load = 1.0 * (np.arange(stage.problem.size) == column)[:, None]
            return bool(shifts.ravel()[entry] ** 2 > cofactors.times(load)[column[0], 0])
    return False


def _decider(evidence: Evidence, shifts: list[Floats]) -> str:
    """The shortest distance or levelling whose value differs under most of the rivals."""
    if not shifts:
        return "All of them give the same coordinates."
    project, coordinates = evidence.survey.project, evidence.survey.coordinates
    used = evidence.table.ends_of(np.ones(len(evidence.rows), bool), len(coordinates))
    sizes = np.array([np.linalg.norm(shift, axis=1) for shift in shifts])
    stack, choices = np.array(shifts), []
    # The nearest to the edge of what moves are the likeliest to part the first from all others.
    moved = (sizes > 0.5 * sizes.max(axis=1, keepdims=True)).sum(axis=0)
    for point in np.argsort(-moved, kind="stable")[: min(12, np.count_nonzero(moved))]:
        side = coordinates[:, :HEIGHT] - coordinates[point, :HEIGHT]
        length, relative = np.hypot(*side.T), stack - stack[:, [point]]
        along = np.sum(relative[:, :, :HEIGHT] * side, axis=2) / np.where(length, length, np.nan)
        rise = relative[:, :, HEIGHT] * ~np.isnan(coordinates[:, HEIGHT])
        for words, change in ("A distance", np.nan_to_num(along)), ("Levelling", rise):
            parted = (np.abs(change) > 0.4 * sizes.max(axis=1, keepdims=True)) & used
            far = np.nan_to_num(length)
            other = int(np.lexsort((far, -parted.sum(axis=0)))[0])
            if count := int(parted[:, other].sum()):
                least = float(np.abs(change[parted[:, other], other]).min())
                choices.append((-count, round(far[other]), int(point), other, words, least))
    if not choices:
        return ""
    count, _, point, other, words, least = min(choices)
    ids, differs = project.points.ids, amount(project.units, "length", least)
    effect = "decide" if -count == len(shifts) else "narrow it down"
    return (
        f"{words} from {ids[point]} to {ids[other]} would {effect}: they differ by {differs} there."
    )


def _wrong_sigmas(rest: Rest, block: int, after: Fit) -> Finding:
    evidence, (vtpv, redundancy) = rest.evidence, rest.of_blocks
    project, places = evidence.survey.project, np.flatnonzero(evidence.table.block == block)
    name, rows, source = "set_ups", "set-ups", ""
    if len(places):
        name, rows = project.blocks[block].name, plural(project, block)
        source = project.source(first_row(evidence, places))
    factor = math.sqrt(vtpv[block] / redundancy[block])
    sigma = factor / math.sqrt(2 * redundancy[block])
    statement = (
        f"The {rows} scatter {amount(project.units, 'number', factor, sigma)} times as much as"
        " their sigmas say."
    )
    remedy = "Check them and their unit. If they are right, several mistakes hide each other."
    told = Explanation("sigmas", name, statement, remedy, factor, sigma, "number", source)
    return Finding(replace(told, sigma0_after=after.sigma0))
