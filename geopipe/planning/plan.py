"""The plan of an adjustment, as data fit for JSON."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from geopipe.network.model import Model
from geopipe.planning.listing import ConditionList, GroupList
from geopipe.project.data import Project
from geopipe.project.observations import Kind
from geopipe.project.units import ANGLES, HEIGHT, LENGTHS

_WORST = 10


def count_observations(kinds: np.ndarray) -> dict[str, int]:
    counts = np.bincount(kinds, minlength=len(Kind))
    return {kind.label: int(counts[kind]) for kind in Kind if counts[kind]}


def count_unknowns(model: Model) -> dict[str, int]:
    axis = model.axis_of_column
    shared = len(np.unique(model.extra[model.extra >= 0]))
    counts: dict[str, Any] = {
        "position": np.count_nonzero((axis >= 0) & (axis < HEIGHT)),
        "height": np.count_nonzero(axis == HEIGHT),
        "orientation" if model.stage == "network" else "refraction": shared,
        "bearing": np.count_nonzero(axis < 0) - shared,
    }
    return {name: int(count) for name, count in counts.items() if count}


def count_conditions(lists: Iterable[ConditionList], stage: str) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for listing in lists:
        if listing.stage == stage and len(listing):
            counts[listing.kind] += len(listing)
    return dict(counts)


def outline_groups(groups: GroupList) -> dict[str, int]:
    depth = np.ones(len(groups.parent), dtype=int)
    for group, parent in reversed(list(enumerate(groups.parent.tolist()))):
        depth[group] += depth[parent] if parent >= 0 else 0
    return {
        "count": len(depth),
        "levels": int(depth.max(initial=0)),
        "largest": int(groups.size.max(initial=0)),
    }


def list_groups(groups: GroupList) -> list[dict[str, int | None]]:
    """Numbered from 1, as in groups.csv."""
    pairs = zip(groups.parent.tolist(), groups.size.tolist(), strict=True)
    return [
        {"id": number, "parent": parent + 1 if parent >= 0 else None, "size": size}
        for number, (parent, size) in enumerate(pairs, 1)
    ]


def worst_misclosures(project: Project, lists: Iterable[ConditionList]) -> list[dict[str, Any]]:
    """Those largest against their sigma, in the project's units."""
    units, found = project.units, []
    shown = {
        "angle": (units.angle_sigma, ANGLES[units.angle_sigma]),
        "length": (units.length_sigma, LENGTHS[units.length_sigma]),
        "ratio": ("ppm", 1e-6),
        "number": ("", 1.0),
    }
    for listing in lists:
        ratios = np.abs(listing.misclosure) / np.where(listing.sigma > 0, listing.sigma, np.nan)
        ratios = np.nan_to_num(ratios, nan=-1).round(2)
        unit, size = shown[listing.unit]
        sense = -1 if listing.turning and not units.clockwise else 1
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
