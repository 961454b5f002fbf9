"""From measured values to those that a plane frame adjusts. The formulas are with the kinds."""

from dataclasses import replace

import numpy as np

from geopipe.arrays import Floats, Ints, Mask, medians
from geopipe.model.frames.plane import Surface
from geopipe.model.kinds import CODES, Measure
from geopipe.model.observations import Observations
from geopipe.project.former_rules import Former
from geopipe.records import record
from geopipe.survey.earth.grid_values import back_to_ground
from geopipe.survey.refraction import assumed_refraction, is_estimated
from geopipe.survey.survey import Survey

_UNREDUCED = {"gain": 1.0, "sight_error": 0.0, "side_error": 0.0, "bend": 0.0}


@record
class SightLengths:
    """For each row of the survey: the arc of a zenith distance at its station's level, else NaN."""

    arcs: Floats
    approximate: Mask  # taken from positions that are neither fixed nor adjusted
    sigma: Floats  # of the arc, as far as the distances measured along that side tell; else 0


@record
class ReducedRows:
    """Some rows of the survey as a stage takes them. `Reduced` explains the arrays."""

    rows: Ints
    observations: Observations
    gain: Floats
    sight_error: Floats
    side_error: Floats
    bend: Floats
    reductions: dict[str, Floats]

    def take(self, kept: Ints) -> "ReducedRows":
        if len(kept) == len(self.rows):
            return self
        return ReducedRows(
            self.rows[kept],
            self.observations.take(kept),
            **{name: getattr(self, name)[kept] for name in _UNREDUCED},
            reductions={name: part[kept] for name, part in self.reductions.items()},
        )


@record
class SurroundingRows:
    """What the survey's other rows tell about some rows of one kind."""

    survey: Survey
    rows: Ints
    table: Observations
    lengths: SightLengths | None = None

    @property
    def surface(self) -> Surface:
        return self.survey.surface

    def zeniths(self) -> tuple[Floats, Floats, Floats]:
        survey, table = self.survey, self.survey.observations
        rows = np.flatnonzero(survey.active & table.measuring(Measure.ZENITH))
        wanted, offered, sights = table.sight[self.rows], table.sight[rows], table.sight.max() + 1
        # Only the pointing counts here: the heights of the marks do not tilt the sight.
        sigma = table.sigma[rows] * survey.sigma_factors[table.block[rows]]
        count = np.bincount(offered, minlength=sights)
        shared = sigma**2 / (table.repeats[rows] * table.weight[rows])
        zenith, refraction, variance = medians(
            offered, np.array([table.value[rows], survey.refraction[rows], shared]), sights
        )
        if Former.INDEPENDENT_SLOPES in survey.project.former_rules:
            variance *= np.bincount(wanted, minlength=sights)
        else:
            variance *= _median_over_mean(count)
        return zenith.take(wanted), refraction.take(wanted), (variance / count).take(wanted)

    def arcs(self) -> tuple[Floats, Floats]:
        assert self.lengths is not None
        return self.lengths.arcs[self.rows], self.lengths.sigma[self.rows]

    def refraction(self) -> Floats:
        settings = self.survey.project.settings.height
        if is_estimated(settings):
            return np.zeros(len(self.rows))
        return assumed_refraction(settings, self.table, self.survey.coordinates)


def without_zenith(survey: Survey) -> Mask:
    """The rows that have no zenith distance of the same sight in use."""
    table = survey.observations
    sighted = np.zeros(len(table), dtype=bool)
    sighted[table.sight[survey.active & table.measuring(Measure.ZENITH)]] = True
    return ~sighted.take(table.sight)


def _median_over_mean(count: Ints) -> Floats:
    """The variance of the median of so many normal values over that of their mean, within 1 %.

    >>> _median_over_mean(np.array([2, 3, 4, 5])).round(2).tolist()
    [1.0, 1.35, 1.19, 1.43]
    """
    return np.where(count > 2, np.pi / 2 * count / (count + np.where(count % 2, 0.5, 1.3)), 1.0)


def reduce_rows(survey: Survey, rows: Ints, lengths: SightLengths | None = None) -> ReducedRows:
    """Turn each row into the kind that the frame adjusts. Zenith distances need `lengths`."""
    table, count = survey.observations.take(rows), len(rows)
    if survey.spatial or not table.where_kind(lambda kind: kind.reduction).any():
        constants = {name: np.broadcast_to(same, count) for name, same in _UNREDUCED.items()}
        return ReducedRows(rows, table, **constants, reductions={})
    columns = {name: np.full(count, default) for name, default in _UNREDUCED.items()}
    codes, value, radius = table.kind.copy(), table.value.copy(), np.full(count, np.nan)
    reductions: dict[str, Floats] = {}
    for kind, places, batch in table.by_kind():
        if kind.reduction:
            reduced = kind.reduction.apply(
                batch, SurroundingRows(survey, rows[places], batch, lengths)
            )
            codes[places] = CODES[kind.in_plane.name]
            value[places], radius[places] = reduced.value, reduced.radius
            for name, column in columns.items():
                column[places] = getattr(reduced, name)
            if not kind.angular:
                reductions.setdefault("slope", np.zeros(count))[places] = (
                    reduced.value - batch.value
                )
                if Former.SHRINKING_SLOPES in survey.project.former_rules:
                    columns["gain"][places] = reduced.value / batch.value
    table = table.changed(kind=codes, value=value, radius=radius)
    return ReducedRows(rows, table, **columns, reductions=reductions)


def to_surface(survey: Survey, reduced: ReducedRows) -> ReducedRows:
    """Add the corrections for the map projection, the geoid or the project's level."""
    if not survey.corrected:
        return reduced
    table, measured = reduced.observations, survey.as_measured[reduced.rows]
    corrections: dict[str, Floats] = {}
    if survey.spatial:
        corrections = back_to_ground(survey.frame, table, ~measured, survey.coordinates)
    for kind, places, batch in () if survey.spatial else table.by_kind():
        for name, values in kind.corrections(batch, survey.surface).items():
            corrections.setdefault(name, np.zeros(len(table)))[places] = values * measured[places]
    table = table.changed(value=table.value + sum(corrections.values()))
    return replace(reduced, observations=table, reductions=reduced.reductions | corrections)
