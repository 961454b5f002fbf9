"""The plan of a project: everything short of adjusting it."""

from typing import Any

import numpy as np

from geopipe.network.sight_lengths import sight_lengths
from geopipe.planning.plan import list_groups, outline_groups, worst_misclosures
from geopipe.planning.resources import bytes_needed, seconds_needed
from geopipe.project.data import Project
from geopipe.stages.design import without_misclosures
from geopipe.stages.execution import plan_stage
from geopipe.stages.height import set_up_heights
from geopipe.stages.network import distance_frames, set_up_network
from geopipe.stages.outline import Layout, lay_out, lone_station_misclosures, outline_stations
from geopipe.stages.own import adjust_own
from geopipe.stages.preparation import prepare
from geopipe.stages.review import review
from geopipe.stages.sequence import run_stations


def make_plan(project: Project) -> dict[str, Any]:
    """Fit for JSON. A project without any value is planned as a design."""
    table = project.observations
    design = bool(len(table) and np.isnan(table.value).all())
    preparation = prepare(project, design)
    survey = preparation.survey
    stations, _ = run_stations(survey)
    network = set_up_network(survey, stations, survey.coordinates)
    lengths = sight_lengths(survey, distance_frames(survey, network))
    setups = [stage for stage in (network, set_up_heights(survey, lengths)) if stage]
    covered, warnings = review(preparation, stations, setups, lengths)

    layouts = [lay_out(setup, plan_stage(setup)) for setup in setups]
    conditions = lone_station_misclosures(survey, stations, layouts)
    conditions += tuple(listing for layout in layouts for listing in layout.conditions)
    if design:
        conditions = tuple(map(without_misclosures, conditions))
    stages = {}
    if stations and (stations.merged.any() or covered.stations_only):
        stages["station"] = outline_stations(survey, stations, conditions)
    for layout in layouts:
        stages[layout.setup.model.stage] = layout.outline() | {"tree": list_groups(layout.groups)}
    if project.own:
        own = adjust_own(project.own)  # only the elimination shows which conditions are dependent
        warnings += own.warnings
        stages["own"] = {
            "method": "conditions",
            "observations": {"quantity": len(project.own.quantities)},
            "redundancy": own.fit.redundancy,
            "conditions": {"own": len(project.own.conditions)},
            "groups": outline_groups(own.groups),
            "tree": list_groups(own.groups),
        }
    return {
        "name": project.name,
        "design": design,
        "points": len(project.points),
        "observations": len(table),
        "stages": stages,
        "misclosures": worst_misclosures(project, conditions),
        "estimate": _estimate(len(table), layouts),
        "warnings": list(dict.fromkeys(warnings)),
    }


def _estimate(rows: int, layouts: list[Layout]) -> dict[str, float]:
    flops, memory = 0.0, 0.0
    for layout in layouts:
        symbolic, conditions = layout.setup.system.symbolic, layout.choice.conditions
        flops += 4 * symbolic.flops + (3 * conditions.flops if conditions else 0)
        memory += symbolic.bytes + (conditions.bytes if conditions else 0)
    return {
        "seconds": float(f"{seconds_needed(rows, flops):.2g}"),
        "megabytes": float(f"{bytes_needed(rows, memory) / 1e6:.2g}"),
    }
