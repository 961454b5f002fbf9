"""What has been corrected since a release, and how to compute as that release did.

`verify` uses this to tell results that were right by the rules of their day from wrong ones.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import reduce

import numpy as np
import polars as pl

from geopipe.model.axes import HEIGHT
from geopipe.model.kinds import Measure
from geopipe.project.data import Project
from geopipe.project.former_rules import Former
from geopipe.records import record
from geopipe.results.storage.reading import Stored
from geopipe.results.tables.tabulation import Tables
from geopipe.survey.plumb_lines import plumb_rows

FIRST_RELEASE = "0.1.0"
_FORMER_DEFAULTS = {"dimension": 2, "scale": "aposteriori"}


@record
class Correction:
    words: str
    undo: Callable[[Project], Project]


def undone(project: Project, corrections: Iterable[Correction]) -> Project:
    return reduce(lambda so_far, correction: correction.undo(so_far), corrections, project)


def possible_corrections(
    project: Project, stored: Stored, fresh: Tables | None
) -> list[Correction]:
    """Those that may show in these stored results. `fresh` is None if the project now fails."""
    if stored.lock.versions.get("geopipe") != FIRST_RELEASE:
        return []
    settings, table = project.settings, project.observations
    lost = _lost(project, stored, fresh) if fresh else None
    moved_to_space = fresh is None or fresh.summary["dimension"] == 3
    candidates = [
        (
            lost is not None,
            "Points that were left out are now determined.",
            lambda each: replace(each, formerly_lost=lost),
        ),
        (
            settings.network.dimension is None and moved_to_space,
            "A row needs three dimensions, so the survey is now adjusted in three.",
            _as_locked(stored, "network", "dimension"),
        ),
        (
            settings.statistics.scale == "auto" and not stored.lock.design,
            "Below a redundancy of 10, standard deviations are no longer scaled to less than"
            " their a priori size. `statistics: {scale: aposteriori}` gives the former ones.",
            _as_locked(stored, "statistics", "scale"),
        ),
        (
            any(function.tolerance is not None for function in project.functions),
            "A tolerance is now tested with Student's t where its sigma is estimated.",
            _by_rule(Former.NORMAL_QUANTILE),
        ),
        (
            len(table) > 0,
            "The minimal detectable biases and their effects are now those of the tau test,"
            " where that decides.",
            _by_rule(Former.BIAS_OF_W),
        ),
        (
            table.measuring(Measure.SLOPE).any() and table.measuring(Measure.ZENITH).any(),
            "Slope distances that are reduced with the same zenith distance now share its error.",
            _by_rule(Former.INDEPENDENT_SLOPES),
        ),
        (
            table.measuring(Measure.SLOPE).any(),
            "A slope distance that is reduced by the heights of its ends now loses precision as"
            " it gets steeper.",
            _by_rule(Former.SHRINKING_SLOPES),
        ),
        (
            settings.network.dimension == 3 and plumb_rows(project).any(),
            "A plumb line now holds its ends above each other, as two rows.",
            _by_rule(Former.SINGLE_PLUMB_ROW),
        ),
        (
            settings.statistics.blunders != "flag",
            "The search for blunders now keeps the rows whose residuals a common cause explains,"
            " and sets aside all repeats of a wrong sight.",
            _by_rule(Former.ROWS_ALONE),
        ),
    ]
    return [Correction(words, undo) for possible, words, undo in candidates if possible]


def _by_rule(rule: Former) -> Callable[[Project], Project]:
    return lambda project: replace(project, former_rules=project.former_rules | rule)


def _as_locked(stored: Stored, section: str, key: str) -> Callable[[Project], Project]:
    """Take the value that the lock file records for a setting whose default has changed."""

    def undo(project: Project) -> Project:
        recorded = stored.lock.settings.get(section)
        if not isinstance(recorded, dict) or recorded.get(key) != _FORMER_DEFAULTS[key]:
            return project
        changed = getattr(project.settings, section).model_copy(update={key: recorded[key]})
        return replace(project, settings=project.settings.model_copy(update={section: changed}))

    return undo


def _lost(project: Project, stored: Stored, fresh: Tables) -> np.ndarray | None:
    """(points, 3): the coordinates that the stored results left out, and the new ones have."""
    if "points.csv" in stored.altered or "points.csv" not in stored.lock.results:
        return None
    before, now = stored.table("points"), fresh.frames["points"]
    if "note" not in before.columns or not before["id"].equals(now["id"]):
        return None
    names = [(name, axis) for name, axis, _ in project.units.plane_axes] + [("height", HEIGHT)]
    lost = np.zeros((len(project.points), 3), dtype=bool)
    points = pl.Series(project.points.ids).is_in(now["id"].implode()).to_numpy()
    for name, axis in names:
        gained = before[name].is_null() & before["note"].is_not_null() & now[name].is_not_null()
        lost[points, axis] = gained.to_numpy()
    return lost if lost.any() else None
