"""Made-up epochs, and their comparison with dense matrices and textbook formulas."""

import json
from itertools import combinations, permutations
from types import SimpleNamespace

import numpy as np
import yaml

import geopipe
from tests import reference
from tests.fieldwork import AXES, Fieldwork, scattered

TRUTH = scattered(7, 3)
KINDS = {
    "levelling": ("height_difference",),
    "plane": ("direction", "distance"),
    "triangles": ("direction",),
    "lengths": ("distance",),
    "staged": ("direction", "distance", "height_difference"),
    "space": ("direction", "zenith", "slope_distance"),
    "rods": ("slope_distance",),
}
SIGMAS = {"direction": 0.3, "zenith": 0.3}
SPATIAL = {"network": {"dimension": 3}}


def axes_of(kind):
    return (
        (2,)
        if kind == "levelling"
        else (0, 1, 2)
        if kind in ("staged", "space", "rods")
        else (0, 1)
    )


def survey(kind, seed, moved=None, truth=TRUTH, without="", noise=1.0, listed=True):
    """A free network. `moved` gives points their shifts in mm."""
    at = {n: np.add(p, np.array((moved or {}).get(n, 0)) / 1000) for n, p in truth.items()}
    work = Fieldwork(
        {name: place for name, place in at.items() if name not in without}, seed, noise
    )
    for each in KINDS[kind]:
        pairs = permutations(work.truth, 2) if each in SIGMAS else combinations(work.truth, 2)
        work.measure(each, pairs, SIGMAS.get(each, 1.0))
    work.settings = SPATIAL if kind in ("space", "rods") else {}
    return work.give(work.truth if listed else "", [AXES[i] for i in axes_of(kind)], off=0.02)


def hold(work, names, role="fixed", part="all", truth=TRUTH):
    for point in work.points:
        if point["id"] in names:
            true = dict(zip(AXES, map(float, truth[point["id"]]), strict=True))
            point |= {axis: true[axis] for axis in AXES if axis in point} | {role: part}
    return work


def write(folder, works, dated=False, scale="apriori", **keys):
    epochs = []
    for k, work in enumerate(works):
        own = {"geopipe": 1, "units": {"angle": "gon"}, "observations": work.blocks}
        own |= {"points": work.points, **getattr(work, "settings", {})}
        (folder / str(k)).mkdir(exist_ok=True)
        (folder / f"{k}/project.yaml").write_text(json.dumps(own))  # quicker than YAML's writer
        epochs.append({"name": str(k), "project": f"{k}/project.yaml"})
        epochs[-1] |= {"date": f"{2000 + 4 * k}-01-01"} if dated else {}
    project = {"geopipe": 1, "epochs": epochs, "statistics": {"scale": scale}, **keys}
    (folder / "project.yaml").write_text(yaml.safe_dump(project), encoding="utf-8")
    return folder


def monitor(folder, works, dated=False, scale="apriori", **deformation):
    keys = {"deformation": deformation} if deformation else {}
    return geopipe.run(write(folder, works, dated, scale, **keys))


def rows(results, epoch="1"):
    return {row["id"]: row for row in results.table("displacements") if row["epoch"] == epoch}


def shifts(results, prefix="shift", epoch="1"):
    found = rows(results, epoch).values()
    return np.array([[row[f"{prefix}_{axis}"] for axis in AXES] for row in found], dtype=float)


def congruence(results, index=0):
    return results.summary["congruence"][index]


def dense(works, kind, motions):
    """Coordinates and cofactors of the common points, in mm, with the motions that are free."""
    axes = axes_of(kind)
    names = [name for name in works[0].truth if all(name in work.truth for work in works)]
    adjusted = [reference.adjust(work, axes) for work in works]
    index = [[each.unknowns.index((n, a)) for n in names for a in axes] for each in adjusted]
    east, north, up = np.array([works[0].truth[name] for name in names]).T - [[1300], [1300], [0]]
    zero, one = 0 * east, 0 * east + 1000
    fields = {
        "e": (one, zero, zero),
        "n": (zero, one, zero),
        "h": (zero, zero, one),
        "r": (north, -east, zero),
        "s": (east, north, up),
    }
    basis = np.column_stack([np.transpose(fields[m])[:, axes].ravel() for m in motions])
    point = np.repeat(names, len(axes))

    def transformation(stable):
        carrying = basis * np.isin(point, list(stable))[:, None]
        return np.eye(len(basis)) - basis @ np.linalg.solve(carrying.T @ basis, carrying.T)

    values = [1000 * each.coordinates[own] for each, own in zip(adjusted, index, strict=True)]
    cofactors = [
        each.cofactors[np.ix_(own, own)] for each, own in zip(adjusted, index, strict=True)
    ]

    def form(stable):
        """Of the first two epochs, with its degrees of freedom."""
        change = transformation(stable)[np.isin(point, list(stable))]
        apart, covariance = change @ (values[1] - values[0]), change @ sum(cofactors[:2]) @ change.T
        return apart @ np.linalg.pinv(covariance, 1e-10) @ apart, len(apart) - len(motions)

    return SimpleNamespace(**locals())
