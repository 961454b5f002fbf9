"""The search for the causes of a misfit.

Hypotheses are tested on linear equations. A gross mistake bends the solution at which those
were formed, so the search then forms them anew where the causes that it has found put the points,
until they stay there. A mistake that changes the whole figure, such as a wrong id, is mended in a
copy of the project, which is then adjusted and searched in turn.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from geopipe.arrays import NONE, Ints, ranks
from geopipe.errors import GeopipeError
from geopipe.planning.plan import Plan
from geopipe.planning.planner import make_plan
from geopipe.progress import announce
from geopipe.quality.causes.conclusions import conclusions
from geopipe.quality.causes.linearisation import at_coordinates, at_solutions, groups_of
from geopipe.quality.causes.pool import Pool, Trial
from geopipe.quality.causes.rest import Rest
from geopipe.quality.causes.selection import Selection, select
from geopipe.quality.causes.starts import starts
from geopipe.quality.findings import Causes, Finding
from geopipe.quality.hypotheses.evidence import SMALL, Evidence
from geopipe.quality.hypotheses.hypothesis import GROSS
from geopipe.records import record
from geopipe.stages.by_parameters import NotConverged
from geopipe.stages.execute import Solutions, carry_out
from geopipe.survey.preparation import prepare

_SETTLED = 0.02  # m: the largest move for which the equations still hold
_SETTLED_ACROSS = 0.002  # and for which the reductions from one stage to the other do
_BLUR = 0.01  # of the largest w²
_BENDS = 1000.0  # sigmas
_MOST_STEPS = 8  # from one start
_FEWEST_IN_ALL, _MOST_IN_ALL, _ROWS_TIMES_STEPS = 4, 40, 400_000
_MOST_MENDED = 3  # mistakes, one within the other
_FITS = 3.0  # a sigma0


def find_causes(plan: Plan, solutions: Solutions | None, snooping: bool = False) -> Causes:
    """Explain the misfit of these solutions, or of a plan whose iteration has failed.

    For `snooping`, each row that fails its own test in the end is a finding too.
    """
    announce("looking for the causes of the misfit")
    steps = _ROWS_TIMES_STEPS // max(int(plan.survey.active.sum()), 1)
    budget = _Budget(int(np.clip(steps, _FEWEST_IN_ALL, _MOST_IN_ALL)))
    best = _Search(solutions.plan if solutions else plan, solutions, snooping, budget).best()
    return best.causes() if best else Causes()


@dataclass
class _Budget:
    """The linearisations and adjustments that are left. A large survey can afford few."""

    steps: int

    def spend(self) -> bool:
        self.steps -= 1
        return self.steps >= 0


@dataclass(frozen=True)
class _Account:
    """One way to explain the whole misfit."""

    odds: float
    convincing: bool  # so that no other start need be tried
    simple: bool  # it has no cause but wrong sigmas
    causes: Callable[[], Causes]
    mended: bool = False


@record
class _Search:
    plan: Plan
    solutions: Solutions | None
    snooping: bool
    budget: _Budget
    depth: int = 0
    mended: set[Hashable] = field(default_factory=set)

    def best(self) -> _Account | None:
        best = None
        for account in self._accounts() if self.plan.adjustments else ():
            best = account if best is None or account.odds > best.odds + 1 else best
            if best.convincing:
                break
        return best

    def _accounts(self) -> Iterator[_Account]:
        """From each start in turn. A solution that a gross mistake has bent is the last resort."""
        groups = groups_of(self.plan)
        solved = at_solutions(self.solutions, groups) if self.solutions else None
        bent = solved is not None and _is_bent(solved)
        if solved and not bent:
            yield from self._from(solved)
        for coordinates in starts(self.plan, len(groups.rows) < SMALL):
            if self.budget.steps <= 0:
                return
            yield from self._from(at_coordinates(self.plan, groups, coordinates))
        if bent:
            yield from self._from(solved)

    def _from(self, evidence: Evidence | None) -> Iterator[_Account]:
        """Those found on the way from this evidence to where the points come to rest."""
        if evidence is None:
            return
        blur, doubted, left = _blur(Rest.after(evidence, 0.0, ())), NONE, list[float]()
        while evidence and len(left) < _MOST_STEPS and self.budget.spend():
            pool = Pool(evidence)
            while True:
                found = select(pool, blur)
                if not _is_linear(evidence) and _explains_most(found):
                    for trial, others in _to_mend(found):
                        if account := self._mending(found, trial, others):
                            yield account
                            if trial in found.accepted:
                                return
                shifts, zeniths = evidence.shifts(found.rest.changes), _doubted_zeniths(found)
                if np.abs(shifts).max() > _tolerance(found) or not np.isin(zeniths, doubted).all():
                    break
                if not blur:
                    yield self._account(found)
                    return
                blur = min(_BLUR * blur, _blur(found.rest)) * (_BLUR * blur > GROSS)
            left.append(found.rest.fit.vtpv)
            hopeless = (
                blur and len(left) > 1 and not _explains_most(found)
            )  # as when all angles are misread
            if hopeless or (len(left) > 4 and min(left[-3:]) > min(left[:-3]) / 2):
                return
            blur, doubted = min(blur, _blur(found.rest)), zeniths
            share = min(1.0, _reach(evidence) / (np.abs(shifts).max() or 1.0))
            earlier = evidence, [share * change for change in found.rest.changes]
            coordinates = evidence.coordinates_after(earlier[1])
            evidence = at_coordinates(self.plan, evidence.groups, coordinates, earlier, doubted)

    def _account(self, found: Selection) -> _Account:
        causes = partial(conclusions, found, self.solutions, self.snooping)
        convincing = _convinces(found) or not _is_bent(found.pool.evidence)
        return _Account(found.odds, convincing, not found.accepted, causes)

    def _mending(self, found: Selection, trial: Trial, others: list[Trial]) -> _Account | None:
        """Mend this mistake in a copy of the project, and explain what is left there."""
        mend, survey = trial.hypothesis.mend, self.plan.survey
        assert mend is not None
        if mend.key in self.mended or self.depth >= _MOST_MENDED or not self.budget.spend():
            return None
        self.mended.add(mend.key)
        solutions = None
        try:
            plan = make_plan(prepare(mend.project(), design=False), trial=True)
            solutions = carry_out(plan)
        except NotConverged:
            if trial not in found.accepted:
                return None
        except GeopipeError:
            return None
        plan = solutions.plan if solutions else plan
        if len(groups_of(plan).rows) < len(found.pool.evidence.rows):
            return None  # what no longer takes part cannot misfit
        if solutions and trial not in found.accepted and solutions.total.sigma0 > GROSS:
            return None
        rest = _Search(plan, solutions, self.snooping, self.budget, self.depth + 1).best()
        if rest is None:
            return None
        estimate = found.pool.estimate(trial, others, 1.0)
        blames = mend.rows is not None
        rows = found.pool.evidence.rows[trial.hypothesis.places] if mend.rows is None else mend.rows
        before = self.solutions.total.sigma0 if self.solutions else np.inf

        def causes() -> Causes:
            later, here = rest.causes(), ranks(survey.order)[plan.survey.order]
            after = later.findings[0].sigma0_before if later.findings else np.nan
            after = solutions.total.sigma0 if solutions else after
            assert later.coordinates is not None
            told = trial.hypothesis.describe(mend.estimate(estimate, later.coordinates))
            told = replace(told, sigma0_after=after)
            first = Finding(told, rows, blames, sigma0_before=before)
            spared = np.full(len(here), not first.blames_rows)
            spared[here] |= later.spared
            findings = (replace(each, rows=here[each.rows]) for each in later.findings)
            return replace(later, findings=(first, *findings), spared=spared)

        exact = trial.hypothesis.guesses is not None and trial in found.accepted
        convincing = rest.convincing and (rest.simple or (exact and not rest.mended))
        return _Account(rest.odds - trial.cost_at(1.0), convincing, False, causes, mended=True)


def _to_mend(found: Selection) -> Iterator[tuple[Trial, list[Trial]]]:
    """The gross hypotheses that are accepted, or nearly so. Each comes with those beside it."""
    pool = found.pool
    plain = _convinces(found) and all(trial.freedoms == 1 for trial in found.accepted)
    trials = pool.rank((), found.rest.fit.sigma0**2) if pool.blur and not plain else []
    close = [trial for trial in trials if trial.gain > 0.9 * trials[0].gain]
    ids = [each for each in close if each.hypothesis.mend and each.hypothesis.guesses is not None]
    accepted = {trial.hypothesis: trial for trial in found.accepted}
    for trial in (*(accepted.get(each.hypothesis, each) for each in ids[:3]), *found.accepted):
        others = found.others(trial) if trial in found.accepted else []
        mend = trial.hypothesis.mend
        if mend and np.linalg.norm(pool.estimate(trial, others, 1.0).sizes) >= mend.least_size:
            yield trial, others


def _explains_most(found: Selection) -> bool:
    """Whether sigma0 falls to a quarter. Many unknowns lower vtpv even where none is right."""
    rest, whole = found.rest.fit, Rest.after(found.pool.evidence, 0.0, ()).fit
    return bool(found.accepted) and not rest.sigma0 > whole.sigma0 / 4


def _convinces(found: Selection) -> bool:
    """Whether the rest fits, and says much more than the causes' free sizes could have made it."""
    free = sum(trial.freedoms for trial in found.accepted if trial.hypothesis.guesses is None)
    fits = not any(fit.sigma0 > _FITS for fit in found.rest.of_stages)
    return fits and free <= 4 and len(found.accepted) <= 3 and found.rest.fit.redundancy > 2 * free


def _is_linear(evidence: Evidence) -> bool:
    return all(stage.problem.linear for stage in evidence.stages)


def _is_bent(evidence: Evidence) -> bool:
    """Whether a mistake is so large that it may have led to a false figure."""
    return not _is_linear(evidence) and np.abs(evidence.misfit / evidence.sigma).max() > _BENDS


def _blur(rest: Rest) -> float:
    """Beside a gross mistake, what gains less than this may be due to the bent state alone."""
    largest = float(rest.squares.max())
    return _BLUR * largest if largest > (10 * GROSS) ** 2 and not _is_linear(rest.evidence) else 0


def _tolerance(found: Selection) -> float:
    evidence = found.pool.evidence
    causes = len(found.accepted) + len(found.rest.noisy_blocks())
    across = len(evidence.stages) > 1 and causes > 1 and len(evidence.rows) < SMALL
    return _SETTLED_ACROSS if across else _SETTLED


def _reach(evidence: Evidence) -> float:
    """The longest step to take: the length of a usual sight."""
    ends, coordinates = evidence.groups.ends, evidence.survey.coordinates
    lengths = np.linalg.norm(coordinates[ends[1], :2] - coordinates[ends[0], :2], axis=1)
    lengths = lengths[(ends[1] >= 0) & (lengths > 0)]
    return float(np.median(lengths)) if len(lengths) and not _is_linear(evidence) else np.inf


def _doubted_zeniths(found: Selection) -> Ints:
    """Wrong zenith distances that would spoil the slope distances which they reduce."""
    evidence = found.pool.evidence
    wrong = [trial.hypothesis.places for trial in found.accepted if trial.hypothesis.blames_rows]
    places = np.concatenate([NONE, *wrong])
    alone = len(found.accepted) + len(found.rest.noisy_blocks()) < 2
    if len(evidence.stages) < 2 or (alone and evidence.as_rise[places].all()):
        return NONE
    return evidence.rows[places[evidence.as_rise[places]]]
