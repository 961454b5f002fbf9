"""Chooses between two dimensions and three, for a project that states neither.

Two are the rule: positions and heights are adjusted apart, by conditions where that pays. Three
are taken where a row cannot be split into a horizontal length and a rise, or not without harm.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geopipe.arrays import Mask, label_rows
from geopipe.errors import GeopipeError, InputError
from geopipe.model.axes import EAST, HEIGHT
from geopipe.model.frames.round_earth import mark_rise
from geopipe.model.kinds import Kind, Measure, Reads
from geopipe.project.data import Project
from geopipe.project.former_rules import Former
from geopipe.project.loading.earth.placing import local_earth
from geopipe.survey.plumb_lines import along, plumb_rows, with_plumb_lines
from geopipe.survey.reductions import without_zenith
from geopipe.survey.refraction import is_estimated
from geopipe.survey.survey import Survey

_STEEPEST_SINE = 0.1  # about 6° from the plumb line
_HEIGHT_ERROR = 0.003  # m; what a measured height difference is commonly off by
_LEAST_HARM = 0.5  # of a row's own sigma
_PLUMB = "is plumb, or nearly so"
_STEEP = "is steep, and has no zenith distance to reduce it with"


def in_its_dimension(project: Project, prepare: Callable[[Project], Survey]) -> Survey:
    """Prepare the project in the dimension that it states, or else in the one that it needs."""
    table, network = project.observations, project.settings.network
    if network.dimension == 2:
        _refuse_two(project)
    if network.dimension == 3:
        return prepare(_stating(project, 3))
    if not network.dimension and (reason := _why_on_earth(project)):
        return replace(prepare(_stating(project, 3)), why_spatial=reason)
    if (rows := table.where_kind(_is_spatial)).any():
        geodetic = table.where_kind(lambda kind: kind.reads & Reads.ELLIPSOID)[rows].all()
        words = "refers to the ellipsoid" if geodetic else "mixes positions and heights"
        reason = _reason(project, rows, words)
        return replace(prepare(_stating(project, 3)), why_spatial=reason)
    flat = prepare(_stating(project, 2))
    if not table.measuring(Measure.INCLINED).any() or not (wanting := _needing_three(flat)):
        return flat
    if network.dimension or _needs_two(project):
        sure = (_reason(flat.project, wanting[w], w) for w in (_PLUMB, _STEEP) if w in wanting)
        return replace(flat, why_spatial=next(sure, ""))
    try:
        spatial = prepare(_on_round_earth(project))
    except GeopipeError:
        if _PLUMB in wanting:
            raise
        return flat
    if _usable(spatial, flat).sum() < _usable(flat, flat).sum():
        return flat
    for words, rows in wanting.items():
        if (served := rows & _usable(spatial, flat)).any():
            return replace(spatial, why_spatial=_reason(flat.project, served, words))
    return flat


def _needing_three(flat: Survey) -> dict[str, Mask]:
    """The rows that two dimensions would lose or spoil, by the words that say why."""
    table, points = flat.observations, flat.project.points
    zenith = flat.active & table.measuring(Measure.ZENITH)
    bare = _bare_slopes(flat)
    # A height that is only listed would be lost in space, unless distances can take its place.
    levelled = table.ends_of(flat.active & flat.rows_of("height"), len(points))
    heighted = points.fixed[:, HEIGHT] | levelled | (_sights_at(flat, bare) >= 3)
    steepness = np.abs(mark_rise(table, flat.coordinates)) / np.where(bare, table.value, np.nan)
    sigma = table.sigma + table.sigma_per_metre * table.value + table.height_sigma
    spoilt = (_HEIGHT_ERROR * steepness > _LEAST_HARM * sigma) & table.all_ends_in(heighted)
    exact = table.all_ends_in(points.fixed[:, HEIGHT])
    lost = flat.active & table.measuring(Measure.INCLINED) & ~_usable(flat, flat)
    if lost.any():
        evidence = _sights_at(flat, flat.active) + np.isfinite(points.coordinates).sum(axis=1)
        lost &= table.all_ends_in(evidence >= 3) & np.isfinite(flat.coordinates[:, HEIGHT]).any()
    found = {
        _PLUMB: zenith & (np.abs(np.sin(table.value)) < _STEEPEST_SINE),
        _STEEP: spoilt & ~exact,
        "cannot be split into a horizontal length and a rise": lost,
    }
    return {words: rows for words, rows in found.items() if rows.any()}


def _why_on_earth(project: Project) -> str:
    reasons = {
        "the project asks for a curved earth": project.settings.network.curved,
        "the crs is not a map projection": project.earth and not project.earth.has_grid,
        "the geoid is estimated": project.geoid and project.geoid.estimate,
    }
    return next((words for words, holds in reasons.items() if holds), "")


def _refuse_two(project: Project) -> None:
    rows = project.observations.where_kind(_is_spatial)
    if rows.any() or project.settings.network.curved:
        subject = _reason(project, rows, "needs") if rows.any() else "`curved` needs"
        advice = f"{subject} three dimensions; remove `dimension: 2`"
        raise InputError([project.setting_fault("network.dimension", advice)])


def _stating(project: Project, dimension: int, **more: bool) -> Project:
    if dimension == 3 and Former.SINGLE_PLUMB_ROW not in project.former_rules:
        project = with_plumb_lines(project)
    network = project.settings.network.model_copy(update={"dimension": dimension, **more})
    return replace(project, settings=project.settings.model_copy(update={"network": network}))


def _on_round_earth(project: Project) -> Project:
    """Two dimensions allow for curvature and refraction, so the move to three must keep them."""
    if project.crs is not None:
        return _stating(project, 3)
    return _stating(replace(project, earth=project.earth or local_earth(project)), 3, curved=True)


def _is_spatial(kind: Kind) -> bool:
    return Reads.POSITION | Reads.HEIGHT in kind.in_plane.reads or Reads.ELLIPSOID in kind.reads


def _needs_two(project: Project) -> bool:
    """Whether the project asks for something that only two dimensions have."""
    settings = project.settings
    reduced = any(block.reduced for block in project.blocks)
    reduced |= not all(wanted for _, wanted in settings.reductions)
    methods = settings.network.method, settings.height.method
    return reduced or is_estimated(settings.height) or "conditions" in methods


def _reason(project: Project, rows: Mask, words: str) -> str:
    table, found = project.observations, np.flatnonzero(rows)
    first = found[np.lexsort((table.line[found], table.file[found]))[0]]
    return f"{project.describe(first)} {words}"


def _bare_slopes(flat: Survey) -> Mask:
    """The slope distances that have no zenith distance of the same sight."""
    return flat.active & flat.observations.measuring(Measure.SLOPE) & without_zenith(flat)


def _sights_at(flat: Survey, rows: Mask) -> np.ndarray:
    """For each point, how many of these rows end there. Repeats count once."""
    if not rows.any():
        return np.zeros(len(flat.coordinates), dtype=int)
    table = flat.observations.take(np.flatnonzero(rows))
    first = label_rows(table.kind, table.component, table.back, *table.sides)[1]
    ends = np.concatenate([table.station[first], table.target[first], table.back[first]])
    return np.bincount(ends[ends >= 0], minlength=len(flat.coordinates))


def _usable(survey: Survey, flat: Survey) -> Mask:
    """The rows of `flat` for which this survey has the start values that they need."""
    table = flat.observations
    placed, raised = (
        table.all_ends_in(np.isfinite(survey.coordinates[:, axis])) for axis in (EAST, HEIGHT)
    )
    position, height = table.reads_position, table.reads_height
    if survey.spatial:
        height &= ~plumb_rows(flat.project)
    else:
        zenith = table.measuring(Measure.ZENITH)
        if (zenith & ~placed).any():  # it needs positions only for want of another length
            zenith &= ~np.isnan(table.distance) | along(table, table.measuring(Measure.DISTANCE))
        position &= ~zenith & (not flat.heights_only)
        if (table.measuring(Measure.SLOPE) & ~raised).any():
            height &= ~table.measuring(Measure.SLOPE) | _bare_slopes(flat)
    return flat.active & (placed | ~position) & (raised | ~height)
