"""An adjustment with its tables, and how they are put into the report's columns."""

import math
from functools import cached_property

import numpy as np
import polars as pl

from geopipe.adjustment.outcome import Adjustment
from geopipe.arrays import Floats, Ints, Mask
from geopipe.model.axes import HEIGHT
from geopipe.model.kinds import Measure
from geopipe.project.data import Project
from geopipe.project.units import ANGLES, LENGTHS, Units
from geopipe.records import record
from geopipe.report.content import Column, Style
from geopipe.report.wording import number, symbol, worst
from geopipe.results.tables.observations import lead_rows
from geopipe.results.tables.tabulation import Tables

WORST_ROWS = 500  # what is shown of a table that is too long to be shown whole
_SIZES = LENGTHS | ANGLES
_ANGLE_STEP = 0.04 * ANGLES["arcsec"]  # gives 0.01 arcsec and 0.01 mgon
_MOST_CHARACTERS = 400  # of a cell; a loop can run through thousands of points


@record
class Subject:
    adjustment: Adjustment
    tables: Tables

    @property
    def project(self) -> Project:
        return self.adjustment.project

    @property
    def units(self) -> Units:
        return self.project.units

    @property
    def confidence(self) -> float:
        return self.project.settings.statistics.confidence

    @cached_property
    def _length_step(self) -> float:
        """The last digit of lengths: 0.1 mm, unless the survey is much finer or coarser."""
        adjustment = self.adjustment
        lengths = adjustment.observations.sigma[
            ~self.project.observations.measuring(Measure.ANGULAR)
        ]
        kinds = (position_sigmas(adjustment), height_sigmas(adjustment), lengths)
        typical = [np.median(sigmas[sigmas > 1e-7]) for sigmas in kinds if (sigmas > 1e-7).any()]
        step = min(typical, default=1e-3) / 5
        return 1e-3 if step > 1e-2 else float(np.clip(step, 1e-6, 1e-4))

    def decimals(self, unit: str | None) -> int:
        """The decimals to show in this unit; for dms, those of the seconds."""
        if unit in LENGTHS:
            ratio = LENGTHS[unit] / self._length_step
        elif unit in ANGLES:
            ratio = ANGLES["arcsec" if unit == "dms" else unit] / _ANGLE_STEP
        else:
            return 2
        return max(0, math.ceil(math.log10(ratio) - 1e-9))

    def show(self, inner: float, unit: str, sign: bool = False, more: int = 0) -> str:
        """Format a value given in metres or radians as a number in this unit."""
        return number(inner / _SIZES[unit], self.decimals(unit) + more, unit, sign)

    def rows(self, stem: str, positions: Ints | None = None) -> "Rows":
        frame = self.tables.frames[stem]
        if positions is None:
            return Rows(self, stem, frame, len(frame))
        return Rows(self, stem, frame[positions], len(positions))


@record
class Rows:
    """Some rows of a result table, out of `total` that belong here."""

    subject: Subject
    stem: str
    frame: pl.DataFrame
    total: int
    chosen_for: str = ""

    def __len__(self) -> int:
        return len(self.frame)

    def floats(self, name: str) -> Floats:
        return self.frame[name].cast(pl.Float64).to_numpy()

    def where(self, wanted: pl.Expr) -> "Rows":
        frame = self.frame.filter(wanted)
        return Rows(self.subject, self.stem, frame, len(frame))

    def at_most(self, whole: int, badness: Floats, chosen_for: str, rank: bool = False) -> "Rows":
        """Keep all rows up to `whole`, else only the worst. `rank` always sorts the worst first."""
        if len(self) <= whole and not rank:
            return self
        positions = worst(badness, whole if len(self) <= whole else min(whole, WORST_ROWS))
        return Rows(self.subject, self.stem, self.frame[positions], self.total, chosen_for)

    def note(self, text: str = "") -> str:
        """The text, after a sentence on how many rows are not shown, if any."""
        if len(self) == self.total:
            return text
        shown = f"Shown are {len(self):,} of {self.total:,}, {self.chosen_for}"
        return f"{shown}; {self.stem}.csv has all. {text}".strip()

    def texts(self, name: str) -> list[str]:
        return [text or "" for text in self.frame[name].cast(pl.String).to_list()]

    def text(self, title: str, name: str, style: Style = "text") -> Column:
        cells = self.texts(name)
        if style == "words":
            cells = [_abridged(cell) for cell in cells]
        return Column(title, cells, style=style)

    def number(
        self,
        title: str,
        name: str,
        sign: bool = False,
        decimals: int | None = None,
        small: bool = False,
    ) -> Column:
        """A column of numbers with its units in the heading. `small` uses the sigmas' units."""
        held = self.subject.tables.columns[self.stem][name]
        named = held.unit_column
        units = self.frame[named].to_list() if named else [held.unit] * len(self)
        values = self.frame[name].to_list()
        if small:
            large, units = self.texts("unit"), self.frame["sigma_unit"].to_list()
            values = [
                value and value * _SIZES[old] / _SIZES[new]
                for value, old, new in zip(values, large, units, strict=True)
            ]
        filled = {unit for unit, value in zip(units, values, strict=True) if value is not None}
        used = sorted(filled, key=lambda unit: (unit not in ANGLES, unit or ""))
        digits = {u: self.subject.decimals(u) if decimals is None else decimals for u in used}
        cells = [
            "" if value is None else number(value, digits[unit], unit, sign)
            for value, unit in zip(values, units, strict=True)
        ]
        return Column(title, cells, ", ".join(filter(None, map(symbol, used))))

    def identity(self) -> list[Column]:
        """The columns that say which observation a row is."""
        kinds = zip(self.texts("kind"), self.texts("component"), strict=True)
        words = [f"{kind.replace('_', ' ')} {component}".strip() for kind, component in kinds]
        return [
            self.text("File and line", "source"),
            Column("Kind", words, style="text"),
            *(self.text(end.title(), end, "point") for end in ("from", "back", "to")),
        ]


def _abridged(text: str) -> str:
    return (
        text if len(text) <= _MOST_CHARACTERS else f"{text[: _MOST_CHARACTERS - 60]} … {text[-50:]}"
    )


def leading(adjustment: Adjustment) -> Mask:
    """Mark one row for each observation. A pair of faces counts as one, with one test."""
    lead = lead_rows(adjustment)
    return lead == np.arange(len(lead))


def height_sigmas(adjustment: Adjustment) -> Floats:
    """NaN where the height was not adjusted."""
    points = adjustment.points
    variance = np.maximum(points.covariance[:, HEIGHT, HEIGHT], 0)
    return np.where(points.adjusted[:, HEIGHT], np.sqrt(variance), np.nan)


def position_sigmas(adjustment: Adjustment) -> Floats:
    """The major semi-axes of the standard ellipses; NaN where the position was not adjusted."""
    points = adjustment.points
    return np.where(points.adjusted[:, :HEIGHT].any(axis=1), points.ellipse[:, 0], np.nan)
