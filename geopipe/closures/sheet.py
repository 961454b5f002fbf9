"""Puts the closure sheet together, and gives it in the project's units."""

import math
from collections.abc import Iterator
from typing import Any

from geopipe.closures.closure import Closure, ClosureSheet
from geopipe.closures.control import known_coordinates
from geopipe.closures.level_lines import level_closures
from geopipe.closures.traverses import traverse_closures
from geopipe.model.axes import EAST
from geopipe.project.data import Project
from geopipe.project.format.closure_limits import ClosureLimits, closure_limits
from geopipe.project.units import ANGLES, LENGTHS
from geopipe.survey.survey import Survey
from geopipe.wording import counted

_EXACT = 1e-6  # m; a smaller misclosure has no ratio


def closure_sheet(survey: Survey) -> ClosureSheet:
    """Of the rows that the user has not excluded. A design has no values, and so no sheet."""
    if survey.design:
        return ClosureSheet()
    project, known = survey.project, known_coordinates(survey)
    limits = closure_limits(project.settings.closures)
    plane = traverse_closures(survey, known, limits)
    levels = level_closures(survey, known, limits.levelling)
    closures = sorted(plane.closures + levels.closures, key=lambda c: (c.levelled, c.points))
    warnings = tuple(_unchecked(project, closures, limits))
    return ClosureSheet(tuple(closures), plane.notes + levels.notes, warnings)


def _unchecked(project: Project, closures: list[Closure], limits: ClosureLimits) -> Iterator[str]:
    """A limit that checks nothing must not pass for one that is met."""
    levels = [each for each in closures if each.levelled]
    traverses = [each for each in closures if not each.levelled]
    for key, checked, what in (
        ("levelling", levels, "level line or loop closes"),
        ("linear", traverses, "traverse closes"),
        ("angular", [each for each in traverses if each.angles], "traverse closes its angles"),
    ):
        if getattr(limits, key) is None:
            continue
        missed = [each for each in checked if math.isnan(each.misclosure + each.limit)]
        if not checked:
            yield f"The limit `closures.{key}` checks nothing, since no {what}."
        elif missed and key != "angular":
            why = missed[0].note or "its length is unknown; give its rows a `distance`"
            yield (
                f"The limit `closures.{key}` is not checked for {counted(len(missed), 'route')}, "
                f"first {route_words(project, missed[0])}: {why}."
            )


def route_words(project: Project, closure: Closure) -> str:
    return abridged([project.points.ids[point] for point in closure.points])


def abridged(names: list[str]) -> str:
    """A route by its first and last points.

    >>> abridged(list("ABCDEFGH")), abridged(list("ABCA"))
    ('A - B - ... - G - H', 'A - B - C - A')
    """
    return " - ".join(names if len(names) <= 6 else [*names[:2], "...", *names[-2:]])


def sheet_rows(project: Project, sheet: ClosureSheet) -> list[dict[str, Any]]:
    """The rows of closures.csv, with `points` as a list and None for what does not apply."""
    return [_row(project, closure) for closure in sheet.closures]


def _row(project: Project, closure: Closure) -> dict[str, Any]:
    units = project.units
    small, angular = LENGTHS[units.length_sigma], ANGLES[units.angle_sigma]
    has_ratio = not closure.levelled and closure.misclosure > _EXACT
    row = {
        "kind": closure.kind,
        "points": [project.points.ids[point] for point in closure.points],
        "legs": len(closure.points) - 1,
        "length": closure.length / LENGTHS[units.length],
        "oriented": closure.oriented or None,
        "angles": closure.angles or None,
        "angular_misclosure": closure.angular_misclosure / angular * (1 if units.clockwise else -1),
        "angular_limit": closure.angular_limit / angular,
        "misclosure": closure.misclosure / small,
        "limit": closure.limit / small,
        "ratio": round(closure.length / closure.misclosure) if has_ratio else None,
        **{
            f"misclosure_{name}": sign * (closure.east if axis == EAST else closure.north) / small
            for name, axis, sign in units.plane_axes
        },
        "misclosure_along": closure.along / small,
        "misclosure_across": closure.across / small,
        "met": closure.met,
        "note": closure.note or None,
    }
    return {key: None if _is_nan(value) else value for key, value in row.items()}


def _is_nan(value: object) -> bool:
    return isinstance(value, float) and math.isnan(value)


def sheet_summary(project: Project, sheet: ClosureSheet) -> dict[str, Any]:
    """The sheet as data fit for JSON."""
    names = "length", "length_sigma", "angle_sigma"
    return {
        "units": {name: getattr(project.units, name) for name in names},
        "routes": sheet_rows(project, sheet),
        "notes": list(sheet.notes),
    }
