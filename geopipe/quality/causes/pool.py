"""Exact tests of hypotheses against the factor that is already there.

With the errors C x of the new unknowns x, their normal equations are M x = g, where
M = Cᵀ P Qvv P C and g = Cᵀ P v. That is Krüger's second group, reduced by the first.
The new unknowns lower vtpv by the gain gᵀ M⁺ g.
"""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse, special

from geopipe.arrays import NONE, Floats, Ints, members
from geopipe.model.estimation.fit import Fit
from geopipe.quality.hypotheses.evidence import Evidence
from geopipe.quality.hypotheses.hypothesis import Estimate, Hypothesis
from geopipe.quality.hypotheses.wrong_values import ONE_ROW
from geopipe.records import record

_SEEN = 1e-7  # the share of an error that must show in the residuals for it to be estimated
_ROUNDING = 1e-10  # of a gain
_NEAR = 30.0  # a hypothesis that gains so much less than half of the best is not ranked
_ANY_SIZE = 1.0  # in logarithms of odds: what it costs that not even a size's magnitude is known


@record
class Trial:
    """A hypothesis, tested beside those that are already accepted."""

    hypothesis: Hypothesis
    gain: float
    free_gain: float  # if its unknowns could take any size, whatever its guesses
    freedoms: int  # how many of its unknowns the data determine
    odds: float  # the logarithm of its probability, but for a constant
    variance: float  # of unit weight, as the odds assume it
    guess: int

    def cost_at(self, variance: float) -> float:
        """By how much its rarity and its free sizes lower its odds."""
        cost = -math.log(self.hypothesis.prior)
        if self.hypothesis.guesses is None:
            cost += _cost_of_sizes(self.gain / variance, self.freedoms)
        return cost

    def critical(self, confidence: float) -> float:
        """The gain that sound data reach in none of all the hypotheses, with this confidence."""
        return float(special.chdtri(self.freedoms, (1 - confidence) * self.hypothesis.prior))


class Pool:
    """The hypotheses that are worth an exact test, with M and g of all their unknowns.

    Each column is scaled to unit weight, so that the diagonal of M lies between 0 and 1.
    """

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self.kept: dict[Hashable, Any] = {}  # for the clues
        self.blur = 0.0  # a gain that the errors of the linearisation alone may reach
        self._columns = sparse.csc_array((len(evidence.rows), 0))
        self._norms, self._matrix, self._sides = np.zeros(0), np.zeros((0, 0)), np.zeros(0)
        self._pull = np.zeros(len(evidence.rows))
        self._of_pattern: dict[Hashable, Ints] = {}
        self._entries: dict[Hashable, tuple[Hypothesis, Ints]] = {}

    def explain(self, weighted: Floats) -> None:
        """Take these weighted residuals as what is to be explained."""
        self._pull = self.evidence.pull(weighted)
        self._sides = self._columns.T @ self._pull

    def add(self, hypotheses: Iterable[Hypothesis]) -> None:
        count, places, values = len(self._norms), list[Ints](), list[Floats]()
        for hypothesis in hypotheses:
            for pattern in hypothesis.patterns:
                if pattern.key not in self._of_pattern:
                    width = pattern.columns.shape[1]
                    self._of_pattern[pattern.key] = count + len(values) + np.arange(width)
                    places += [pattern.places] * width
                    values += list(pattern.columns.T)
            own = np.concatenate([self._of_pattern[each.key] for each in hypothesis.patterns])
            self._entries.setdefault(hypothesis.key, (hypothesis, own))
        if not values:
            return
        starts = np.cumsum([0, *map(len, places)])
        shape = len(self.evidence.rows), len(values)
        new = sparse.csc_array((np.concatenate(values), np.concatenate(places), starts), shape)
        norms = np.sqrt(new.multiply(self.evidence.weights @ new).sum(axis=0))
        norms = np.where(norms > 0, norms, 1.0)
        new = sparse.csc_array(new @ sparse.diags_array(1 / norms))
        self._columns = sparse.hstack([self._columns, new], format="csc")
        products = self.evidence.products(self._columns, new)
        old, corner = products[:count], (products[count:] + products[count:].T) / 2
        self._matrix = np.block([[self._matrix, old], [old.T, corner]])
        self._norms = np.append(self._norms, norms)
        self._sides = np.append(self._sides, new.T @ self._pull)

    def errors(self, accepted: Sequence[Trial]) -> Floats:
        """The error of each row, with the sizes of these hypotheses fitted together."""
        columns = self._unknowns(accepted)
        sizes = np.concatenate([np.zeros(0), *map(self._guessed, accepted)])
        matrix = self._matrix[np.ix_(columns, columns)]
        root = _inverse_root(matrix)
        sizes = sizes + root @ (root.T @ (self._sides[columns] - matrix @ sizes))
        return np.asarray(self._columns[:, columns] @ sizes)

    def rank(
        self,
        accepted: Sequence[Trial],
        noise: Fit | float,
        among: Iterable[Hypothesis] | None = None,
    ) -> list[Trial]:
        """The best hypotheses beside the accepted ones, the likeliest first.

        `noise` is the variance of unit weight, or the fit from which the best one's gain is to be
        taken to estimate it. Hypotheses `among` which to choose are all returned.
        """
        entries = list(self._entries.values())
        if among is not None:
            entries = [self._entries[hypothesis.key] for hypothesis in among]
        if not entries:
            return []
        shared, sides = self._beside(accepted)
        gains, freedoms = np.zeros(len(entries)), np.zeros(len(entries), dtype=int)
        for alike in members(np.array([len(own) for _, own in entries], dtype=int)):
            own = np.array([entries[i][1] for i in alike])
            matrices = self._matrix[own[:, :, None], own[:, None, :]]
            sizes, axes = np.linalg.eigh(matrices - shared[own] @ shared[own].transpose(0, 2, 1))
            along = np.einsum("hij,hi->hj", axes, sides[own])
            gains[alike] = np.sum(along**2 / np.where(sizes > _SEEN, sizes, np.inf), axis=1)
            freedoms[alike] = np.sum(sizes > _SEEN, axis=1)
        freedoms *= [
            not h.needs_all or n == len(own) for (h, own), n in zip(entries, freedoms, strict=True)
        ]
        gains[freedoms == 0] = 0
        exact = np.array([hypothesis.guesses is not None for hypothesis, _ in entries])
        free_gains, guesses, slack_costs = gains.copy(), np.full(len(entries), -1), 0 * gains
        for i in np.flatnonzero(exact & (freedoms > 0)):
            (hypothesis, own), gains[i] = entries[i], 0
            if among is not None or free_gains[i] > gains[~exact].max(initial=0) / 2 - _NEAR:
                matrix = self._matrix[np.ix_(own, own)] - shared[own] @ shared[own].T
                gains[i], guesses[i], slack_costs[i] = self._best_guess(
                    hypothesis, own, matrix, sides[own]
                )
        best = int(gains.argmax())
        if isinstance(noise, Fit):
            left = noise.redundancy - freedoms[best]
            noise = (noise.vtpv - gains[best]) / left if left > 0 else 1.0
        variance = max(1.0, self.blur, noise, _ROUNDING * gains[best])
        least = -np.inf if among is not None else max(gains[best] / 2 - _NEAR * variance, 0)
        trials = []
        for i in np.flatnonzero((gains > least) & (freedoms > 0)):
            hypothesis, gain, count = entries[i][0], float(gains[i]), int(freedoms[i])
            cost = slack_costs[i] if exact[i] else _cost_of_sizes(gain / variance, count)
            odds = gain / variance / 2 - cost + math.log(hypothesis.prior)
            trials.append(Trial(hypothesis, gain, free_gains[i], count, odds, variance, guesses[i]))
        return _in_order(trials)

    def estimate(self, trial: Trial, accepted: Sequence[Trial], variance: float) -> Estimate:
        """The sizes of a hypothesis' unknowns beside the accepted ones."""
        shared, sides = self._beside(accepted)
        own = self._entries[trial.hypothesis.key][1]
        root = _inverse_root(self._matrix[np.ix_(own, own)] - shared[own] @ shared[own].T)
        unscaled = root / self._norms[own, None]
        sizes = unscaled @ (root.T @ sides[own])
        return Estimate(sizes, variance * unscaled @ unscaled.T, trial.guess)

    def _unknowns(self, trials: Sequence[Trial]) -> Ints:
        return np.concatenate([NONE, *(self._entries[t.hypothesis.key][1] for t in trials)])

    def _guessed(self, trial: Trial) -> Floats:
        norms, guesses = self._norms[self._unknowns([trial])], trial.hypothesis.guesses
        return 0 * norms if guesses is None else guesses[trial.guess] * norms

    def _beside(self, accepted: Sequence[Trial]) -> tuple[Floats, Floats]:
        """B and g once the accepted unknowns are eliminated. M becomes M - B Bᵀ."""
        columns = self._unknowns(accepted)
        root = _inverse_root(self._matrix[np.ix_(columns, columns)])
        shared = self._matrix[:, columns] @ root
        return shared, self._sides - shared @ (root.T @ self._sides[columns])

    def _best_guess(
        self, hypothesis: Hypothesis, own: Ints, matrix: Floats, sides: Floats
    ) -> tuple[float, int, float]:
        """The gain of the best guess, its number, and what its slack costs."""
        assert hypothesis.guesses is not None
        guesses, cost = hypothesis.guesses * self._norms[own], 0.0
        left = sides - guesses @ matrix
        gains = np.sum(guesses * (sides + left), axis=1)
        if hypothesis.slack is not None:
            slack = hypothesis.slack * self._norms[own]
            loose = slack[:, None] * matrix * slack
            inverse = np.linalg.inv(loose + np.eye(len(own)))
            gains = gains + np.sum((left * slack) @ inverse * (left * slack), axis=1)
            cost = float(np.sum(inverse * loose)) / 2  # what it gains from noise alone
        return float(gains.max()), int(gains.argmax()), cost


def _cost_of_sizes(gain: float, freedoms: int) -> float:
    """Occam's factor, as a logarithm: the odds fall by the width of each unknown in its sigmas."""
    return _ANY_SIZE + freedoms / 2 * (1 + math.log(max(gain / freedoms, 1)))


def _inverse_root(matrix: Floats) -> Floats:
    """R such that R Rᵀ is the pseudo-inverse."""
    sizes, axes = np.linalg.eigh(matrix)
    return np.asarray(axes[:, sizes > _SEEN] / np.sqrt(sizes[sizes > _SEEN]))


def _in_order(trials: list[Trial]) -> list[Trial]:
    """By their odds. What explains no more than one wrong row does, ranks behind that row."""
    rows = [trial for trial in trials if trial.hypothesis.name == ONE_ROW]
    if rows:
        row = max(rows, key=lambda trial: trial.odds)
        trials = [
            replace(trial, odds=row.odds - 0.1)
            if trial.odds >= row.odds
            and trial.gain < row.gain + 0.1 * row.variance
            and trial.hypothesis.guesses is None
            and trial.hypothesis.name != ONE_ROW
            else trial
            for trial in trials
        ]
    best = max((trial.odds for trial in trials), default=0.0)
    # Equals keep the order of the rows, whatever the rounding.
    return sorted(trials, key=lambda t: (round(best - t.odds, 1), t.hypothesis.places[0]))
