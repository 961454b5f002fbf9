"""Free networks that are measured again and again, with noise that follows their sigmas."""

from dataclasses import replace

import numpy as np

from tests import synthetic

MOVES = ("scattered", "clustered", "block")


def measured(kind, count, layout, noise, shifts=0.0):
    """The network with the seed `layout`, after these shifts in metres, with new noise."""
    planned = synthetic.synthetic(kind, count, layout, control=0)
    truth, random = planned.truth + shifts, np.random.default_rng(noise)
    nowhere = np.zeros((0, 2), dtype=int)
    sides = np.unique(np.sort(next(iter(planned.observed.values()))[0]), axis=0)
    observed = {k: synthetic._observe(k, truth, sides, nowhere, random) for k in planned.observed}
    start = truth + random.normal(0, 0.05, truth.shape)
    return replace(planned, truth=truth, start=start, observed=observed)


def movement(truth, share, how, levelling, random):
    """(points, 3): unit vectors for the points that move. A block moves as one."""
    count = round(share * len(truth))
    order = np.argsort(random.random(len(truth)) if how == "scattered" else truth[:, 0])[:count]
    angles = random.uniform(0, 2 * np.pi, 1 if how == "block" else count)
    units = np.zeros(truth.shape)
    if levelling:
        units[order, 2] = np.sign(np.sin(angles))
    else:
        units[order, :2] = np.column_stack([np.sin(angles), np.cos(angles)])
    return units


def write_pair(folder, first, later):
    first.write(folder / "a")
    later.write(folder / "b")
    (folder / "project.yaml").write_text("geopipe: 1\nepochs: [{project: a}, {project: b}]\n")
    return folder


def by_point(results, name):
    """A column of displacements.csv, in the order of the synthetic points."""
    rows = sorted(results.table("displacements"), key=lambda row: int(row["id"][1:]))
    return np.array([row[name] for row in rows])
