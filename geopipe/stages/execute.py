"""Runs a plan: its steps in turn, in rounds until the reductions between them settle."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from geopipe.arrays import Mask
from geopipe.errors import AdjustmentError
from geopipe.model.estimation.fit import Fit
from geopipe.model.estimation.normals import LatestNormals
from geopipe.model.estimation.scaling import Scaling, freedom_of_components
from geopipe.model.kinds import Measure
from geopipe.model.problem import Problem
from geopipe.model.unknowns import REFRACTION
from geopipe.planning.determinacy import undetermined
from geopipe.planning.plan import Plan, Step
from geopipe.planning.planner import revise
from geopipe.records import record
from geopipe.stages.by_conditions import solve_by_conditions
from geopipe.stages.by_parameters import NotConverged, Solution, Stalled, solve_by_parameters
from geopipe.stages.height import height_problem
from geopipe.stages.network import after_stations, network_problem, station_stage
from geopipe.stages.station import StationResult
from geopipe.stages.unmet import swinging, with_reasons
from geopipe.survey.formulation import LeftOut
from geopipe.survey.sight_lengths import sight_lengths
from geopipe.survey.survey import Survey
from geopipe.survey.unknowns import HANDED_ON

_SETTLED = 1e-4  # of a sigma, and of a variance
_MOST_ROUNDS = 12
_MOST_REVISIONS = 100
_PLAUSIBLE_SIGMA0 = 30


@record
class Solutions:
    plan: Plan
    survey: Survey  # with the adjusted coordinates
    stations: StationResult | None
    by_stage: Mapping[str, Solution]

    @property
    def network(self) -> Solution | None:
        return self.by_stage.get("network")

    @property
    def height(self) -> Solution | None:
        return self.by_stage.get("height")

    @property
    def solved(self) -> list[Solution]:
        return [solution for solution in (self.network, self.height) if solution]

    def fit_of(self, stage: str) -> Fit:
        """The fit that scales and tests this stage. Station and network stage share theirs."""
        parts = [self.height] if stage == "height" else [self.stations, self.network]
        return sum((part.fit for part in parts if part), Fit())

    def scaling_of(self, stage: str) -> Scaling:
        """How this stage's standard deviations are scaled. It gives the factors of confidence."""
        settings, design = self.survey.project.settings.statistics, self.survey.design
        scaling = Scaling.of("apriori" if design else settings.scale, self.fit_of(stage))
        solution = self.by_stage.get(stage)
        if settings.variance_components != "iterate" or design or self.plan.trial or not solution:
            return scaling
        block = solution.problem.observations.block
        freedom = freedom_of_components(block, solution.reliability.redundancy)
        return replace(scaling, freedom=min(scaling.freedom, freedom))

    def scale_of(self, stage: str) -> float:
        """What the a priori standard deviations of this stage are multiplied by."""
        return self.scaling_of(stage).scale

    @property
    def total(self) -> Fit:
        return self.fit_of("network") + self.fit_of("height")

    @property
    def used(self) -> Mask:
        """The rows that the network or the height stage adjusted."""
        used = np.zeros_like(self.survey.active)
        for solution in self.solved:
            used[solution.problem.rows] = True
        return used

    @property
    def rows_used(self) -> int:
        return int(self.used.sum())


class PlanOutdated(Exception):
    """The adjusted values show a step to need other rows or unknowns than the start values did."""

    def __init__(self, stage: str, left_out: LeftOut, so_far: Solutions) -> None:
        self.stage, self.left_out, self.so_far = stage, left_out, so_far


def carry_out(plan: Plan) -> Solutions:
    """Execute the plan, and have it revised whenever it turns out not to hold."""
    so_far = None
    for _ in range(_MOST_REVISIONS):
        try:
            return execute(plan, so_far)
        except PlanOutdated as outdated:
            stage, left_out, so_far = outdated.stage, outdated.left_out, outdated.so_far
        plan = revise(plan, so_far.survey, plan.trial, stage, left_out)
    raise NotConverged("the points that are determined change from one solution to the next")


def execute(plan: Plan, so_far: Solutions | None = None) -> Solutions:
    """Solve the steps, and plan nothing. Solutions `so_far` serve where their step is unchanged.

    Reductions depend on heights and heights on distances, so one round may not be enough.
    """
    survey, stations, solved = plan.survey, plan.stations, {}
    if so_far:
        solved = {stage: s for stage, s in so_far.by_stage.items() if s.step in plan.adjustments}
        stations = so_far.stations if "network" in solved else stations
    stated_from: dict[str, Survey] = {}

    def as_they_stand() -> Solutions:
        return Solutions(plan, survey, stations, solved)

    for _ in range(_MOST_ROUNDS):
        settled = True
        for step in plan.adjustments:
            stage = step.stage
            if stated_from.get(stage) is survey:
                continue
            as_planned = survey is plan.survey and stage not in solved
            problem = step.problem if as_planned else restated(plan, step, survey)
            stated_from[stage] = survey
            if problem is None or not step.fits(problem):
                solved.pop(stage, None)
                raise PlanOutdated(stage, step.left_out, as_they_stand())
            if stage in solved and _alike(solved[stage].problem, problem, as_they_stand().total):
                continue
            if stage == "network" and not as_planned:
                stations = station_stage(survey, stations)
                problem = after_stations(problem, stations)
            latest = step.normals.hand_over()
            if stage in solved:
                latest = LatestNormals(step.structure, solved.pop(stage).normals)
            try:
                solution = solve_by_parameters(step, survey, problem, latest)
            except Stalled as stalled:
                if not (loose := swinging(problem, stalled.state, stalled.step)).any():
                    raise
                survey = with_reasons(survey, problem, loose)
                left_out = step.left_out.adding(survey, problem, loose)
                raise PlanOutdated(stage, left_out, as_they_stand()) from None
            if (loose := _loose_unknowns(solution)).any():
                left_out = step.left_out.adding(survey, problem, loose)
                raise PlanOutdated(stage, left_out, as_they_stand())
            solved[stage], survey, settled = solution, _updated(solution), False
            del solution, latest  # the next round must be able to drop the factor
        if settled or survey.design or not _depends_on_coordinates(survey):
            return as_they_stand() if plan.trial else with_correlates(as_they_stand())
    raise NotConverged("the reductions of the distances and the heights do not settle")


def restated(plan: Plan, step: Step, survey: Survey) -> Problem | None:
    """The step's problem at other coordinates, before the station stage."""
    if step.stage == "network":
        return network_problem(survey, step.left_out)
    return height_problem(survey, step.left_out, sight_lengths(survey, plan.scale_groups))


def _loose_unknowns(solution: Solution) -> Mask:
    """A figure such as a resection on the danger circle shows only at the solution."""
    loose = undetermined(solution.problem, solution.normals)
    if loose.any() and not solution.problem.linear and solution.fit.sigma0 > _PLAUSIBLE_SIGMA0:
        raise NotConverged("the figure collapses")
    return loose


def with_correlates(found: Solutions) -> Solutions:
    """Solve by conditions too, where the plan says so. `auto` survives a failure of that."""
    plan, solved = found.plan, dict(found.by_stage)
    for stage, solution in found.by_stage.items():
        try:
            if solution.step.conditions:
                solved[stage] = solve_by_conditions(solution)
        except AdjustmentError:
            if getattr(found.survey.project.settings, stage).method == "conditions":
                raise
            reason = "the iteration of the conditions did not close"
            step = replace(solution.step, conditions=None, reason=reason)
            plan, solved[stage] = plan.with_step(step), replace(solution, step=step)
    return replace(found, plan=plan, by_stage=solved)


def _updated(solution: Solution) -> Survey:
    """The survey with what this solution found, as the start of the next."""
    survey, problem, state = solution.survey, solution.problem, solution.state
    coordinates = np.where(problem.moved, problem.coordinates(state), survey.coordinates)
    refraction, entry = survey.refraction, problem.linked(REFRACTION)
    if (entry >= 0).any():
        refraction = refraction.copy()
        refraction[problem.rows[entry >= 0]] = state[entry[entry >= 0]]
    estimates = dict(survey.estimates)
    for family in problem.unknowns:
        if family.name in HANDED_ON:
            earlier = estimates.get(family.name, family.start)
            found = state[problem.entries[family.name]]
            estimates[family.name] = np.where(family.adjusted, found, earlier)
    return replace(survey, coordinates=coordinates, refraction=refraction, estimates=estimates)


def _depends_on_coordinates(survey: Survey) -> bool:
    """Whether any reduction or weight does."""
    table = survey.observations
    reduced = not survey.spatial and table.where_kind(lambda kind: kind.reduction).any()
    by_length = (table.sigma_per_metre > 0) | (table.sigma_per_root_metre > 0)
    by_length &= ~table.measuring(Measure.DISTANCE) & np.isnan(table.distance)
    set_up = table.centring_sigma.any() or table.height_sigma.any()
    linearised = survey.project.set_ups is not None and not survey.spatial
    return bool(survey.corrected or reduced or by_length.any() or set_up or linearised)


def _alike(before: Problem, after: Problem, fit: Fit) -> bool:
    variance = before.covariance.variance
    moved = np.abs(after.observed - before.observed) / np.sqrt(variance)
    change = max(moved.max(), np.abs(after.covariance.variance / variance - 1).max())
    change = max(change, _change_of_set_up_effects(before, after))
    return bool(change < _SETTLED * max(1.0, np.nan_to_num(fit.sigma0)))


def _change_of_set_up_effects(before: Problem, after: Problem) -> float:
    """The largest change in what one sigma of a common error does to a row, in the row's sigmas."""
    change, sigma = 0.0, np.sqrt(before.covariance.variance)
    for old, new in zip(before.unknowns, after.unknowns, strict=True):
        if isinstance(old.prior_sigma, np.ndarray):
            size = np.append(np.where(old.known_beforehand, old.prior_sigma, np.abs(new.start)), 0)
            for one, other in zip(old.links, new.links, strict=True):
                moved = np.abs(other.coefficient - one.coefficient) * size[one.index] / sigma
                change = max(change, float(moved.max()))
    return change
