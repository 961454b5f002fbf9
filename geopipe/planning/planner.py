"""Makes the plan of a survey, and revises it when its rows change."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import networkx
import numpy as np

from geopipe.arrays import Ints, Sparse
from geopipe.model.axes import EAST
from geopipe.model.datum import components, connected_parts, free_parts
from geopipe.model.estimation.normals import LatestNormals, Structure
from geopipe.model.kinds import Measure
from geopipe.model.problem import Problem
from geopipe.planning.determinacy import refuse_unsound, undetermined_at_start
from geopipe.planning.grouping import group_unknowns, normal_pattern
from geopipe.planning.method import with_method
from geopipe.planning.own_system import form_system
from geopipe.planning.plan import STAGES, OwnStep, Plan, StationStep, Step
from geopipe.planning.resources import require_memory
from geopipe.progress import announce
from geopipe.solving import analyse
from geopipe.stages.height import height_problem
from geopipe.stages.network import after_stations, network_problem, station_stage
from geopipe.survey.formulation import LeftOut
from geopipe.survey.sight_lengths import sight_lengths
from geopipe.survey.survey import Survey

_HANDS_ON = {"station": "merged directions", "network": "lengths of sights"}


def make_plan(survey: Survey, trial: bool = False) -> Plan:
    """It merges the stations, and factors each stage once to find what is undetermined."""
    own = survey.project.own
    return _planned(survey, trial, None, OwnStep(form_system(own)) if own else None, {})


def revise(
    plan: Plan,
    survey: Survey,
    trial: bool = False,
    stage: str = "network",
    left_out: LeftOut | None = None,
) -> Plan:
    """The plan for other rows or values of the same survey, from this stage on.

    Partitions and conditions are taken over wherever their pattern still serves.
    """
    if survey is plan.survey and left_out is None and (trial or not plan.trial):
        return replace(plan, trial=trial)
    known = {stage: left_out} if left_out else {}
    return _planned(survey, trial, plan, plan.own_step, known, keep_network=stage == "height")


def _planned(
    survey: Survey,
    trial: bool,
    earlier: Plan | None,
    own: OwnStep | None,
    left_out: dict[str, LeftOut],
    keep_network: bool = False,
) -> Plan:
    def planned_step(stage: str, state: Callable[[LeftOut], Problem | None]) -> Step | None:
        before = earlier.step(stage) if earlier else None
        step = _determined_step(survey, state, left_out.get(stage, LeftOut()), before)
        return with_method(survey, step, before) if step and not trial else step

    def with_stations(omitted: LeftOut) -> Problem | None:
        problem = network_problem(survey, omitted)
        return after_stations(problem, stations) if problem else None

    if earlier and keep_network:
        stations, network = earlier.stations, earlier.step("network")
    else:
        stations = station_stage(survey)
        network = planned_step("network", with_stations)
    station = StationStep(stations, not network and _are_lone(survey)) if stations else None
    scale_groups = _scale_groups(survey, network)
    lengths = sight_lengths(survey, scale_groups)
    height = planned_step("height", lambda omitted: height_problem(survey, omitted, lengths))

    graph = networkx.DiGraph()
    graph.add_nodes_from((s.stage, {"step": s}) for s in (station, network, height, own) if s)
    for first, second in pairwise(STAGES):
        if first in graph and second in graph:
            graph.add_edge(first, second, hands_on=_HANDS_ON[first])
    return Plan(survey, graph, scale_groups, lengths, trial)


def _determined_step(
    survey: Survey,
    state: Callable[[LeftOut], Problem | None],
    left_out: LeftOut,
    earlier: Step | None,
) -> Step | None:
    """A stage without the unknowns that it cannot determine; None if nothing is left."""
    if earlier:
        earlier.normals.hand_over()
    while problem := state(left_out):
        design = problem.linearise(problem.start)[0]
        refuse_unsound(survey, problem, design)
        structure = _structure(survey, problem, design, earlier)
        require_memory(len(survey.active), structure.symbolic.bytes)
        latest = LatestNormals(structure)
        loose = undetermined_at_start(survey, problem, latest.at(problem, problem.start, design))
        if not loose.any():
            return Step(problem, left_out, structure, latest)
        left_out = left_out.adding(survey, problem, loose)
    return None


def _structure(survey: Survey, problem: Problem, design: Sparse, earlier: Step | None) -> Structure:
    if earlier and earlier.fits(problem):
        return earlier.structure
    pattern, points = normal_pattern(problem, design), survey.project.points
    symbolic = None
    if earlier and np.array_equal(earlier.problem.unknown, problem.unknown):
        symbolic = earlier.structure.symbolic
    if symbolic is None or not symbolic.covers(pattern):
        announce(f"{problem.stage}: partition into groups")
        group_size = getattr(survey.project.settings, problem.stage).group_size
        symbolic = analyse(pattern, group_unknowns(problem, pattern, group_size))
    parts = free_parts(problem, design, points.fixed, points.datum)
    reference = problem.start.copy()
    np.copyto(problem.coordinates(reference), survey.reference, where=~np.isnan(survey.reference))
    return Structure(
        symbolic, parts, components(problem, pattern, parts), reference[problem.unknown]
    )


def _are_lone(survey: Survey) -> bool:
    """Whether the stations neither sight each other nor have any position."""
    table, rows = survey.observations, survey.active & survey.rows_of("network")
    if not rows.any() or not table.measuring(Measure.AT_STATION)[rows].all():
        return False
    sighted = np.concatenate([table.target[rows], table.back[rows]])
    located = ~np.isnan(survey.project.points.coordinates[:, EAST])
    return not np.isin(table.station[rows], sighted).any() and not located.any()


def _scale_groups(survey: Survey, network: Step | None) -> Ints:
    points = survey.project.points
    group = np.where(points.fixed[:, EAST], 0, -1)
    if network is None:
        return group
    problem, parts = network.problem, network.structure.parts
    group[problem.adjusted[:, EAST]] = 0
    part_of = problem.coordinates(connected_parts(problem))[:, EAST] if parts else group
    for part in parts:
        members = np.flatnonzero(part_of == part_of[part.entries[0] // 3])
        if np.count_nonzero(~np.isnan(points.coordinates[members, EAST])) < 2:
            group[members] = -1 if "scale" in part.freedoms else 1 + members[0]
    return group
