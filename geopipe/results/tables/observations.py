"""The tables with a row for an observation."""

from typing import Any

import numpy as np
import polars as pl

from geopipe.adjustment.outcome import Adjustment, Flag
from geopipe.arrays import Floats, Ints
from geopipe.model.axes import GEOCENTRIC_NAMES, HEIGHT
from geopipe.model.kinds import CODES, Measure
from geopipe.model.observations import Observations
from geopipe.planning.plan import STAGES
from geopipe.project.data import Project
from geopipe.project.units import Units
from geopipe.results.tables import conversion
from geopipe.results.tables.conversion import Cells, pick


def observations(adjustment: Adjustment) -> Cells:
    project, found = adjustment.project, adjustment.observations
    units, rows = project.units, project.observations
    unit_names, large, small = conversion.mixed_units(units, rows.measuring(Measure.ANGULAR))
    sign = _signs(units, rows)
    value, adjusted = _values(adjustment, sign)
    signed = {
        "residual": found.residual,
        "estimated_error": found.error,
        "primary": found.primary,
        "secondary": found.secondary,
    }
    raised = rows.measuring(Measure.INCLINED | Measure.GEOCENTRIC)
    return {
        **_identity(project, rows),
        **unit_names,
        "set": pick(project.set_names, rows.set),
        **({"set_up": pick(project.set_up_names, rows.set_up)} if rows.set_up.any() else {}),
        "face": conversion.counted(rows.face - 1),
        "value": value / large,
        "adjusted": adjusted / large,
        **{name: sign * column / small for name, column in signed.items()},
        "sigma": found.sigma / small,
        "mdb": found.mdb / small,
        "redundancy": found.redundancy,
        "statistic": sign * found.statistic,
        "w": sign * found.w,
        "tau": sign * found.tau,
        "flag": _flag_words(found.flags),
        "reason": _reasons(adjustment),
        "effect": conversion.small_length(units, found.effect),
        "height_residual": conversion.small_length(units, found.height_residual),
        "stage": pick(STAGES, found.stage),
        "block": pick([block.name for block in project.blocks], rows.block),
        "instrument_height": conversion.length(
            units, np.where(raised, rows.instrument_height, np.nan)
        ),
        "target_height": conversion.length(units, np.where(raised, rows.target_height, np.nan)),
        "distance": conversion.length(units, rows.distance),
        **{
            f"reduction_{name}": np.where(reduction != 0, sign * reduction / large, np.nan)
            for name, reduction in found.reductions.items()
        },
    }


def rejections(adjustment: Adjustment) -> Cells:
    if not adjustment.rejections:
        return {}
    rows = np.array([rejection.row for rejection in adjustment.rejections])
    return {
        "step": np.arange(1, len(rows) + 1),
        **_identity(adjustment.project, adjustment.project.observations.take(rows)),
        "reason": [rejection.reason for rejection in adjustment.rejections],
    }


def _identity(project: Project, rows: Observations) -> Cells:
    ids = pl.Series(project.points.ids, dtype=pl.String)
    axes = {HEIGHT: "height"} | {axis: name for name, axis, _ in project.units.plane_axes}
    lines = pl.Series(np.ascontiguousarray(rows.line)).cast(pl.String)
    return {
        "source": pick([f"{file}:" for file in project.files], rows.file) + lines,
        "kind": pick(list(CODES), rows.kind),
        "from": pick(ids, rows.station),
        "back": pick(ids, rows.back),
        "to": pick(ids, rows.target),
        "component": pick([*(axes[axis] for axis in range(3)), *GEOCENTRIC_NAMES], rows.component),
    }


def _signs(units: Units, rows: Observations) -> Floats:
    """-1 where the project counts an angle or a component the other way round."""
    sign = np.where(rows.measuring(Measure.HORIZONTAL_ANGLE), conversion.sense(units), 1.0)
    for _, axis, axis_sign in units.plane_axes:
        sign[(rows.component == axis) & ~rows.plumb] = axis_sign
    return sign


def _values(adjustment: Adjustment, sign: Floats) -> tuple[Floats, Floats]:
    """Observed and adjusted values in the project's sense, still in metres and radians."""
    rows, found = adjustment.project.observations, adjustment.observations
    circular = rows.measuring(Measure.HORIZONTAL_ANGLE)
    value = sign * rows.value
    if not adjustment.project.units.clockwise:
        value[circular] = conversion.on_circle(value[circular])
    adjusted = sign * (_planned(adjustment) if adjustment.design else rows.value + found.residual)
    # An angle that was typed as negative stays so, and its adjusted value beside it.
    wrapped = circular & ~(value < 0)
    adjusted[wrapped] = conversion.on_circle(adjusted[wrapped])
    return value, adjusted


def _planned(adjustment: Adjustment) -> Floats:
    """What the coordinates give for each reading, in the face in which it will be taken."""
    rows, planned = adjustment.project.observations, adjustment.observations.planned
    other_face = np.where(rows.measuring(Measure.ZENITH), 2 * np.pi - planned, planned + np.pi)
    return np.where((rows.face == 2) & rows.measuring(Measure.TWO_FACES), other_face, planned)


def lead_rows(adjustment: Adjustment) -> Ints:
    """For each row the one that stands for its pair of faces, or else itself."""
    lead = np.arange(len(adjustment.project.observations))
    if adjustment.faces is not None:
        lead[adjustment.order] = adjustment.order[adjustment.faces.lead]
    return lead


def _flag_words(flags: Ints) -> pl.Series:
    def words(bits: Any) -> str:
        return " ".join(str(flag.name).lower() for flag in Flag if bits & flag)

    return pick([words(bits) for bits in range(2 ** len(Flag))], flags)


def _reasons(adjustment: Adjustment) -> pl.Series:
    """Why a row is not in the adjustment: the user's words, or those of the search for blunders."""
    project = adjustment.project
    index = project.observations.exclude.copy()
    rejected = [rejection.row for rejection in adjustment.rejections]
    index[rejected] = len(project.exclusions) + np.arange(len(rejected))
    reasons = [*project.exclusions, *(each.reason for each in adjustment.rejections)]
    return pick(reasons, np.where(index < 0, index[lead_rows(adjustment)], index))
