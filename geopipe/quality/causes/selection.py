"""Chooses the causes that explain the evidence: the likeliest, then the likeliest beside it."""

from collections.abc import Sequence
from importlib import import_module

import numpy as np

from geopipe.quality import hypotheses
from geopipe.quality.causes.lone_blunders import LoneBlunders
from geopipe.quality.causes.pool import Pool, Trial
from geopipe.quality.causes.rest import Rest
from geopipe.quality.hypotheses.hypothesis import Clues, largest
from geopipe.quality.hypotheses.wrong_values import one_row
from geopipe.quality.outlier_tests import OutlierTest
from geopipe.records import record

_FAMILIES = [import_module(f"{hypotheses.__name__}.{name}") for name in hypotheses.FAMILIES]
_MOST_CAUSES = 40  # besides the lone blunders
_MOST_GROSS = 6  # that are taken at a state which they have bent
_MOST_SPLITS = 12
_MOST_SCREENINGS = 12
_PATIENCE = 4  # causes that are tried beyond the best choice, as mistakes may hide each other
_BETTER = 0.5  # in logarithms of odds
_ROWS_TIMES_CANDIDATES = 200_000


@record
class Selection:
    pool: Pool
    accepted: tuple[Trial, ...]
    lone: LoneBlunders
    rest: Rest

    @classmethod
    def of(cls, pool: Pool, accepted: Sequence[Trial], lone: LoneBlunders) -> "Selection":
        """The pool must be set to explain what the lone blunders leave."""
        evidence = pool.evidence
        errors = pool.errors(accepted) + lone.errors(len(evidence.rows))
        freed = [(trial.hypothesis.places, trial.freedoms) for trial in accepted]
        rest = Rest.after(evidence, errors, [*freed, (lone.places, len(lone.places))])
        return cls(pool, tuple(accepted), lone, rest)

    @property
    def confidence(self) -> float:
        return self.pool.evidence.survey.project.settings.statistics.confidence

    @property
    def merit(self) -> float:
        """A cause adds to it if it is significant, also against the chance of wrong sigmas."""
        return self.rest.likelihood - sum(t.critical(self.confidence) for t in self.accepted) / 2

    @property
    def odds(self) -> float:
        """The logarithm of its probability, to compare it with the selections at other states."""
        return self.rest.likelihood - sum(trial.cost_at(1.0) for trial in self.accepted)

    def accepting(self, accepted: Sequence[Trial]) -> "Selection":
        return Selection.of(self.pool, accepted, self.lone)

    def others(self, trial: Trial) -> list[Trial]:
        return [each for each in self.accepted if each is not trial]


def select(pool: Pool, blur: float) -> Selection:
    """Causes that gain less than `blur` are left for a better linearisation."""
    evidence, pool.blur = pool.evidence, blur
    now = best = Selection.of(pool, (), LoneBlunders())
    pool.explain(now.rest.weighted)
    most = int(np.clip(_ROWS_TIMES_CANDIDATES / len(evidence.rows), 2, 8))
    for _ in range(_MOST_SCREENINGS):
        if (more := _with_lone_blunders(now)) is not now:
            now = best = more
        weighted = now.rest.weighted.copy()
        weighted[now.lone.places] = 0
        clues = Clues(evidence, weighted, most, pool.kept)
        pool.add(each for family in _FAMILIES for each in family.hypotheses(clues))
        before, first_gain = now, 0.0
        now = _exchanged(now)
        best = now if blur or now.merit > best.merit else best
        # The clues were drawn by the largest causes, so far smaller ones need new clues.
        while (trial := _next(now, best)) and trial.gain > max(blur, first_gain / 4):
            now, first_gain = now.accepting([*now.accepted, trial]), first_gain or trial.gain
            best = now if blur or now.merit > best.merit else best
        if now is before:
            break
    return _exchanged(best)


def _with_lone_blunders(now: Selection) -> Selection:
    lone, evidence = now.lone, now.pool.evidence
    while True:  # each may have hidden a smaller one beside it
        count, lone = len(lone.places), lone.extended(now.rest)
        if not len(lone.places):
            return now
        errors = lone.errors(len(evidence.rows))
        now.pool.explain(Rest.after(evidence, errors, ()).weighted)
        now = Selection.of(now.pool, now.accepted, lone)
        if len(lone.places) == count:
            return now


def _next(now: Selection, best: Selection) -> Trial | None:
    """The likeliest further cause, if any is significant."""
    most = _MOST_GROSS if now.pool.blur else _MOST_CAUSES
    if len(now.accepted) >= most or not now.rest.fit.redundancy:
        return None
    trials = now.pool.rank(now.accepted, now.rest.fit)
    if not any(trial.gain > trial.critical(now.confidence) for trial in trials):
        return None
    trial = trials[0]
    if len(now.accepted) >= len(best.accepted) + _PATIENCE:
        usual = now.rest.usual[trial.hypothesis.places].mean()
        return trial if trial.gain > usual * trial.critical(now.confidence) else None
    return trial


def _exchanged(now: Selection) -> Selection:
    """Test each cause again beside the others: drop it, or take a likelier one in its place."""
    accepted = list(now.accepted)
    variance = now.rest.fit.sigma0**2 if now.rest.fit.redundancy else 1.0
    changed = False
    for trial in now.accepted:
        place = accepted.index(trial)
        others = accepted[:place] + accepted[place + 1 :]
        trials = now.pool.rank(others, variance)
        own = next((each for each in trials if each.hypothesis is trial.hypothesis), None)
        if not any(each.gain > each.critical(now.confidence) for each in trials):
            accepted, changed = others, True
        elif own is None or trials[0].odds > own.odds + _BETTER or own.freedoms != trial.freedoms:
            accepted[place], changed = trials[0], True
        elif two := _split(now, own, others, trials):
            accepted[place : place + 1], changed = two, True
    return now.accepting(accepted) if changed else now


def _split(now: Selection, own: Trial, others: list[Trial], trials: list[Trial]) -> list[Trial]:
    """Two simpler causes that are likelier together than one which could mimic them both."""
    best, odds = [], own.odds + _BETTER
    simpler = [each for each in trials if each.freedoms < own.freedoms]
    for first in simpler[:_MOST_SPLITS] if len(own.hypothesis.patterns) > 1 else ():
        for second in now.pool.rank([*others, first], own.variance)[:1]:
            if first.odds + second.odds > odds and second.gain > second.critical(now.confidence):
                best, odds = [first, second], first.odds + second.odds
    return best


def with_failing_rows(now: Selection) -> Selection:
    """Add each row that still fails the outlier test, which is less strict than the search."""
    evidence = now.pool.evidence
    settings = evidence.survey.project.settings.statistics
    checked = [int(np.count_nonzero(evidence.variance[span])) for span in evidence.spans]
    spared = np.isin(evidence.table.block, spared_blocks(now.rest))
    spared[now.lone.places] = True
    for stage, span in enumerate(evidence.spans):
        while len(now.accepted) < _MOST_CAUSES:
            worst = largest((now.rest.squares * ~spared)[span], 4)
            rows = [one_row(evidence, span.start + place) for place in worst]
            test = OutlierTest(settings, now.rest.of_stages[stage], checked[stage])
            sizes = test.statistic(np.sqrt(now.rest.squares[span][worst]))
            if not rows or not sizes[0] > test.critical / 2:
                break
            now.pool.add(rows)
            trials = now.pool.rank(now.accepted, 1.0, rows)
            if not trials or not test.statistic(np.sqrt(trials[0].gain)) > test.critical:
                break
            now = now.accepting([*now.accepted, trials[0]])
    return now


def spared_blocks(rest: Rest) -> list[int]:
    """The blocks whose sigmas alone are too small, so that their good rows would fail a test."""
    noisy, (_, redundancy) = rest.noisy_blocks(), rest.of_blocks
    return noisy if len(noisy) < np.count_nonzero(redundancy[:-1] >= 0.5) else []
