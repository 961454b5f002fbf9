"""What each stage consists of: the same words for `geopipe plan` and for the lock file."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geopipe.network.position_model import station_model
from geopipe.network.survey import Survey
from geopipe.planning.conditions import list_misclosures
from geopipe.planning.listing import ConditionList, GroupList
from geopipe.planning.plan import (
    count_conditions,
    count_observations,
    count_unknowns,
    outline_groups,
)
from geopipe.progress import announce
from geopipe.stages.method import Choice
from geopipe.stages.setup import Setup
from geopipe.stages.station import StationResult


@dataclass(frozen=True, eq=False)
class Layout:
    """A stage with its method chosen, its figures listed and its groups formed."""

    setup: Setup
    choice: Choice
    conditions: tuple[ConditionList, ...]
    groups: GroupList

    def outline(self) -> dict[str, Any]:
        model, system = self.setup.model, self.setup.system
        return {
            "method": self.choice.method,
            "reason": self.choice.reason,
            "observations": count_observations(self.setup.survey.observations.kind[model.rows]),
            "unknowns": count_unknowns(model),
            "defect": system.defect,
            "redundancy": self.setup.redundancy,
            "conditions": count_conditions(self.conditions, model.stage),
            "groups": outline_groups(self.groups),
        }


def lay_out(setup: Setup, choice: Choice) -> Layout:
    if plan := choice.conditions:
        return Layout(setup, choice, plan.conditions, plan.groups)
    announce(f"{setup.model.stage}: misclosures")
    confidence = setup.survey.project.settings.statistics.confidence
    figures = list_misclosures(
        setup.model, setup.observed, confidence, setup.merged, setup.adjusted_covariance
    )
    tree = setup.system.symbolic.tree
    return Layout(
        setup, choice, figures, GroupList(tree.parent, tree.sizes, np.full(len(tree), np.nan))
    )


def outline_stations(
    survey: Survey, stations: StationResult, conditions: tuple[ConditionList, ...]
) -> dict[str, Any]:
    return {
        "method": stations.method,
        "observations": count_observations(survey.observations.kind[stations.merged]),
        "unknowns": {"direction and orientation": stations.unknowns},
        "stations": len(np.unique(stations.bundle_station[stations.bundle_redundancy > 0])),
        "redundancy": stations.fit.redundancy,
        "conditions": count_conditions(conditions, "station"),
    }


def lone_station_misclosures(
    survey: Survey, stations: StationResult | None, layouts: list[Layout]
) -> tuple[ConditionList, ...]:
    """The closures of stations that are no part of the network."""
    if stations is None:
        return ()
    alone = stations.merged.copy()
    for layout in layouts:
        alone[layout.setup.model.rows] = False
    if not alone.any():
        return ()
    model = station_model(survey, np.flatnonzero(alone))
    confidence = survey.project.settings.statistics.confidence
    return list_misclosures(model, model.observations.value, confidence, alone[model.rows])
