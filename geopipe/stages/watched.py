"""Residuals of the rows that are excluded or set aside."""

from dataclasses import dataclass

import numpy as np

from geopipe.arrays import Floats, Ints, Sparse, label_rows, wrap
from geopipe.network.model import Model
from geopipe.network.position_model import with_watched_orientations
from geopipe.network.rays import circular_medians
from geopipe.network.sights import matching_median
from geopipe.project.observations import Kind
from geopipe.stages.execution import Solution
from geopipe.stages.sequence import Stages


@dataclass(frozen=True, eq=False)
class Watched:
    """The watched rows of a stage, linearised at its solution."""

    model: Model
    design: Sparse
    misfit: Floats  # NaN where the solution does not predict the row
    gain: Floats


def watched_rows(solution: Solution, among: Ints | None = None) -> Watched | None:
    formulation = solution.setup.formulation
    whole, wanted = formulation.whole, ~formulation.active
    rows = np.flatnonzero(wanted if among is None else wanted & np.isin(whole.rows, among))
    if not len(rows):
        return None
    state = with_watched_orientations(formulation, solution.state).copy()
    known = whole.adjusted | solution.setup.survey.project.points.fixed
    whole.coordinates(state)[~known] = np.nan  # a mere approximation gives no residual
    model = whole.take(rows)
    design, misfit = model.linearise(state)
    design.data = np.nan_to_num(design.data)
    # Nor does a choice of datum, as between two parts that the row alone would join.
    own_zero = (model.extra >= 0) & ~np.append(model.extras(model.unknown), True)[model.extra]
    misfit[solution.normals.datum.decides(design) & ~own_zero] = np.nan
    return Watched(model, design, misfit, formulation.gain[rows])


def watched_residuals(stages: Stages) -> tuple[Floats, Floats]:
    """Residual and a priori sigma for each row of the survey; NaN where there is none."""
    residual, sigma = np.full((2, len(stages.survey.active)), np.nan)
    for watched in filter(None, map(watched_rows, stages.solutions)):
        rows = watched.model.rows
        residual[rows] = watched.misfit / watched.gain
        sigma[rows] = np.sqrt(watched.model.covariance.variance) / np.abs(watched.gain)
    table = stages.survey.observations
    left = stages.survey.watched & np.isnan(residual) & table.is_kind(Kind.DIRECTION, Kind.ANGLE)
    if left.any() and stages.stations:
        residual[left] = _against_station(stages, np.flatnonzero(left))
    return residual, sigma


def _against_station(stages: Stages, rows: Ints) -> Floats:
    """Where no network gives a bearing, the station's adjusted directions do."""
    assert stages.stations is not None
    table, rays = stages.survey.observations, stages.stations.directions

    def of_ray(values: Floats, ends: Ints, which: Ints) -> Floats:
        wanted = [table.station[which], ends[which]]
        return matching_median(list(wanted), [rays.station, rays.target], values)

    bundles = rays.bundle.astype(float)
    angles = of_ray(rays.direction, table.target, rows) - of_ray(rays.direction, table.back, rows)
    angles[of_ray(bundles, table.target, rows) != of_ray(bundles, table.back, rows)] = np.nan

    survey = stages.survey
    readings = np.flatnonzero(table.is_kind(Kind.DIRECTION) & (survey.active | survey.watched))
    sets, first = label_rows(*(key[readings] for key in (table.station, table.block, table.set)))
    adjusted = table.value[readings] + stages.stations.residual[readings]
    zero = of_ray(rays.direction, table.target, readings) - adjusted
    in_use = survey.active[readings]
    voting = (in_use | (np.bincount(sets, in_use)[sets] == 0)) & ~np.isnan(zero)
    orientation = np.full(len(first), np.nan)
    voted, medians = circular_medians(sets[voting], zero[voting])
    orientation[voted] = medians
    residuals = np.full(len(table), np.nan)
    residuals[readings] = zero - orientation[sets]
    return wrap(
        np.where(table.kind[rows] == Kind.ANGLE, angles - table.value[rows], residuals[rows])
    )
