"""The plan: a graph of steps, which `geopipe plan` prints and `stages.execute` runs."""

from dataclasses import replace
from typing import ClassVar

import networkx
import numpy as np

from geopipe.arrays import Floats, Ints
from geopipe.model.estimation.normals import LatestNormals, Structure
from geopipe.model.problem import Problem
from geopipe.planning.conditions import list_conditions, list_misclosures
from geopipe.planning.grouping import GroupedConditions
from geopipe.planning.listing import ConditionList, GroupList
from geopipe.planning.own_system import OwnSystem
from geopipe.progress import announce
from geopipe.records import record
from geopipe.solving import GroupTree
from geopipe.stages.station import StationResult
from geopipe.survey.earth.grid_values import for_plane_figures
from geopipe.survey.formulation import LeftOut
from geopipe.survey.reductions import SightLengths
from geopipe.survey.survey import Survey

STAGES = ("station", "network", "height")


@record
class StationStep:
    """The later steps are planned on the merged directions, so planning computes them."""

    stage: ClassVar[str] = "station"
    result: StationResult
    alone: bool  # the project holds station adjustments and no network

    @property
    def idle(self) -> bool:
        return not (self.alone or self.result.merged.any())


@record
class OwnStep:
    stage: ClassVar[str] = "own"
    system: OwnSystem


@record
class Step:
    """The network stage or the height stage, ready to be solved."""

    problem: Problem  # its rows and unknowns, at the start values
    left_out: LeftOut
    structure: Structure
    normals: LatestNormals  # the factor that showed every unknown to be determined
    reason: str = ""  # for the method
    conditions: GroupedConditions | None = None

    @property
    def stage(self) -> str:
        return self.problem.stage

    @property
    def method(self) -> str:
        return "conditions" if self.conditions else "parameters"

    @property
    def redundancy(self) -> int:
        """Without what the station stage has used up."""
        problem = self.problem
        used_up = problem.handed_on.redundancy if problem.handed_on else 0
        equations = len(problem.rows) + int(problem.priors.shape[0])
        return equations - problem.size + self.structure.defect - used_up

    @property
    def tree(self) -> GroupTree:
        """Krüger's groups of conditions, or Helmert's blocks of unknowns."""
        return (self.conditions or self.structure).symbolic.tree

    @property
    def groups(self) -> GroupList:
        return GroupList.of(self.tree)

    def has_rows_of(self, problem: Problem) -> bool:
        """Whether that problem has the same rows and unknowns."""
        same_rows = np.array_equal(self.problem.rows, problem.rows)
        return same_rows and np.array_equal(self.problem.unknown, problem.unknown)

    def fits(self, problem: Problem) -> bool:
        """Whether that problem differs in its numbers only, so that this step can solve it."""
        covariance = self.problem.covariance
        return self.has_rows_of(problem) and problem.covariance.within_clusters_of(covariance)

    def list_conditions(
        self,
        survey: Survey,
        problem: Problem,
        state: Floats | None = None,
        transformed: Floats | None = None,
    ) -> tuple[ConditionList, ...]:
        """The misclosures at the values of a problem that fits. By parameters, of named figures."""
        announce(f"{self.stage}: misclosures")
        confidence = survey.project.settings.statistics.confidence
        if self.conditions is None:
            problem = for_plane_figures(problem, problem.start if state is None else state)
            return list_misclosures(problem, problem.merged, self.problem.start, confidence, state)
        equations, group_of = self.conditions.equations, self.tree.group_of
        return list_conditions(problem, equations, group_of, confidence, state, transformed)


@record
class Plan:
    """Each node of `graph` is a stage with its `step`. An edge says what a stage `hands_on`."""

    survey: Survey
    graph: networkx.DiGraph
    # Points with the same label, unless it is -1, have positions that give true distances.
    scale_groups: Ints
    lengths: SightLengths  # at the start values
    trial: bool = False  # as in the search for blunders: it goes by parameters

    @property
    def steps(self) -> list[StationStep | Step | OwnStep]:
        """In the order in which they run."""
        order = networkx.lexicographical_topological_sort(self.graph, (*STAGES, "own").index)
        return [self.graph.nodes[stage]["step"] for stage in order]

    @property
    def adjustments(self) -> list[Step]:
        return [step for step in self.steps if isinstance(step, Step)]

    def step(self, stage: str) -> Step | None:
        return next((step for step in self.adjustments if step.stage == stage), None)

    @property
    def station_step(self) -> StationStep | None:
        return self.graph.nodes.get("station", {}).get("step")

    @property
    def stations(self) -> StationResult | None:
        return self.station_step.result if self.station_step else None

    @property
    def stations_only(self) -> bool:
        return bool(self.station_step and self.station_step.alone)

    @property
    def own_step(self) -> OwnStep | None:
        return self.graph.nodes.get("own", {}).get("step")

    def with_step(self, step: Step) -> "Plan":
        graph = self.graph.copy()
        graph.add_node(step.stage, step=step)
        return replace(self, graph=graph)

    def only(self, *stages: str) -> "Plan":
        return replace(self, graph=self.graph.subgraph(stages))
