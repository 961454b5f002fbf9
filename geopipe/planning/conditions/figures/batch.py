"""A batch of conditions of one kind, and how to evaluate them."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from geopipe.arrays import Floats, Ints, Mask, distinct, label_rows
from geopipe.arrays.ragged import offsets_of, owners, ranges
from geopipe.planning.conditions.quantities.dual_numbers import Dual
from geopipe.records import record

Formula: TypeAlias = Callable[[Floats], Dual]


@record
class PointLists:
    offsets: Ints
    points: Ints

    @classmethod
    def table(cls, *columns: Ints) -> "PointLists":
        """Lists of equal length: list i has entry i of each column."""
        offsets = np.arange(len(columns[0]) + 1) * len(columns)
        return cls(offsets, np.column_stack(columns).ravel())

    @classmethod
    def of(cls, owner: Ints, points: Ints, count: int) -> "PointLists":
        """Gather points into their owners' lists, without repeats and without the entries -1."""
        owner, points = owner[points >= 0].astype(np.int64), points[points >= 0]
        first = distinct(label_rows(owner, points)[1])
        first = first[np.argsort(owner[first], kind="stable")]
        return cls(offsets_of(np.bincount(owner[first], minlength=count)), points[first])

    @classmethod
    def joined(cls, *parts: "PointLists") -> "PointLists":
        """The lists of one part after those of another."""
        sizes = np.concatenate([part.sizes for part in parts])
        return cls(offsets_of(sizes), np.concatenate([part.points for part in parts]))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def sizes(self) -> Ints:
        return np.diff(self.offsets)

    def take(self, lists: Ints) -> "PointLists":
        sizes = self.sizes[lists]
        return PointLists(offsets_of(sizes), self.points[ranges(self.offsets[lists], sizes)])

    def followed_by(self, other: "PointLists") -> "PointLists":
        owner = np.concatenate([owners(self.offsets), owners(other.offsets)])
        return PointLists.of(owner, np.concatenate([self.points, other.points]), len(self))


@record
class Figures:
    """Conditions whose misclosures vanish when the observations fit one set of coordinates."""

    kind: str
    unit: str
    points: PointLists
    # From the observations to the misclosures. Batches that share it are evaluated together.
    formula: Formula
    index: Ints  # which of the formula's results are meant
    linear: bool = False
    at_station: bool = False  # the station stage has already fulfilled them
    reserve: bool = False  # probably implied by others, so chosen last and never just listed

    def __len__(self) -> int:
        return len(self.index)

    def take(self, chosen: Ints) -> "Figures":
        return replace(self, points=self.points.take(chosen), index=self.index[chosen])

    def where(self, wanted: Mask, kind: str | None = None) -> "Figures":
        return replace(self.take(np.flatnonzero(wanted)), kind=kind or self.kind)

    def split(self, otherwise: str, cases: dict[str, Mask]) -> list["Figures"]:
        """Split the batch into kinds. Each condition gets the name of the first case that holds."""
        left, parts = np.ones(len(self), dtype=bool), []
        for kind, holds in cases.items():
            parts.append(self.where(left & holds, kind))
            left = left & ~holds
        return [*parts, self.where(left, otherwise)]


def figures(
    kind: str, unit: str, points: PointLists, formula: Formula, linear: bool = False
) -> Figures:
    return Figures(kind, unit, points, formula, np.arange(len(points)), linear)


def evaluate(batches: list[Figures], observed: Floats) -> Dual:
    """The misclosures of all batches, one after the other."""
    results: dict[Formula, Dual] = {}
    parts = [Dual.constant(np.zeros(0), len(observed))]
    for batch in batches:
        if batch.formula not in results:
            results[batch.formula] = batch.formula(observed)
        parts.append(results[batch.formula][batch.index])
    return Dual.joined(*parts)
