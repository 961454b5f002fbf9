"""The three stages in turn, repeated until the reductions between them settle."""

from dataclasses import dataclass, replace

import numpy as np

from geopipe.arrays import Floats, Mask
from geopipe.network.covariance import Covariance
from geopipe.network.graph import links
from geopipe.network.height_model import height_model
from geopipe.network.model import Model
from geopipe.network.position_model import network_rows, position_model
from geopipe.network.sight_lengths import SightLengths, sight_lengths
from geopipe.network.survey import Survey
from geopipe.network.weights import stated_covariance
from geopipe.progress import announce
from geopipe.project.observations import Kind
from geopipe.project.units import HEIGHT
from geopipe.quality.fit import Fit
from geopipe.stages.execution import Solution
from geopipe.stages.height import run_heights
from geopipe.stages.network import distance_frames, run_network
from geopipe.stages.normals import NotConverged
from geopipe.stages.station import StationResult, adjust_stations

_SETTLED = 1e-4  # of a sigma, and of a variance
_MOST_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Stages:
    survey: Survey
    stations: StationResult | None
    network: Solution | None
    height: Solution | None
    lengths: SightLengths
    station_variance: Floats

    @property
    def solutions(self) -> list[Solution]:
        return [solution for solution in (self.network, self.height) if solution]

    @property
    def horizontal_fit(self) -> Fit:
        """Of station and network stage together."""
        return sum((part.fit for part in (self.stations, self.network) if part), Fit())

    @property
    def height_fit(self) -> Fit:
        return self.height.fit if self.height else Fit()

    @property
    def total(self) -> Fit:
        return self.horizontal_fit + self.height_fit

    @property
    def used(self) -> Mask:
        """The rows that the network or the height stage adjusted."""
        used = np.zeros_like(self.survey.active)
        for solution in self.solutions:
            used[solution.model.rows] = True
        return used

    @property
    def rows_used(self) -> int:
        return int(self.used.sum())

    def fit_of(self, stage: str) -> Fit:
        """The fit that scales and tests this stage."""
        return self.height_fit if stage == "height" else self.horizontal_fit


def run_stations(survey: Survey) -> tuple[StationResult | None, Floats]:
    """The station stage, and the variance of each row that it used."""
    table = survey.observations
    variance = np.ones(len(table))
    if not (survey.active & table.is_kind(Kind.DIRECTION, Kind.ANGLE)).any():
        return None, variance
    announce("stations")
    rows = np.flatnonzero(survey.active & network_rows(survey))
    stated, correlation = stated_covariance(survey, rows), None
    variance[rows] = stated.variance
    if stated.correlation is not None:
        spread = links(rows, np.arange(len(rows)), len(table))[:, : len(rows)].astype(float)
        correlation = (spread @ stated.correlation @ spread.T).tocsr()
    covariance = Covariance(variance, correlation)
    return adjust_stations(survey.project, table.value, covariance, survey.active), variance


def run_stages(survey: Survey, trial: bool = False) -> Stages:
    """Reductions depend on heights and heights on distances, so one round may not be enough."""
    for _ in range(_MOST_ROUNDS):
        stations, variance = run_stations(survey)
        network = run_network(survey, stations, trial)
        placed = updated(survey, network)
        lengths = sight_lengths(placed, distance_frames(survey, network.setup if network else None))
        height = run_heights(placed, lengths, trial)
        stages = Stages(survey, stations, network, height, lengths, variance)
        survey = updated(placed, height)
        if _settled(stages, survey):
            return stages
    raise NotConverged("the reductions of the distances and the heights do not settle")


def updated(survey: Survey, solution: Solution | None) -> Survey:
    """The survey with what this solution found, as the start of the next."""
    if solution is None:
        return survey
    model, state = solution.model, solution.state
    coordinates = np.where(model.adjusted, model.coordinates(state), survey.coordinates)
    refraction: Floats = survey.refraction
    if model.stage == "height" and (model.extra >= 0).any():
        refraction, estimated = refraction.copy(), model.extra >= 0
        refraction[model.rows[estimated]] = model.extras(state)[model.extra[estimated]]
    return replace(survey, coordinates=coordinates, refraction=refraction)


def _depends_on_coordinates(survey: Survey) -> bool:
    """Whether any reduction or weight does."""
    table = survey.observations
    reduced = survey.projection or survey.project.settings.network.level is not None
    sloping = not survey.spatial and table.is_kind(Kind.SLOPE_DISTANCE, Kind.ZENITH).any()
    by_length = (table.sigma_per_metre > 0) | (table.sigma_per_root_metre > 0)
    by_length &= ~table.is_kind(Kind.DISTANCE, Kind.SLOPE_DISTANCE) & np.isnan(table.distance)
    set_up = table.centring_sigma.any() or table.height_sigma.any()
    return bool(reduced or sloping or by_length.any() or set_up)


def _settled(stages: Stages, survey: Survey) -> bool:
    if survey.design or not _depends_on_coordinates(survey):
        return True
    tolerance = _SETTLED * max(1.0, np.nan_to_num(stages.total.sigma0))
    for solution in stages.solutions:
        before = solution.setup.formulation.model
        kept = np.where(np.isnan(before.coordinates(before.start)), np.nan, survey.coordinates)
        if before.stage == "network":
            after = position_model(survey, kept).model
        else:
            frames = distance_frames(survey, stages.network.setup if stages.network else None)
            estimated = np.zeros_like(survey.active)
            estimated[before.rows] = before.extra >= 0
            lengths = sight_lengths(survey, frames)
            after = height_model(survey, kept[:, HEIGHT], lengths, estimated).model
        if not _alike(before, after, tolerance):
            return False
    return True


def _alike(before: Model, after: Model, tolerance: float) -> bool:
    if not np.array_equal(before.rows, after.rows):
        return False
    variance = before.covariance.variance
    moved = np.abs(after.observations.value - before.observations.value) / np.sqrt(variance)
    return bool(
        max(moved.max(), np.abs(after.covariance.variance / variance - 1).max()) < tolerance
    )
