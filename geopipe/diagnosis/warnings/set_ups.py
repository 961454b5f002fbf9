"""Warnings about set-ups: heights that stay unknown, and errors that repeats would average out."""

import numpy as np

from geopipe.arrays import label_rows
from geopipe.model.set_ups import FROM_A_TRIPOD
from geopipe.planning.plan import Plan
from geopipe.survey.survey import Survey
from geopipe.survey.unknowns.set_up_errors import INSTRUMENT, TARGET, height_of
from geopipe.wording import listed

_TOO_GOOD = 1.25  # the true sigma of a sight's mean over the computed one
_NO_TRIPOD = 0.1  # m; so large a `height_sigma` stands for something else, as in Maly's weights


def set_up_warnings(plan: Plan) -> list[str]:
    return [*_held_heights(plan), *_averaged_out(plan.survey)]


def _held_heights(plan: Plan) -> list[str]:
    project, warnings = plan.survey.project, []
    if project.set_ups is None:
        return []
    for role, tripods in (
        (INSTRUMENT, project.set_ups.instruments),
        (TARGET, project.set_ups.targets),
    ):
        read, adjusted = np.zeros((2, len(tripods)), dtype=bool)
        for problem in (step.problem for step in plan.adjustments):
            for family in (each for each in problem.unknowns if each.name == height_of(role)):
                read |= family.read_by(np.ones(len(problem.rows), dtype=bool))
                adjusted |= family.adjusted
        if (held := read & ~adjusted).any():
            warnings.append(
                f"The observations do not determine the {role} height on"
                f" {project.points.named(np.unique(tripods.point[held]))}. The booked height is"
                " used, and the heights that depend on it are wrong by as much as it is. Level"
                " that point, or sight it with a target of known height."
            )
    return warnings


def _averaged_out(survey: Survey) -> list[str]:
    """`centring_sigma` and `height_sigma` give each row an error of its own."""
    table, blocks = survey.observations, survey.project.blocks
    if not (table.centring_sigma.any() or table.height_sigma.any()):
        return []
    stated = (table.centring_sigma > 0) | (table.height_sigma > 0)
    stated &= table.height_sigma < _NO_TRIPOD
    table = table.take(np.flatnonzero(survey.active & stated & table.measuring(FROM_A_TRIPOD)))
    too_good = np.ones(len(blocks))
    for kind, _, rows in table.by_kind():
        heights = rows.instrument_height, rows.target_height
        ends = rows.station, rows.target, rows.back, rows.component
        sight = label_rows(rows.block, *ends, rows.set_up, *heights)[0]
        length = kind.length(rows, survey.coordinates)
        by_centring, by_height = kind.set_up_effects(rows, length, survey.coordinates)
        common = (rows.centring_sigma * by_centring) ** 2 + (rows.height_sigma * by_height) ** 2
        own = (rows.sigma + rows.sigma_per_metre * length) ** 2 / rows.repeats
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = np.sqrt((own + np.bincount(sight)[sight] * common) / (own + common))
        np.fmax.at(too_good, rows.block, ratio)
    names = [f"'{blocks[block].name}'" for block in np.flatnonzero(too_good > _TOO_GOOD)]
    if not names:
        return []
    return [
        f"Repeated rounds average out the `centring_sigma` or `height_sigma` of {listed(names)},"
        f" so that a sight's mean counts as up to {too_good.max():.1f} times as precise as it is."
        " Unless the tripods were set up anew for each round, state `set_ups` in their place."
    ]
