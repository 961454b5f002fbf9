"""A stage brought to the point where it can be solved by either method."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geopipe.arrays import Floats, Ints, Mask, Sparse
from geopipe.errors import InputError
from geopipe.network.formulation import Formulation
from geopipe.network.model import Model
from geopipe.network.sights import plane_lengths
from geopipe.network.survey import Survey
from geopipe.planning.resources import require_memory
from geopipe.project.format.settings import StageSettings
from geopipe.project.observations import HORIZONTAL_ANGLES, Kind
from geopipe.stages.normals import Solver, System, analyse_system
from geopipe.stages.station import StationResult


@dataclass(frozen=True, eq=False)
class Setup:
    survey: Survey
    formulation: Formulation
    solver: Solver  # its model observes the values that the station stage hands on
    stations: StationResult | None

    @property
    def system(self) -> System:
        return self.solver.system

    @property
    def model(self) -> Model:
        return self.system.model

    @property
    def settings(self) -> StageSettings:
        return stage_settings(self.survey, self.model)

    @property
    def observed(self) -> Floats:
        """The model's values before the station stage."""
        return self.formulation.model.observations.value

    @property
    def merged(self) -> Mask:
        rows = self.model.rows
        return np.zeros(len(rows), bool) if self.stations is None else self.stations.merged[rows]

    @property
    def station_redundancy(self) -> int:
        """How much of the model's redundancy the station stage has used up."""
        if self.stations is None:
            return 0
        bundles = np.unique(self.stations.bundle[self.model.rows[self.merged]])
        return int(self.stations.bundle_redundancy[bundles].sum())

    @property
    def redundancy(self) -> int:
        return self.system.redundancy - self.station_redundancy

    @property
    def adjusted_covariance(self) -> Callable[[Ints], Sparse]:
        """Of some of the model's rows, as the station stage hands them on."""
        model, stations, merged = self.model, self.stations, self.merged

        def covariance(rows: Ints) -> Sparse:
            plain = model.covariance.take(rows).matrix
            if stations is None or not merged[rows].any():
                return plain
            chosen = merged[rows].astype(float)[:, None]
            handed_on = stations.adjusted_covariance(model.rows[rows])
            combined = (plain.multiply(1 - chosen) + handed_on.multiply(chosen)).tocsr()
            combined.eliminate_zeros()
            return combined

        return covariance


def stage_settings(survey: Survey, model: Model) -> StageSettings:
    settings = survey.project.settings
    return settings.network if model.stage == "network" else settings.height


def set_up(
    survey: Survey, formulation: Formulation, stations: StationResult | None = None
) -> Setup:
    """Partition the stage and factor it at the approximate coordinates.

    The station stage hands on its adjusted values with the original weights and orientation
    unknowns. That is its full covariance in factored form, so the result is the joint one.
    """
    model = formulation.model
    if stations is not None:
        model = model.observing(model.observations.value + stations.residual[model.rows])
    design, _ = model.linearise(model.start)
    _refuse_coincident_points(survey, model, design)
    _refuse_indefinite_covariance(survey, model)
    system = analyse_system(survey, model, design, stage_settings(survey, model).group_size)
    require_memory(len(survey.active), system.symbolic.bytes)
    solver = Solver(system, design, survey.project.settings.network.max_iterations)
    return Setup(survey, formulation, solver, stations)


def _refuse_coincident_points(survey: Survey, model: Model, design: Sparse) -> None:
    table, coordinates = model.observations, model.coordinates(model.start)
    broken = np.zeros(len(table), dtype=bool)
    entries = np.flatnonzero(~np.isfinite(design.data))
    broken[np.searchsorted(design.indptr, entries, side="right") - 1] = True
    for end in table.target, table.back:  # between fixed points there is no derivative to break
        level = table.is_kind(*HORIZONTAL_ANGLES, Kind.DISTANCE)
        broken |= level & (plane_lengths(table.station, end, coordinates) == 0)
    faults = {}
    for row in np.flatnonzero(broken)[:50]:
        station, target = table.station[row], table.target[row]
        if (coordinates[station, :2] != coordinates[target, :2]).any():
            target = table.back[row]
        names = sorted(survey.project.points.ids[point] for point in (station, target))
        message = (
            f"points {names[0]} and {names[1]} coincide: they have the same position, so this"
            " sight has no direction. Correct their coordinates, or leave a new point's blank"
        )
        faults[tuple(names)] = survey.project.fault(model.rows[row], message)
    if faults:
        raise InputError(faults.values())


def _refuse_indefinite_covariance(survey: Survey, model: Model) -> None:
    message = (
        "the covariance that includes this observation is not positive definite;"
        " check its signs, its units and the order of its entries"
    )
    if rows := model.covariance.indefinite():
        raise InputError(survey.project.fault(model.rows[row], message) for row in rows[:50])
