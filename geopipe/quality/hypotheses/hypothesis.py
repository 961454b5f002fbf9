"""An explanation to be tested: a few more unknowns, and the words for what they turn out to be."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any

import numpy as np

from geopipe.arrays import Floats, Ints, sums
from geopipe.project.data import Project
from geopipe.quality.findings import Explanation
from geopipe.quality.hypotheses.evidence import Evidence
from geopipe.quality.hypotheses.groups import Grouping
from geopipe.records import record

GROSS = 30.0  # sigmas; only beyond this are ids doubted, and is the linearisation in question


@record
class Pattern:
    """The errors that one unit of each new unknown causes in some rows."""

    key: Hashable  # patterns with the same key are the same, and are solved for once
    places: Ints
    columns: Floats  # (places, unknowns)

    @classmethod
    def of_row(cls, place: int) -> "Pattern":
        return cls(("row", place), np.array([place]), np.ones((1, 1)))


@record
class Estimate:
    """The new unknowns as the data give them."""

    sizes: Floats
    covariance: Floats
    guess: int = -1  # which of the hypothesis' guesses fits best

    @property
    def size(self) -> float:
        return float(self.sizes[0])

    @property
    def sigma(self) -> float:
        return float(np.sqrt(self.covariance[0, 0]))

    def length(self, unknowns: slice = slice(None)) -> tuple[float, float]:
        """The length of a shift, and its sigma."""
        shift = self.sizes[unknowns]
        length = float(np.linalg.norm(shift))
        along = shift / (length or 1.0)
        return length, float(np.sqrt(along @ self.covariance[unknowns, unknowns] @ along))


@record
class Mend:
    """How to take a mistake out of the project, where it is too gross for linear equations."""

    key: Hashable
    project: Callable[[], Project]
    # From the linear estimate and the mended project's coordinates: a better estimate.
    estimate: Callable[[Estimate, Floats], Estimate]
    least_size: float = 0.0  # of its unknowns, from which on the mend is needed
    rows: Ints | None = None  # of the survey, if setting these aside would do as well


@record
class Hypothesis:
    name: str  # with the keys of its patterns, it tells the hypothesis from all others
    patterns: tuple[Pattern, ...]
    # Its share of all mistakes: that of its sort, over the number of places where that can happen.
    prior: float
    describe: Callable[[Estimate], Explanation]
    # The rows themselves are wrong, so that setting them aside is a remedy.
    blames_rows: bool = False
    # A mistake such as a reversed sign has a known size. (guesses, unknowns); None for any size.
    guesses: Floats | None = None
    slack: Floats | None = None  # by how much each unknown may miss its guess, as a sigma
    needs_all: bool = False  # it says nothing unless the data determine all of its unknowns
    mend: Mend | None = None

    @cached_property
    def key(self) -> Hashable:
        return self.name, *(pattern.key for pattern in self.patterns)

    @cached_property
    def places(self) -> Ints:
        return np.unique(np.concatenate([pattern.places for pattern in self.patterns]))


@record
class Clues:
    """The misfit that is still unexplained. It tells where an exact test is worth its solves."""

    evidence: Evidence
    weighted: Floats  # P times the residuals, as observed minus adjusted
    most: int  # candidates of each sort
    kept: dict[Hashable, Any]  # what is costly to make, by key; it lasts as long as the evidence

    @cached_property
    def squares(self) -> Floats:
        """w² of each row."""
        variance = self.evidence.variance
        return self.weighted**2 / np.where(variance > 0, variance, np.inf)

    @cached_property
    def gross(self) -> bool:
        return bool(self.squares.max(initial=0) > GROSS**2)

    def strongest(self, grouping: Grouping, columns: Floats) -> list[int]:
        """The groups that these errors of their members, one column an unknown, explain best.

        The test is rough: it takes the residuals as uncorrelated, and so needs no solve.
        """
        place, label, count = grouping.place, grouping.label, grouping.count
        weighted, variance = self.weighted[place], self.evidence.variance[place]
        gains = np.zeros(count)
        for column in columns.T:
            spread = sums(label, column**2 * variance, count)
            gains += sums(label, column * weighted, count) ** 2 / np.where(spread, spread, np.inf)
        return largest(gains, self.most)

    def worst(self, grouping: Grouping, most: int) -> list[int]:
        """The groups with the largest sums of w², if those are gross."""
        totals = sums(grouping.label, self.squares[grouping.place], grouping.count)
        return largest(totals * (totals > GROSS**2), most)


def largest(values: Floats, most: int) -> list[int]:
    """Where the largest positive values stand. Those that differ by rounding keep their order."""
    values = np.nan_to_num(values).astype(np.float32)
    least = np.partition(values, -most)[-most] if len(values) > most else 0
    kept = np.flatnonzero((values >= least) & (values > 0))
    return [int(i) for i in kept[np.argsort(-values[kept], kind="stable")[:most]]]


def present(grouping: Grouping) -> int:
    """The number of groups that have members, and at least 1."""
    return max(1, int(np.count_nonzero(grouping.sizes)))
