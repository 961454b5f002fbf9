"""The plan as data fit for JSON: the same words for `geopipe plan` and for the lock file."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from geopipe.arrays import Ints
from geopipe.model.axes import HEIGHT
from geopipe.model.kinds import KINDS
from geopipe.model.problem import Problem
from geopipe.planning.conditions import list_misclosures
from geopipe.planning.listing import ConditionList, GroupList
from geopipe.planning.plan import OwnStep, Plan, StationStep, Step
from geopipe.planning.resources import bytes_needed, seconds_needed
from geopipe.project.data import Project
from geopipe.stages.network import lone_stations_problem

_WORST = 10


def summarise(plan: Plan, warnings: Iterable[str]) -> dict[str, Any]:
    survey, project = plan.survey, plan.survey.project
    conditions = lone_station_misclosures(plan)
    for step in plan.adjustments:
        conditions += step.list_conditions(survey, step.problem)
    stages = outline_stages(plan, conditions)
    for each in plan.steps:
        if not isinstance(each, StationStep):
            stages[each.stage]["tree"] = _list_groups(_groups(each))
    return {
        "name": project.name,
        "design": survey.design,
        "points": len(project.points),
        "observations": len(project.observations),
        "stages": stages,
        "misclosures": [] if survey.design else _worst_misclosures(project, conditions),
        "notes": list(project.notes),
        "estimate": _estimate(plan),
        "warnings": list(dict.fromkeys(warnings)),
    }


def lone_station_misclosures(plan: Plan) -> tuple[ConditionList, ...]:
    """The closures of stations that are no part of the network."""
    if plan.stations is None:
        return ()
    alone = plan.stations.merged.copy()
    if network := plan.step("network"):
        alone[network.problem.rows] = False
    problem = lone_stations_problem(plan.survey, np.flatnonzero(alone)) if alone.any() else None
    if problem is None:
        return ()
    confidence = plan.survey.project.settings.statistics.confidence
    return list_misclosures(problem, alone[problem.rows], problem.start, confidence)


def outline_stages(plan: Plan, conditions: Sequence[ConditionList]) -> dict[str, dict[str, Any]]:
    outlines: dict[str, dict[str, Any]] = {}
    for step in plan.steps:
        counts = _count_conditions(conditions, step.stage)
        if isinstance(step, Step):
            outlines[step.stage] = _outline(plan, step, counts)
        elif isinstance(step, OwnStep):
            outlines[step.stage] = _outline_own(step)
        elif not step.idle:
            outlines[step.stage] = _outline_stations(plan, step, counts)
    for first, second, handed_on in plan.graph.edges(data="hands_on"):
        if first in outlines:
            outlines[second]["takes"] = {first: handed_on}
    return outlines


def _outline(plan: Plan, step: Step, conditions: dict[str, int]) -> dict[str, Any]:
    survey, problem = plan.survey, step.problem
    why_spatial = survey.why_spatial * survey.spatial
    return {
        "method": step.method,
        "reason": step.reason,
        **({"three_dimensions": why_spatial} if why_spatial else {}),
        "observations": _count_observations(survey.observations.kind[problem.rows]),
        "left_out": int((survey.active & survey.rows_of(step.stage)).sum()) - len(problem.rows),
        "unknowns": _count_unknowns(problem),
        "defect": step.structure.defect,
        "redundancy": step.redundancy,
        "conditions": conditions,
        "groups": _outline_groups(step.groups),
    }


def _outline_stations(plan: Plan, step: StationStep, conditions: dict[str, int]) -> dict[str, Any]:
    stations = step.result
    return {
        "method": stations.method,
        "observations": _count_observations(plan.survey.observations.kind[stations.merged]),
        "unknowns": {"direction and orientation": stations.unknowns},
        "stations": len(np.unique(stations.bundle_station[stations.bundle_redundancy > 0])),
        "redundancy": stations.fit.redundancy,
        "conditions": conditions,
    }


def _outline_own(step: OwnStep) -> dict[str, Any]:
    return {
        "method": "conditions",
        "observations": {"quantity": len(step.system.values)},
        "redundancy": int((~step.system.dropped).sum()),
        "conditions": {"own": len(step.system.dropped)},
        "groups": _outline_groups(_groups(step)),
    }


def _groups(step: Step | OwnStep) -> GroupList:
    return step.groups if isinstance(step, Step) else GroupList.of(step.system.symbolic.tree)


def _count_observations(codes: Ints) -> dict[str, int]:
    return {KINDS[code].name: int(count) for code, count in enumerate(np.bincount(codes)) if count}


def _count_unknowns(problem: Problem) -> dict[str, int]:
    counts = {
        "position": problem.adjusted[:, :HEIGHT].sum(),
        "height": problem.adjusted[:, HEIGHT].sum(),
        **{family.name: family.adjusted.sum() for family in problem.unknowns[1:]},
    }
    return {name: int(count) for name, count in counts.items() if count}


def _estimate(plan: Plan) -> dict[str, float]:
    flops, memory, rows = 0.0, 0.0, len(plan.survey.active)
    equations = sum(len(step.problem.repeats.table) for step in plan.adjustments)
    for step in plan.adjustments:
        for symbolic in step.structure.symbolic, step.conditions and step.conditions.symbolic:
            if symbolic:
                flops += 4 * symbolic.flops  # two factors, and the inverse costs two more
                memory += symbolic.bytes
    return {
        "seconds": float(f"{seconds_needed(rows, equations, flops):.2g}"),
        "megabytes": float(f"{bytes_needed(rows, memory) / 1e6:.2g}"),
    }


def _count_conditions(lists: Iterable[ConditionList], stage: str) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for listing in lists:
        if listing.stage == stage and len(listing):
            counts[listing.kind] += len(listing)
    return dict(counts)


def _outline_groups(groups: GroupList) -> dict[str, int]:
    depth = np.ones(len(groups.parent), dtype=int)
    for group, parent in reversed(list(enumerate(groups.parent.tolist()))):
        depth[group] += depth[parent] if parent >= 0 else 0
    return {
        "count": len(depth),
        "levels": int(depth.max(initial=0)),
        "largest": int(groups.size.max(initial=0)),
    }


def _list_groups(groups: GroupList) -> list[dict[str, int | None]]:
    """Numbered from 1, as in groups.csv."""
    pairs = zip(groups.parent.tolist(), groups.size.tolist(), strict=True)
    return [
        {"id": number, "parent": parent + 1 if parent >= 0 else None, "size": size}
        for number, (parent, size) in enumerate(pairs, 1)
    ]


def _worst_misclosures(project: Project, lists: Iterable[ConditionList]) -> list[dict[str, Any]]:
    """Those largest against their sigma, in the project's units."""
    found = []
    for listing in lists:
        tested = (listing.sigma > 0) & np.isfinite(listing.sigma)
        ratios = np.abs(listing.misclosure) / np.where(tested, listing.sigma, np.nan)
        ratios = np.nan_to_num(ratios, nan=-1).round(2)
        unit, size, sense = listing.shown_in(project.units)
        for i in np.argsort(-ratios, kind="stable")[:_WORST]:
            points = listing.points[listing.offsets[i] : listing.offsets[i + 1]]
            entry = {
                "stage": listing.stage,
                "kind": listing.kind,
                "points": [project.points.ids[point] for point in points],
                "misclosure": round(float(sense * listing.misclosure[i] / size), 3),
                "sigma": round(float(listing.sigma[i] / size), 3),
                "unit": unit,
                "ratio": float(ratios[i]),
                "flagged": bool(listing.flagged[i]),
            }
            found += [entry] if ratios[i] >= 0 and listing.kind != "algebraic" else []
    return sorted(found, key=lambda entry: -entry["ratio"])[:_WORST]  # type: ignore[operator]
